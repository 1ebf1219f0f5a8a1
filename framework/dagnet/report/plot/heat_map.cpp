#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/report/plot/heat_map.hpp>

namespace dagnet {
namespace {

constexpr std::size_t shades = 40;

/// From dark violet over teal to yellow. It grows steadily lighter, so it also reads in grey.
std::string shade_of(std::size_t level) {
  constexpr std::array<std::array<double, 3>, 5> stops{
      {{68, 1, 84}, {59, 82, 139}, {33, 145, 140}, {94, 201, 98}, {253, 231, 37}}};
  const double place = (static_cast<double>(level) + 0.5) / shades * (stops.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  std::string colour = "#";
  for (std::size_t channel = 0; channel < 3; ++channel) {
    colour += fmt::format("{:02x}",
                          std::lround(std::lerp(stops[below][channel], stops[below + 1][channel],
                                                place - std::floor(place))));
  }
  return colour;
}

}  // namespace

Range range_of(const Matrix& values) {
  Range range{infinity, -infinity};
  for (const double value : values.entries) {
    range = std::isfinite(value) ? Range{std::min(range.low, value), std::max(range.high, value)}
                                 : range;
  }
  return range.low <= range.high ? range : Range{0, 0};
}

std::string painted(const Matrix& values, double width, double height) {
  const Range range = range_of(values);
  const auto level_of = [&](double value) {
    const double share =
        range.high > range.low ? (value - range.low) / (range.high - range.low) : 0.5;
    return std::isfinite(value) ? std::min(static_cast<std::size_t>(share * shades), shades - 1)
                                : shades;
  };
  std::array<std::string, shades + 1> paths;  // The last is not drawn.
  for (std::size_t i = 0; i < values.rows; ++i) {
    for (std::size_t first = 0, end = 0; first < values.columns; first = end) {
      const std::size_t level = level_of(values(i, first));
      while (end < values.columns && level_of(values(i, end)) == level) {
        ++end;
      }
      paths[level] += fmt::format("M{0} {1}h{2}v1h-{2}z", first, values.rows - 1 - i, end - first);
    }
  }
  std::string svg = fmt::format(
      R"svg(<g transform="scale({:.5g} {:.5g})" shape-rendering="crispEdges">)svg",
      width / static_cast<double>(values.columns), height / static_cast<double>(values.rows));
  for (std::size_t level = 0; level < shades; ++level) {
    svg += paths[level].empty()
               ? ""
               : fmt::format(R"(<path d="{}" fill="{}"/>)", paths[level], shade_of(level));
  }
  return svg + "</g>\n";
}

}  // namespace dagnet
