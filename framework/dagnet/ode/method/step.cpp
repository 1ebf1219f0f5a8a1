#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <set>

#include <dagnet/base/error.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

class OpenEvaluation : public Routine {
 public:
  OpenEvaluation(ProblemNode node, std::size_t size) : node_(node), size_(size) {}

  ProblemNode node() const { return node_; }
  std::size_t results() const override { return size_; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }
  void run(const Batch& /*batch*/) const override {
    throw Error("a step was run before it was bound to an equation");
  }

 private:
  ProblemNode node_;
  std::size_t size_;
};

/// A time that depends on weights is taken to be right, since they are trained to make it so.
bool is_end_of_step(Expr time) {
  const std::array roots{time};
  const std::vector<std::size_t> inputs = leaves_of(roots, Op::input);
  if (inputs != std::vector<std::size_t>{0, 1}) {
    return false;
  }
  return !leaves_of(roots, Op::weight).empty() ||
         std::abs(evaluate(roots, std::array{0.5, 0.25}, {})[0] - 0.75) < 1e-12;
}

}  // namespace

std::optional<ProblemNode> problem_node(std::string_view type) {
  if (type == "rhs" || type == "acceleration") {
    return type == "rhs" ? ProblemNode::rhs : ProblemNode::acceleration;
  }
  return type == "jacobian_solve" ? std::optional(ProblemNode::solve) : std::nullopt;
}

Exprs open_evaluation(Graph& graph, ProblemNode node, Expr t, const Exprs& argument, Expr shift) {
  // One routine for each kind and size, so that equal evaluations merge.
  static std::mutex mutex;
  static std::map<std::pair<ProblemNode, std::size_t>, std::shared_ptr<const Routine>> routines;
  const std::scoped_lock lock(mutex);
  std::shared_ptr<const Routine>& routine = routines[{node, argument.size()}];
  if (!routine) {
    routine = std::make_shared<OpenEvaluation>(node, argument.size());
  }
  return graph.results_of(graph.call(
      routine, chained(Exprs{t}, argument, Exprs(node == ProblemNode::solve ? 1 : 0, shift))));
}

bool is_open_evaluation(const Routine& routine) {
  return dynamic_cast<const OpenEvaluation*>(&routine) != nullptr;
}

Step::Step(Scope scope, std::size_t weights, std::shared_ptr<Graph> graph, Exprs next,
           Exprs estimate, Exprs kept)
    : scope_(std::move(scope)),
      weights_(weights),
      graph_(std::move(graph)),
      next_(std::move(next)),
      estimate_(std::move(estimate)),
      kept_(std::move(kept)) {
  survey();
  if (std::ranges::any_of(calls_, [](const Evaluation& e) { return e.time.is(no_time); })) {
    settle_times();
    survey();
  }
}

Exprs Step::roots() const {
  return chained(next_, estimate_, extra_, kept_);
}

void Step::survey() {
  inputs_ = graph_->inputs(0, 2 + next_.size());
  calls_.clear();
  std::set<Id> shifts;
  for (const Id id : graph_->reachable(roots())) {
    if (graph_->node(id).op != Op::call) {
      continue;
    }
    const Call& call = graph_->call_at(id);
    if (const auto* open = dynamic_cast<const OpenEvaluation*>(call.routine.get())) {
      const Exprs arguments = graph_->exprs(call.arguments);
      calls_.push_back({id, open->node(), arguments[0], slice(arguments, 1, open->results()),
                        graph_->results_of(graph_->expr(id))});
      if (open->node() == ProblemNode::solve) {
        shifts.insert(graph_->id_of(calls_.back().shift = arguments.back()));
      }
    }
  }
  evaluations_ = filtered(calls_, [](const Evaluation& e) { return e.node != ProblemNode::solve; });
  matrices_ = shifts.size();
  read_memory();
  if (scope_.takes != Takes::components) {
    form_ = read_form(next_, estimate_, scope_.takes == Takes::motion, memory_, kept_);
  }
  find_ends();
}

