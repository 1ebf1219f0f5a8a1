#include <algorithm>
#include <optional>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/families/generate.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/method/trees.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/spec/method_section.hpp>
#include <dagnet/spec/network_section.hpp>
#include <dagnet/spec/training_section.hpp>

namespace dagnet {
namespace {

Exprs read_entries(const std::vector<Field>& fields, const LoweredNetwork& network) {
  Exprs entries(fields.size());
  for (std::size_t i = 0; i < fields.size(); ++i) {
    fields[i].mistakes().attempt(fields[i].path(), [&] {
      const Value value = network.formula_of_weights(fields[i].text().value_or("0"));
      if (value.size() != 1) {
        throw MistakeError(
            Mistake{.message = "an entry of a tableau is one number, and this is a vector",
                    .hint = "name a component, like \"b[0]\", in quotes"});
      }
      entries[i] = value.scalars()[0];
    });
  }
  return entries;
}

std::vector<Tableau> load_methods(const Field& field, Spec& spec) {
  std::vector<Tableau> methods;
  for (const Field& item : field.items()) {
    if (const auto reference = item.text()) {
      field.mistakes().attempt(item.path(), [&] {
        methods.push_back(load_method(*reference, item.tree().where.source.get(), spec.warnings));
        methods.back().name = *reference == trained_name ? "./" + *reference : *reference;
      });
    }
  }
  return methods;
}

void read_orders(const Field& field, MethodOptions& method) {
  const std::size_t stages = method.tableau.stages();
  method.order = field["order"].count(1, limits::trained_order);
  if (method.order && least_stages(*method.order) > stages) {
    field["order"].refuse(fmt::format("order {} needs at least {} stages, and this method has {}",
                                      *method.order, least_stages(*method.order), stages),
                          "add stages, or lower the order");
  }
  method.embedded_order = field["embedded_order"].count(1, limits::trained_order - 1);
  if (method.embedded_order && !field["order"]) {
    method.order = *method.embedded_order + 1;
  }
  if (method.embedded_order && method.order &&
      (*method.embedded_order >= *method.order ||
       least_stages(*method.embedded_order + 1) > stages)) {
    field["embedded_order"].refuse(
        "the estimate's order must be below the method's, which the stages must allow",
        "one less than 'order' is usual");
  }
}

void check_against_data(const Field& root, const Spec& spec, const MethodOptions& method) {
  const Field field = root["method"];
  const std::size_t stages = method.tableau.stages();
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
  if (field["embedded_order"] && spec.settings.options.optimizer != "lm") {
    root["train"].refuse_key(
        "a pair needs lm: its steps collapse unless the order conditions hold at every iterate",
        "leave 'optimizer', 'learning_rate' and 'batch_size' out");
  }
  if (method.tableau.e.size() != (field["embedded_order"] ? stages + 1 : 0)) {
    field["e"].refuse("'e' and 'embedded_order' do not agree",
                      fmt::format("a pair has both, with {} error weights in 'e'", stages + 1));
  }
  if (spec.rollouts && !adaptive && spec.rollouts->evaluations.low < static_cast<double>(stages)) {
    root["data"]["rollouts"]["evaluations"].refuse(
        fmt::format("one step already takes {}", count_of(stages, "evaluation")),
        "raise the budgets");
  }
  for (std::size_t i = 0; i < method.start.size(); ++i) {
    if (const std::size_t own = fixed_step_part(method.start[i]).stages(); own > stages) {
      field.mistakes().add(field["start"].path() / i,
                           fmt::format("{} has {} stages, and this method {}",
                                       quote(method.start[i].name), own, stages),
                           "start from one with no more");
    }
  }
}

void read_evaluate(const Field& field, Spec& spec, std::size_t stages) {
  EvaluateOptions& evaluate = spec.evaluate;
  evaluate.interval = read_interval_of(field["interval"], spec);
  evaluate.count = field["count"].count(1, limits::members).value_or(evaluate.count);
  evaluate.against = load_methods(field["against"], spec);
  for (const Field& item : field["evaluations"].items()) {
    evaluate.evaluations.push_back(item.count(stages, limits::evaluations).value_or(stages));
  }
  evaluate.tolerances = field["tolerances"].numbers();
  if (std::ranges::any_of(evaluate.tolerances, [](double x) { return x < 1e-14 || x >= 1; })) {
    field["tolerances"].refuse("a tolerance is out of range",
                               "keep them below 1, and no smaller than 1e-14");
  }
  const bool adaptive = spec.rollouts && spec.rollouts->tolerances;
  for (std::size_t i = 0; adaptive && i < evaluate.against.size(); ++i) {
    if (!has_estimate(evaluate.against[i])) {
      field.mistakes().add(field["against"].path() / i,
                           fmt::format("{} has no error estimate", quote(evaluate.against[i].name)),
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

bool is_generated(const Field& root) {
  return root["method"]["stages"] && !root["nodes"];
}

std::optional<Tree> expand(const Field& root, const Problem* problem) {
  const std::size_t before = root.mistakes().errors.size();
  const Field method = root["method"];
  const auto stages = method["stages"].count(1, limits::trained_stages);
  for (const Field& field :
       {root["inputs"], root["outputs"], method["a"], method["b"], method["e"]}) {
    if (field) {
      field.refuse_key(fmt::format("{} belongs to a network wired by hand", quote(field.key())),
                       "remove it to have the network generated, or add 'nodes'");
    }
  }
  root["weights"].entries();
  if (!stages || root.mistakes().errors.size() > before) {
    return std::nullopt;
  }
  const GeneratedStep step =
      generate_step(*stages, problem, static_cast<bool>(method["embedded_order"]));
  Tree spec = root.tree();
  write_generated_network(step.network, spec);
  Tree& section = *spec.find("method");
  section.erase("stages");
  std::transform(step.tableau.a.begin() + 1, step.tableau.a.end(),
                 std::back_inserter(section.add("a", {Tree::Kind::list}).children), Tree::list_of);
  section.add("b", Tree::list_of(step.tableau.b));
  if (!step.error_weights.empty()) {
    section.add("e", Tree::list_of(step.error_weights));
  }
  std::ranges::stable_sort(spec.children, {},
                           [](const Tree& entry) { return find_named(spec_keys(), entry.key); });
  return spec;
}

void read_method_sections(const Field& root, Spec& spec) {
  const Field field = root["method"];
  if (field.is_map() && (!field["a"] || !field["b"])) {
    field.refuse_key("'method' does not say what the tableau is",
                     root["nodes"] ? "name its weights, like {a: [[a21]], b: [b1, b2], order: 2}"
                                   : "give 'stages' to have the network generated");
  }
  const auto rows = lower_triangle(field["a"], field["b"]);
  if (!rows) {
    return;
  }
  MethodOptions method;
  for (const std::vector<Field>& row : *rows) {
    method.tableau.a.push_back(read_entries(row, spec.network));
  }
  method.tableau.b = read_entries(field["b"].items(), spec.network);
  method.tableau.e = read_entries(field["e"].items(), spec.network);
  const std::size_t stages = method.tableau.stages();
  if (field["stages"].count(1, limits::method_stages).value_or(stages) != stages) {
    field["stages"].refuse(fmt::format("'b' has {}", count_of(stages, "stage")),
                           "mend one, or leave 'stages' out");
  }
  read_orders(field, method);
  if (field["fractions"]) {
    method.max_denominator = field["fractions"]["max_denominator"].count(1, 1'000'000).value_or(32);
  }
  method.max_coefficient = field["max_coefficient"].number();
  if (method.max_coefficient.value_or(1) * static_cast<double>(stages) < 1) {
    field["max_coefficient"].refuse("within this bound, b cannot sum to 1", "raise it");
  }
  method.start = load_methods(field["start"], spec);
  check_against_data(root, spec, method);
  read_evaluate(root["evaluate"], spec, stages);
  spec.method = std::move(method);
}

}  // namespace dagnet
