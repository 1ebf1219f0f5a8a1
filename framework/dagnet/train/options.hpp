// What to minimise and how: the `loss`, `constraints` and `train` keys of a spec. Whatever is left
// unset gets a default that suits the network and its data.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace dagnet {

struct LossOptions {
  std::string error = {};                   ///< "mse", "sse", "mae", "max_abs" or "cross_entropy".
  std::vector<std::string> penalties = {};  ///< Formulas that are added to the error.
};

struct TrainOptions {
  LossOptions loss = {};
  std::vector<std::string> constraints = {};  ///< Formulas of the weights that must equal zero.

  std::string optimizer = {};  ///< "gd", "gdx", "adam", "lm", "cma", "minimax" or "lbfgs".
  std::optional<std::size_t> iterations = {};
  std::optional<std::size_t> starts = {};
  std::uint64_t seed = 1;
  std::optional<double> goal = {};  ///< Stop at this loss.
  double min_gradient = 0;          ///< Stop when the gradient's norm is no larger.

  std::optional<double> learning_rate = {};  ///< gd, gdx and adam.
  double momentum = 0.9;                     ///< gdx.
  double rate_increase = 1.05;               ///< gdx.
  double rate_decrease = 0.7;                ///< gdx.
  double max_loss_ratio = 1.04;              ///< gdx.
  double beta1 = 0.9;                        ///< adam.
  double beta2 = 0.999;                      ///< adam.
  double epsilon = 1e-8;                     ///< adam.
  std::size_t batch_size = 0;                ///< adam; 0 means all samples.
};

struct Progress {
  std::size_t start = 0;      ///< Which start has just taken a step.
  std::size_t iteration = 0;  ///< How many it has taken.
  double loss = 0;            ///< Its loss.
};

enum class LogLevel { detail, info, warning };

/// How to watch a training run. Calls come from any thread, but never two at once.
struct Observer {
  /// Called after every iteration. Return false to stop, and keep the best so far.
  std::function<bool(const Progress&)> on_iteration = {};
  /// Without a logger, dagnet prints nothing.
  std::function<void(LogLevel, const std::string&)> log = {};
};

}  // namespace dagnet
