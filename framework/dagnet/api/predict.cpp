#include <algorithm>

#include <fmt/format.h>

#include <dagnet/api/predict.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/train/objective/sample_objective.hpp>

namespace dagnet::api {

Prediction predict(const Context& context, const SpecName& run, const std::string& csv) {
  const std::string& folder = run.path;
  if (!path_exists(folder + "/result.json")) {
    throw InputError(fmt::format(
        "'{}' is no run folder: it has no result.json. Name a folder that 'dagnet train' wrote",
        one_line(folder)));
  }
  const auto spec = open_spec(context, run);
  const LoweredNetwork& network = spec->network;
  const Vector weights = weights_from_json(folder + "/result.json", network.weights);
  CsvData data = spec->csv.value_or(CsvData{});
  data.path = csv;
  // How the training file was laid out says nothing of this one.
  const auto is_set = [&](const char* key) {
    return std::ranges::any_of(run.overrides,
                               [&](const auto& text) { return text.starts_with(key); });
  };
  data.format = {is_set("data.delimiter") ? data.format.delimiter : std::nullopt,
                 is_set("data.decimal") ? data.format.decimal : std::nullopt,
                 is_set("data.header_line") ? data.format.header_line : std::nullopt};
  const LoadedCsv loaded = load_csv(network, data, Targets::none);
  for (const std::string& note : loaded.notes) {
    context.log(LogLevel::info, note);
  }
  const Table outputs = dagnet::predict(network, weights, loaded.samples.table, context.backend);
  std::vector<std::string> columns;
  for (const LoweredNode& output : network.outputs) {
    std::ranges::copy(component_names(output.name, output.value.size()),
                      std::back_inserter(columns));
  }
  Matrix rows(outputs.samples(), outputs.columns());
  for (std::size_t i = 0; i < rows.rows; ++i) {
    throw_if_interrupted();
    std::ranges::generate(rows.row(i), [&, j = 0U]() mutable { return outputs(i, j++); });
    if (!all_finite(rows.row(i))) {
      const LoweredNode* node = network.first_non_finite(loaded.samples.inputs_of(i), weights);
      throw Error(
          fmt::format("{}:{}: for row {}, {} is not finite. The row lies outside what the network "
                      "is defined for; remove it",
                      one_line(data.path), loaded.lines[i], i + 1,
                      node != nullptr ? "the node " + quote(node->name) : "an output"));
    }
  }
  return {std::move(columns), std::move(rows)};
}

}  // namespace dagnet::api
