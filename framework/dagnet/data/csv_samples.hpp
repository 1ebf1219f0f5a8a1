// A CSV file's columns, bound to a network's inputs and outputs.
#pragma once

#include <map>

#include <dagnet/data/csv.hpp>
#include <dagnet/data/samples.hpp>
#include <dagnet/network/lower.hpp>

namespace dagnet {

struct CsvData {
  std::string path;
  /// An input's or output's columns. By default it has the column of its name, or name[0],
  /// name[1]...
  std::map<std::string, std::vector<std::string>> columns = {};
  CsvFormat format = {};
  double validation = 0;
};

enum class Targets { none, values, classes };

struct LoadedCsv {
  Samples samples;
  std::vector<std::size_t> lines;
  std::vector<std::string> notes;
  std::uint64_t fingerprint = 0;
};

/// Files mistakes in the names and the numbers of columns under `data.columns`.
void check_columns(const LoweredNetwork& network, const CsvData& data, Mistakes& mistakes);

/// A softmax output may have one column, of class numbers from 0, in place of one for each class.
LoadedCsv load_csv(const LoweredNetwork& network, const CsvData& data, Targets targets);

/// "y" for a scalar, or else "y[0]", "y[1]", ...
std::vector<std::string> component_names(const std::string& name, std::size_t length);

}  // namespace dagnet
