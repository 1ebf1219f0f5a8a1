#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/spec/method/method_checks.hpp>
#include <dagnet/spec/problem/spectrum_section.hpp>

namespace dagnet {
namespace {

void check_orders_of(const Field& field, const TrainableMethod& method, MethodOptions& options) {
  const auto least_stages = [&](std::size_t order) {
    return method.family != nullptr ? method.family->least_stages(order) : 1;
  };
  if (options.order && least_stages(*options.order) > method.stages) {
    field["order"].refuse(fmt::format("order {} needs at least {} stages, and this method has {}",
                                      *options.order, least_stages(*options.order), method.stages),
                          "add stages, or lower the order");
  }
  if (options.embedded_order && !field["order"]) {
    options.order = *options.embedded_order + 1;
  }
  if (options.embedded_order && options.order &&
      (*options.embedded_order >= *options.order ||
       least_stages(*options.embedded_order + 1) > method.stages)) {
    field["embedded_order"].refuse(
        "the estimate's order must be below the method's, which the stages must allow",
        "one less than 'order' is usual");
  }
}

void check_against_data(const Field& root, const Spec& spec) {
  const Field field = root["method"];
  const bool adaptive = spec.rollouts && spec.rollouts->tolerances;
  if (adaptive && !field["embedded_order"]) {
    root["data"]["rollouts"]["tolerances"].refuse_key(
        "tolerances need a method with an error estimate",
        "add 'embedded_order' to 'method', or give 'evaluations'");
  } else if (field["embedded_order"] &&
             (!adaptive || spec.settings.error != ErrorKind::log_error || field["fractions"])) {
    field["embedded_order"].refuse_key(
        "a pair is trained on adaptive rollouts with log_error, and stays in decimals",
        "write 'data: {rollouts: {tolerances: [1e-5, 1e-8]}}', with no 'loss.error' and no "
        "'fractions'");
  }
  if (field["embedded_order"] && spec.settings.options.optimizer != "lm" &&
      spec.settings.options.optimizer != "cma") {
    root["train"].refuse_key(
        "a pair needs lm or cma: its steps collapse unless the order conditions hold at every "
        "iterate",
        "leave 'optimizer', 'learning_rate' and 'batch_size' out");
  }
  const std::size_t stages = spec.method->cost();
  if (spec.rollouts && !adaptive && spec.rollouts->evaluations.low < static_cast<double>(stages)) {
    root["data"]["rollouts"]["evaluations"].refuse(
        fmt::format("one step already takes {}", count_of(stages, "evaluation")),
        "raise the budgets");
  }
}

void check_memory(const Field& root, const Spec& spec) {
  const TrainableMethod& method = spec.method.value();
  const std::size_t history = method.blueprint().history;
  if (!spec.rollouts || spec.settings.error == ErrorKind::principal_error) {
    (root["data"] ? root["data"] : root)
        .refuse_key("a step that remembers is trained on whole integrations",
                    "write 'data: {rollouts: {evaluations: [1000, 2000]}}'");
  } else if (const std::size_t least = method.step.cost_of(method.step.starting_steps() + 1);
             spec.rollouts->evaluations.low < static_cast<double>(least)) {
    root["data"]["rollouts"]["evaluations"].refuse(
        fmt::format("the start and one step already take {}", count_of(least, "evaluation")),
        "raise the budgets, or shorten the history");
  }
  if (history > 0 && spec.method_options.order > history + 1) {
    root["method"]["order"].refuse(
        fmt::format("with a history of {}, the order is at most {}", history, history + 1),
        "lengthen the history, or lower the order");
  }
}

void check_starts(const Field& field, const TrainableMethod& method,
                  const std::vector<Method>& starts) {
  for (std::size_t i = 0; i < starts.size(); ++i) {
    const Method& start = starts[i];
    const std::optional<Layout<double>> layout =
        method.family != nullptr ? method.family->start_from(start, false) : std::nullopt;
    const bool is_of_kind =
        method.family != nullptr ? layout.has_value() : start.wiring || start.tableau;
    if (!is_of_kind) {
      field.mistakes().add(field.path() / i,
                           fmt::format("{} is another kind of method than this", quote(start.name)),
                           "start from one of the same family");
    } else if (start.fixed.stages() > method.stages) {
      field.mistakes().add(field.path() / i,
                           fmt::format("{} has {} stages, and this method {}", quote(start.name),
                                       start.fixed.stages(), method.stages),
                           "start from one with no more");
    } else if (layout && method.has_memory() && !method.has_room_for(*layout)) {
      field.mistakes().add(field.path() / i,
                           fmt::format("{} has fewer stages than this method, or a longer history",
                                       quote(start.name)),
                           "start from one with as many stages, and no more history");
    } else if (layout && !method.has_room_for(*layout)) {
      field.mistakes().add(
          field.path() / i,
          fmt::format("{} does not begin and end its step as this method does", quote(start.name)),
          "a step either shares a force with the next, or does not. Name starts of one kind; for a "
          "pair, ones that share it");
    }
  }
}

void check_evaluate(const Field& field, const Spec& spec) {
  const EvaluateOptions& evaluate = spec.evaluate;
  const bool adaptive = spec.rollouts && spec.rollouts->tolerances;
  for (std::size_t i = 0; i < evaluate.evaluations.size(); ++i) {
    if (evaluate.evaluations[i] < spec.method->cost()) {
      field.mistakes().add(
          field["evaluations"].path() / i,
          fmt::format("one step already takes {}", count_of(spec.method->cost(), "evaluation")),
          "raise the budget");
    }
  }
  if (std::ranges::any_of(evaluate.tolerances, [](double x) { return x < 1e-14 || x >= 1; })) {
    field["tolerances"].refuse("a tolerance is out of range",
                               "keep them below 1, and no smaller than 1e-14");
  }
  for (std::size_t i = 0; i < evaluate.against.size(); ++i) {
    const Method& rival = evaluate.against[i];
    const std::string misfit = spec.problem ? rival.whole.misfit(*spec.problem) : "";
    if (!misfit.empty()) {
      field.mistakes().add(field["against"].path() / i,
                           fmt::format("{} cannot solve this problem", quote(rival.name)), misfit);
    } else if (adaptive && !rival.adaptive) {
      field.mistakes().add(field["against"].path() / i,
                           fmt::format("{} has no error estimate", quote(rival.name)),
                           "a pair is tested against pairs, such as dp5");
    }
  }
  if (const Field unused = field[adaptive ? "evaluations" : "tolerances"]) {
    unused.refuse_key(adaptive ? "a pair is tested at tolerances"
                               : "a method with fixed steps is tested at budgets",
                      adaptive ? "give 'tolerances'" : "give 'evaluations'");
  }
}

}  // namespace

void check_method(const Field& root, Spec& spec) {
  const Field field = root["method"];
  const TrainableMethod& method = spec.method.value();
  MethodOptions& options = spec.method_options;
  check_orders_of(field, method, options);
  if (const auto most = options.max_coefficient;
      most &&
      (method.family != nullptr ? *most * static_cast<double>(method.stages) < 1 : *most <= 0)) {
    field["max_coefficient"].refuse("within this bound, the weights of the stages cannot sum to 1",
                                    "raise it");
  }
  if (const auto times = options.stage_times; times && !(times->low < times->high)) {
    field["stage_times"].refuse("the range is empty", "write [low, high], such as [-0.5, 1.5]");
  }
  if (options.max_denominator && !method.step.form()) {
    field["fractions"].refuse_key(
        "the order of this step cannot be proved, since it picks out components or is not linear",
        "remove 'fractions'");
  }
  if (options.max_denominator && method.step.solves() > 0) {
    field["fractions"].refuse_key("a step with solves stays in decimals", "remove 'fractions'");
  }
  if (spec.settings.error == ErrorKind::principal_error && !method.step.form()) {
    root["loss"]["error"].refuse(
        "this step has no principal error, since it picks out components or is not linear",
        "train it on its problem, with 'data: {rollouts: ...}'");
  }
  if (method.has_memory()) {
    check_memory(root, spec);
  }
  if (spec.spectrum && !method.has_memory()) {
    check_spectrum(root, spec);
    return;
  }
  check_against_data(root, spec);
  check_starts(field["start"], method, options.start);
  check_evaluate(root["evaluate"], spec);
}

}  // namespace dagnet
