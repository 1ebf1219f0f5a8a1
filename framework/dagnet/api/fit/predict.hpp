// A trained network's outputs for the rows of a table.
#pragma once

#include <map>
#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet::api {

struct Prediction {
  std::vector<std::string> columns;
  Matrix rows;  ///< One for each of the table's. It is NaN where an input is declared missing.
  /// For each output whose classes are words, the likeliest for each row; empty for those rows.
  std::map<std::string, std::vector<std::string>> classes = {};
  std::size_t skipped_rows = 0;
  std::vector<Input> outputs = {};  ///< Their components are the columns, in order.
};

/// `run` is a run folder, and `table` has the columns of the network's inputs, or for a fitted
/// equation the times and groups. `with_bands` adds the outputs NAME_low and NAME_high, which bound
/// the 95% interval of each value, and with a likelihood NAME_new_low and NAME_new_high for a new
/// measurement.
Prediction predict(const Context& context, const SpecName& run, const TableName& table,
                   bool with_bands = false);

}  // namespace dagnet::api
