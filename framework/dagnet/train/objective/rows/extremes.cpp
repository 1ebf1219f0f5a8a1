#include <algorithm>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/train/objective/rows/extremes.hpp>

namespace dagnet {
namespace {

/// -1 for a sample that does not count.
Vector row_sizes(const Samples& samples, const Table& residuals) {
  Vector sizes(samples.size(), -1);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    for (std::size_t j = 0; j < residuals.columns() && samples.counts(i); ++j) {
      sizes[i] =
          std::isnan(residuals(i, j)) ? infinity : std::max(sizes[i], std::abs(residuals(i, j)));
    }
  }
  return sizes;
}

/// The largest, and the largest of each stretch: on a fine grid, the former all lie on one peak.
std::vector<std::size_t> large_rows(const Vector& sizes, std::size_t most) {
  const std::size_t half = most / 2;
  Vector falling = sizes;
  const auto last = falling.begin() + static_cast<std::ptrdiff_t>(std::min(half, sizes.size() - 1));
  std::ranges::nth_element(falling, last, std::greater());
  const std::size_t stretch = sizes.size() <= most ? 1 : sizes.size() / half + 1;
  std::vector<std::size_t> chosen;
  for (std::size_t first = 0; first < sizes.size(); first += stretch) {
    const auto own = std::span(sizes).subspan(first, std::min(stretch, sizes.size() - first));
    const auto peak = static_cast<std::size_t>(std::ranges::max_element(own) - own.begin());
    for (std::size_t k = 0; k < own.size(); ++k) {
      if (own[k] >= 0 && (k == peak || own[k] > *last)) {
        chosen.push_back(first + k);
      }
    }
  }
  return chosen;
}

}  // namespace

std::size_t worst_row(const Samples& samples, const Table& residuals) {
  const Vector sizes = row_sizes(samples, residuals);
  return static_cast<std::size_t>(std::ranges::max_element(sizes) - sizes.begin());
}

Extremes extremes_of(const Samples& samples, const Predictor& residuals,
                     std::span<const double> weights, const JacobianAt& jacobian_at) {
  constexpr std::size_t usual_entries = 200'000;  // Of the Jacobian, which a step reads many times.
  constexpr std::size_t rows_for_each_weight = 8;
  const Table all = residuals.run(weights, samples.table, samples.sequences);
  const std::size_t columns = weights.size() + 1;
  const std::vector<std::size_t> chosen = large_rows(
      row_sizes(samples, all),
      std::max(usual_entries / (columns * all.columns()), rows_for_each_weight * columns));
  const auto gathered = [chosen](const Table& table) {
    Vector values;
    for (const std::size_t i : chosen) {
      for (std::size_t j = 0; j < table.columns(); ++j) {
        values.push_back(table(i, j));
      }
    }
    return values;
  };
  Extremes found{gathered(all), Matrix(chosen.size() * all.columns(), weights.size()),
                 Vector(weights.size()),
                 [&samples, &residuals, gathered](std::span<const double> at) {
                   return gathered(residuals.run(at, samples.table, samples.sequences));
                 }};
  const Table rows = jacobian_at(chosen);
  for (std::size_t i = 0; i < found.jacobian.rows; ++i) {
    for (std::size_t p = 0; p < weights.size(); ++p) {
      found.jacobian(i, p) = rows(i / all.columns(), i % all.columns() * columns + p);
    }
  }
  return found;
}

}  // namespace dagnet