/// In a new graph, so that the evaluations keep their order.
void Step::settle_times() {
  auto graph = std::make_shared<Graph>();
  const auto moved = [&](Expr expr) {
    return dagnet::with_weights(std::array{expr}, graph->weights(0, weights_), *graph)[0];
  };
  const auto implied_time = [&](Id call) {
    const auto own = std::ranges::find(calls_, call, &Evaluation::call);
    const Form<Expr>::Stage stage =
        form_ ? form_->stages[static_cast<std::size_t>(own - calls_.begin())] : Form<Expr>::Stage();
    Expr time = own->node == ProblemNode::solve ? 0 : graph->input(0);
    for (const auto& part : stage.time) {
      if (part.source == source::one) {
        time = time + moved(part.coefficient) *
                          compute(Op::pow, graph->input(1), part.power + stage.power);
      }
    }
    return time;
  };
  const Exprs outputs = fold<Expr>(
      roots(),
      [&](Id, const GraphNode& node, const Exprs& x) {
        return is_primitive(node.op) ? compute(node.op, x[0], x[1], x[2]) : graph->intern(node);
      },
      [&](Id id, const Call& call, Exprs arguments) {
        if (is_open_evaluation(*call.routine) && arguments[0].is(no_time)) {
          arguments[0] = implied_time(id);
        }
        return call_anew(*graph, call.routine, arguments);
      });
  knows_time_ = form_.has_value();
  next_ = slice(outputs, 0, next_.size());
  estimate_ = slice(outputs, next_.size(), estimate_.size());
  kept_ = slice(outputs, outputs.size() - kept_.size(), kept_.size());
  graph_ = std::move(graph);
}

void Step::find_ends() {
  start_ = end_ = std::nullopt;
  const Exprs state = slice(inputs_, 2, next_.size());
  const auto is_at = [&](const Evaluation& evaluation, const Exprs& point) {
    // An acceleration of components is a right-hand side with 0 for the velocities.
    return std::equal(evaluation.argument.begin(), evaluation.argument.end(), point.begin(),
                      [&](Expr given, Expr wanted) {
                        return is_same(given, wanted) ||
                               (scope_.takes == Takes::components && given.is(0) &&
                                evaluation.node == ProblemNode::acceleration);
                      });
  };
  for (std::size_t i = 0; i < evaluations_.size(); ++i) {
    const Evaluation& evaluation = evaluations_[i];
    if (!start_ && is_same(evaluation.time, graph_->input(0)) && is_at(evaluation, state)) {
      start_ = i;
    } else if (start_ && memory_.empty() && evaluation.node == start_evaluation()->node &&
               is_at(evaluation, next_) && (!knows_time_ || is_end_of_step(evaluation.time))) {
      end_ = i;
    }
  }
}

std::size_t Step::evaluation_count() const {
  return std::max({evaluations_.size() - (end_ ? 1 : 0), scope_.declared_cost, std::size_t{1}});
}

Step Step::rebuilt(const Exprs& values, std::size_t count, bool with_estimate) const {
  Step other = *this;
  other.weights_ = count;
  other.graph_ = std::make_shared<Graph>();
  Graph& graph = *other.graph_;
  const Exprs roots =
      dagnet::with_weights(chained(next_, with_estimate ? estimate_ : Exprs(), kept_),
                           dagnet::with_weights(values, graph.weights(0, count), graph), graph);
  other.next_ = slice(roots, 0, next_.size());
  other.estimate_ = slice(roots, next_.size(), with_estimate ? estimate_.size() : 0);
  other.kept_ = slice(roots, roots.size() - kept_.size(), kept_.size());
  other.extra_.clear();
  other.survey();
  return other;
}

Step Step::with_weights(const Exprs& values, std::size_t count) const {
  return rebuilt(values, count, true);
}

Step Step::without_estimate() const {
  Graph scratch;
  return rebuilt(scratch.weights(0, weights_), weights_, false);
}

Step Step::with_own_problem(const Problem& problem) const {
  Step other = *this;
  other.scope_.own_problem = std::make_shared<Problem>(problem);
  return other;
}

Step Step::with_end_evaluation() const {
  Graph scratch;
  Step other = with_weights(scratch.weights(0, weights_), weights_);
  if (other.start_ && !other.end_) {
    Graph& graph = *other.graph_;
    const Evaluation& first = *other.start_evaluation();
    Exprs argument = first.argument;
    for (std::size_t i = 0; i < argument.size(); ++i) {
      argument[i] = argument[i].is_number() ? argument[i] : other.next_[i];
    }
    other.extra_ = open_evaluation(graph, first.node, graph.input(0) + graph.input(1), argument);
    other.survey();
  }
  return other;
}

}  // namespace dagnet
