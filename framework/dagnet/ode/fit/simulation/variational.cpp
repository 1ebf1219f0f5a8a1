#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/simulation/variational.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>

namespace dagnet {

Problem variational_problem(const Problem& problem, const Exprs& outputs,
                            const std::vector<std::size_t>& varied, std::size_t derivatives,
                            bool is_seeded) {
  const std::size_t size = problem.size();
  const std::size_t own = problem.parameters.size();
  const std::size_t count = varied.size();
  ProblemText text = problem.text();
  text.interval = problem.axis.outer(problem.interval);
  text.scale_is_auto = false;
  text.nonnegative.clear();  // The formulas have that in them already.
  for (std::size_t d = 0; d < derivatives; ++d) {
    append(text.state, problem.text().state);
    append(text.lengths, problem.text().lengths);
  }
  text.outputs.assign((1 + derivatives) * outputs.size(), {});
  text.parameters.assign(own + size + derivatives + (is_seeded ? count : 0), {"", {0, 1}});
  const auto lower = [&](const Point& point) {
    const Exprs state = slice(point.state, 0, size);
    const Exprs carried = slice(point.state, size, size * derivatives);
    const Exprs weights = mapped(varied, [&](std::size_t k) { return point.parameters[k]; });
    const auto seeds_of = [&](std::size_t derivative) {
      Exprs seeds =
          is_seeded ? chained(Exprs(), std::span(point.parameters).last(count)) : Exprs(count);
      is_seeded ? void() : void(seeds[derivative] = 1);
      return seeds;
    };
    const auto with_derivatives = [&](const Exprs& roots) {
      if (!is_seeded && !problem.has_delays()) {
        return derivatives == 0
                   ? roots
                   : chained(roots, chain_sensitivities(roots, state, weights, carried));
      }
      Exprs all = roots;
      for (std::size_t d = 0; d < derivatives; ++d) {
        append(all, push_forward_with_delays(roots, chained(state, weights),
                                             chained(slice(carried, d * size, size), seeds_of(d)),
                                             (1 + d) * size));
      }
      return all;
    };
    const LoweredEquation plain =
        problem.written({point.t, state, slice(point.parameters, 0, own)});
    const Exprs sizes = slice(point.parameters, own, size);
    Exprs scale = sizes;
    for (const Expr factor : slice(point.parameters, own + size, derivatives)) {
      append(scale, mapped(sizes, [&](Expr x) { return factor * x; }));
    }
    Events events = plain.events;
    events.compartments = with_derivatives(events.compartments);
    for (std::size_t d = 0; d < derivatives; ++d) {
      Exprs& seeds = events.seeds.emplace_back(own);
      for (std::size_t p = 0; const Expr seed : seeds_of(d)) {
        seeds[varied[p++]] = seed;
      }
    }
    return LoweredEquation{
        with_derivatives(plain.rhs),
        with_derivatives(plain.initial),
        scale,
        plain.breaks,
        with_derivatives(substitute(outputs, chained(Exprs{point.t}, state, point.parameters))),
        {},
        events,
        plain.lags,
        {},
        plain.mass,
        size,
        derivatives};
  };
  return {std::move(text), lower};
}

}  // namespace dagnet
