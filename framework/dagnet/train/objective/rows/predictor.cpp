#include <algorithm>
#include <cmath>

#include <dagnet/train/objective/rows/expansion.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet {

Predictor::Predictor(const LoweredNetwork& network, const Backend& backend)
    : network_(network),
      scalars_(network.output_scalars()),
      kernel_([this] { return Program{.outputs = scalars_}; }, backend) {}

Table Predictor::run(std::span<const double> weights, const Table& inputs) const {
  constexpr std::size_t piece = 64;
  Table outputs(inputs.samples(), scalars_.size());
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
    Vector cells(network_.input_size);
    std::ranges::generate(cells, [&, j = 0U]() mutable { return inputs(i, j++); });
    if (const Vector limits = limits_at(scalars_, cells, cells.size(), weights);
        all_finite(limits)) {
      outputs.set_sample(i, limits);
    } else {
      ++failures;
    }
  }
}

}  // namespace dagnet
