#include <cmath>
#include <limits>

#include <dagnet/ode/program/controller.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

constexpr double safety = 0.9;
constexpr double least_factor = 0.2;
constexpr double most_factor = 10;

}  // namespace

double estimate_norm(std::size_t order) {
  return 1.2e-3 * std::pow(0.4, static_cast<double>(order) - 4);
}

Expr Controller::scaled(Expr error, Expr before, Expr after, Expr relative, Expr absolute) {
  return error / (absolute + relative * most_of(magnitude(before), magnitude(after)));
}

Expr Controller::accepts(Expr square) {
  return is_below(square, 1);
}

Expr Controller::factor(Expr square, Expr was_rejected) const {
  // The small term keeps the derivative finite, where the estimate vanishes.
  const Expr wanted =
      safety * compute(Op::pow, square + 1e-40, -0.5 / static_cast<double>(order + 1));
  return most_of(least_of(wanted, where(was_rejected, 1, most_factor)), least_factor);
}

Expr Controller::safe_factor(Expr square, Expr was_rejected) const {
  return where(is_below(square, 1e300), factor(square, was_rejected), least_factor);
}

Expr Controller::shortest(Expr t) {
  return 10 * std::numeric_limits<double>::epsilon() * most_of(magnitude(t), 1e-290);
}

Expr Controller::probe(Expr state_size, Expr slope_size, Expr length) {
  const Expr is_flat = is_below(least_of(state_size, slope_size), 1e-5);
  return least_of(where(is_flat, 1e-6, 0.01 * state_size / most_of(slope_size, 1e-5)), length);
}

Expr Controller::first_step(Expr probe, Expr slope_size, Expr change_size, Expr length) const {
  // A probe that leaves the equation's domain tells nothing.
  const Expr curvature = change_size / probe;
  const Expr fastest = where(is_below(slope_size, curvature), curvature, slope_size);
  const Expr fitting =
      where(is_below(1e-15, fastest),
            compute(Op::pow, 0.01 / most_of(fastest, 1e-15), 1 / static_cast<double>(order + 1)),
            most_of(1e-6, 1e-3 * probe));
  return least_of(least_of(100 * probe, fitting), length);
}

}  // namespace dagnet
