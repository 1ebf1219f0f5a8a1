#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/method/lowering.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/spec/method/layout_keys.hpp>
#include <dagnet/spec/method/method_checks.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/spec/method/method_section.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// Of all families. Those of one name are listed once.
Keys named_layout_keys() {
  Keys all;
  for (const Family& family : families()) {
    for (Key& key : layout_keys(family, LayoutKey::Use::in_specs)) {
      if (find_named(all, key.name) == nullptr) {
        key.description = "Names the weights that a hand-wired step has here. " + key.description;
        all.push_back(std::move(key));
      }
    }
  }
  return all;
}

Holds method_list(std::vector<Method>& target, Spec& spec) {
  Holds list = holds::list_of(holds::text());
  list.names = Holds::Names::methods;
  return std::move(list).read_by([&](const Field& field) {
    for (const Field& item : field.items()) {
      if (const auto reference = item.text()) {
        field.mistakes().attempt(item.path(), [&] {
          target.push_back(load_method(*reference, item.tree().where.source.get(), spec.registry,
                                       spec.warnings));
          target.back().name = *reference == trained_name ? "./" + *reference : *reference;
        });
      }
    }
  });
}

Expr read_entry(const Field& field, const LoweredNetwork& network) {
  Expr entry;
  field.mistakes().attempt(field.path(), [&] {
    const Value value = network.formula_of_weights(field.text().value_or("0"));
    if (value.size() != 1) {
      throw MistakeError(
          Mistake{.message = "an entry of a tableau is one number, and this is a vector",
                  .hint = "name a component, like \"b[0]\", in quotes"});
    }
    entry = value.scalars()[0];
  });
  return entry;
}

/// The family whose layout `method` names, or null if it names none. Files what does not fit.
const Family* named_family(const Field& field, StepText step) {
  step.family = family_of_keys(step.family, field);
  const Keys own =
      step.family != nullptr ? layout_keys(*step.family, LayoutKey::Use::in_specs) : Keys();
  bool names_any = step.family != nullptr && field["family"];
  for (const Key& key : named_layout_keys()) {
    if (field[key.name] && find_named(own, key.name) == nullptr) {
      field[key.name].refuse_key(
          fmt::format("the family {} has no {}",
                      step.family != nullptr ? step.family->name : no_family, quote(key.name)),
          "remove it, or give the 'family' that has it");
    } else if (field[key.name]) {
      names_any = true;
    }
  }
  if (names_any && std::ranges::any_of(step.family->keys, [&](const LayoutKey& key) {
        return key.use == LayoutKey::Use::everywhere && !field[key.name];
      })) {
    field.refuse_key(
        "'method' does not say what the tableau is",
        "name all its weights, like {a: [[a21]], b: [b1, b2], order: 2}; or name none, "
        "and no family, to have the network itself be the method");
  }
  return names_any ? step.family : nullptr;
}

/// The spec's network as a step, and as a method file would hold it.
std::pair<Step, HandWired> own_step(const Field& root, const Spec& spec,
                                    std::size_t declared_cost) {
  const Network& network = spec.description_of_network;
  Step step =
      lower_step(network, spec.registry, spec.problem ? &*spec.problem : nullptr, declared_cost);
  HandWired wiring{network};
  if (step.scope().own_problem) {
    Tree problem = root["problem"].tree();
    problem.set("name", Tree::string(spec.problem->name));
    wiring.problem = write_yaml(problem);
    wiring.declared_cost = step.scope().declared_cost;
  }
  return {std::move(step), std::move(wiring)};
}

void settle_wired(const Field& root, const StepText& text, Spec& spec) {
  auto [step, wiring] = own_step(root, spec, text.stages.value_or(0));
  const Field stages = root["method"]["stages"];
  const std::size_t counted = step.without_estimate().stages();
  require_cost(step);
  if (text.stages && *text.stages != counted && *text.stages != step.evaluations().size()) {
    stages.refuse(fmt::format("the step takes {}", count_of(counted, "evaluation")),
                  "leave 'stages' out, or remove 'nodes' to have the network generated");
  }
  spec.method.emplace(std::move(step), std::move(wiring), spec.network);
}

