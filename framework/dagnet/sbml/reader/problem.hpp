// Writes a model as the keys of a problem.
#pragma once

#include <dagnet/sbml/reader/values.hpp>

namespace dagnet::sbml {

/// Throws InputError. No formula may ask for a first value afterwards.
Tree problem_of(const Document& document, Quantities& quantities, Values& values);

}  // namespace dagnet::sbml
