// dagnet predict
#include <dagnet/api/predict.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void predict_rows(Invocation& invocation) {
  const auto [columns, rows] =
      api::predict(invocation.context, invocation.spec_name("RUN"), invocation.value("--data"));
  std::string text = invocation.wants_json() ? numbers_json(columns, rows) : csv_line(columns);
  for (std::size_t i = 0; !invocation.wants_json() && i < rows.rows; ++i) {
    throw_if_interrupted();
    text += csv_line(rows.row(i));
  }
  invocation.print(text);
}

}  // namespace

Command predict_command() {
  return {"predict",
          "Give a trained network's outputs for each row of a table, as CSV",
          {{"RUN", "", "A run folder", true},
           {"--data", "CSV", "A table with the columns of the network's inputs", true},
           set_argument()},
          "dagnet predict runs/decay_fit --data networks/decay.csv",
          predict_rows};
}

}  // namespace dagnet
