#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/api/fit/bands.hpp>
#include <dagnet/api/fit/fits.hpp>
#include <dagnet/api/fit/predict.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/fit/forecast.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet::api {
namespace {

/// What the training table's cells meant holds for any table. How that file was laid out says
/// little of another, unless --set says it anew.
CsvFormat format_for(CsvFormat format, const SpecName& run, const TableMeaning& meaning,
                     const TableName& table) {
  const auto is_set = [&](const std::string& key) {
    return std::ranges::any_of(run.overrides, [&](const std::string& text) {
      return text.starts_with(format.section + "." + key) || text.starts_with(format.section + "=");
    });
  };

  format.usual_decimal = format.decimal ? format.decimal : meaning.decimal;
  format.usual_encoding = format.encoding;
  format.delimiter = is_set("delimiter") ? format.delimiter : std::nullopt;
  format.decimal = is_set("decimal") ? format.decimal : std::nullopt;
  format.encoding = is_set("encoding") ? format.encoding : "";
  format.row_names = is_set("row_names") ? format.row_names : std::nullopt;
  if (!is_set("header_line") && format.header_line != 0) {
    format.header_line.reset();
  }
  if (table.is_plain) {
    format.delimiter = ',';
    format.decimal = '.';
    format.header_line = 1;
    if (format.missing && !format.missing->empty()) {
      format.missing->emplace_back("NA");
    }
  }
  return format;
}

/// The run's own values count, whatever such a column says.
void warn_of_fitted_columns(const Context& context, const Spec& spec,
                            const std::vector<std::string>& unread) {
  std::vector<std::string> names = names_of(spec.description_of_network.constants);
  for (const WeightBlock& block : spec.network.weights.blocks) {
    names.insert(names.end(), block.labels.empty() ? 1 : 0, block.name);
  }
  if (spec.series) {
    append(names, names_of(spec.series->problem.constants));
  }
  for (const std::string& name : names) {
    if (std::ranges::count(unread, name) > 0) {
      context.log(LogLevel::warning,
                  fmt::format("the column {} is not used, since the run has its own value of that "
                              "name. To try others, {}",
                              quote(name),
                              spec.series ? fmt::format("solve the run for members, with {}",
                                                        option("vary"))
                                          : "make it an input of the spec"));
    }
  }
}

Prediction predict_series(const Context& context, const Spec& spec, const SpecName& run,
                          const Vector& weights, const TableName& table,
                          const Uncertainty* uncertainty) {
  const MeasuredSeries& series = spec.series.value();
  SeriesData data = series.data;
  data.path = table.path;
  data.sigma.clear();
  data.rows.reset();
  data.quantity = data.value = "";
  data.format = format_for(data.format, run, series.rows.account.meaning, table);
  // A table with a header may follow one without.
  if (SeriesData by_name{table.path, data.time, data.group, {}, {}, data.format};
      data.format.header_line == 0 && !parse_number(data.time)) {
    by_name.format.header_line.reset();
    data = SeriesFile(by_name, {}).has(data.time) ? by_name : data;
  }
  Forecast found = forecast(series, weights, data, context.backend, uncertainty);
  context.tell(found.account.notes);
  warn_of_fitted_columns(context, spec, found.account.unread_columns);
  const std::vector<std::string> names = series.quantities;
  Prediction prediction{names,
                        std::move(found.values),
                        {},
                        found.account.skipped_rows,
                        mapped(names, [](const std::string& name) {
                          return Input{name, 1};
                        })};
  if (uncertainty != nullptr) {
    const bool has_noise = std::ranges::all_of(
        series.observed, [](const ObservedOutputs& own) { return own.sd.has_value(); });
    add_bands({found.reaches, found.sds,
               has_noise ? mapped(series.observed, std::mem_fn(&ObservedOutputs::distribution))
                         : std::vector<Noise>()},
              prediction);
  }
  return prediction;
}

void name_classes(const LoweredNetwork& network, const TableMeaning& meaning,
                  const Samples& samples, const Table& outputs, Prediction& prediction) {
  std::size_t column = 0;
  for (const LoweredNode& output : network.outputs) {
    const std::size_t length = output.value.size();
    const std::vector<std::string> classes = meaning.classes_of(output.name);
    if (classes.size() == std::max<std::size_t>(length, 2)) {
      std::vector<std::string>& names = prediction.classes[output.name];
      names.resize(prediction.rows.rows);
      for (std::size_t i = 0; i < samples.size(); ++i) {
        names[samples.rows[i]] = classes[favoured_class(outputs, i, column, length)];
      }
    }
    column += length;
  }
}

/// Of the fit as it was trained. What there is to say of its spec and its table was said then.
Uncertainty uncertainty_for_bands(const Context& context, const SpecName& run) {
  Uncertainty found =
      LoadedFit({context.registry, context.backend}, {run.path}).summary().uncertainty.value();
  if (!found.undetermined.empty()) {
    context.log(LogLevel::warning,
                "the data leave some weights undetermined, and the bands take no account of that. "
                "They hold only for what was measured, under conditions like those of the fit");
  } else if (!found.doubtful.empty()) {
    context.log(LogLevel::warning,
                "the bands come from the standard errors, and the fit has put some of those in "
                "doubt. 'dagnet profile' shows how far they hold");
  }
  return found;
}

}  // namespace

