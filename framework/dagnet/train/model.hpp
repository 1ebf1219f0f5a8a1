// A network that is ready to run: evaluate it, take its gradient, train it.
//
//     Model model(network, registry);
//     const Dataset data{.inputs = {{0}, {1}, {2}}, .targets = {{1}, {3}, {5}}};
//     const Summary summary = model.train(data);
//     double slope = model.weights().at("slope")[0];
//     double y = model.evaluate({10})[0];
//
// Mistakes throw InputError, and failures Error. Const members may run in several threads at once.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/train/options.hpp>

namespace dagnet {

/// Numbers for each weight, by its name. A matrix is given by rows.
using WeightValues = std::map<std::string, std::vector<double>>;

/// A row holds the components of all inputs, or of all outputs, in the network's order.
struct Dataset {
  std::vector<std::vector<double>> inputs;
  std::vector<std::vector<double>> targets;
};

struct Gradient {
  double loss = 0;
  WeightValues by_weight;  ///< Of the trainable weights.
};

struct Summary {
  double loss = 0;
  std::size_t iterations = 0;
  /// "converged", "iterations", "goal", "min_gradient", "stopped" by the observer, or "flat" if it
  /// is stuck where the model does not respond to the weights.
  std::string stop_reason;
  WeightValues weights;
  WeightValues standard_errors;  ///< Of a least-squares fit; infinite where the data cannot tell.
};

class Model {
 public:
  /// The weights begin at their start values.
  Model(const Network& network, const Registry& registry);

  WeightValues weights() const;

  /// Sets the trainable weights that are named, and leaves the others.
  void set_weights(const WeightValues& values);

  /// The outputs for one row of inputs.
  std::vector<double> evaluate(const std::vector<double>& inputs) const;

  Gradient gradient(const Dataset& data, const LossOptions& loss = {}) const;

  /// The first start is the present weights. They become the best that is found.
  Summary train(const Dataset& data, const TrainOptions& options = {},
                const Observer& observer = {});

 private:
  struct Compiled;

  std::shared_ptr<const Compiled> compiled_;  ///< Copies of a model share it.
  std::vector<double> weights_;
};

}  // namespace dagnet
