// Runge-Kutta methods in Williamson's form, which needs two copies of the state. For each stage:
//
//     d = A_i d + h f(t + c_i h, y),    y = y + B_i d
//
// The step is written in networks/blocks/low_storage.yaml.
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/trees/trees.hpp>

namespace dagnet {
namespace low_storage {
namespace {

Unknowns unknowns(Blueprint plan) {
  const std::size_t stages = plan.stages;
  Unknowns all;
  std::vector<std::string> a{"0"};
  std::vector<std::string> b;
  for (std::size_t i = 2; i <= stages; ++i) {
    a.push_back(all.add(fmt::format("A{}", i), {-1.2, 0}));
  }
  for (std::size_t i = 1; i <= stages; ++i) {
    b.push_back(all.add(fmt::format("B{}", i), {0, 4 / static_cast<double>(stages + 2)}));
  }
  all.layout.add_row("A", a).add_row("B", b);
  return all;
}

/// The 2s - 1 weights must meet the conditions, of which orders 4 to 6 have 8, 17 and 37.
std::size_t least_stages(std::size_t order) {
  return order <= 3 ? std::max<std::size_t>(order, 1) : trees_up_to(order).size() / 2 + 1;
}

Layout<double> halves(const Layout<double>& layout) {
  Vector a = layout.row("A");
  a.front() = 0;
  const Vector b = scaled(layout.row("B"), 0.5);
  return Layout<double>().add_row("A", chained(a, a)).add_row("B", chained(b, b));
}

}  // namespace
}  // namespace low_storage

Family low_storage_family() {
  return {
      .name = "low_storage",
      .summary = "low-storage Runge-Kutta",
      .keys = {{"A", "For low_storage: what each stage keeps of d. The first has none to keep."},
               {.name = "B",
                .description = "For low_storage: how much of d each stage adds to the state.",
                .is_zero_when_spare = true}},
      .unknowns = low_storage::unknowns,
      .least_stages = low_storage::least_stages,
      .halves = low_storage::halves,
  };
}

}  // namespace dagnet
