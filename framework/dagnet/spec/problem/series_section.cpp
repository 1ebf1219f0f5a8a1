#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/problem/conditions_key.hpp>
#include <dagnet/spec/problem/problem_data.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/spec/problem/series_section.hpp>
#include <dagnet/spec/table_keys.hpp>

namespace dagnet {
namespace {

void check_layout_keys(const Field& series, const SeriesData& data) {
  if (series.is_map() && static_cast<bool>(series["csv"]) == static_cast<bool>(series["rows"])) {
    series.refuse_key(
        series["csv"] ? "a series has 'csv' or 'rows', and not both" : "the key 'csv' is missing",
        "give the path of the table under 'csv'");
  }
  if (static_cast<bool>(series["quantity"]) != static_cast<bool>(series["value"])) {
    series[series["value"] ? "value" : "quantity"].refuse_key(
        "a long table needs both 'quantity' and 'value'", "name the column of each");
  }
  for (const Field& own : {series["rows"], series["conditions"]}) {
    if (own && data.has_records) {
      own.refuse_key(fmt::format("records cannot have '{}'", own.key()),
                     "write them as a file, with a column for each covariate");
    }
  }
}

/// False if the spec cannot be a series fit.
bool check_series_keys(const Field& root, const SeriesText& text) {
  const Field series = root["data"]["series"];
  check_layout_keys(series, text.data);
  if (!root["problem"]) {
    series.refuse_key("a series needs a differential equation to fit", "add 'problem'");
  }
  for (const char* key : {"method", "evaluate"}) {
    if (root[key]) {
      root[key].refuse_key(fmt::format("a fit to a series has no use for '{}'", key),
                           "remove it; dagnet chooses how to integrate");
    }
  }
  for (const Field& unused : {root["inputs"], root["outputs"], root["problem"]["exact"]}) {
    if (unused) {
      root.mistakes().warn(unused.path(),
                           fmt::format("a fit to a series has no use for '{}'", unused.key()),
                           "remove it; nodes and formulas name each other, t and the state");
    }
  }
  if (!text.per_group.empty() && !series["group"] && !text.data.has_records) {
    root["weights"][text.per_group[0]]["per_group"].refuse_key(
        "there are no groups", "name the column that tells them apart, under 'data.series.group'");
  }
  if (series["csv"] && !text.data.path.empty() && !path_exists(text.data.path)) {
    root.mistakes().errors.push_back(missing_table(series["csv"].path(), text.data.path));
  }
  const std::size_t size = text.problem ? total_of(text.problem->lengths) : 1;
  if (size == 0 || size > limits::fitted_states) {
    root["problem"]["state"].refuse(
        fmt::format("the state has {}, and a fit takes from 1 to the limit of {}",
                    count_of(size, "value"), with_commas(limits::fitted_states)),
        size == 0 ? "name its variables, like 'state: [x, v]'" : "take a coarser grid");
  }
  const Field problem = root["problem"];
  if (text.data.has_records && !series["observe"]) {
    series["records"].refuse_key("records do not say what they measure",
                                 "add it, like 'observe: {DV: central / V}'");
  }
  const bool has_begin = problem["interval"] || problem["begin"];
  for (const Field& unused : {problem["interval"], problem["doses"]}) {
    if (text.data.has_records && unused) {
      unused.refuse_key("the records give the times and the doses", "remove this key");
    }
  }
  if (problem["doses"] && !has_begin && !text.data.has_records) {
    problem["doses"].refuse_key("a fit with doses must know when its series begin",
                                "add 'interval'");
  }
  if (text.problem && has_delays(*text.problem) && !has_begin && !text.data.has_records) {
    problem.refuse_key("a fit with delays must know when its history ends", "add 'interval'");
  }
  if (text.observe && text.observe->empty()) {
    series["observe"].refuse("nothing is observed", "write it like {column: formula}");
  }
  return root.mistakes().errors.empty();
}

std::vector<std::string> components_of(const ProblemText& problem) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < problem.state.size(); ++i) {
    append(names, component_names(problem.state[i], problem.lengths[i]));
  }
  return names;
}

void check_series_sigma(const Field& sigma, const SeriesData& data,
                        const std::vector<std::string>& observed) {
  for (const auto& [name, columns] : data.sigma) {
    const Field own = name.empty() ? sigma : sigma[name];
    if (!name.empty() && std::ranges::count(observed, name) == 0) {
      own.refuse_key(fmt::format("{} is not observed", quote(name)), suggest(name, observed));
    } else if (columns.size() != 1) {
      own.refuse("this must be one column", "write it like {hare: hare_error, lynx: lynx_error}");
    }
  }
  for (const std::string& name : observed) {
    if (sigma.is_map() && !data.sigma.contains(name)) {
      sigma.mistakes().warn(sigma.path(),
                            fmt::format("{} has no uncertainty, so 1 is taken", quote(name)),
                            "give it a column too");
    }
  }
}

