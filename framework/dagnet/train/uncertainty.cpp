#include <cmath>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {
namespace {

/// The share of Student's distribution within t = sqrt(n) tan(angle), which is a finite series.
double student_share(std::size_t n, double angle) {
  const double cosine = std::cos(angle);
  double series = 0;
  double term = n % 2 == 0 ? 1 : cosine;
  for (std::size_t k = n % 2; k + 2 <= n; k += 2) {
    series += term;
    term *= cosine * cosine * static_cast<double>(k + 1) / static_cast<double>(k + 2);
  }
  series *= std::sin(angle);
  return n % 2 == 0 ? series : (angle + series) * 2 / std::numbers::pi;
}

/// R's inverse, within the directions that the data determines.
struct Inverse {
  Matrix spread;
  std::vector<bool> is_determined;
  std::size_t rank = 0;
};

/// Of the leading block of this size. The columns are scaled to length 1 first, so that the rank
/// does not depend on the weights' units. `normals` gives those of the constraints, for that scale.
Inverse inverse_of(const Matrix& r, std::size_t size, double resolution,
                   const std::function<Matrix(const Vector& scale)>& normals = {}) {
  if (size == 0) {
    return {};
  }
  const Matrix columns = transposed(r);
  Vector scale(size);
  Matrix scaled(size, size);
  for (std::size_t j = 0; j < size; ++j) {
    scale[j] = norm(columns.row(j)) > 0 ? norm(columns.row(j)) : 1;
    add_scaled(scaled.row(j), 1 / scale[j], columns.row(j));
  }
  const Matrix along = normals ? null_space(normals(scale), 1e-9) : identity(size);
  const Matrix reduced = transposed(scaled) * along;
  const Matrix blind = along * null_space(reduced, resolution);
  Inverse inverse{along * pseudo_inverse(reduced, resolution), {}, along.columns - blind.columns};
  for (std::size_t j = 0; j < size; ++j) {
    std::ranges::for_each(inverse.spread.row(j), [&](double& x) { x /= scale[j]; });
    inverse.is_determined.push_back(!(norm(blind.row(j)) > std::sqrt(resolution / 10)));
  }
  return inverse;
}

/// A group's rows are [Rg^-1, -Rg^-1 Sg Rs^-1], and the shared weights' are [0, Rs^-1].
Inverse inverse_of(const Arrow& arrow, double resolution) {
  const auto& [own, shared, size] = arrow.groups();
  const Vector norms = arrow.column_norms();
  Matrix left = arrow.shared();
  for (std::size_t k = 0; k < shared.size(); ++k) {
    // The groups' own weights may do all that a shared one does.
    const bool is_repeated = norm(transposed(left).row(k)) < resolution * norms[shared[k]];
    for (std::size_t i = 0; is_repeated && i <= k; ++i) {
      left(i, k) = 0;
    }
  }
  const Inverse common = inverse_of(left, shared.size(), resolution);
  const std::size_t each = own[0].size();
  Inverse all{Matrix(size, each + shared.size()), std::vector<bool>(size), common.rank};
  for (std::size_t k = 0; k < shared.size(); ++k) {
    std::ranges::copy(common.spread.row(k), all.spread.row(shared[k]).subspan(each).begin());
    all.is_determined[shared[k]] = common.is_determined[k];
  }
  for (std::size_t group = 0; group < own.size(); ++group) {
    const Inverse part = inverse_of(arrow.part(group), each, resolution);
    all.rank += part.rank;
    for (std::size_t i = 0; i < each; ++i) {
      const std::size_t j = own[group][i];
      std::ranges::copy(part.spread.row(i), all.spread.row(j).begin());
      all.is_determined[j] = part.is_determined[i];
      for (std::size_t k = 0; k < shared.size(); ++k) {
        double follows = 0;  // The shared weight.
        for (std::size_t m = 0; m < each; ++m) {
          follows -= part.spread(i, m) * arrow.part(group)(m, each + k);
        }
        add_scaled(all.spread.row(j).subspan(each), follows, common.spread.row(k));
        all.is_determined[j] =
            all.is_determined[j] &&
            (common.is_determined[k] ||
             std::abs(follows) * norms[j] <= std::sqrt(resolution / 10) * norms[shared[k]]);
      }
    }
  }
  return all;
}

}  // namespace

