// The inputs and outputs of a network, as users of a table's columns.
#pragma once

#include <dagnet/data/csv_samples.hpp>

namespace dagnet {

struct TablePort {
  enum class Role { input, output, sigma };

  std::string name;
  std::size_t length;
  Role role;
  std::string activation = {};
  std::vector<std::string> columns = {};  ///< None for the sigma of an output that has none.
  std::vector<std::string> classes = {};  ///< As the spec names them.

  /// Its one column says which of its components is 1.
  bool picks_a_class() const {
    return columns.size() == 1 && length > 1 && (activation == "softmax" || !classes.empty());
  }

  bool may_have_words() const {
    return picks_a_class() || (length == 1 && activation == "sigmoid");
  }

  /// The name under which the meaning of one of its columns is kept.
  std::string key_of(std::size_t column) const;
};

/// The inputs, and `with_outputs` the outputs and then their uncertainties, if any have some. A
/// network with residuals has no columns for its outputs, nor does it predict from an input that
/// only those read.
std::vector<TablePort> table_ports(const LoweredNetwork& network, const CsvData& data,
                                   bool with_outputs);

/// The names by which to find the header.
std::vector<std::string> expected_names(const std::vector<TablePort>& ports, const CsvData& data);

/// The ports' columns in the file, end to end. Throws InputError if one is not there.
std::vector<std::size_t> find_columns(const CsvFile& file, const CsvData& data,
                                      std::vector<TablePort>& ports);

}  // namespace dagnet
