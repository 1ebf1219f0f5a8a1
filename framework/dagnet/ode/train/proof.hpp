// The order of a step in exact arithmetic. The only user of GMP.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/fraction.hpp>
#include <dagnet/ode/method/form.hpp>

namespace dagnet {

/// If the form has the order exactly with these weights, the share of h at which each stage lies.
std::optional<std::vector<std::string>> prove_order(const Form<Expr>& form,
                                                    const std::vector<Fraction>& weights,
                                                    std::size_t order, bool with_time);

}  // namespace dagnet
