#include <map>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/ode/method/multistep/past_values.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

[[noreturn]] void refuse_memory(std::string message, std::string hint) {
  throw MistakeError(Mistake{{"nodes"}, std::move(message), std::move(hint), 0, true});
}

class PastValues {
 public:
  PastValues(const LoweredNetwork& network, const Exprs& inputs, Graph& graph)
      : network_(network),
        old_(*network.graph),
        outputs_(network.output_scalars()),
        inputs_(inputs),
        graph_(graph) {}

  /// Of the network's expression, so many steps before.
  Expr value(Expr x, std::size_t lag) {
    if (x.is_number()) {
      return x;
    }
    if (lag > limits::history) {
      refuse_memory(
          fmt::format("the step remembers more than {} steps, or a value that feeds on itself",
                      limits::history),
          "remember only states, slopes, and sums of those");
    }
    if (!known_.contains({x.id(), lag})) {
      const Expr found = new_value(x, lag);
      known_[{x.id(), lag}] = found;
    }
    return known_[{x.id(), lag}];
  }

  /// The next value of each place. A slope that is only remembered may need further places.
  Exprs kept() {
    Exprs all;
    while (all.size() < places_.size()) {
      const auto [now, lag] = places_[all.size()];
      all.push_back(lag > 1 ? place_of(now, lag - 1)
                            : (now.graph() == &graph_ ? now : value(now, 0)));
    }
    return all;
  }

 private:
  Expr new_value(Expr x, std::size_t lag) {
    const GraphNode node = old_.node(x.id());
    const auto output = std::ranges::find_if(outputs_, [&](Expr one) { return is_same(one, x); });
    if (lag > 0 && output != outputs_.end()) {
      return place_of(graph_.input(2 + static_cast<std::size_t>(output - outputs_.begin())),
                      lag - 1);
    }
    if (node.op == Op::input) {
      return of_input(node.operands[0], lag);
    }
    if (node.op == Op::result && lag > 0) {
      return place_of(x, lag);
    }
    if (node.op == Op::result) {
      const Call& call = old_.call_at(node.operands[0]);
      return call_anew(graph_, call.routine, mapped(old_.exprs(call.arguments), [&](Expr own) {
                         return value(own, 0);
                       }))[0];
    }
    if (!is_primitive(node.op)) {
      return graph_.intern(node);
    }
    const Exprs operands =
        mapped(old_.operands(x.id()), [&](Id id) { return value(old_.expr(id), lag); });
    return compute(node.op, operands[0], operands.size() > 1 ? operands[1] : 0,
                   operands.size() > 2 ? operands[2] : 0);
  }

  Expr of_input(std::size_t index, std::size_t lag) {
    if (index >= RowMemory::first_input) {
      return value(network_.memory.after.at(index - RowMemory::first_input), lag + 1);
    }
    if (index >= inputs_.size()) {  // It is never the first row.
      return 0;
    }
    const Expr own = inputs_[index];
    if (is_same(own, graph_.input(0))) {
      return own - static_cast<double>(lag) * graph_.input(1);
    }
    return is_same(own, graph_.input(1)) ? own : place_of(own, lag);
  }

  /// `now` is a part of the step's state, or one of the network's slopes.
  Expr place_of(Expr now, std::size_t lag) {
    if (lag == 0) {
      return now;
    }
    place_of(now, lag - 1);
    const auto found = std::ranges::find_if(places_, [&](const auto& one) {
      return one.first.graph() == now.graph() && one.first.id() == now.id() && one.second == lag;
    });
    const auto place = static_cast<std::size_t>(found - places_.begin());
    places_.resize(std::max(places_.size(), place + 1), {now, lag});
    return graph_.input(2 + outputs_.size() + place);
  }

  const LoweredNetwork& network_;
  Graph& old_;
  Exprs outputs_;
  const Exprs& inputs_;
  Graph& graph_;
  std::map<std::pair<Id, std::size_t>, Expr> known_;
  std::vector<std::pair<Expr, std::size_t>> places_;
};

}  // namespace

Step step_with_memory(const LoweredNetwork& network, const Exprs& inputs, Step::Takes takes,
                      std::shared_ptr<Graph> graph) {
  const bool moves = takes == Step::Takes::motion;
  if (network.output_scalars().size() != (moves ? 2 : 1)) {
    refuse_memory("a step that remembers takes equal steps, and has no error estimate",
                  "give it only the next state as its outputs");
  }
  PastValues past(network, inputs, *graph);
  Exprs next = mapped(network.output_scalars(), [&](Expr x) { return past.value(x, 0); });
  Exprs kept = past.kept();
  Step step({takes}, network.weights.count, std::move(graph), std::move(next), {}, std::move(kept));
  if (!step.memory().empty() &&
      (!step.form() || !is_homogeneous(*step.form()) || step.solves() > 0)) {
    refuse_memory("a step that remembers must be explicit, and a weighted sum of states and slopes",
                  "give each slope its usual power of h, and use no 'jacobian_solve'");
  }
  if (moves && std::ranges::count(step.memory(), source::state, &Remembered::source) > 0) {
    refuse_memory("a step of second order cannot remember positions",
                  "write it with the velocity and earlier accelerations");
  }
  return step;
}

}  // namespace dagnet
