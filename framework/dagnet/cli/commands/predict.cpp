// dagnet predict
#include <dagnet/api/fit/predict.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

/// A row without outputs has empty cells. Alone, one is quoted, so that its line is not blank.
std::string line_of_row(const api::Prediction& prediction, std::size_t i) {
  const std::span<const double> row = prediction.rows.row(i);
  std::string line = !std::isnan(row[0]) ? csv_line(row) : std::string(row.size() - 1, ',') + "\n";
  line.pop_back();
  for (const auto& [output, names] : prediction.classes) {
    line += "," + csv_cell(names[i]);
  }
  return (line.empty() ? "\"\"" : line) + "\n";
}

void predict_rows(Invocation& invocation) {
  const api::Prediction prediction =
      api::predict(invocation.context, invocation.spec_name("RUN"), {invocation.value("--data")},
                   invocation.has("--bands"));
  const auto& [columns, rows, classes, skipped_rows, outputs] = prediction;
  if (invocation.wants_json()) {
    invocation.print(prediction_json(columns, rows, classes, skipped_rows));
    return;
  }
  std::vector<std::string> header = columns;
  for (const auto& [output, names] : classes) {
    header.push_back(output + "_class");
  }
  std::string text = csv_line(header);
  for (std::size_t i = 0; i < rows.rows; ++i) {
    throw_if_interrupted();
    text += line_of_row(prediction, i);
  }
  invocation.print(text);
}

}  // namespace

Command predict_command() {
  return {"predict",
          "Give a trained network's outputs for each row of a table, as CSV",
          {{"RUN", "", "A run folder", true},
           {"--data", "CSV", "A table with the network's inputs, or with times and groups", true},
           {"--bands", "",
            "Add the 95% interval of each value, and with a likelihood of a new measurement"},
           set_argument()},
          "dagnet predict runs/decay_fit --data networks/decay.csv",
          predict_rows};
}

}  // namespace dagnet
