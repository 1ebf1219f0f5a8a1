// Rosenbrock methods, in the form that needs no product with the Jacobian:
//
//     (I / (h gamma) - J) u_i = f(t + alpha_i h, y + sum a_ij u_j) + sum C_ij u_j / h + d_i h f_t
//     next = y + sum m_i u_i,    error = sum e_i u_i
//
// For y' = 1, u_i is d_i h. That gives d_i = gamma (1 + sum C_ij d_j), and alpha_i = sum a_ij d_j.
#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>

namespace dagnet {
namespace {
namespace rosenbrock {

Unknowns unknowns(Blueprint plan) {
  Unknowns all;
  all.layout.add_scalar("gamma", all.add("gamma", {0.2, 0.5}));
  all.layout.add_triangle("a", all.add_triangle("a", plan.stages, {0, 1.5}));
  all.layout.add_triangle("C", all.add_triangle("C", plan.stages, {-2, 0}));
  all.layout.add_row("m", all.add_row("m", plan.stages, {0, 2}));
  if (plan.with_estimate) {
    all.layout.add_row("e", all.add_row("e", plan.stages, {-1, 1}));
  }
  return all;
}

void wire(const Layout<std::string>& layout, StepWriter& step) {
  const std::string& gamma = layout.row("gamma")[0];
  const std::string s = step.sum("s", {gamma + " * h"});
  for (std::size_t i = 0; i < layout.row("m").size(); ++i) {
    const auto own = [i](const char* stem) { return fmt::format("{}{}", stem, i + 1); };
    const Names& a = layout.triangle("a")[i];
    const Names& c = layout.triangle("C")[i];
    const std::string k = step.slope(
        i + 1,
        i == 0 ? "state" : step.sum(own("v"), chained(Names{"state"}, weighted_slopes(a, "u"))),
        layout.has("alpha") ? Names{layout.row("alpha")[i]} : weighted_slopes(a, "d"));
    Names inputs{
        s, gamma + " * " + step.sum(own("r"), chained(Names{"h * " + k}, weighted_slopes(c, "u")))};
    if (layout.has("gamma_sum")) {
      inputs.push_back(layout.row("gamma_sum")[i] + " * h");
    } else if (step.uses_time()) {
      const std::string rate = step.sum(own("p"), chained(Names{"1"}, weighted_slopes(c, "d")));
      inputs.push_back(step.sum(own("d"), weighted(gamma, rate)) + " * h");
    }
    step.solve(own("u"), inputs);
  }
  step.output(step.sum("next", chained(Names{"state"}, weighted_slopes(layout.row("m"), "u"))));
  if (layout.has("e")) {
    step.output(
        step.sum("estimate", {"-1 * " + step.sum("error", weighted_slopes(layout.row("e"), "u"))}));
  }
}

/// With R(infinity) = 0, the stability function has no higher order than that.
std::size_t least_stages(std::size_t order) {
  return order;
}

Layout<double> complete(const Layout<double>& given) {
  Vector alpha;
  Vector d;
  for (const Vector& c : given.triangle("C")) {
    alpha.push_back(dot(given.triangle("a")[d.size()], d));
    d.push_back(given.row("gamma")[0] * (1 + dot(c, d)));
  }
  Layout<double> layout = given;
  std::erase_if(layout.arrays, [](const auto& array) {
    return array.name == "alpha" || array.name == "gamma_sum";
  });
  return layout
      .add_row("alpha", mapped(given.has("alpha") ? given.row("alpha") : alpha, exact_at_end))
      .add_row("gamma_sum", given.has("gamma_sum") ? given.row("gamma_sum") : d);
}

}  // namespace rosenbrock
}  // namespace

Family rosenbrock_family() {
  using enum LayoutKey::Shape;
  using enum LayoutKey::Use;
  const char* errors = "The weight of each stage in the error estimate.";
  return {
      .name = "rosenbrock",
      .summary = "Rosenbrock",
      .keys = {{"gamma", "For rosenbrock: every stage solves with I - gamma h J.", scalar},
               {"a", "The rows of a tableau below the diagonal, or the full square.", triangle},
               {"C", "For rosenbrock: how the stages enter the right side of each solve.",
                triangle},
               {"m", "For rosenbrock: the weight of each stage.", row, everywhere, true},
               {"e", errors, row, in_files, true},
               {"e", errors, row, in_specs, true},
               {"alpha", "The time of each stage; by default it follows from the rest.", row,
                in_files},
               {"gamma_sum", "The weight of df/dt in each stage; likewise.", row, in_files}},
      .has_pairs = true,
      .tuned_for = TunedFor::stiffness,
      .unknowns = rosenbrock::unknowns,
      .wire = rosenbrock::wire,
      .least_stages = rosenbrock::least_stages,
      .complete = rosenbrock::complete,
  };
}

}  // namespace dagnet
