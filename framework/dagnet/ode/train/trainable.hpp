// A method whose weights are still expressions of a spec's.
#pragma once

#include <memory>
#include <optional>

#include <dagnet/network/lower.hpp>
#include <dagnet/ode/families/family.hpp>

namespace dagnet {

struct TrainableMethod {
  /// A family's, whose layout is made of the weights of `network`.
  TrainableMethod(const Family& of, Layout<Expr> laid_out, const LoweredNetwork& network);

  /// One that is just its network, of which `own` is the step.
  TrainableMethod(Step own, HandWired filed, const LoweredNetwork& network);

  /// What training integrates with.
  const Step& trained_step() const { return unlike ? *unlike : step; }

  Method at(std::span<const double> values) const;

  /// Of one that has a family: the method that its layout names.
  Method named_at(std::span<const double> values) const;

  /// Sets the weights that are entries to those of a start. Its stages come first, and any spare
  /// ones are not used yet.
  void assign(const Layout<double>& start, std::span<double> values) const;

  /// Whether the start is no longer, and agrees with the entries that are fixed numbers.
  bool has_room_for(const Layout<double>& start) const;

  /// Of a step of fixed size: its stages, and the work on its matrices.
  std::size_t cost() const { return stages + step.cost() - step.stages(); }

  std::size_t steps_for(std::size_t budget) const {
    return has_memory() ? step.steps_for(budget) : budget / cost();
  }

  Blueprint blueprint() const {
    return {stages, !step.estimate().empty(), step.end_evaluation() != nullptr,
            family != nullptr ? family->history_of(layout) : 0};
  }
  bool has_memory() const { return !step.memory().empty(); }

  /// Whether every entry that the family trains is a weight of its own, so that any start can be
  /// assigned.
  bool is_free() const;

  const Family* family = nullptr;
  Layout<Expr> layout;
  WeightLayout weights;
  std::shared_ptr<Graph> graph;  ///< The network's.
  Step pattern;
  Exprs entries;           ///< The pattern's weights.
  Step step;               ///< The pattern, with the entries in place. The order is imposed on it.
  std::size_t stages = 0;  ///< What a step of fixed size is taken to have.
  std::optional<Step> unlike;  ///< The spec's network, if it is not the step that it names.
  std::optional<HandWired> wiring;
};

/// See Family::large_from.
bool is_large(const TrainableMethod& method);

/// The family's, with a weight of its own for each unknown.
TrainableMethod free_method(const Family& family, Blueprint plan);

/// The index of the weight that an expression is, if it is one.
std::optional<std::size_t> weight_index(Expr entry);

}  // namespace dagnet
