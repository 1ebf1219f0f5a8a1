// Marching squares. A crossing is named by the two grid points of its edge, and each cell links the
// crossings on its sides in pairs.
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include <dagnet/report/plot/contour.hpp>

namespace dagnet {

void trace_zeros(const std::function<double(double x, double y)>& f, Range x, Range y,
                 Series& series) {
  constexpr std::size_t side = 221;
  const auto place = [](Range range, std::size_t i) {
    return std::lerp(range.low, range.high, static_cast<double>(i) / (side - 1));
  };
  Vector values(side * side);
  for (std::size_t point = 0; point < values.size(); ++point) {
    values[point] = f(place(x, point % side), place(y, point / side));
  }

  using Crossing = std::pair<std::size_t, std::size_t>;
  std::map<Crossing, Crossing> following;  // With the negative side on the same hand.
  for (std::size_t point = 0; point + side < values.size(); ++point) {
    const std::array corners{point, point + 1, point + side + 1, point + side, point};
    std::array<std::vector<Crossing>, 2> in_and_out;
    for (std::size_t k = 0; k < 4 && (point + 1) % side != 0; ++k) {
      if (const bool inside = values[corners[k]] < 0; inside != (values[corners[k + 1]] < 0)) {
        in_and_out[inside ? 1 : 0].emplace_back(std::minmax(corners[k], corners[k + 1]));
      }
    }
    for (std::size_t k = 0; k < in_and_out[0].size(); ++k) {
      following[in_and_out[0][k]] = in_and_out[1][k];
    }
  }

  while (!following.empty()) {
    for (Crossing at = following.begin()->first;;) {
      const auto [a, b] = at;
      const double share = values[a] / (values[a] - values[b]);
      series.add(std::lerp(place(x, a % side), place(x, b % side), share),
                 std::lerp(place(y, a / side), place(y, b / side), share));
      const auto next = following.extract(at);
      if (!next) {
        break;
      }
      at = next.mapped();
    }
    series.add(std::nan(""), std::nan(""));
  }
}

}  // namespace dagnet
