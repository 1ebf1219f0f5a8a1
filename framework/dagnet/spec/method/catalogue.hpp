// The published methods that come with dagnet.
#pragma once

#include <dagnet/ode/method/method.hpp>

namespace dagnet {

/// Reads only this one.
Method catalogue_method(const std::string& name);

/// By rising cost of a step.
const std::vector<Method>& catalogue();

/// Those that can solve a problem of second order, which is all of them, or one of first order.
const std::vector<Method>& catalogue_for(bool second_order);

bool is_in_catalogue(const std::string& name);

}  // namespace dagnet
