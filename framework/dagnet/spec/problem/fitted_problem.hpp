// The equation of a fit to series, written as a problem like any other.
#pragma once

#include <dagnet/spec/spec.hpp>

namespace dagnet {

/// Of one group, with these weights of all groups. A weight that is one number becomes a parameter,
/// and any other a constant.
Tree fitted_problem(const Spec& spec, std::size_t group, const Vector& weights);

}  // namespace dagnet
