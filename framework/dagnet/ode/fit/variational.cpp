#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/network/weights.hpp>
#include <dagnet/ode/fit/variational.hpp>

namespace dagnet {

Problem variational_problem(const Problem& problem, std::size_t derivatives, bool is_seeded) {
  const std::size_t size = problem.size();
  const std::size_t own = problem.parameters.size();
  const std::size_t count = problem.weights().count;
  ProblemText text = problem.text();
  text.interval = problem.axis.outer(problem.interval);
  text.scale_is_auto = false;
  text.nonnegative.clear();  // The formulas have that in them already.
  for (std::size_t d = 0; d < derivatives; ++d) {
    append(text.state, problem.text().state);
    append(text.lengths, problem.text().lengths);
    append(text.outputs, problem.text().outputs);
  }
  text.parameters.assign(own + size + derivatives + (is_seeded ? count : 0), {"", {0, 1}});
  const auto lower = [&](const Point& point) {
    const Exprs state = slice(point.state, 0, size);
    const Exprs carried = slice(point.state, size, size * derivatives);
    const Exprs weights = slice(point.parameters, problem.first_weight(), count);
    const auto with_derivatives = [&](const Exprs& roots) {
      if (is_seeded) {
        const Exprs seeds = chained(carried, std::span(point.parameters).last(count));
        return chained(roots, push_forward(roots, chained(state, weights), seeds));
      }
      return derivatives == 0 ? roots
                              : chained(roots, chain_sensitivities(roots, state, weights, carried));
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
      for (std::size_t p = 0; p < count; ++p) {
        seeds[problem.first_weight() + p] =
            is_seeded ? std::span(point.parameters).last(count)[p] : Expr(p == d ? 1 : 0);
      }
    }
    return LoweredEquation{with_derivatives(plain.rhs),
                           with_derivatives(plain.initial),
                           scale,
                           plain.breaks,
                           with_derivatives(plain.outputs),
                           {},
                           events};
  };
  return {std::move(text), lower};
}

}  // namespace dagnet
