// The classical multistep methods. Their coefficients are integrals of Lagrange's polynomials.
#pragma once

#include <dagnet/ode/method/method.hpp>

namespace dagnet {

/// Such as adams_bashforth4, adams_moulton10 and stormer_cowell12. The number is the order.
const std::vector<std::string>& classical_multistep_names();

/// None unless the name is one of those.
std::optional<Method> classical_multistep(const std::string& name);

}  // namespace dagnet
