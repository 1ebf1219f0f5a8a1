// SBML models as ordinary problems. Nothing else knows of SBML.
//
// The reader in reader/ is a module of its own, since loading libSBML would slow every command.
#pragma once

#include <dagnet/yaml/tree.hpp>

namespace dagnet {

/// By the name of the file.
bool is_sbml(const std::string& path);

/// The text of the problem in YAML. Throws InputError, with the line, for what it cannot translate.
Source imported(const Source& model);

}  // namespace dagnet

/// What that module has.
extern "C" void dagnet_read_sbml(const dagnet::Source& model, dagnet::Tree& problem);
