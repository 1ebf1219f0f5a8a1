#include <cmath>
#include <numbers>
#include <string>

#include <dagnet/report/plot/axis.hpp>
#include <dagnet/report/plot/contour.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

std::string labels_of(const Axis& axis) {
  std::string labels;
  for (const Tick& tick : axis.ticks(6, false)) {
    labels += tick.label.empty() ? "" : tick.label + " ";
  }
  return labels;
}

TEST_CASE("Ticks fall on round numbers", "[report]") {
  CHECK(labels_of(Axis({0, 0.95}, false, 0)) == "0 0.2 0.4 0.6 0.8 ");
  CHECK(labels_of(Axis({900, 11'000}, true, 0)) == "1,000 2,000 5,000 10,000 ");
  CHECK(labels_of(Axis({8e4, 1.2e6}, true, 0)) == "1e5 2e5 5e5 1e6 ");
  CHECK(split(labels_of(Axis({1e-16, 1}, true, 0.01)), '>').size() == 1 + 2 * 4);
}

TEST_CASE("Any numbers can be drawn", "[report]") {
  const Vector values = GENERATE(Vector{}, Vector{0}, Vector{1, 1 + 1e-15}, Vector{-1e308, 1e308},
                                 Vector{1e-320, 1e-310}, Vector{-1e299, 1e299},
                                 Vector{1e-299, 1e299}, Vector{std::nan(""), infinity, 2});
  const bool logarithmic = GENERATE(false, true);
  const std::string svg =
      to_svg({.name = "p",
              .title = "t",
              .log_x = logarithmic,
              .log_y = logarithmic,
              .series = {{"s", Series::Style::marked_line, 0, values, values}}});
  CHECK(svg.find("nan") == std::string::npos);
  CHECK(svg.find("inf") == std::string::npos);
  CHECK(svg.size() < 20'000);
}

TEST_CASE("The zeros of a circle's equation are one closed line on it", "[report]") {
  Series line;
  trace_zeros([](double x, double y) { return std::hypot(x, y) - 1; }, {-2, 2.1}, {-2, 2.1}, line);
  REQUIRE(line.x.size() > 100);
  double length = 0;
  for (std::size_t i = 1; i + 1 < line.x.size(); ++i) {
    length += std::hypot(line.x[i] - line.x[i - 1], line.y[i] - line.y[i - 1]);
  }
  CHECK(length == about(2 * std::numbers::pi, 1e-3));
}

}  // namespace
}  // namespace dagnet