/// The weight as the formulas of one group see it. A list without a shape has a start for each.
Weight for_one_group(Weight weight, bool has_shape) {
  weight.fixed = false;
  if (!has_shape) {
    weight.shape.clear();
    weight.start.resize(std::min<std::size_t>(weight.start.size(), 1));
  }
  return weight;
}

Weight for_all_groups(const Field& field, Weight weight, std::size_t groups) {
  const Vector start = weight.start;
  if (weight.shape.size() == 2) {
    field["per_group"].refuse_key("a matrix cannot have a value for each group",
                                  "share it, and give each group a vector or a number");
  } else if (field["shape"] && !weight.shape.empty()) {
    weight.shape.insert(weight.shape.begin(), groups);
    weight.start.resize(start.empty() && !weight.uniform ? 1 : start.size());
    for (std::size_t group = 1; start.size() > 1 && group < groups; ++group) {
      append(weight.start, start);
    }
  } else if (start.size() > 1 && start.size() != groups) {
    field["start"].refuse(
        fmt::format("there are {}, and the table has {}", count_of(start.size(), "start"),
                    count_of(groups, "group")),
        "give one for all, or one for each. For a vector in each group, add 'shape'");
  } else {
    weight.shape = {groups};
  }
  return weight;
}

/// Gives the spec's network the weights of all groups, which penalties and constraints see.
void lay_out_weights(const Field& root, const std::vector<std::string>& per_group,
                     MeasuredSeries& series, Spec& spec) {
  const Network& given = spec.description_of_network;
  Network all{{}, given.constants, given.weights};
  for (Weight& weight : all.weights) {
    if (std::ranges::count(per_group, weight.name) > 0) {
      weight = for_all_groups(root["weights"][weight.name], weight, series.experiments.size());
    }
  }
  spec.network = lower_nodes(all, spec.registry, root.mistakes());
  for (WeightBlock& block : spec.network.weights.blocks) {
    if (std::ranges::count(per_group, block.name) > 0) {
      block.labels = mapped(series.experiments,
                            [&](const Experiment& e) { return series.data.group + " " + e.label; });
    }
  }
  if (!root.mistakes().errors.empty()) {
    return;
  }
  series.place_weights(spec.network.weights);
  if (!root["constraints"]) {
    series.find_blocks();
  }
  const std::vector<bool> is_used = used_weights(series.problem);
  std::set<std::size_t> named;
  for (const Experiment& own : series.experiments) {
    for (const ParameterValue& value :
         chained(own.of_rows, std::span(own.parameters).first(series.columns.size()))) {
      named.insert(value.weight);
    }
  }
  for (const WeightBlock& block : series.problem.weights().blocks) {
    const auto first = is_used.begin() + static_cast<std::ptrdiff_t>(block.offset);
    if (!block.fixed && !named.contains(find_named(series.layout.blocks, block.name)->offset) &&
        std::count(first, first + static_cast<std::ptrdiff_t>(block.size), true) == 0) {
      root.mistakes().warn({"weights", block.name},
                           fmt::format("no formula depends on the weight {}", quote(block.name)),
                           "use it in 'rhs', 'initial' or 'observe', or remove it");
    }
  }
  if (static_cast<double>(series.measurement_count()) * static_cast<double>(series.weights()) >
      limits::series_slopes) {
    root["data"]["series"].refuse_key(
        fmt::format("the measurements times the weights pass the limit of {}",
                    with_commas(limits::series_slopes)),
        "use fewer rows, or a smaller network");
  }
}

/// A weight or a column takes the place of a parameter of its name.
void take_parameters(const std::vector<std::string>& columns, ProblemText& problem) {
  const auto taken =
      chained(columns, names_of(problem.network.weights), names_of(problem.network.constants));
  std::erase_if(problem.parameters,
                [&](const Parameter& p) { return std::ranges::count(taken, p.name) > 0; });
  for (const Parameter& parameter : problem.parameters) {
    if (const std::string& name = parameter.name; parameter.varies()) {
      throw MistakeError(
          Mistake{{"parameters", name},
                  fmt::format("a fit cannot draw {} from a range", quote(name)),
                  "give it one value, or make it a weight, or a column of the table"});
    }
  }
  append(problem.parameters, mapped(columns, [](const std::string& name) {
           return Parameter{name, {-infinity, infinity}};
         }));
}