/// A network that names a tableau is tested against it.
void compare_with_network(const Field& root, Spec& spec) {
  TrainableMethod& method = *spec.method;
  const bool has_problem_nodes =
      std::ranges::any_of(spec.description_of_network.nodes,
                          [](const Node& node) { return problem_node(node.type).has_value(); });
  auto [step, wiring] = own_step(root, spec, has_problem_nodes ? 0 : method.stages);
  const double distance = distance_between(step, method.step, proving_ground(step));
  if (distance > 1e-9) {
    root.mistakes().warn(
        {"method"},
        fmt::format(
            "the network is not the {} step of this tableau: the two differ by {:.1g} of a step",
            method.family->summary, distance),
        has_problem_nodes ? "check the wiring. The tableau is given its order, but the method is "
                            "the network, with the order that is found for it"
                          : "check the wiring. Training sees the network; the order and the "
                            "long-run test are those of the tableau");
    method.unlike = std::move(step);
    method.wiring = std::move(wiring);
  }
}

void refuse_half_a_pair(const Field& field, const Family& family, std::size_t stages) {
  const auto errors = std::ranges::find(family.keys, LayoutKey::Use::in_specs, &LayoutKey::use);
  if (errors == family.keys.end()) {
    field["embedded_order"].refuse_key(fmt::format("the family {} has no pairs", family.name),
                                       "remove it, or wire the estimate by hand");
    return;
  }
  field[errors->name].refuse(
      fmt::format("{} and 'embedded_order' do not agree", quote(errors->name)),
      fmt::format("a pair has both, with {} error weights in {}",
                  stages + (errors->shape == LayoutKey::Shape::longer_row ? 1 : 0),
                  quote(errors->name)));
}

void settle_named(const Field& root, const Family& family, const StepText& text, Spec& spec) {
  const Field field = root["method"];
  const std::optional<Layout<Field>> layout = read_layout(field, family, LayoutKey::Use::in_specs);
  if (!layout) {
    return;
  }
  const Exprs entries = mapped(layout->flattened(),
                               [&](const Field& entry) { return read_entry(entry, spec.network); });
  const TrainableMethod& method = spec.method.emplace(family, layout->with(entries), spec.network);
  if (text.stages.value_or(method.stages) != method.stages) {
    field["stages"].refuse(
        fmt::format("{} {} {}", quote(family.counting_key().name),
                    family.is_second_order ? "makes" : "has", count_of(method.stages, "stage")),
        "mend one, or leave 'stages' out");
  }
  if (method.step.estimate().empty() == static_cast<bool>(field["embedded_order"])) {
    refuse_half_a_pair(field, family, family.stages_of(*layout));
  }
  if (spec.ports && !spec.expanded.is_map() && root.mistakes().errors.empty()) {
    compare_with_network(root, spec);
  }
}

/// A multistep method has the order of its equation, or that of its first start.
StepText completed(const Field& method, StepText step, const Spec& spec) {
  constexpr std::size_t usual_history = 4;
  if (step.family != nullptr && step.family->has_history()) {
    const std::vector<Method>& starts = spec.method_options.start;
    const bool moves = spec.problem && spec.problem->second_order &&
                       (starts.empty() || starts[0].is_second_order());
    return {&step.family->of_order(moves), step.stages.value_or(1),
            step.history.value_or(usual_history)};
  }
  if (step.history) {
    method["history"].refuse_key("only the family multistep has a history",
                                 "add 'family: multistep', or remove this");
  }
  return step;
}

}  // namespace

Keys method_keys(StepText& step, Spec& spec) {
  using namespace holds;
  MethodOptions& options = spec.method_options;
  const Keys fractions{{"max_denominator", "Of the free coefficients; 32 by default.",
                        count(options.max_denominator, 1, 1'000'000)}};
  return chained(
      Keys{family_key(step.family),
           {"stages", "Generates the network of a step with this many stages.",
            count(step.stages, 1, limits::method_stages)},
           {"history", "For multistep: the number of slopes that it remembers; 4 by default.",
            count(step.history, 1, limits::history)},
           {"order", "The order conditions to keep. Left out, the sensible orders are tried.",
            count(options.order, 1, limits::trained_order)},
           {"embedded_order", "Makes a pair, whose error estimate has this order.",
            count(options.embedded_order, 1, limits::trained_order - 1)}},
      named_layout_keys(),
      Keys{{"fractions", "Rounds the result to fractions that have the order exactly.",
            section(fractions).read_by([&options, fractions](const Field& field) {
              options.max_denominator = 32;
              read_keys(field, fractions);
            })},
           {"start", "Methods to start from: catalogue names, method files or run folders.",
            method_list(options.start, spec)},
           {"max_coefficient",
            "Bounds every coefficient; 50 by default, but none for single steps or a step without "
            "a family.",
            number(options.max_coefficient)},
           {"stage_times",
            "The range of the trained stage times, as shares of a step; [0, 1] by default.",
            range(options.stage_times, true)}});
}

