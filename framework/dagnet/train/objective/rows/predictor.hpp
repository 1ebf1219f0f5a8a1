// A network's outputs for a table of inputs.
#pragma once

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/network/lower.hpp>

namespace dagnet {

class Predictor {
 public:
  /// The network must outlive it.
  Predictor(const LoweredNetwork& network, const Backend& backend);

  /// The table's first columns are the inputs. Where an output is 0 / 0 or the like and has a
  /// limit, it is that limit.
  Table run(std::span<const double> weights, const Table& inputs) const;

 private:
  void take_limits(std::span<const double> weights, const Table& inputs, Table& outputs) const;

  const LoweredNetwork& network_;
  Exprs scalars_;
  SharedKernel kernel_;
};

inline Table predict(const LoweredNetwork& network, std::span<const double> weights,
                     const Table& inputs, const Backend& backend) {
  return Predictor(network, backend).run(weights, inputs);
}

}  // namespace dagnet