Prediction predict(const Context& context, const SpecName& run, const TableName& table,
                   bool with_bands) {
  const std::string& folder = run.path;
  if (!run.result()) {
    throw InputError(fmt::format(
        "'{}' is no run folder: it has no result.json. Name a folder that 'dagnet train' wrote",
        one_line(folder)));
  }
  const auto spec = open_spec(context, run);
  if (spec->target) {
    throw InputError(fmt::format(
        "'{}' is a tuned solver, and predicts nothing. Use 'dagnet solve' with --members",
        one_line(folder)));
  }
  const LoweredNetwork& network = spec->network;
  const Vector weights = weights_from_json(folder + "/result.json", network.weights);
  const std::optional<Uncertainty> uncertainty =
      with_bands ? std::optional(uncertainty_for_bands(context, run)) : std::nullopt;
  if (spec->series) {
    return predict_series(context, *spec, run, weights, table,
                          uncertainty ? &*uncertainty : nullptr);
  }
  const TableMeaning meaning = table_from_json(folder + "/result.json");
  CsvData data = spec->csv.value_or(CsvData{});
  data.format = format_for(data.format, run, meaning, table);
  data.path = table.path;
  const LoadedCsv loaded = load_inputs(network, data, meaning);
  context.tell(loaded.account.notes);
  warn_of_fitted_columns(context, *spec, loaded.account.unread_columns);
  const Samples& samples = loaded.samples;
  const Table outputs = dagnet::predict(network, weights, samples, context.backend);
  std::vector<std::string> columns;
  for (const LoweredNode& output : network.outputs) {
    std::ranges::copy(component_names(output.name, output.value.size()),
                      std::back_inserter(columns));
  }
  Prediction prediction{std::move(columns),
                        Matrix(samples.file->lines.size(), outputs.columns()),
                        {},
                        loaded.account.skipped_rows,
                        mapped(network.outputs, [](const LoweredNode& output) {
                          return Input{output.name, output.value.size()};
                        })};
  std::ranges::fill(prediction.rows.entries, std::nan(""));
  for (std::size_t i = 0; i < samples.size(); ++i) {
    throw_if_interrupted();
    const std::size_t row = samples.rows[i];
    std::ranges::generate(prediction.rows.row(row),
                          [&, j = 0U]() mutable { return outputs(i, j++); });
    if (!all_finite(prediction.rows.row(row))) {
      const LoweredNode* node = network.first_non_finite(samples.inputs_of(i), weights);
      throw Error(
          fmt::format("{}: for row {}, {} is not finite. The row lies outside what the network "
                      "is defined for; remove it",
                      file_place(data.path, samples.file->lines[row]), row + 1,
                      node != nullptr ? "the node " + quote(node->name) : "an output"));
    }
  }
  name_classes(network, meaning, samples, outputs, prediction);
  if (uncertainty) {
    add_bands(
        spread_of(network, weights, *uncertainty, samples, prediction.rows.rows, context.backend),
        prediction);
  }
  return prediction;
}

}  // namespace dagnet::api
