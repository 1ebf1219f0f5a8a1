// The interface of an optimiser, and the list of them.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/train/objective/objective.hpp>
#include <dagnet/train/optimize/constraints.hpp>
#include <dagnet/train/optimize/scales.hpp>
#include <dagnet/train/optimize/start.hpp>
#include <dagnet/train/options.hpp>

namespace dagnet {

/// What is to be minimised.
struct Task {
  std::shared_ptr<const Objective> objective;
  std::shared_ptr<const Constraints> constraints;
  TrainOptions options;
  Backend backend;
  bool weights_alike = false;  ///< They all have one scale, as a tableau's entries have.
  bool has_rows = false;       ///< Its samples are a user's own.
  /// Unless it is empty, a search takes the task on these scales.
  Scales scales = {};
  /// Set in a task on scales. Steps are then measured by the relative change of each weight.
  std::optional<std::vector<bool>> are_logarithms = {};
};

/// Holds no state of its own: one serves all starts at once. If a member throws Interrupted, the
/// start is as it was before the call.
class Optimizer {
 public:
  virtual ~Optimizer() = default;

  /// How many numbers a start's memory holds between begin() and finish().
  virtual std::size_t memory_size(std::size_t weights) const = 0;

  /// Sets the loss and the memory of a start that has only its weights.
  virtual void begin(Start& start) const = 0;

  /// Takes one iteration, and may set a reason to stop.
  virtual void step(Start& start) const = 0;

  /// Makes the weights meet the constraints, and the loss be theirs.
  virtual void finish(Start& /*start*/) const {}
};

/// Moves a start onto the constraints and takes its loss there, or else drops it.
void move_onto_constraints(const Task& task, Start& start);

struct OptimizerType {
  std::string_view name;
  std::size_t default_iterations;
  std::vector<std::string> keys;  ///< Its own options in a spec.
  /// The task must outlive the optimiser.
  std::unique_ptr<Optimizer> (*make)(const Task& task);
};

const std::vector<OptimizerType>& optimizer_types();

/// Throws MistakeError for an unknown name.
const OptimizerType& optimizer_type(std::string_view name);

std::unique_ptr<Optimizer> make_gd(const Task& task);
std::unique_ptr<Optimizer> make_gdx(const Task& task);
std::unique_ptr<Optimizer> make_adam(const Task& task);
std::unique_ptr<Optimizer> make_lm(const Task& task);
std::unique_ptr<Optimizer> make_cma(const Task& task);
std::unique_ptr<Optimizer> make_minimax(const Task& task);
std::unique_ptr<Optimizer> make_lbfgs(const Task& task);

}  // namespace dagnet
