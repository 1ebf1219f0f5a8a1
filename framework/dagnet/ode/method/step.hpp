// One step of an integrator: a network that has been lowered with its problem nodes left open.
// Binding them to an equation gives the step of that equation.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/ode/method/form.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

enum class ProblemNode { rhs, acceleration, solve };

/// The problem node that a node type is, if any.
std::optional<ProblemNode> problem_node(std::string_view type);

/// Adds a problem node to the graph of a Step, as a call that nothing can look into. A solve has
/// its dt in place of t, and its s as `shift`.
Exprs open_evaluation(Graph& graph, ProblemNode node, Expr t, const Exprs& argument,
                      Expr shift = 0);
bool is_open_evaluation(const Routine& routine);

/// The inputs of its graph are t, h, the parts of the state, and either the parameters that it
/// names or its memory.
class Step {
 public:
  /// What a part is. In the first two, one node of the graph stands for all components alike, so
  /// the step serves a state of any length.
  enum class Takes {
    state,       ///< The whole state. Evaluations give the right-hand side.
    motion,      ///< The position, or the velocity. Evaluations give the acceleration.
    components,  ///< One variable of the step's own problem. Evaluations give all slopes.
  };

  /// What a step knows of the equations that it is for.
  struct Scope {
    Takes takes = Takes::state;
    std::shared_ptr<const Problem> own_problem = {};  ///< Of one that has no form.
    std::vector<std::string> parameters = {};
    std::size_t declared_cost = 0;  ///< Of one that has the equation built in.
  };

  struct Evaluation {
    Id call = 0;
    ProblemNode node = ProblemNode::rhs;
    Expr time;
    Exprs argument;
    Exprs result;
    Expr shift = 0;
  };

  struct Result {
    Exprs next;
    Exprs estimate;
    Exprs carried;
    std::vector<Exprs> slopes;  ///< Of each evaluation, in the order of the problem's state.
    std::vector<Exprs> arguments;
    Expr is_past_pole = 0;  ///< See ShiftedSystem::has_negative_determinant.
  };

  Step() = default;

  /// A problem node that has `no_time` gets the time that its argument implies. `kept` has the next
  /// value of each place of its memory: a part of the state, a slope, or an earlier place.
  Step(Scope scope, std::size_t weights, std::shared_ptr<Graph> graph, Exprs next, Exprs estimate,
       Exprs kept = {});

  const Scope& scope() const { return scope_; }
  std::size_t weights() const { return weights_; }
  const Graph& graph() const { return *graph_; }
  const Exprs& inputs() const { return inputs_; }  ///< Without the parameters or the memory.
  const Exprs& next() const { return next_; }
  const Exprs& estimate() const { return estimate_; }
  /// All its problem nodes in their order, and those that are no solves.
  const std::vector<Evaluation>& calls() const { return calls_; }
  const std::vector<Evaluation>& evaluations() const { return evaluations_; }
  std::size_t solves() const { return calls_.size() - evaluations_.size(); }
  const std::optional<Form<Expr>>& form() const { return form_; }

  /// False if a problem node has no time and none is implied. It is then given the step's t.
  bool knows_time() const { return knows_time_; }

  /// The evaluation at the step's own start, and the one at its end that the next step starts with.
  /// With both, the step is "first same as last", and carries that value over. They may be null.
  const Evaluation* start_evaluation() const { return start_ ? &evaluations_[*start_] : nullptr; }
  const Evaluation* end_evaluation() const { return end_ ? &evaluations_[*end_] : nullptr; }

  /// The evaluations of one step among many.
  std::size_t evaluation_count() const;
  /// The evaluations or the solves, whichever are more.
  std::size_t stages() const { return std::max(evaluation_count(), solves()); }
  /// The work in evaluations: the stages, and 3 for each matrix that is formed and factorised.
  std::size_t cost() const { return stages() + 3 * matrices_; }

  /// Likewise of so many equal steps, with their start; and how many a budget pays for.
  std::size_t cost_of(std::size_t steps) const;
  std::size_t steps_for(std::size_t budget) const;

  // A step that remembers earlier ones has a form, and no estimate. See memory.cpp for its start.
  const std::vector<Remembered>& memory() const { return memory_; }
  const Exprs& kept() const { return kept_; }
  /// Of a slope that it remembers, as a share of h. It is exactly 0 or 1 if it is nearly so.
  Expr time_of(Remembered slope) const;
  /// The place that holds the slope at the step's own beginning, if one does.
  std::optional<std::size_t> first_slope() const;
  /// So many steps of the starter, which remembers nothing, fill the memory.
  std::size_t starting_steps() const;
  const Step& starter() const;
  std::size_t starting_cost() const;  ///< Of one of those.

  /// With these in place of its weights: numbers, or expressions of `count` other weights. What
  /// only a factor of 0 uses is gone.
  Step with_weights(const Exprs& values, std::size_t count = 0) const;
  Step without_estimate() const;
  Step with_own_problem(const Problem& problem) const;

  /// With an end evaluation, if it has one at its start: the form that a controller steps with.
  Step with_end_evaluation() const;

  /// Why the step cannot serve this problem, with what to do. Empty if it can.
  std::string misfit(const Problem& problem) const;

  /// The step from a point of a problem. If `carried` is given, the start evaluation has that
  /// value, and the result has the end evaluation's. A memory is carried in the same way.
  Result take(const Problem& problem, const Point& from, Expr h, const Exprs& weights,
              const Exprs& carried = {}) const;

  Lengths carried_parts(const Problem& problem) const;

  /// What is carried into a first step from a point with these slopes.
  Exprs first_carried(const Problem& problem, const Exprs& slopes) const;

 private:
  Exprs roots() const;
  void survey();
  void settle_times();
  void find_ends();
  void read_memory();
  Step rebuilt(const Exprs& values, std::size_t count, bool with_estimate) const;

  Scope scope_;
  std::size_t weights_ = 0;
  std::shared_ptr<Graph> graph_;
  Exprs inputs_;
  Exprs next_;
  Exprs estimate_;
  Exprs extra_;  ///< The results of an end evaluation that no output needs.
  Exprs kept_;
  std::vector<Remembered> memory_;
  std::vector<Evaluation> calls_;
  std::vector<Evaluation> evaluations_;
  std::size_t matrices_ = 0;
  std::optional<Form<Expr>> form_;
  bool knows_time_ = true;
  std::optional<std::size_t> start_;
  std::optional<std::size_t> end_;
};

}  // namespace dagnet
