#include <algorithm>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/spec/problem_section.hpp>
#include <dagnet/spec/training_section.hpp>

namespace dagnet {
namespace {

std::optional<char> read_mark(const Field& field, std::string_view allowed, const char* examples) {
  const std::optional<std::string> text = field.text();
  if (!text) {
    return std::nullopt;
  }
  const std::string mark =
      *text == "tab" || *text == "\\t" ? "\t" : (*text == "space" ? " " : *text);
  if (mark.size() != 1 || allowed.find(mark[0]) == std::string_view::npos) {
    field.refuse(fmt::format("{} cannot be the {}", quote(*text), field.key()),
                 fmt::format("write {}", examples));
    return std::nullopt;
  }
  return mark[0];
}

CsvData read_csv(const Field& data) {
  const std::string path = data["csv"].text().value_or("");
  CsvData csv{data["csv"].tree().where.source
                  ? beside(data["csv"].tree().where.source->origin, path)
                  : path};
  for (const Field& entry : data["columns"].entries()) {
    csv.columns[entry.key()] = entry.texts();
  }
  csv.format = {read_mark(data["delimiter"], ",;\t |:", R"(",", ";", "|", tab or space)"),
                read_mark(data["decimal"], ".,", R"("." or ",")"),
                data["header_line"].count(1, limits::samples)};
  csv.validation = data["validation"].number().value_or(0);
  if (csv.validation < 0 || csv.validation >= 1) {
    data["validation"].refuse("the share to hold out must be at least 0 and below 1",
                              "write 0.2 for a fifth of the rows");
  }
  return csv;
}

StepsData read_steps(const Field& field, const Spec& spec) {
  StepsData steps{field["h"].number().value_or(1), read_interval_of(field["interval"], spec)};
  steps.count = field["count"].count(1, limits::members).value_or(steps.count);
  const double members =
      spec.problem && spec.problem->is_family() ? static_cast<double>(steps.count) : 1;
  if (!(steps.h > 0)) {
    field["h"].refuse("the step size must be above 0", "give a positive number");
  } else if (members * step_count(steps.interval.high - steps.interval.low, steps.h) >
             limits::samples) {
    field["h"].refuse(
        fmt::format("steps of this size pass the limit of {}", count_of(limits::samples, "sample")),
        "take longer steps, or a shorter interval");
  }
  return steps;
}

RolloutsData read_rollouts(const Field& field) {
  RolloutsData rollouts;
  rollouts.count = field["count"].count(1, limits::members).value_or(rollouts.count);
  if (field.is_map() &&
      static_cast<bool>(field["evaluations"]) == static_cast<bool>(field["tolerances"])) {
    field.refuse_key("rollouts need one of 'evaluations' and 'tolerances'",
                     "write 'evaluations: [3000, 6000]' for fixed steps, or 'tolerances: [1e-5, "
                     "1e-8]' for a pair");
  }
  rollouts.evaluations = field["evaluations"].range().value_or(Range{1000, 1000});
  const auto [low, high] = rollouts.evaluations;
  if (low < 1 || low > high || high > limits::evaluations) {
    field["evaluations"].refuse("these are no budgets",
                                fmt::format("write [low, high], from 1 to the limit of {}",
                                            count_of(limits::evaluations, "evaluation")));
  }
  if (const auto range = field["tolerances"].range()) {
    rollouts.tolerances = {std::min(range->low, range->high), std::max(range->low, range->high)};
    if (rollouts.tolerances->low < 1e-13 || rollouts.tolerances->high > 0.1) {
      field["tolerances"].refuse("the tolerances are out of range", "keep them from 1e-1 to 1e-13");
    }
  }
  return rollouts;
}

void check_optimizer_keys(const Field& train, const std::string& optimizer) {
  const OptimizerType* chosen = find_named(optimizer_types(), optimizer);
  for (const Field& entry :
       chosen != nullptr && train.is_map() ? train.entries() : std::vector<Field>()) {
    const auto has_key = [&](const OptimizerType& type) {
      return std::ranges::count(type.keys, entry.key()) > 0;
    };
    if (!has_key(*chosen) && std::ranges::any_of(optimizer_types(), has_key)) {
      train.mistakes().warn(entry.path(),
                            fmt::format("{} has no use for {}", optimizer, quote(entry.key())),
                            "remove it, or choose another optimizer");
    }
  }
}

}  // namespace

Range read_interval_of(const Field& field, const Spec& spec) {
  const Range own = spec.problem ? spec.problem->interval : Range{0, 1};
  const Range interval = read_interval(field).value_or(own);
  if (spec.problem && interval.low < own.low && !spec.problem->has_exact()) {
    field.refuse(fmt::format("the interval begins before the problem does, at t = {:g}", own.low),
                 "begin it there or later");
  }
  return interval;
}

TrainOptions read_train_options(const Field& root) {
  constexpr std::size_t any = std::size_t{1} << 53U;
  const Field train = root["train"];
  TrainOptions options{
      {root["loss"]["error"].text().value_or(""), root["loss"]["penalties"].texts()},
      root["constraints"].texts()};
  options.optimizer = train["optimizer"].text().value_or("");
  options.iterations = train["iterations"].count(0, limits::iterations);
  options.starts = train["starts"].count(1, limits::starts);
  options.seed = train["seed"].count(0, any).value_or(options.seed);
  options.batch_size = train["batch_size"].count(1, any).value_or(0);
  options.goal = train["goal"].number();
  options.learning_rate = train["learning_rate"].number();
  for (const auto& [key, value] : {std::pair{"min_gradient", &options.min_gradient},
                                   {"momentum", &options.momentum},
                                   {"rate_increase", &options.rate_increase},
                                   {"rate_decrease", &options.rate_decrease},
                                   {"max_loss_ratio", &options.max_loss_ratio},
                                   {"beta1", &options.beta1},
                                   {"beta2", &options.beta2},
                                   {"epsilon", &options.epsilon}}) {
    *value = train[key].number().value_or(*value);
  }
  return options;
}

void read_data(const Field& root, Spec& spec) {
  const Field data = root["data"];
  std::vector<std::string> given;
  for (const char* kind : {"csv", "steps", "rollouts"}) {
    if (data[kind]) {
      given.emplace_back(kind);
    }
  }
  if (given.size() > 1 || (given.empty() && data.is_map() && data.tree().children.empty())) {
    data.refuse_key(
        given.empty() ? "'data' names no data" : "'data' has both " + join(given, " and "),
        "give one of csv, steps and rollouts");
  } else if (data["csv"]) {
    spec.csv = read_csv(data);
  } else if (data["steps"]) {
    spec.steps = read_steps(data["steps"], spec);
  } else if (data["rollouts"]) {
    spec.rollouts = read_rollouts(data["rollouts"]);
  }
  for (const char* key : {"columns", "validation", "delimiter", "decimal", "header_line"}) {
    if (data[key] && !data["csv"]) {
      data[key].refuse_key(fmt::format("'{}' goes with 'csv'", key), "add 'csv', or remove it");
    }
  }
}

void check_training(const Field& root, const Spec& spec) {
  const Field error = root["loss"]["error"];
  const ErrorKind kind = spec.settings.error;
  if ((spec.steps || spec.rollouts) && !root["problem"]) {
    root["data"].refuse_key("steps and rollouts need a differential equation", "add 'problem'");
  }
  if (!root["method"] &&
      (spec.rollouts || root["evaluate"] || kind == ErrorKind::principal_error)) {
    (spec.rollouts ? root["data"]["rollouts"] : (root["evaluate"] ? root["evaluate"] : error))
        .refuse_key("this needs a 'method'",
                    "add 'method: {stages: 4, order: 4}', or name your network's tableau with "
                    "'method: {a, b, order}'");
  }
  if (root["method"] && spec.csv) {
    root["data"]["csv"].refuse_key("a method is trained on its problem, not on a table",
                                   "use 'steps' or 'rollouts', or remove 'method'");
  }
  if (root["evaluate"] && !root["problem"]) {
    root["evaluate"].refuse_key("the long-run test needs a differential equation", "add 'problem'");
  }
  if (kind == ErrorKind::log_error && !spec.rollouts) {
    error.refuse("log_error is the error of rollouts",
                 "use 'data: {rollouts: ...}', or the error mse");
  }
  if (kind == ErrorKind::cross_entropy && (spec.steps || spec.rollouts)) {
    error.refuse("cross_entropy is the error of classes in a table", "use mse");
  }
  check_optimizer_keys(root["train"], spec.settings.options.optimizer);
}

}  // namespace dagnet
