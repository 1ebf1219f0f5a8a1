#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/train/drawn_samples.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet {

std::vector<std::size_t> SampleData::grid_sizes() const {
  std::size_t axes = 0;
  std::ranges::for_each(sources, [&](const Source& own) { axes += own.grid ? own.length : 0; });
  std::vector<std::size_t> sizes;
  for (std::size_t left = count; sizes.size() < axes; left /= sizes.back()) {
    const double root =
        std::pow(static_cast<double>(left), 1 / static_cast<double>(axes - sizes.size()));
    sizes.push_back(static_cast<std::size_t>(root + 1e-9));
  }
  return sizes;
}

std::size_t SampleData::rows() const {
  const std::vector<std::size_t> sizes = grid_sizes();
  return sizes.empty() ? count
                       : std::reduce(sizes.begin(), sizes.end(), std::size_t{1}, std::multiplies());
}

Samples draw_samples(const SampleData& data, const LoweredNetwork& network, std::uint64_t seed,
                     const Backend& backend) {
  Samples samples(data.rows(), network.input_size, data.targets);
  samples.are_drawn = true;
  samples.sequences.assign(network.memory ? 1 : 0, {0, samples.size()});
  const std::vector<std::size_t> sizes = data.grid_sizes();
  auto size = sizes.begin();
  std::size_t stride = samples.size();  // The last axis of the grid runs fastest.
  for (const SampleData::Source& source : data.sources) {
    const Table computed = source.formula.empty()
                               ? Table()
                               : Predictor(network, source.formula, backend)
                                     .run(Vector(network.weights.count), samples.table);
    for (std::size_t j = 0; j < source.length; ++j) {
      Random random(seed, "sample " + source.path.back(), j);
      const std::size_t points = source.grid ? *size++ : 1;
      stride /= points;
      const auto value_in = [&](std::size_t i) {
        if (source.grid) {
          const auto share = static_cast<double>(i / stride % points);
          return std::lerp(source.grid->low, source.grid->high,
                           points > 1 ? share / static_cast<double>(points - 1) : 0.5);
        }
        return source.distribution ? source.distribution->draw(random) : computed(i, j);
      };
      for (std::size_t i = 0; i < samples.size(); ++i) {
        samples.table(i, source.column + j) = value_in(i);
        if (!std::isfinite(samples.table(i, source.column + j))) {
          throw MistakeError(Mistake{
              source.path,
              fmt::format("{} is not finite in sample {}, for the inputs ({:g})",
                          quote(source.path.back()), i, fmt::join(samples.inputs_of(i), ", ")),
              "sample it only where it is defined, or give it a value there with where()"});
        }
      }
    }
    samples.seal();
  }
  samples.seal();
  return samples;
}

}  // namespace dagnet