/// The dates of the series and of the problem's tables must count alike.
void share_calendar(const Field& tables, ProblemText& problem, CsvFormat& format) {
  const bool is_given = !format.time_origin.empty() || !format.time_unit.empty();
  if (is_given && tables.is_map() && !problem.time_origin.empty()) {
    problem.time_origin = format.time_origin;
    problem.time_unit = format.time_unit;
    read_tables(tables, problem);
  }
  format.time_origin = format.time_origin.empty() ? problem.time_origin : format.time_origin;
  format.time_unit = format.time_unit.empty() ? problem.time_unit : format.time_unit;
}

void take_layout_of_records(const Field& series, SeriesData& data) {
  data.time = series["time"] ? data.time : "TIME";
  data.format.missing =
      chained(data.format.missing.value_or(std::vector<std::string>()), std::array{".", "", "NA"});
  if (!series["group"] && SeriesFile(data, {"ID"}).has("ID")) {
    data.group = "ID";
  }
}

/// The problem was put together from several sections of the spec.
Path path_in_spec(const Field& root, const std::map<std::string, Path>& of_outputs, Path path) {
  const std::string key = path.empty() ? "" : path[0];
  const std::string name = path.size() > 1 ? path[1] : "";
  if (key == "outputs") {
    return chained(Path{"data", "series", "observe"},
                   of_outputs.contains(name) ? of_outputs.at(name) : Path());
  }
  if (key == "parameters" && root["data"]["series"]["conditions"] &&
      !root["problem"]["parameters"][name]) {
    for (const Field& condition : root["data"]["series"]["conditions"].entries()) {
      for (const Field& own : {condition["set"][name], condition["equilibrate"][name]}) {
        if (own) {
          return own.path();
        }
      }
    }
  }
  if (key == "let" && !root["problem"]["let"][name] && root["problem"]["outputs"][name]) {
    path[0] = "outputs";
  }
  const bool is_of_network = key == "weights" || key == "nodes" || key == "constants";
  return is_of_network && !root["problem"][key][name] ? path : chained(Path{"problem"}, path);
}

/// Those whose names a cell or a condition may have.
std::vector<std::string> single_weights(const Network& network,
                                        const std::vector<std::string>& per_group) {
  return without(
      names_of(filtered(network.weights,
                        [](const Weight& w) { return w.shape.empty() && w.start.size() <= 1; })),
      per_group);
}

/// The outputs of a fitted problem are what is observed. Those of its text are names for that.
std::vector<ObservedText> observable(const SeriesText& text, ProblemText& problem) {
  std::vector<ObservedText> observed = text.observe.value_or(mapped(
      chained(components_of(problem), names_of(problem.outputs)), [](const std::string& name) {
        return ObservedText{name, name};
      }));
  for (const Definition& column : problem.columns) {
    if (!text.observe) {
      observed.push_back({column.name, column.formula});
    }
    for (ObservedText& own : observed) {
      own.value = own.value == column.name ? column.formula : own.value;
    }
  }
  append(problem.let, filtered(problem.outputs, [&](const Definition& output) {
           return find_named(problem.let, output.name) == nullptr;
         }));
  return observed;
}

/// The values come first. `paths` gets the place of each below `observe`.
std::vector<ObservedOutputs> set_outputs(const std::vector<ObservedText>& observed,
                                         ProblemText& problem, std::map<std::string, Path>& paths) {
  problem.outputs = mapped(observed, [](const ObservedText& own) {
    return Definition{own.name, own.value};
  });
  return mapped(observed, [&](const ObservedText& own) {
    const auto place_of = [&](const char* key,
                              const std::string& formula) -> std::optional<std::size_t> {
      if (formula.empty()) {
        return std::nullopt;
      }
      paths[problem.outputs.emplace_back(Definition{fmt::format("{}: {}", own.name, key), formula})
                .name] = {own.name, key};
      return problem.outputs.size() - 1;
    };
    paths[own.name] = {own.name, "value"};
    return ObservedOutputs{own.distribution, place_of("sd", own.sd), place_of("below", own.below)};
  });
}

void adopt_network(const Field& root, const SeriesText& text, const Spec& spec,
                   ProblemText& problem) {
  problem.name = root["problem"]["name"] ? problem.name : spec.name;
  problem.is_to_fit = true;
  problem.exact.clear();
  problem.invariants.clear();
  problem.summaries.clear();
  Network& network = problem.network;
  network.constants = spec.description_of_network.constants;
  append(network.nodes, spec.description_of_network.nodes);
  network.weights = mapped(spec.description_of_network.weights, [&](const Weight& weight) {
    return std::ranges::count(text.per_group, weight.name) == 0
               ? weight
               : for_one_group(weight, static_cast<bool>(root["weights"][weight.name]["shape"]));
  });
}

