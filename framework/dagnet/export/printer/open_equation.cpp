#include <dagnet/export/printer/open_equation.hpp>
#include <dagnet/export/printer/stage_times.hpp>
#include <dagnet/expr/fold.hpp>

namespace dagnet {
namespace {

class MeanSquare : public Routine {
 public:
  std::size_t results() const override { return 1; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }
  void run(const Batch& /*batch*/) const override {
    throw Error("a program that is to be printed was run");
  }
};

class OpenEquation : public Equation {
 public:
  OpenEquation(const Step& step, bool has_breaks)
      : takes_(step.scope().takes), parts_(step.next().size()), has_breaks_(has_breaks) {}

  Lengths parts() const override { return Lengths(parts_, 1); }  // NOLINT(*-braced-init-list)
  Lengths carried_parts(const Step& /*step*/) const override {
    return moves() ? Lengths{1} : parts();
  }
  std::size_t parameters() const override { return 1; }
  bool has_breaks() const override { return has_breaks_; }
  SecondOrder second_order() const override {
    return moves() ? SecondOrder{{0}, {1}} : SecondOrder();
  }
  Expr direction(const Point& point) const override { return point.parameters[0]; }

  Exprs rhs(const Point& point) const override {
    return mapped(chained(moves() ? Exprs{point.state[1]} : Exprs(), evaluation_at(point)),
                  [&](Expr slope) { return direction(point) * slope; });
  }

  Exprs first_carried(const Step& /*step*/, const Point& point) const override {
    return evaluation_at(point);
  }

  Step::Result take(const Step& step, const Point& from, Expr h, Expr then,
                    const Exprs& /*weights*/, const Exprs& carried) const override {
    Graph& graph = *graph_of(from.parameters);
    const Expr sign = direction(from);
    const Exprs inputs = chained(Exprs{sign * from.t, sign * h}, from.state, carried);
    const bool carries = !carried.empty() && step.memory().empty();
    const std::map<Id, double> times = stage_times(step);
    const auto on_node = [&](Id id, const GraphNode& node, const Exprs& x) {
      // Late stages count back from the step's end, so that no rounding takes them past it.
      if (const auto c = times.find(id); c != times.end() && c->second > 0.5 && c->second <= 1) {
        return sign * then - (1 - c->second) * inputs[1];
      }
      return is_primitive(node.op) ? compute(node.op, x[0], x[1], x[2]) : inputs[node.operands[0]];
    };
    const auto on_call = [&](Id id, const Call& call, Exprs arguments) {
      if (carries && id == step.start_evaluation()->call) {
        return carried;
      }
      const auto own = std::ranges::find(step.calls(), id, &Step::Evaluation::call);
      if (has_breaks_ && own->node != ProblemNode::solve) {
        arguments[0] = users_time({sign * arguments[0], {}, from.parameters, from.stretch});
      }
      return call_anew(graph, call.routine, arguments);
    };
    const Exprs closing = carries ? step.end_evaluation()->result : step.kept();
    const Exprs opening = step.evaluations().empty() ? Exprs() : step.evaluations()[0].result;
    const Exprs all =
        fold<Expr>(chained(step.next(), step.estimate(), closing, opening), on_node, on_call);
    const std::size_t outputs = parts_ + step.estimate().size();
    // Of the slopes, only the first is given.
    return {slice(all, 0, parts_),
            slice(all, parts_, step.estimate().size()),
            slice(all, outputs, closing.size()),
            {chained(Exprs(moves() ? 1 : 0), std::span(all).last(opening.size()))},
            {}};
  }

  Expr mean_square(const Exprs& parts) const override {
    static const auto routine = std::make_shared<const MeanSquare>();
    Expr total = 0;
    for (const Expr part : parts) {
      const bool is_vector = takes_ != Step::Takes::components && !part.is_number();
      total = total + (is_vector ? call_anew(*part.graph(), routine, {part})[0] : part * part);
    }
    return total / static_cast<double>(parts.size());
  }

 private:
  bool moves() const { return takes_ == Step::Takes::motion; }

  Exprs evaluation_at(const Point& point) const {
    return open_evaluation(*graph_of(point.parameters), ProblemNode::rhs, users_time(point),
                           moves() ? Exprs{point.state[0]} : point.state);
  }

  Step::Takes takes_;
  std::size_t parts_;
  bool has_breaks_;
};

}  // namespace

std::shared_ptr<const Equation> open_equation(const Step& step, bool has_breaks) {
  return std::make_shared<OpenEquation>(step, has_breaks);
}

Expr users_time(const Point& point) {
  return point.parameters[0] * (point.stretch.empty()
                                    ? point.t
                                    : just_inside(point.t, point.stretch[0], point.stretch[1]));
}

std::vector<OpenCall> open_calls(const Exprs& roots) {
  std::vector<OpenCall> calls;
  Graph* graph = graph_of(roots);
  for (const Id id : graph == nullptr ? std::vector<Id>() : graph->reachable(roots)) {
    if (graph->node(id).op != Op::call) {
      continue;
    }
    const Exprs x = graph->exprs(graph->call_at(id).arguments);
    const Exprs result = graph->results_of(graph->expr(id));
    if (!is_open_evaluation(*graph->call_at(id).routine)) {
      calls.push_back({OpenCall::Kind::mean_square, x, result});
    } else {
      const bool has_shift = x.size() > 1 + result.size();
      calls.push_back({has_shift ? OpenCall::Kind::solve : OpenCall::Kind::evaluation,
                       slice(x, 1, result.size()), result, x.front(), has_shift ? x.back() : 0});
    }
  }
  return calls;
}

}  // namespace dagnet
