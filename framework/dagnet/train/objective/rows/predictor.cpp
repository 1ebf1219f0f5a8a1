#include <algorithm>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/rows/expansion.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>
#include <dagnet/train/objective/rows/sequence_lanes.hpp>

namespace dagnet {

Predictor::Predictor(const LoweredNetwork& network, std::function<Exprs()> values,
                     const Backend& backend)
    : network_(network),
      kernel_(
          [this, values = std::move(values)] {
            const Exprs own = values();
            scalars_ = with_weights(own, graph_.weights(0, network_.weights.count), graph_);
            return network_.memory ? along_rows(network_, network_.memory.before,
                                                {.outputs = chained(network_.memory.after, own)})
                                   : Program{.outputs = own};
          },
          backend) {}

Table Predictor::run(std::span<const double> weights, const Table& inputs,
                     std::vector<Sequence> sequences) const {
  constexpr std::size_t piece = 64;
  kernel_.kernel();
  Table outputs(inputs.samples(), scalars_.size());
  if (network_.memory) {
    run_along(weights, inputs, std::move(sequences), outputs);
    return outputs;
  }
  const auto run_piece = [&](std::size_t number) {
    throw_if_interrupted();
    const std::size_t first = number * piece;
    kernel_.runner(weights)->run(inputs.from(first), outputs.from(first),
                                 std::min(piece, inputs.groups() - first));
  };
  parallel_for((inputs.groups() + piece - 1) / piece, std::cref(run_piece));
  take_limits(weights, inputs, outputs);
  return outputs;
}

void Predictor::run_along(std::span<const double> weights, const Table& inputs,
                          std::vector<Sequence> sequences, Table& outputs) const {
  const std::size_t memory = network_.memory.before.size();
  const SequenceBundles bundles(std::move(sequences), inputs.samples());
  bundles.for_each([&](std::size_t, std::span<const Sequence> bundle) {
    SequenceLanes along(inputs, bundle, kernel_.runner(weights), memory + scalars_.size());
    for (std::size_t step = 0; step < along.steps(); ++step) {
      for (std::size_t lane = along.take(step); lane-- > 0;) {
        for (std::size_t j = 0; j < scalars_.size(); ++j) {
          outputs(bundle[lane].first + step, j) = along.table(lane, memory + j);
        }
      }
    }
  });
}

void Predictor::take_limits(std::span<const double> weights, const Table& inputs,
                            Table& outputs) const {
  // Limits are taken at single points. So many without one are a region where nothing is defined.
  constexpr std::size_t most_failures = 50;
  std::size_t failures = 0;
  for (std::size_t i = 0; i < outputs.samples() && failures < most_failures; ++i) {
    bool is_finite = true;
    for (std::size_t j = 0; j < outputs.columns(); ++j) {
      is_finite = is_finite && std::isfinite(outputs(i, j));
    }
    if (is_finite) {
      continue;
    }
    throw_if_interrupted();
    Vector cells(inputs.columns());
    std::ranges::generate(cells, [&, j = 0U]() mutable { return inputs(i, j++); });
    if (const Vector limits = limits_at(scalars_, cells, network_.input_size, weights);
        all_finite(limits)) {
      outputs.set_sample(i, limits);
    } else {
      ++failures;
    }
  }
}

}  // namespace dagnet
