// A network's outputs, or other values of it, for a table of inputs.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/network/lower.hpp>

namespace dagnet {

class Predictor {
 public:
  /// The network must outlive it.
  Predictor(const LoweredNetwork& network, const Backend& backend)
      : Predictor(network, network.output_scalars(), backend) {}
  Predictor(const LoweredNetwork& network, const Exprs& values, const Backend& backend)
      : Predictor(
            network, [values] { return values; }, backend) {}
  /// `values` is called when they are first needed, and may add to the graph.
  Predictor(const LoweredNetwork& network, std::function<Exprs()> values, const Backend& backend);

  /// The table's first columns are the inputs. Where a value is 0 / 0 or the like and has a limit,
  /// it is that limit. A network with a memory takes no limits, and by default all rows as one
  /// sequence.
  Table run(std::span<const double> weights, const Table& inputs,
            std::vector<Sequence> sequences = {}) const;

 private:
  void run_along(std::span<const double> weights, const Table& inputs,
                 std::vector<Sequence> sequences, Table& outputs) const;
  void take_limits(std::span<const double> weights, const Table& inputs, Table& outputs) const;

  const LoweredNetwork& network_;
  Graph
      graph_;  ///< Has a copy of the values, which no other thread adds to while a limit is taken.
  Exprs scalars_;
  SharedKernel kernel_;
};

inline Table predict(const LoweredNetwork& network, std::span<const double> weights,
                     const Table& inputs, const Backend& backend) {
  return Predictor(network, backend).run(weights, inputs);
}

inline Table predict(const LoweredNetwork& network, std::span<const double> weights,
                     const Samples& samples, const Backend& backend) {
  return Predictor(network, backend).run(weights, samples.table, samples.sequences);
}

}  // namespace dagnet
