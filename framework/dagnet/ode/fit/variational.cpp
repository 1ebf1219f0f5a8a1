#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/ode/fit/variational.hpp>
#include <dagnet/ode/integrate/recurrence.hpp>

namespace dagnet {

Problem VariationalEquation::problem(Range span) const {
  ProblemText text = model_.text;
  text.interval = span;
  text.scale_is_auto = false;
  for (std::size_t d = 0; d < derivatives_; ++d) {
    append(text.state, model_.text.state);
    append(text.lengths, model_.text.lengths);
  }
  text.parameters.assign(first_seed() + (is_seeded_ ? model_.weights() : 0), {"", {0, 1}});
  const auto lower = [this](const Point& point) {
    const LoweredEquation plain = model_.equation(point);
    const Exprs own = slice(point.parameters, model_.parameters(), model_.size());
    Exprs scale = own;
    for (const Expr factor : slice(point.parameters, first_seed() - derivatives_, derivatives_)) {
      append(scale, mapped(own, [&](Expr size) { return factor * size; }));
    }
    return LoweredEquation{with_derivatives(plain.rhs, point),
                           with_derivatives(plain.initial, point), scale, plain.breaks};
  };
  return {std::move(text), lower};
}

Exprs VariationalEquation::with_derivatives(const Exprs& roots, const Point& point) const {
  const std::size_t size = model_.size();
  const Exprs state = slice(point.state, 0, size);
  const Exprs carried = slice(point.state, size, size * derivatives_);
  const Exprs weights = slice(point.parameters, model_.columns.size(), model_.weights());
  if (is_seeded_) {
    const Exprs seeds = slice(point.parameters, first_seed(), weights.size());
    return chained(roots, push_forward(roots, chained(state, weights), chained(carried, seeds)));
  }
  return derivatives_ == 0 ? roots
                           : chained(roots, next_sensitivities(roots, state, weights, carried));
}

}  // namespace dagnet