void warn_of_other_quantities(const Field& field, const std::vector<std::string>& others) {
  if (!others.empty()) {
    field.mistakes().warn(
        field["quantity"].path(),
        fmt::format("nothing is observed as {}, so its rows are left out", quote(others[0])),
        "give it a formula under 'observe', or remove those rows");
  }
}

}  // namespace

Key series_key(SeriesText& text) {
  using namespace holds;
  SeriesData& data = text.data;
  const Keys keys{
      {"csv", "The path of a table.", file(data.path)},
      {"rows", "The text of the table, in place of a file.",
       holds::text().read_by([&](const Field& field) {
         data.rows = field.text();
         data.path = "data.series.rows";
       })},
      {"records", "Whether the table is in NONMEM's layout, with its doses.",
       truth(data.has_records)},
      {"time", "The column of the times; t by default.", holds::text(data.time)},
      observe_key(&text.observe),
      {"quantity", "In a long table, the column that says what each row has measured.",
       holds::text(data.quantity)},
      {"value", "In a long table, the column of the measured values.", holds::text(data.value)},
      conditions_key(),
      {"group", "A column that tells experiments apart.", holds::text(data.group)},
      {"columns", "For a name that the spec uses, the file's column, where that is another.",
       map_of(holds::text()).read_by([&](const Field& field) {
         for (const Field& entry : field.entries()) {
           data.columns[entry.key()] = entry.text().value_or("");
         }
       })},
      {"sigma", "A column of uncertainties, or a map from observed column to that.",
       by_port(data.sigma)}};
  return {"series", "Measurements in time, which the problem's weights are fitted to.",
          section(chained(keys, format_keys(data.format)))};
}

void settle_series(const Field& root, SeriesText text, Spec& spec) {
  if (!check_series_keys(root, text) || !text.problem) {
    return;
  }
  const Field field = root["data"]["series"];
  ProblemText& problem = *text.problem;
  adopt_network(root, text, spec, problem);
  share_calendar(root["problem"]["tables"], problem, text.data.format);
  if (text.data.has_records) {
    take_layout_of_records(field, text.data);
  }
  text.data.has_likelihood = asks_for_likelihood(root);
  text.data.weights = single_weights(problem.network, text.per_group);
  const Conditions conditions(field["conditions"], text.data.weights, problem);
  std::vector<ObservedText> observed = observable(text, problem);
  std::map<std::string, Path> paths;
  set_outputs(observed, problem, paths);
  std::vector<std::string> columns =
      without(open_names(problem, spec.registry), conditions.parameters());
  const bool is_long = !text.data.quantity.empty();
  const SeriesFile file(text.data, is_long ? columns : chained(names_of(observed), columns));
  const std::vector<std::string> quantities =
      is_long ? file.quantities() : std::vector<std::string>();
  std::erase_if(columns, [&](const std::string& name) { return !file.has(name); });
  std::erase_if(observed, [&](const ObservedText& own) {
    return !text.observe &&
           (is_long ? std::ranges::count(quantities, own.name) == 0 : !file.has(own.name));
  });
  if (observed.empty()) {
    field.refuse_key(
        "no variable of the state has a column",
        "say what was measured, like 'observe: {column: formula}'. " + file.column_advice());
    return;
  }
  check_series_sigma(field["sigma"], text.data, names_of(observed));
  std::optional<Range> interval;
  if (root["problem"]["interval"] || (root["problem"]["begin"] && !text.data.has_records)) {
    interval = {problem.interval.low,
                root["problem"]["interval"] ? problem.interval.high : infinity};
  }
  warn_of_other_quantities(field, without(quantities, names_of(observed)));
  const std::vector<ObservedOutputs> outputs = set_outputs(observed, problem, paths);
  std::optional<Problem> equation;
  Mistakes found;
  found.attempt({}, [&] {
    take_parameters(chained(columns, conditions.parameters()), problem);
    equation.emplace(std::move(problem), spec.registry);
  });
  for (Mistake& mistake : found.errors) {
    mistake.path = path_in_spec(root, paths, std::move(mistake.path));
    root.mistakes().errors.push_back(std::move(mistake));
  }
  if (equation && root.mistakes().errors.empty()) {
    root.mistakes().attempt({}, [&] {
      MeasuredSeries& series = spec.series.emplace(
          text.data, file.read(names_of(observed), columns, nullptr),
          SeriesModel{*equation, outputs, interval,
                      [&](const std::string& label) { return conditions.of(label); }});
      conditions.check(series);
      series.catalogue_method = catalogue_method;
      lay_out_weights(root, text.per_group, series, spec);
    });
  }
}

}  // namespace dagnet
