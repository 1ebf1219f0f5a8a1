#include <algorithm>

#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/judge/stability.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>
#include <dagnet/ode/method/trees/tree_equation.hpp>

namespace dagnet {

std::size_t stages_of(const Method& method) {
  return method.tableau ? method.tableau->stages()
                        : std::max(method.whole.evaluations().size(), method.whole.stages());
}

Analysis analyze(const Method& method) {
  Analysis found{stages_of(method), method.fixed.evaluation_count(), find_order(method),
                 find_embedded_order(method)};
  found.cost = method.cost();
  if (method.fixed.form()) {
    const Form<double> form = form_at(*method.fixed.form(), {});
    found.largest_coefficient = largest(form.coefficients());
    if (!method.has_memory()) {
      found.principal_error_norm =
          norm(principal_error(form, found.order.order, !keeps_time(form)));
    }
  }
  if (const auto amplification = Amplification::of(method, found.order.order)) {
    found.real_stability_interval = amplification->real_interval();
    found.imaginary_stability_interval = amplification->imaginary_interval();
    if (amplification->is_rational()) {
      found.stability_angle = amplification->angle();
      found.r_infinity = amplification->at_infinity();
    }
  }
  found.is_symplectic = splitting_of(method.fixed).has_value();
  if (method.tableau) {
    found.ssp_coefficient = ssp_coefficient(fixed_step_part(*method.tableau));
    found.largest_coefficient = largest(method.tableau->flattened());
  }
  if (method.is_implicit() && method.family != nullptr) {
    found.largest_coefficient = largest(method.layout.flattened());
  }
  return found;
}

}  // namespace dagnet
