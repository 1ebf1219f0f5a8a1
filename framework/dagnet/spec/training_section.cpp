#include <algorithm>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/spec/problem/spectrum_section.hpp>
#include <dagnet/spec/sample_section.hpp>
#include <dagnet/spec/table_keys.hpp>
#include <dagnet/spec/training_section.hpp>

namespace dagnet {
namespace {

/// The first says that there is a table, and the others go with it.
Keys csv_keys(CsvData& csv) {
  using namespace holds;
  return chained(
      Keys{{"csv", "The path of a table.", file(csv.path)},
           {"columns", "The column or columns of an input or output; by default that of its name.",
            map_of(list_of(text())).read_by([&](const Field& field) {
              for (const Field& entry : field.entries()) {
                csv.columns[entry.key()] = entry.texts();
              }
            })},
           {"sigma", "A column of uncertainties, or a map from output to column.",
            by_port(csv.sigma)},
           observe_key(nullptr),
           {"classes", "The classes in their order, or a map from input or output to them.",
            by_port(csv.classes)},
           {"group", "A column that tells sequences apart, for a network with 'previous' nodes.",
            text(csv.group)},
           {"validation", "The share of the rows to hold out.", number(csv.validation)}},
      format_keys(csv.format));
}

Keys steps_keys(StepsData& steps) {
  using namespace holds;
  return {
      {"h", "The step size.", number(steps.h), required},
      {"interval", "By default the problem's.", interval(steps.interval)},
      {"count", "Members of the problem; 16 by default.", count(steps.count, 1, limits::members)},
  };
}

Keys rollouts_keys(RolloutsData& rollouts) {
  using namespace holds;
  return {
      {"count", "How many; 32 by default, and 16 for a long state.",
       count(rollouts.count, 1, limits::members)},
      {"evaluations", "The lowest and highest budget of right-hand-side evaluations.",
       range(rollouts.evaluations)},
      {"tolerances", "For a pair: the loosest and tightest tolerance.", range(rollouts.tolerances)},
  };
}

void settle_csv(const Field& data, Spec& spec) {
  std::optional<CsvData>& csv = spec.csv;
  if (data["sample"]) {
    spec.sample = SampleData{.validation = csv->validation};
  }
  if (csv->validation < 0 || csv->validation >= 1) {
    data["validation"].refuse("the share to hold out must be at least 0 and below 1",
                              "write 0.2 for a fifth of the rows");
  }
  if (data["csv"]) {
    return;
  }
  for (const Key& key : csv_keys(*csv)) {
    if (data[key.name] && !(spec.sample && key.name == "validation")) {
      data[key.name].refuse_key(fmt::format("'{}' goes with 'csv'", key.name),
                                data["series"] ? "move it into 'series', if a series has that key"
                                               : "add 'csv', or remove it");
    }
  }
  csv.reset();
}

void settle_steps(const Field& field, const Spec& spec, StepsData& steps) {
  settle_interval(field["interval"], spec.problem, steps.interval);
  if (spec.problem && spec.problem->is_field()) {
    field.refuse_key("single steps are for a state of scalars or short vectors",
                     "train on whole integrations, with 'rollouts'");
  }
  const double members =
      spec.problem && spec.problem->has_ranges() ? static_cast<double>(steps.count) : 1;
  if (!(steps.h > 0)) {
    field["h"].refuse("the step size must be above 0",
                      "give its length, also if time runs backward");
  } else if (members * step_count(steps.interval.high - steps.interval.low, steps.h) >
             limits::samples) {
    field["h"].refuse(
        fmt::format("steps of this size pass the limit of {}", count_of(limits::samples, "sample")),
        "take longer steps, or a shorter interval");
  }
}

void settle_rollouts(const Field& field, RolloutsData& rollouts) {
  if (field.is_map() &&
      static_cast<bool>(field["evaluations"]) == static_cast<bool>(field["tolerances"])) {
    field.refuse_key("rollouts need one of 'evaluations' and 'tolerances'",
                     "write 'evaluations: [3000, 6000]' for fixed steps, or 'tolerances: [1e-5, "
                     "1e-8]' for a pair");
  }
  const auto [low, high] = rollouts.evaluations;
  if (low < 1 || low > high || high > limits::evaluations) {
    field["evaluations"].refuse("these are no budgets",
                                fmt::format("write [low, high], from 1 to the limit of {}",
                                            count_of(limits::evaluations, "evaluation")));
  }
  if (std::optional<Range>& range = rollouts.tolerances) {
    range = {std::min(range->low, range->high), std::max(range->low, range->high)};
    if (range->low < 1e-13 || range->high > 0.1) {
      field["tolerances"].refuse("the tolerances are out of range", "keep them from 1e-1 to 1e-13");
    }
  }
}

void check_optimizer_keys(const Field& train, const std::string& optimizer) {
  const OptimizerType* chosen = find_named(optimizer_types(), optimizer);
  for (const Field& entry :
       chosen != nullptr && train.is_map() ? train.entries() : std::vector<Field>()) {
    const auto has_key = [&](const OptimizerType& type) {
      return std::ranges::count(type.keys, entry.key()) > 0;
    };
    if (entry.key() == "min_gradient" &&
        (optimizer == "cma" || (optimizer == "adam" && train["batch_size"]))) {
      train.mistakes().warn(entry.path(),
                            "min_gradient needs the gradient of the whole loss, which neither "
                            "batches nor cma give",
                            "remove it, or stop at a 'goal'");
    }
    if (!has_key(*chosen) && std::ranges::any_of(optimizer_types(), has_key)) {
      train.mistakes().warn(entry.path(),
                            fmt::format("{} has no use for {}", optimizer, quote(entry.key())),
                            "remove it, or choose another optimizer");
    }
  }
}

}  // namespace

Keys data_keys(Spec& spec, SeriesText& series) {
  return chained(
      csv_keys(spec.csv.emplace()),
      Keys{sample_key(),
           series_key(series),
           {"steps", "Single steps along the true solution.",
            holds::section(spec.steps, steps_keys)},
           {"rollouts", "Whole integrations.", holds::section(spec.rollouts, rollouts_keys)},
           {"spectrum",
            "For the longest stable step: a CSV file with the columns real and imag, or 'problem' "
            "for its Jacobian's eigenvalues.",
            spectrum_into(spec.spectrum)}});
}

Keys loss_keys(LossOptions& loss) {
  return {
      {"error", "By default mse, log_error for rollouts, and with an 'sd' likelihood.",
       holds::choice(loss.error, error_names())},
      {"residuals", "Formulas that the error measures, in place of output minus target.",
       holds::list_of(holds::text())},
      {"penalties", "Formulas that are added to the error; of nodes, their mean over the rows.",
       holds::texts(loss.penalties)},
  };
}

Keys train_keys(TrainOptions& train) {
  using namespace holds;
  constexpr std::size_t any = std::size_t{1} << 53U;
  return {
      {"optimizer",
       "For a small network, by default lm for a least-squares loss and minimax for max_abs; else "
       "adam.",
       choice(train.optimizer, names_of(optimizer_types()))},
      {"iterations", "The most that one start takes.",
       count(train.iterations, 0, limits::iterations)},
      {"starts", "How many times to begin anew; the best result is kept.",
       count(train.starts, 1, limits::starts)},
      {"seed", "Of all random choices; 1 by default.", count(train.seed, 0, any)},
      {"goal", "A start stops at this loss.", number(train.goal)},
      {"min_gradient", "A start stops when the gradient's norm is no larger.",
       number(train.min_gradient)},
      {"learning_rate", "For gd, gdx and adam; 0.01 by default.", number(train.learning_rate)},
      {"momentum", "For gdx; 0.9 by default.", number(train.momentum)},
      {"rate_increase", "For gdx, after the loss fell; 1.05 by default.",
       number(train.rate_increase)},
      {"rate_decrease", "For gdx, after a rejected step; 0.7 by default.",
       number(train.rate_decrease)},
      {"max_loss_ratio", "gdx rejects a step that raises the loss by more; 1.04 by default.",
       number(train.max_loss_ratio)},
      {"batch_size", "For adam: the samples of one iteration; by default all.",
       count(train.batch_size, 1, any)},
      {"beta1", "For adam: the decay of the mean gradient; 0.9 by default.", number(train.beta1)},
      {"beta2", "For adam: the decay of the mean square; 0.999 by default.", number(train.beta2)},
      {"epsilon", "For adam: keeps the step finite; 1e-8 by default.", number(train.epsilon)},
  };
}

void settle_data(const Field& root, Spec& spec) {
  const Field data = root["data"];
  std::vector<std::string> given;
  for (const char* kind : {"csv", "sample", "series", "steps", "rollouts", "spectrum"}) {
    if (data[kind]) {
      given.emplace_back(kind);
    }
  }
  settle_csv(data, spec);
  if (given.size() > 1 || (given.empty() && data.is_map() && data.tree().children.empty())) {
    data.refuse_key(
        given.empty() ? "'data' names no data" : "'data' has both " + join(given, " and "),
        "give one of csv, sample, series, steps, rollouts and spectrum");
    spec.csv.reset();
    spec.sample.reset();
    spec.steps.reset();
    spec.rollouts.reset();
    spec.spectrum.reset();
  }
  if (spec.steps) {
    settle_steps(data["steps"], spec, *spec.steps);
  }
  if (spec.rollouts) {
    settle_rollouts(data["rollouts"], *spec.rollouts);
    if (spec.problem && spec.problem->is_field() && !data["rollouts"]["count"]) {
      spec.rollouts->count = 16;
    }
  }
  settle_interval(root["evaluate"]["interval"], spec.problem, spec.evaluate.interval);
  if (spec.problem && spec.problem->interval.low == spec.problem->interval.high) {
    root["problem"]["interval"].refuse(
        "the interval has no length, so there is nothing to train on", "end it at another time");
  }
}

void check_training(const Field& root, const Spec& spec) {
  const Field error = root["loss"]["error"];
  const ErrorKind kind = spec.settings.error;
  if ((spec.steps || spec.rollouts) && !root["problem"]) {
    root["data"].refuse_key("steps and rollouts need a differential equation", "add 'problem'");
  }
  if ((root["method"] || root["evaluate"] || kind == ErrorKind::principal_error) &&
      (spec.csv || spec.sample)) {
    root["data"][spec.csv ? "csv" : "sample"].refuse_key(
        "a method is trained on its problem, not on a table",
        "use 'steps' or 'rollouts', or remove 'method' and 'evaluate'");
  }
  if (root["loss"]["residuals"] && (root["problem"] || root["method"] || spec.spectrum) &&
      !spec.csv && !spec.sample) {
    root["loss"]["residuals"].refuse_key(
        "residuals are measured over the rows of a table or a sample",
        "remove them, or write them as 'penalties'");
  }
  if (root["evaluate"] && !root["problem"]) {
    root["evaluate"].refuse_key("the long-run test needs a differential equation", "add 'problem'");
  }
  if (kind == ErrorKind::log_error && !spec.rollouts) {
    error.refuse("log_error is the error of rollouts",
                 "use 'data: {rollouts: ...}', or the error mse");
  }
  if (kind == ErrorKind::cross_entropy && (spec.steps || spec.rollouts || root["data"]["series"])) {
    error.refuse("cross_entropy is the error of classes in a table", "use mse");
  }
  if (kind == ErrorKind::principal_error && root["data"]["series"]) {
    error.refuse("principal_error is the error of a method", "use mse or sse");
  }
  if (kind == ErrorKind::cross_entropy && spec.csv && root["data"]["sigma"]) {
    root["data"]["sigma"].refuse_key("cross_entropy has no residuals to divide by 'sigma'",
                                     "remove it, or use the error mse");
  }
  check_optimizer_keys(root["train"], spec.settings.options.optimizer);
}

}  // namespace dagnet
