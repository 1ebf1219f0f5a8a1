// Explicit Runge-Kutta methods:
//
//     k_i = f(t + c_i h, y + h (a_i1 k_1 + ...)),    next = y + h (b_1 k_1 + ...)
#include <algorithm>
#include <array>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/fraction.hpp>
#include <dagnet/ode/families/family.hpp>

namespace dagnet {
namespace runge_kutta {
namespace {

Unknowns unknowns(Blueprint plan) {
  const std::size_t stages = plan.stages;
  const Range range{0, 1.5 / static_cast<double>(stages)};
  Unknowns all;
  all.layout.add_triangle("a", all.add_triangle("a", stages, range));
  all.layout.add_row("b", all.add_row("b", stages, range));
  if (plan.with_estimate) {
    all.layout.add_row("e", all.add_row("e", stages + 1, {-0.1, 0.1}));
  }
  return all;
}

void wire(const Layout<std::string>& layout, StepWriter& step) {
  const Names& b = layout.row("b");
  for (std::size_t i = 0; i < b.size(); ++i) {
    const Names& a = layout.triangle("a")[i];
    step.slope(i + 1, step.advance(fmt::format("v{}", i + 1), "state", weighted_slopes(a)),
               layout.has("c") ? Names{layout.row("c")[i]} : a);
  }
  step.output(step.advance("next", "state", weighted_slopes(b)));
  Names e;
  if (layout.has("e")) {
    step.slope(b.size() + 1, "next", {"1"});
    e = layout.row("e");
  }
  for (std::size_t i = 0; layout.has("b_embedded") && i < b.size(); ++i) {
    e.push_back(fmt::format("({} - {})", layout.row("b_embedded")[i], b[i]));
  }
  if (!e.empty()) {
    step.output(step.advance("estimate", "0", weighted_slopes(e)));
  }
}

/// Butcher's barriers.
std::size_t least_stages(std::size_t order) {
  constexpr std::array<std::size_t, 9> stages{1, 1, 2, 3, 4, 6, 7, 9, 11};
  return stages.at(order);
}

std::optional<Layout<double>> start_from(const Method& method, bool with_estimate) {
  if (!method.tableau) {
    return std::nullopt;
  }
  const Tableau used = fixed_step_part(*method.tableau);
  Layout<double> layout;
  layout.add_triangle("a", used.a).add_row("b", used.b);
  if (with_estimate && method.adaptive) {
    layout.add_row("e", method.tableau->error_weights());
  }
  return layout;
}

Layout<double> halves(const Layout<double>& layout) {
  const auto half = [](const Vector& row) { return scaled(row, 0.5); };
  const Vector midway = half(layout.row("b"));
  std::vector<Vector> a = mapped(layout.triangle("a"), half);
  append(a, mapped(a, [&](const Vector& row) { return chained(midway, row); }));
  return Layout<double>().add_triangle("a", a).add_row("b", chained(midway, midway));
}

/// The row's sum, or the short fraction that only its rounding keeps it from.
double stage_time(const Vector& row) {
  const double sum = std::accumulate(row.begin(), row.end(), 0.0);
  const auto fraction = simplest_fraction(sum, 4 * epsilon * std::max(1.0, norm(row)), 1000);
  return fraction ? fraction->value() : sum;
}

Tableau tableau(const Layout<double>& layout) {
  Tableau method{layout.triangle("a"), layout.row("b")};
  method.c = mapped(layout.has("c") ? layout.row("c") : mapped(method.a, stage_time), exact_at_end);
  if (layout.has("b_embedded")) {
    method.b_embedded = layout.row("b_embedded");
  } else if (layout.has("e")) {
    method = with_last_stage(method);
    method.b_embedded = method.b;
    add_scaled(method.b_embedded, 1, layout.row("e"));
  }
  return method;
}

Layout<double> complete(const Layout<double>& given) {
  const Tableau method = tableau(given);
  Layout<double> layout;
  layout.add_triangle("a", method.a).add_row("b", method.b).add_row("c", method.c);
  return method.b_embedded.empty() ? layout : layout.add_row("b_embedded", method.b_embedded);
}

}  // namespace
}  // namespace runge_kutta

Family runge_kutta_family() {
  using enum LayoutKey::Shape;
  using enum LayoutKey::Use;
  return {
      .name = "runge_kutta",
      .summary = "Runge-Kutta",
      .keys = {{"a", "The rows of a tableau below the diagonal, or the full square.", triangle},
               {"b", "The weight of each stage.", row, everywhere, true},
               {"c", "The time of each stage; by default the row sums of a.", row, in_files},
               {"b_embedded", "The weights of a second solution, for an error estimate.", row,
                in_files},
               {"e", "A pair's error weights, the last for the slope at the new point.", longer_row,
                in_specs}},
      .has_pairs = true,
      .notation = Notation::butcher,
      .tuned_for = TunedFor::first_order,
      .unknowns = runge_kutta::unknowns,
      .wire = runge_kutta::wire,
      .least_stages = runge_kutta::least_stages,
      .convert = runge_kutta::start_from,
      .halves = runge_kutta::halves,
      .complete = runge_kutta::complete,
      .tableau = runge_kutta::tableau,
  };
}

}  // namespace dagnet
