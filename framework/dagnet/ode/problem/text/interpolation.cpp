#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>

namespace dagnet {

Interpolation::Interpolation(std::string name, Vector x, Vector y, Kind kind)
    : name_(std::move(name)),
      kind_(kind),
      origin_(std::abs(x.front()) > 2 * (x.back() - x.front()) ? x.front() : 0),
      x_(std::move(x)),
      y_(std::move(y)) {
  std::ranges::for_each(x_, [&](double& point) { point -= origin_; });
  for (std::size_t k = 0; k <= x_.size(); ++k) {
    const double begin =
        std::lerp(x_.front(), x_.back(), static_cast<double>(k) / static_cast<double>(x_.size()));
    index_.push_back(static_cast<std::size_t>(std::ranges::lower_bound(x_, begin) - x_.begin()));
  }
  if (kind == Kind::cubic) {
    find_slopes();
  }
  find_corners();
}

/// The second derivative is continuous at the inner points, which makes a tridiagonal system.
void Interpolation::find_slopes() {
  const std::size_t last = x_.size() - 1;
  const auto width = [&](std::size_t i) { return x_[i + 1] - x_[i]; };
  const auto chord = [&](std::size_t i) { return (y_[i + 1] - y_[i]) / width(i); };
  if (last < 3) {  // A line, or a parabola.
    const double bend = (chord(last - 1) - chord(0)) / (x_[last] - x_[0]);
    slopes_ = mapped(x_, [&](double x) { return chord(0) + bend * (2 * x - x_[0] - x_[1]); });
    return;
  }
  std::vector<std::array<double, 3>> rows(last + 1);
  slopes_.resize(last + 1);
  for (std::size_t i = 1; i < last; ++i) {
    rows[i] = {width(i), 2 * (width(i - 1) + width(i)), width(i - 1)};
    slopes_[i] = 3 * (width(i) * chord(i - 1) + width(i - 1) * chord(i));
  }
  const auto at_end = [&](std::size_t outer, std::size_t inner) {
    const double both = width(outer) + width(inner);
    return ((width(outer) + 2 * both) * width(inner) * chord(outer) +
            width(outer) * width(outer) * chord(inner)) /
           both;
  };
  rows[0] = {0, width(1), width(0) + width(1)};
  rows[last] = {width(last - 1) + width(last - 2), width(last - 2), 0};
  slopes_[0] = at_end(0, 1);
  slopes_[last] = at_end(last - 1, last - 2);
  for (std::size_t i = 1; i <= last; ++i) {
    const double factor = rows[i][0] / rows[i - 1][1];
    rows[i][1] -= factor * rows[i - 1][2];
    slopes_[i] -= factor * slopes_[i - 1];
  }
  for (std::size_t i = last + 1; i-- > 0;) {
    slopes_[i] = (slopes_[i] - (i < last ? rows[i][2] * slopes_[i + 1] : 0)) / rows[i][1];
  }
}

std::size_t Interpolation::piece_of(double x) const {
  const std::size_t count = x_.size();
  const double share = std::clamp((x - x_.front()) / (x_.back() - x_.front()), 0.0, 1.0);
  const auto stretch = static_cast<std::size_t>(share * static_cast<double>(count));
  // Rounding may have picked a neighbouring stretch.
  const double* first = &x_[index_[std::max<std::size_t>(stretch, 1) - 1]];
  const double* after = std::upper_bound(
      first, x_.data() + std::min(index_[std::min(stretch + 2, count)] + 1, count), x);
  return std::clamp<std::size_t>(static_cast<std::size_t>(after - x_.data()), 1, count - 1) - 1;
}

Range Interpolation::domain() const {
  const double rounding = 1e-12 * (x_.back() - x_.front()) + 4 * epsilon * std::abs(origin_);
  return {x_.front() - rounding, x_.back() + rounding};
}

/// A cubic lies within the hull of its Bezier points.
Range Interpolation::values_within(Range x) const {
  Range values{infinity, -infinity};
  const auto see = [&](double y) { values = {std::min(values.low, y), std::max(values.high, y)}; };
  const std::size_t first = piece_of(x.low);
  const std::size_t last = piece_of(x.high);
  for (std::size_t i = first; i <= last; ++i) {
    const double begin = i == first ? x.low : x_[i];
    const double end = i == last ? x.high : x_[i + 1];
    see(i == first ? at(begin) : y_[i]);
    if (kind_ == Kind::cubic) {
      see(at(begin) + at(begin, 1) * (end - begin) / 3);
      see(at(end) - at(end, 1) * (end - begin) / 3);
    }
  }
  see(at(x.high));
  return values;
}

/// A step function has a piece more, for its last point.
std::array<double, 4> Interpolation::powers_of(std::size_t piece) const {
  const std::size_t i = piece;
  if (is_step()) {
    return {y_[i], 0, 0, 0};
  }
  const double width = x_[i + 1] - x_[i];
  const double chord = (y_[i + 1] - y_[i]) / width;
  if (kind_ == Kind::linear) {
    return {y_[i], chord, 0, 0};
  }
  const double excess = (slopes_[i] + slopes_[i + 1] - 2 * chord) / width;
  return {y_[i], slopes_[i], (chord - slopes_[i]) / width - excess, excess / width};
}

Vector Interpolation::pieces() const {
  Vector all;
  for (std::size_t i = 0; i < x_.size(); ++i) {
    if (i + 1 < x_.size() ? x_[i] < x_[i + 1] : is_step()) {
      append(all, std::array{x_[i]}, powers_of(i));
    }
  }
  return all;
}

double Interpolation::at(double x, std::size_t derivative) const {
  if (const auto [first, last] = domain(); !(x >= first && x <= last)) {
    return std::nan("");
  }
  const std::size_t i = is_step() && x >= x_.back() ? x_.size() - 1 : piece_of(x);
  std::array<double, 4> powers = powers_of(i);
  for (; derivative > 0; --derivative) {
    powers = {powers[1], 2 * powers[2], 3 * powers[3], 0};
  }
  const double u = x - x_[i];
  return powers[0] + u * (powers[1] + u * (powers[2] + u * powers[3]));
}

std::string Interpolation::fault(double x) const {
  return std::isfinite(x)
             ? fmt::format("looks up {:.12g} in the table {}, which runs from {:.12g} to {:.12g}",
                           x + origin_, quote(name_), x_.front() + origin_, x_.back() + origin_)
             : "is not finite";
}

/// The size of a corner between these points.
double Interpolation::misfit(std::size_t first, std::size_t last, double least_range) const {
  const auto [lowest, highest] =
      std::ranges::minmax(std::span(y_).subspan(first, last - first + (is_step() ? 0 : 1)));
  const double width = x_[last] - x_[first];
  const std::array<double, 4> through{y_[first], at(x_[first] + width / 3),
                                      at(x_[first] + width * 2 / 3),
                                      y_[is_step() ? last - 1 : last]};
  double most = 0;
  for (std::size_t i = first; i < last; ++i) {
    for (const double x : {x_[i], std::midpoint(x_[i], x_[i + 1])}) {
      const double s = 3 * (x - x_[first]) / width;  // Lagrange's form, for the nodes 0 to 3.
      const double cubic = (s - 1) * (s - 2) * (s * through[3] - (s - 3) * through[0]) / 6 +
                           s * (s - 3) * ((s - 2) * through[1] - (s - 1) * through[2]) / 2;
      most = std::max(most, std::abs(at(x) - cubic));
    }
  }
  const double rounding = 16 * epsilon * std::max(std::abs(lowest), std::abs(highest));
  return most <= rounding ? 0 : std::min(most / std::max(highest - lowest, least_range), 1.0);
}

/// Splits the table at the point that is farthest from the chord, and then each part, as Douglas
/// and Peucker do. Points near the ends wait, so that the parts shrink quickly.
void Interpolation::find_corners() {
  struct Part {
    std::size_t first;
    std::size_t last;
    double size;
  };
  // Else each ripple of a spline far from a spike would count, and each row near a smooth peak.
  const double least_range = 0.01 * (std::ranges::max(y_) - std::ranges::min(y_));
  for (std::vector<Part> left{{0, x_.size() - 1, 1}}; !left.empty();) {
    const auto [first, last, outer_size] = left.back();
    left.pop_back();
    const double size =
        last - first < 2 ? 0 : std::min(outer_size, misfit(first, last, least_range));
    if (size == 0) {
      continue;
    }
    const double slope = (y_[last] - y_[first]) / (x_[last] - x_[first]);
    const std::size_t margin = 1 + (last - first) / 64;
    std::pair<double, std::size_t> farthest{0, std::midpoint(first, last)};
    for (std::size_t i = first + margin; i + margin <= last; ++i) {
      const double away =
          is_step() ? y_[i] - y_[i - 1] : y_[i] - y_[first] - slope * (x_[i] - x_[first]);
      farthest = std::abs(away) > farthest.first ? std::pair{std::abs(away), i} : farthest;
    }
    corners_.push_back({x_[farthest.second], size});
    append(left,
           std::array<Part, 2>{{{first, farthest.second, size}, {farthest.second, last, size}}});
  }
  for (std::size_t i = 1; i < x_.size(); ++i) {
    if (x_[i] == x_[i - 1]) {
      corners_.push_back({x_[i], 1});
      has_repeated_x_ = true;
    }
  }
  std::ranges::sort(corners_, {}, &Corner::x);
}

LookUp::LookUp(std::shared_ptr<const Interpolation> table, std::size_t derivative)
    : table_(std::move(table)),
      derivative_(derivative),
      slope_(derivative < 3 ? std::make_shared<LookUp>(table_, derivative + 1) : nullptr) {}

Expr LookUp::at(Expr x) const {
  const Expr value = called(x - table_->origin());
  if (value.is_number() && std::isnan(value.number())) {
    throw MistakeError(Mistake{.message = "this " + table_->fault(x.number() - table_->origin()),
                               .hint = "extend the table"});
  }
  return value;
}

Expr LookUp::called(Expr x) const {
  return x.is_number()
             ? table_->at(x.number(), derivative_)
             : x.graph()->results_of(x.graph()->call(shared_from_this(), std::array{x}))[0];
}

void LookUp::run(const Batch& batch) const {
  for (std::size_t sample = 0; sample < batch.groups * lanes; ++sample) {
    batch.results[0][sample] = table_->at(batch.arguments[0][sample], derivative_);
  }
}

Exprs LookUp::push_forward(std::span<const Expr> arguments, std::span<const Expr> tangents) const {
  return {slope_ && !tangents[0].is(0) ? slope_->called(arguments[0]) * tangents[0] : 0};
}

Exprs LookUp::pull_back(std::span<const Expr> arguments, std::span<const Expr> adjoints) const {
  return push_forward(arguments, adjoints);
}

}  // namespace dagnet
