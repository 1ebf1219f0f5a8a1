// SBML models as ordinary problems. Nothing else knows of SBML.
//
// The reader in reader/ is a module of its own, since loading libSBML would slow every command.
#pragma once

#include <functional>

#include <dagnet/yaml/tree.hpp>

namespace dagnet {

/// By the name of the file.
bool is_sbml(const std::string& path);

/// The text of the problem in YAML. Throws InputError, with the line, for what it cannot translate.
Source imported(const Source& model);

/// Gives `use` the function of this name in that module. No two run at once.
void with_reader(const char* name, const std::function<void(void* function)>& use);

}  // namespace dagnet

/// What that module has.
extern "C" void dagnet_read_sbml(const dagnet::Source& model, dagnet::Tree& problem);