double student_95(std::size_t degrees_of_freedom) {
  const auto n = static_cast<double>(degrees_of_freedom);
  if (degrees_of_freedom > 1000) {  // Fisher's expansion, which is then good to 3e-9.
    constexpr double z = normal_95;
    return z + z * (z * z + 1) / (4 * n) + z * ((5 * z * z + 16) * z * z + 3) / (96 * n * n);
  }
  Range angle{0, std::numbers::pi / 2};
  while (angle.high - angle.low > 1e-14) {
    const double middle = (angle.low + angle.high) / 2;
    (student_share(degrees_of_freedom, middle) < 0.95 ? angle.low : angle.high) = middle;
  }
  return std::sqrt(n) * std::tan(angle.high);
}

Range Uncertainty::interval(std::size_t entry, double value) const {
  const double half = coverage * standard_errors[entry];
  return scales.is_logarithmic(entry)
             ? Range{value * std::exp(-half / value), value * std::exp(half / value)}
             : Range{value - half, value + half};
}

std::vector<std::size_t> Uncertainty::past_bounds(const Vector& weights,
                                                  const std::vector<Range>& bounds) const {
  std::vector<std::size_t> found;
  for (std::size_t j = 0; j < bounds.size(); ++j) {
    const auto [low, high] = interval(j, weights[j]);
    if (std::isfinite(standard_errors[j]) && (low < bounds[j].low || high > bounds[j].high) &&
        !std::ranges::binary_search(at_bounds, j)) {
      found.push_back(j);
    }
  }
  return found;
}

double Uncertainty::correlation(std::size_t a, std::size_t b) const {
  if (has_groups || std::ranges::binary_search(undetermined, a) ||
      std::ranges::binary_search(undetermined, b)) {
    return std::nan("");
  }
  const double cosine =
      dot(spread.row(a), spread.row(b)) / norm(spread.row(a)) / norm(spread.row(b));
  return a == b ? 1 : std::clamp(cosine, -1.0, 1.0);
}

double Uncertainty::reach(std::span<const std::size_t> entries,
                          std::span<const double> slopes) const {
  Vector sum(spread.columns);
  for (std::size_t k = 0; k < entries.size(); ++k) {
    add_scaled(sum, slopes[k], spread.row(entries[k]));
  }
  return coverage * residual_size * norm(sum);
}

// The covariance is s^2 (J'J)^-1 along the constraints, with s^2 = sse / (residuals - rank).
Uncertainty uncertainty_of(const Linearization& model, const ResidualFacts& residuals,
                           const Constraints& constraints, const Vector& weights) {
  const std::size_t size = weights.size();
  Inverse inverse =
      model.arrow
          ? inverse_of(*model.arrow, residuals.resolution)
          : inverse_of(model.triangle.r(), size, residuals.resolution,
                       [&](const Vector& scale) { return constraints.normals(weights, scale); });
  Uncertainty result{Vector(size, infinity)};
  result.spread = std::move(inverse.spread);
  result.has_groups = model.arrow.has_value();
  result.degrees_of_freedom =
      static_cast<std::ptrdiff_t>(residuals.count) - static_cast<std::ptrdiff_t>(inverse.rank);
  if (residuals.is_likelihood) {  // Its Hessian is twice R'R.
    result.residual_size = 1 / std::numbers::sqrt2;
    result.coverage = normal_95;
  } else if (result.degrees_of_freedom > 0) {
    result.residual_size = std::sqrt(model.loss / static_cast<double>(result.degrees_of_freedom));
    result.coverage = student_95(static_cast<std::size_t>(result.degrees_of_freedom));
  }
  result.absolute_errors.assign(residuals.have_sigma ? size : 0, infinity);
  for (std::size_t j = 0; j < size; ++j) {
    const bool is_determined = inverse.is_determined[j];
    if (!is_determined) {
      result.undetermined.push_back(j);
    } else if (std::isfinite(result.residual_size)) {
      result.standard_errors[j] = result.residual_size * norm(result.spread.row(j));
    }
    if (is_determined && residuals.have_sigma) {
      result.absolute_errors[j] = norm(result.spread.row(j));
    }
    if (constraints.is_blocked(j, weights[j], 1) || constraints.is_blocked(j, weights[j], -1)) {
      result.at_bounds.push_back(j);
    }
  }
  return result;
}

