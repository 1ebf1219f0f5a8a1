#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/train/optimize/optimizer.hpp>

namespace dagnet {

const std::vector<OptimizerType>& optimizer_types() {
  static const std::vector<OptimizerType> types{
      {"gd", 10'000, {"learning_rate"}, make_gd},
      {"gdx",
       10'000,
       {"learning_rate", "momentum", "rate_increase", "rate_decrease", "max_loss_ratio"},
       make_gdx},
      {"adam", 2'000, {"learning_rate", "batch_size", "beta1", "beta2", "epsilon"}, make_adam},
      {"lm", 2'000, {}, make_lm},
      {"cma", 1'000, {}, make_cma},
      {"minimax", 2'000, {}, make_minimax},
      {"lbfgs", 2'000, {}, make_lbfgs},
  };
  return types;
}

void move_onto_constraints(const Task& task, Start& start) {
  Vector weights = start.weights;
  if (!task.constraints->project(weights)) {
    start.stop = StopReason::infeasible;
    return;
  }
  start.loss = task.objective->loss(weights);
  start.weights = std::move(weights);
  start.stop = std::isfinite(start.loss) ? start.stop : StopReason::non_finite;
}

const OptimizerType& optimizer_type(std::string_view name) {
  const OptimizerType* type = find_named(optimizer_types(), name);
  if (type == nullptr) {
    throw MistakeError(Mistake{{"train", "optimizer"},
                               fmt::format("unknown optimizer {}", quote(name)),
                               suggest(name, names_of(optimizer_types()))});
  }
  return *type;
}

}  // namespace dagnet
