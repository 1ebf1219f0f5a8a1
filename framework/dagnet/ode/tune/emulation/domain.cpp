#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/tune/emulation/domain.hpp>

namespace dagnet {
namespace {

constexpr double edge = 1 + 1e-12;  // The ends of a range belong to it, whatever the rounding.

}  // namespace

EmulatorDomain::EmulatorDomain(const Problem& problem) : problem_(problem) {
  using enum Distribution::Kind;
  double normals = 0;
  for (const Parameter& parameter : problem.parameters) {
    const Distribution law = parameter.distribution.value_or(Distribution{uniform, 0, 0});
    const bool takes_log = law.kind == lognormal || law.kind == loguniform;
    const double low = takes_log ? std::log(parameter.range.low) : parameter.range.low;
    const double high = takes_log ? std::log(parameter.range.high) : parameter.range.high;
    const double half = high > low ? (high - low) / 2 : 1e-300;
    axes_.push_back(
        {takes_log, std::midpoint(low, high), half, law.has_ends() ? 0 : half / law.second});
    normals += law.has_ends() ? 0 : 1;
  }
  // One draw in 1,000 lies further out, by Wilson and Hilferty's formula for the chi-square.
  const double spread = 2 / (9 * std::max(normals, 1.0));
  largest_square_ = normals * std::pow(1 - spread + 3.09 * std::sqrt(spread), 3);
}

Vector EmulatorDomain::point_of(std::span<const double> member) const {
  return mapped(axes_, [&, j = std::size_t{0}](const Axis& axis) mutable {
    const double value = member[j++];
    return ((axis.is_logarithmic ? std::log(value) : value) - axis.middle) / axis.half;
  });
}

Vector EmulatorDomain::member_of(std::span<const double> point) const {
  return mapped(axes_, [&, j = std::size_t{0}](const Axis& axis) mutable {
    const double value = axis.middle + axis.half * point[j++];
    return axis.is_logarithmic ? std::exp(value) : value;
  });
}

double EmulatorDomain::square_of_radius(std::span<const double> point) const {
  double sum = 0;
  for (std::size_t j = 0; j < size(); ++j) {
    sum += std::pow(axes_[j].sigmas * point[j], 2);
  }
  return sum;
}

bool EmulatorDomain::contains(std::span<const double> point) const {
  return largest(point) <= edge && square_of_radius(point) <= largest_square_ &&
         std::ranges::none_of(left_out_, [&](const Region& region) {
           return std::ranges::equal(
               region, point, [](Range own, double x) { return x >= own.low && x <= own.high; });
         });
}

Vector EmulatorDomain::drawn(Random& random) const {
  Vector point =
      mapped(axes_, [&](const Axis&) { return std::cos(random.uniform(0, std::numbers::pi)); });
  const double square = square_of_radius(point);
  const double factor = square > largest_square_
                            ? std::cos(random.uniform(0, 0.9)) * std::sqrt(largest_square_ / square)
                            : 1;
  for (std::size_t j = 0; j < size(); ++j) {
    point[j] *= axes_[j].sigmas > 0 ? factor : 1;
  }
  return point;
}

double EmulatorDomain::share_outside() const {
  const Matrix members = problem_.draw_members(10'000, 0, "outside");
  double count = 0;
  for (std::size_t i = 0; i < members.rows; ++i) {
    count += contains(point_of(members.row(i))) ? 0 : 1;
  }
  return count / static_cast<double>(members.rows);
}

std::vector<Node> EmulatorDomain::nodes() const {
  const auto formula = [](std::string name, const std::string& text) {
    return Node{.name = std::move(name), .type = "formula", .options = {{"expr", text}}};
  };
  std::vector<Node> all;
  std::vector<std::string> tests;
  std::vector<std::string> squares;
  for (std::size_t j = 0; const Axis& axis : axes_) {
    const std::string value =
        fmt::format(fmt::runtime(axis.is_logarithmic ? "log(p[{}])" : "p[{}]"), j++);
    all.push_back(formula(fmt::format("x{}", j),
                          fmt::format("({} - ({})) * {}", value, axis.middle, 1 / axis.half)));
    tests.push_back(fmt::format("(abs(x{}) <= {})", j, edge));
    squares.insert(squares.end(), axis.sigmas > 0 ? 1 : 0,
                   fmt::format("({} * x{})^2", axis.sigmas, j));
  }
  tests.insert(tests.end(), squares.empty() ? 0 : 1,
               fmt::format("({} <= {})", join(squares, " + "), largest_square_));
  for (const Region& region : left_out_) {
    std::vector<std::string> inside;
    for (std::size_t j = 1; const auto [low, high] : region) {
      inside.insert(inside.end(), low > -edge || high < edge ? 1 : 0,
                    fmt::format("(x{0} >= {1}) * (x{0} <= {2})", j, low, high));
      ++j;
    }
    tests.push_back(fmt::format("(1 - {})", join(inside, " * ")));
  }
  all.push_back(formula("holds", join(tests, " * ")));
  return all;
}

}  // namespace dagnet
