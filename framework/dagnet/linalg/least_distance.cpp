#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/parallel.hpp>
#include <dagnet/linalg/least_distance.hpp>

namespace dagnet {
namespace {

/// The rows that hold with equality, as the columns of Q R, and their multipliers.
class ActiveRows {
 public:
  explicit ActiveRows(std::size_t size) : x(size), basis_(identity(size)) {}

  /// Moves x until the row holds, and lets go of those that no longer hold it back. False if it
  /// cannot.
  bool take_in(std::span<const double> row, double bound) {
    constexpr double least_independence = 1e-14;
    for (double multiplier = 0;;) {
      Vector parts = basis_ * row;
      const std::size_t count = columns_.size();
      const double free = norm(std::span(parts).subspan(count));
      const Vector rates = solve(parts);
      std::size_t blocking = count;
      double length = infinity;
      for (std::size_t k = 0; k < count; ++k) {
        if (rates[k] > 0 && multipliers_[k] / rates[k] < length) {
          length = multipliers_[k] / rates[k];
          blocking = k;
        }
      }
      const bool moves = free > least_independence * norm(row);
      const double whole = moves ? (bound - dot(row, x)) / (free * free) : infinity;
      length = std::min(length, whole);
      if (!std::isfinite(length)) {
        return false;
      }
      for (std::size_t k = count; moves && k < x.size(); ++k) {
        add_scaled(x, length * parts[k], basis_.row(k));
      }
      add_scaled(multipliers_, -length, rates);
      multiplier += length;
      if (length == whole) {
        add(std::move(parts), multiplier);
        return true;
      }
      remove(blocking);
    }
  }

  Vector x;

 private:
  /// R y = the first of the parts.
  Vector solve(Vector parts) const {
    parts.resize(columns_.size());
    for (std::size_t k = parts.size(); k-- > 0;) {
      parts[k] /= columns_[k][k];
      add_scaled(std::span(parts).first(k), -parts[k], columns_[k]);
    }
    return parts;
  }

  /// Turns the directions k and k + 1, so that the column `first` has no part along the second.
  void rotate(std::size_t first, std::size_t k) {
    const double length = std::hypot(columns_[first][k], columns_[first][k + 1]);
    if (length == 0) {
      return;
    }
    const auto turn = [c = columns_[first][k] / length, s = columns_[first][k + 1] / length](
                          double& a, double& b) {
      a = c * a + s * std::exchange(b, c * b - s * a);
    };
    for (Vector& column : std::span(columns_).subspan(first)) {
      turn(column[k], column[k + 1]);
    }
    for (std::size_t j = 0; j < x.size(); ++j) {
      turn(basis_(k, j), basis_(k + 1, j));
    }
  }

  void add(Vector parts, double multiplier) {
    columns_.push_back(std::move(parts));
    multipliers_.push_back(multiplier);
    for (std::size_t k = x.size() - 1; k >= columns_.size(); --k) {
      rotate(columns_.size() - 1, k - 1);
    }
  }

  void remove(std::size_t which) {
    columns_.erase(columns_.begin() + static_cast<std::ptrdiff_t>(which));
    multipliers_.erase(multipliers_.begin() + static_cast<std::ptrdiff_t>(which));
    for (std::size_t k = which; k < columns_.size(); ++k) {
      rotate(k, k);
    }
  }

  Matrix basis_;                 ///< Q, by its columns.
  std::vector<Vector> columns_;  ///< Of R.
  Vector multipliers_;
};

}  // namespace

Vector least_distance(const Matrix& a, const Vector& b, double slack) {
  constexpr std::size_t exchanges_for_each_unknown = 40;
  ActiveRows active(a.columns);
  for (std::size_t count = 0; count < exchanges_for_each_unknown * a.columns; ++count) {
    throw_if_interrupted();
    Vector margins = a * active.x;
    add_scaled(margins, -1, b);
    const auto worst =
        static_cast<std::size_t>(std::ranges::min_element(margins) - margins.begin());
    if (!(margins[worst] < -slack) || !active.take_in(a.row(worst), b[worst])) {
      break;
    }
  }
  return std::move(active.x);
}

}  // namespace dagnet
