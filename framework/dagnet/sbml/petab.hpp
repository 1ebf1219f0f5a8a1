// PEtab problems, of the versions 1 and 2, as ordinary specs. Nothing else knows of PEtab.
#pragma once

#include <functional>
#include <map>

#include <dagnet/yaml/diagnostics.hpp>

namespace dagnet {

/// The cells of one or more files of one kind.
struct PetabTable {
  std::vector<std::string> header = {};
  std::vector<std::vector<std::string>> rows = {};
};

/// What a result is written back into.
struct PetabTables {
  PetabTable parameters;
  std::vector<std::string> weights;  ///< The name of each parameter in the spec.
  PetabTable measurements;           ///< Its rows are those of the spec's table.
};

struct PetabProblem {
  Tree spec;
  PetabTables tables;
};

/// By the keys of its YAML file.
bool is_petab(const Tree& tree);

/// Throws InputError, with the row, for what it cannot translate.
PetabProblem translate_petab(const Tree& file, std::vector<Diagnostic>& found);

/// With these values of the weights as the nominal ones.
std::string parameter_table(const PetabTables& tables,
                            const std::map<std::string, double>& weights);

/// With the model's value for each measurement in place of that.
std::string simulation_table(const PetabTables& tables, const std::vector<double>& values);

}  // namespace dagnet

/// What the reader's module has. The table of the series is the last entry of its section.
extern "C" void dagnet_read_petab(const dagnet::Tree& file, dagnet::PetabProblem& problem);
