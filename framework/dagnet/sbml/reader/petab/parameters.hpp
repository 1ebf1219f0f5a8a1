// PEtab's table of parameters, as the weights of a spec.
#pragma once

#include <dagnet/sbml/reader/petab/tables.hpp>

namespace dagnet::sbml::petab {

/// `names` has the spec's name of each parameter. The estimated ones come first. Throws InputError.
Tree weights_of(const Files& files, const std::map<std::string, std::string>& names);

}  // namespace dagnet::sbml::petab