Keys evaluate_keys(Spec& spec) {
  using namespace holds;
  EvaluateOptions& evaluate = spec.evaluate;
  return {
      {"evaluations", "The budgets; by default three across the trained range.",
       list_of(count()).read_by([&](const Field& field) {
         evaluate.evaluations = mapped(field.items(), [](const Field& item) {
           return item.count(1, limits::evaluations).value_or(limits::evaluations);
         });
       })},
      {"tolerances", "For a pair: the tolerances of the table.", numbers(evaluate.tolerances)},
      {"against", "The methods in the table; by default the best rivals.",
       method_list(evaluate.against, spec)},
      {"interval", "By default the problem's.", interval(evaluate.interval)},
      {"count", "Unseen members of the problem; 32 by default.",
       count(evaluate.count, 1, limits::members)},
  };
}

bool is_method(const Field& root, const Spec& spec) {
  return root["method"] || root["evaluate"] || spec.rollouts || spec.spectrum ||
         spec.settings.error == ErrorKind::principal_error;
}

bool is_generated(const Field& root) {
  return (root["method"]["stages"] || root["method"]["history"]) && !root["nodes"];
}

bool expand(const Field& root, const StepText& text, Spec& spec) {
  const std::size_t before = root.mistakes().errors.size();
  const StepText step = completed(root["method"], text, spec);
  const Field method = root["method"];
  const bool is_pair = static_cast<bool>(method["embedded_order"]);
  for (const Field& field :
       chained(std::vector{root["inputs"], root["outputs"]},
               mapped(named_layout_keys(), [&](const Key& key) { return method[key.name]; }))) {
    if (field) {
      field.refuse_key(fmt::format("{} belongs to a network wired by hand", quote(field.key())),
                       "remove it to have the network generated, or add 'nodes'");
    }
  }
  if (step.family == nullptr) {
    method["family"].refuse("a step without a family cannot be generated",
                            "wire it under 'nodes', or name another family");
  } else if (is_pair && !step.family->has_pairs) {
    refuse_half_a_pair(method, *step.family, 0);
  }
  if (step.family != nullptr && step.family->is_second_order && spec.problem &&
      !spec.problem->second_order) {
    method["family"].refuse(fmt::format("the family {} is for equations q'' = f(t, q), and {}",
                                        step.family->name, spec.problem->second_order.obstacle),
                            "take the family runge_kutta, which serves any equation, or write the "
                            "problem in that form");
  }
  if (step.family == nullptr || !step.stages ||
      (method["stages"] && !method["stages"].count(1, step.family->most_stages)) ||
      root.mistakes().errors.size() > before) {
    return false;
  }
  const std::vector<Method>& starts = spec.method_options.start;
  const bool closes = starts.empty() ? step.family->usually_closes
                                     : starts.front().fixed.end_evaluation() != nullptr;
  const Unknowns unknowns =
      step.family->unknowns({*step.stages, is_pair, is_pair || closes, step.history.value_or(0)});
  Network generated =
      generate_network(*step.family, unknowns, spec.problem ? &*spec.problem : nullptr);
  Tree& tree = spec.expanded = root.tree();
  write_network(generated, exact_text, tree);

  // What the spec says of a weight, such as its bounds, takes the place of what is generated.
  Network& network = spec.description_of_network;
  for (const Weight& weight : network.weights) {
    tree.find("weights")->set(weight.name, root["weights"][weight.name].tree());
    Weight* own = find_named(generated.weights, weight.name);
    (own != nullptr ? *own : generated.weights.emplace_back()) = weight;
  }
  for (const Constant& constant : network.constants) {
    generated.constants.push_back(constant);
    if (root["constants"][constant.name]) {
      tree.find("constants")->set(constant.name, root["constants"][constant.name].tree());
    }
  }
  network = std::move(generated);

  Tree& section = *tree.find("method");
  section.erase("stages");
  section.erase("history");
  write_layout(unknowns.layout, section);
  std::ranges::stable_sort(tree.children, {},
                           [](const Tree& entry) { return find_named(spec_keys(), entry.key); });
  return true;
}

void settle_method(const Field& root, const StepText& step, Spec& spec) {
  const std::size_t before = root.mistakes().errors.size();
  const Family* family = named_family(root["method"], step);
  if (root.mistakes().errors.size() > before) {
    return;
  }
  try {
    family != nullptr ? settle_named(root, *family, step, spec) : settle_wired(root, step, spec);
  } catch (const MistakeError& error) {
    file_network_mistakes(root, error.mistakes);
  }
  if (spec.method) {
    check_method(root, spec);
  }
}

}  // namespace dagnet