void confine_to_bounds(Linearization model, const ResidualFacts& residuals,
                       const Constraints& constraints, const Vector& weights, Uncertainty& found) {
  const Vector slopes = found.scales.slopes(weights);
  Matrix rows(0, weights.size() + 1);
  std::vector<bool> is_confined(weights.size());
  for (std::size_t j = 0; j < constraints.bounds().size() && !model.arrow; ++j) {
    const auto [low, high] = constraints.bounds()[j];
    const double width = slopes[j] * (found.scales.scaled(j, high) - found.scales.scaled(j, low));
    const double error = found.standard_errors[j];
    is_confined[j] = width > 0 && std::isfinite(error) && found.coverage * error > width;
    if (is_confined[j]) {
      rows.append_row(Vector(rows.columns));
      rows(rows.rows - 1, j) = found.residual_size * std::sqrt(12.0) / width;
    }
  }
  if (rows.rows == 0) {
    return;
  }
  model.triangle.absorb(rows);
  Uncertainty confined = uncertainty_of(model, residuals, constraints, weights);
  found.spread = std::move(confined.spread);
  for (std::size_t j = 0; j < weights.size(); ++j) {
    if (!is_confined[j]) {
      found.standard_errors[j] = confined.standard_errors[j];
      residuals.have_sigma ? void(found.absolute_errors[j] = confined.absolute_errors[j]) : void();
    }
  }
}

/// The factor by which an interval may be too wide or too narrow.
constexpr double tolerated = 1.5;

void test_intervals(const std::vector<Start>& starts, const Deviance& deviance,
                    const Vector& weights, Uncertainty& uncertainty) {
  const Scales& scales = uncertainty.scales;
  for (std::size_t j = 0; j < weights.size(); ++j) {
    const double own = scales.scaled(j, weights[j]);
    const double half = scales.scaled(j, uncertainty.interval(j, weights[j]).high) - own;
    if (std::ranges::count(uncertainty.doubtful, j) == 0 &&
        std::ranges::any_of(starts, [&](const Start& start) {
          return !start.is_dropped() && deviance.root(start.loss) < uncertainty.coverage &&
                 std::abs(scales.scaled(j, start.weights[j]) - own) > tolerated * half;
        })) {
      uncertainty.doubtful.insert(std::ranges::upper_bound(uncertainty.doubtful, j), j);
    }
  }
}

void test_intervals(const Task& task, const Scales& scales, const Deviance& deviance,
                    const Vector& weights, Uncertainty& uncertainty) {
  constexpr std::size_t most_weights = 200;
  uncertainty.scales = scales;
  if (uncertainty.has_groups || weights.size() > most_weights) {
    return;
  }
  const Vector slopes = scales.slopes(weights);
  std::vector<char> is_doubtful(weights.size());
  parallel_for(weights.size(), [&](std::size_t j) {
    Vector change = uncertainty.spread * uncertainty.spread.row(j);
    std::ranges::transform(change, slopes, change.begin(), std::divides());
    const double half =
        uncertainty.coverage * uncertainty.residual_size / norm(uncertainty.spread.row(j));
    const bool is_confined = uncertainty.standard_errors[j] >
                             1.01 * uncertainty.residual_size * norm(uncertainty.spread.row(j));
    is_doubtful[j] =
        static_cast<char>(!std::isfinite(uncertainty.standard_errors[j]) || is_confined ||
                          std::ranges::any_of(std::array{-half, half}, [&](double factor) {
                            Vector end = scales.scaled(weights);
                            add_scaled(end, factor, change);
                            end = scales.values(end, {});
                            const Vector unbounded = end;
                            task.constraints->clamp(end);
                            if (end[j] != unbounded[j]) {
                              return true;
                            }
                            const double share =
                                deviance.root(task.objective->loss(end)) / uncertainty.coverage;
                            return !(share < tolerated && share > 1 / tolerated);
                          }));
  });
  for (std::size_t j = 0; j < weights.size(); ++j) {
    uncertainty.doubtful.insert(uncertainty.doubtful.end(), is_doubtful[j] != 0 ? 1 : 0, j);
  }
}

}  // namespace dagnet
