// The files of a PEtab problem, as rows that know where they stand.
#pragma once

#include <memory>
#include <optional>

#include <dagnet/sbml/petab.hpp>

namespace dagnet::sbml::petab {

/// Its members throw InputError, with the file and the row.
struct Row {
  std::shared_ptr<const std::vector<std::string>> header;
  std::vector<std::string> cells;
  std::string file;
  std::size_t line;
  std::size_t number;

  /// Empty if the table has no such column, or the cell is NaN.
  std::string operator[](const std::string& column) const;
  /// The cell must be an identifier.
  std::string id(const std::string& column) const;
  /// It may be infinite.
  std::optional<double> optional_number(const std::string& column) const;
  double number_in(const std::string& column) const;
  /// The parts between semicolons.
  std::vector<std::string> list(const std::string& column) const;
  /// One of the choices, of which the first is the default.
  std::string choice(const std::string& column, const std::vector<std::string>& choices) const;

  [[noreturn]] void refuse(const std::string& column, const std::string& message,
                           const std::string& hint) const;
};

using Rows = std::vector<Row>;

/// Also "inf" and "-inf".
std::optional<double> extended_number(const std::string& text);
bool is_identifier(const std::string& text);

struct Files {
  /// Throws InputError.
  explicit Files(const Tree& file);

  int version;
  Source model;
  Rows parameters;
  Rows observables;
  Rows conditions;
  Rows experiments;
  Rows measurements;
  std::map<std::string, std::string> aliases;  ///< From PEtab's identifiers to the model's.

  std::string in_model(const std::string& id) const {
    return aliases.contains(id) ? aliases.at(id) : id;
  }
};

/// With the columns of all their files.
PetabTable table_of(const Rows& rows);

/// By the identifier in a column. Throws InputError if one comes twice.
std::map<std::string, const Row*> by_id(const Rows& rows, const std::string& column);

}  // namespace dagnet::sbml::petab
