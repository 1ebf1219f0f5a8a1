// A plug-in whose node type has options, and a function that cannot be written symbolically:
//
//     dagnet train sensor.yaml --plugin libtable.so
#include <algorithm>
#include <functional>
#include <vector>

#include <dagnet/dagnet.hpp>

namespace {

/// Straight lines between the points, continued beyond the ends.
struct Polyline {
  std::vector<double> x;
  std::vector<double> y;

  std::size_t piece(double at) const {
    return std::upper_bound(x.begin() + 1, x.end() - 1, at) - x.begin() - 1;
  }
  double slope(double at) const {
    const std::size_t i = piece(at);
    return (y[i + 1] - y[i]) / (x[i + 1] - x[i]);
  }
  double value(double at) const { return y[piece(at)] + slope(at) * (at - x[piece(at)]); }
};

dagnet::Value look_up(const dagnet::NodeInputs& in) {
  const Polyline line{in.numbers("x"), in.numbers("y")};
  if (line.x.size() < 2 ||
      std::ranges::adjacent_find(line.x, std::greater_equal()) != line.x.end()) {
    in.refuse("x", "these are not two or more rising numbers", "sort the table");
  }
  if (line.y.size() != line.x.size()) {
    in.refuse("y", "the lengths do not agree", "give one y for each x");
  }
  // Without `jacobian`, dagnet would take finite differences.
  return dagnet::call({.value = [line](auto x, auto y) { y[0] = line.value(x[0]); },
                       .jacobian = [line](auto x, auto slope) { slope[0] = line.slope(x[0]); }},
                      in[0][0]);
}

}  // namespace

DAGNET_PLUGIN(registry) {
  using Kind = dagnet::Option::Kind;
  registry.add({
      .name = "table",
      .summary = "its input, looked up in a table",
      .arity = dagnet::exactly(1),
      .options = {{"x", "the arguments, rising", Kind::numbers},
                  {"y", "the values", Kind::numbers}},
      .net_input = look_up,
  });
}
