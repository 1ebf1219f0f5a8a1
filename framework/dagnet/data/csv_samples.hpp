// A CSV file's columns, bound to a network's inputs and outputs.
#pragma once

#include <map>

#include <dagnet/data/csv.hpp>
#include <dagnet/data/samples.hpp>
#include <dagnet/network/lower.hpp>

namespace dagnet {

/// Texts for each input or output, by its name. Under the empty name they are for every output.
using TextsByPort = std::map<std::string, std::vector<std::string>>;

/// Those of an output, or else those under the name "", which are for every output.
inline std::vector<std::string> texts_for(const TextsByPort& texts, const std::string& output) {
  const auto found = texts.find(texts.contains(output) ? output : "");
  return found != texts.end() ? found->second : std::vector<std::string>();
}

struct CsvData {
  std::string path;
  /// An input's or output's columns. By default it has the column of its name, or name[0],
  /// name[1]...
  TextsByPort columns = {};
  CsvFormat format = {};
  double validation = 0;
  TextsByPort sigma = {};  ///< An output's columns of uncertainties, or one for all components.
  TextsByPort classes = {};
  std::string group = {};  ///< The column that tells sequences apart.
};

/// What a training table's cells stood for. The weights mean nothing without it.
struct TableMeaning {
  /// By the name of an input or output, or of its component. Plain numbers have no entry.
  std::map<std::string, ColumnMeaning> columns = {};
  std::optional<char> decimal = {};

  /// Empty unless they are words.
  std::vector<std::string> classes_of(const std::string& port) const;
};

/// What reading a table found, beside its numbers.
struct TableAccount {
  TableMeaning meaning = {};
  std::size_t skipped_rows = 0;  ///< For a missing value.
  std::vector<Note> notes = {};
  std::vector<std::string> unread_columns = {};
};

enum class Targets { values, classes };

struct LoadedCsv {
  Samples samples;
  TableAccount account;
  std::uint64_t fingerprint = 0;
};

/// Files mistakes in the names and the lengths under `data.columns`, `sigma` and `classes`.
void check_columns(const LoweredNetwork& network, const CsvData& data, Mistakes& mistakes);

/// A softmax output may have one column, of words or of class numbers from 0, in place of one for
/// each class.
LoadedCsv load_csv(const LoweredNetwork& network, const CsvData& data, Targets targets);

/// The inputs alone, from another table than the one that gave the `meaning`.
LoadedCsv load_inputs(const LoweredNetwork& network, const CsvData& data,
                      const TableMeaning& meaning);

/// "y" for a scalar, or else "y[0]", "y[1]", ...
std::vector<std::string> component_names(const std::string& name, std::size_t length);

}  // namespace dagnet
