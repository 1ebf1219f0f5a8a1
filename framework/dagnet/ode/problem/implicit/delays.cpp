#include <algorithm>
#include <map>
#include <mutex>
#include <set>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>

namespace dagnet {
namespace {

thread_local const PastSolution* past_of_thread = nullptr;

Expr past_value(std::size_t component, std::size_t derivative, const Exprs& arguments);

/// Its arguments are the earlier time, the present one, and the component's present value.
class PastValue : public Routine {
 public:
  PastValue(std::size_t of, std::size_t order) : component(of), derivative(order) {}

  std::size_t results() const override { return 1; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }

  void run(const Batch& batch) const override {
    const std::span<const Strip> x = batch.arguments;
    if (past_of_thread != nullptr) {
      std::fill_n(batch.results[0].data, lanes,
                  past_of_thread->at(component, x[0][0], derivative, {x[1][0], x[2][0]}));
      return;
    }
    for (std::size_t lane = 0; lane < batch.groups * lanes; ++lane) {
      batch.results[0][lane] = derivative == 0 ? x[2][lane] : 0;
    }
  }

  Exprs pull_back(std::span<const Expr> arguments, std::span<const Expr> adjoints) const override {
    return {adjoints[0] * slope(arguments), 0, 0};
  }

  Exprs push_forward(std::span<const Expr> arguments,
                     std::span<const Expr> tangents) const override {
    return {tangents[0] * slope(arguments)};
  }

  std::size_t component;
  std::size_t derivative;

 private:
  Expr slope(std::span<const Expr> arguments) const {
    return past_value(component, derivative + 1, {arguments.begin(), arguments.end()});
  }
};

Expr past_value(std::size_t component, std::size_t derivative, const Exprs& arguments) {
  // One routine for each, so that equal calls merge.
  static std::mutex mutex;
  static std::map<std::pair<std::size_t, std::size_t>, std::shared_ptr<const Routine>> routines;
  const std::scoped_lock lock(mutex);
  std::shared_ptr<const Routine>& routine = routines[{component, derivative}];
  routine = routine ? routine : std::make_shared<PastValue>(component, derivative);
  Graph* graph = graph_of(arguments);
  return graph != nullptr ? graph->results_of(graph->call(routine, arguments))[0]
                          : (derivative == 0 ? arguments[2] : 0);
}

/// The calls below the roots that read the past.
std::vector<std::pair<Id, const PastValue*>> past_values_in(const Exprs& roots) {
  std::vector<std::pair<Id, const PastValue*>> found;
  const Graph* graph = graph_of(roots);
  for (const Id id : graph != nullptr ? graph->reachable(roots) : std::vector<Id>()) {
    if (graph->node(id).op == Op::call) {
      if (const auto* own = dynamic_cast<const PastValue*>(graph->call_at(id).routine.get())) {
        found.emplace_back(id, own);
      }
    }
  }
  return found;
}

bool calls_delay(std::string_view formula) {
  for (std::size_t at = formula.find(delay_function); at != std::string_view::npos;
       at = formula.find(delay_function, at + 1)) {
    const bool begins_name = at == 0 || !is_name(std::string("x") + formula[at - 1]);
    if (begins_name && trim(formula.substr(at + delay_function.size())).starts_with('(')) {
      return true;
    }
  }
  return false;
}

}  // namespace

ReadsPast::ReadsPast(const PastSolution* past) : outer_(std::exchange(past_of_thread, past)) {}

ReadsPast::~ReadsPast() {
  past_of_thread = outer_;
}

bool has_delays(const ProblemText& text) {
  const auto in_any = [](const std::vector<Definition>& all) {
    return std::ranges::any_of(all, calls_delay, &Definition::formula);
  };
  const auto is_named_delay = [](const auto& table) { return table->name() == delay_function; };
  return std::ranges::none_of(text.tables, is_named_delay) &&
         (std::ranges::any_of(chained(text.rhs, formulas_of(text.reactions)), calls_delay) ||
          in_any(text.let) || in_any(text.outputs) ||
          std::ranges::any_of(text.summaries, calls_delay, &SummaryText::of) ||
          std::ranges::any_of(text.events, [&](const EventText& event) {
            return calls_delay(event.when + " " + event.delay + " " + event.priority) ||
                   in_any(event.set);
          }));
}

Exprs delayed(const Exprs& values, const Point& point, Expr lag) {
  const Expr time = point.t - lag;
  return move_inputs(values, [&](std::size_t input) {
    if (input == 0 || input > point.state.size()) {
      return input == 0 ? time : point.t.graph()->input(input);
    }
    return past_value(input - 1, 0, {time, point.t, point.state[input - 1]});
  });
}

std::vector<std::size_t> delayed_components(const Exprs& roots) {
  std::set<std::size_t> found;
  for (const auto& [id, value] : past_values_in(roots)) {
    found.insert(value->component);
  }
  return {found.begin(), found.end()};
}

Exprs with_history(const Exprs& roots, const std::vector<std::optional<Expr>>& history,
                   Expr begin) {
  Graph* graph = graph_of(roots);
  const auto on_node = [&](Id id, const GraphNode& node, const Exprs& x) {
    return is_primitive(node.op) ? compute(node.op, x[0], x[1], x[2]) : graph->expr(id);
  };
  const auto on_call = [&](Id, const Call& call, const Exprs& x) {
    Exprs results = call_anew(*graph, call.routine, x);
    const auto* own = dynamic_cast<const PastValue*>(call.routine.get());
    if (const std::optional<Expr> formula =
            own != nullptr ? history[own->component] : std::nullopt) {
      const Expr before = move_inputs(
          Exprs{*formula}, [&](std::size_t i) { return i == 0 ? x[0] : graph->input(i); })[0];
      results[0] = where(compute(Op::less, x[0], begin), before, results[0]);
    }
    return results;
  };
  return fold<Expr>(roots, on_node, on_call);
}

Exprs push_forward_with_delays(const Exprs& roots, Exprs leaves, Exprs seeds, std::size_t offset) {
  Graph* graph = graph_of(roots);
  for (const auto& [id, value] : past_values_in(roots)) {
    leaves.push_back(graph->results_of(graph->expr(id))[0]);
    seeds.push_back(
        past_value(value->component + offset, value->derivative,
                   {graph->operand(id, 0), graph->operand(id, 1), seeds[value->component]}));
  }
  return push_forward(roots, leaves, seeds);
}

}  // namespace dagnet
