#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/ode/method/lowering.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/method/method_section.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/spec/problem/target_section.hpp>
#include <dagnet/spec/sample_section.hpp>
#include <dagnet/spec/training_section.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

template <class T>
const T* pointer_to(const std::optional<T>& value) {
  return value ? &*value : nullptr;
}

/// What is read, and then made into the rest of a spec.
struct Draft {
  StepText step;
  TrainOptions options;
  bool is_series = false;
  bool is_to_tune = false;
  SeriesText series;
  bool is_fit = false;  ///< To a table, a series or a sample.
  FittedWeights fitted;
};

/// In the order in which they are read, and in which `expand` writes them.
Keys keys_of(Spec& spec, Draft& draft) {
  using namespace holds;
  return chained(
      Keys{format_key(),
           {"name", "By default the file's stem.", text(spec.name)},
           {"description", "Free text.", prose(spec.description)},
           problem_key(spec.problem, spec.registry,
                       draft.is_series ? &draft.series.problem : nullptr, draft.is_to_tune)},
      library_keys(spec.registry),
      network_keys(spec.description_of_network, draft.is_series ? &draft.series.per_group : nullptr,
                   draft.is_fit ? &draft.fitted : nullptr),
      Keys{{"target", "In place of a method: the digits to find the cheapest method for.",
            section(spec.target, target_keys)},
           {"method", "Makes the network a method of some order, or generates it.",
            section(method_keys(draft.step, spec))},
           {"data", "What to train on: one of csv, sample, series, steps, rollouts and spectrum.",
            section(data_keys(spec, draft.series))},
           {"loss", "What to minimise.", section(loss_keys(draft.options.loss))},
           {"constraints", "Formulas of the weights that must equal zero.",
            texts(draft.options.constraints)},
           {"train", "How to minimise.", section(train_keys(draft.options))},
           {"evaluate", "The long-run test of a method.", section(evaluate_keys(spec))}});
}

/// With a problem that has mistakes, the network's own are still worth finding.
void lower_network(const Field& root, bool needs_no_problem, Spec& spec) {
  Network& network = spec.description_of_network;
  Mistakes found;
  if (spec.problem) {
    const Problem& ground = wiring_ground(*spec.problem);
    for (Input& input : network.inputs) {
      const bool is_whole = input.length * (input.name == "state" ? 1 : 2) == spec.problem->size();
      input.length = spec.problem->is_field() && is_whole ? 1 : input.length;
    }
    const Network sized = sized_for(network, ground);
    network = spec.problem->is_field() ? network : sized;
    spec.network = lower_with_problem(sized, spec.registry, ground, found);
  } else if (root["problem"] || needs_no_problem) {
    spec.network = lower_without_problem(network, spec.registry, found);
  } else if (root["method"] || root["evaluate"]) {
    spec.network = lower(network, spec.registry, found);
  } else {
    spec.network = lower_for_rows(network, spec.registry, found);
  }
  file_network_mistakes(root, std::move(found.errors));
  append(root.mistakes().warnings, found.warnings);
}

/// What can be checked only of a network that has no mistakes.
void check_whole(const Field& root, const Draft& draft, Spec& spec) {
  Mistakes& mistakes = root.mistakes();
  if (spec.csv) {
    check_columns(spec.network, *spec.csv, mistakes);
  }
  try {
    if (spec.problem && (is_method(root, spec) || spec.steps)) {
      spec.ports.emplace(spec.description_of_network, spec.network, wiring_ground(*spec.problem),
                         static_cast<bool>(root["method"]["embedded_order"]));
    }
  } catch (const MistakeError& error) {
    file_network_mistakes(root, error.mistakes);
    return;
  }
  if (is_method(root, spec)) {
    settle_method(root, draft.step, spec);
  }
  // A stage time belongs to the method, even if this problem has no use for it.
  Exprs others = spec.method && spec.method->family == nullptr ? spec.method->step.next() : Exprs();
  for (const NoiseModel& noise : spec.network.noise) {
    append(others, std::array{noise.sd.value_or(0), noise.below});
  }
  warn_of_unused_weights(spec.network, mistakes, others);
}

/// False if the blocks have mistakes.
bool write_instances_out(Spec& spec, Mistakes& mistakes) {
  std::optional<FlatNetwork> flat = flatten(spec.description_of_network, spec.registry, mistakes);
  if (flat && !flat->origins.empty()) {
    spec.with_instances = std::exchange(spec.description_of_network, std::move(flat->network));
    spec.origins = std::move(flat->origins);
  }
  return flat.has_value();
}

void settle_series_fit(const Field& root, Draft& draft, ErrorKind usual_error, Spec& spec) {
  settle_series(root, std::move(draft.series), spec);
  if (spec.series) {
    const bool suits_lm = spec.series->blocks ||
                          ((spec.series->has_weights_of_groups() || draft.fitted.has_likelihood) &&
                           spec.network.weights.count <= limits::lm_weights);
    spec.settings = settle(spec.network, draft.options, usual_error,
                           suits_lm ? LossOver::groups : LossOver::other, root.mistakes());
    settle_likelihood(root, draft.fitted, spec);
    check_training(root, spec);
  }
}

/// Puts the spec that a PEtab problem stands for in its place.
void open_petab(Spec& spec, std::vector<Diagnostic>& found) {
  if (is_petab(spec.tree) && found.empty()) {
    PetabProblem problem = translate_petab(spec.tree, found);
    spec.tree = std::move(problem.spec);
    spec.petab = std::move(problem.tables);
  }
}

void read_sections(Spec& spec, bool is_recipe, Mistakes& mistakes) {
  Field root(&spec.tree, {}, mistakes);
  Draft draft;
  draft.is_to_tune = is_recipe || root["target"];
  draft.is_series = static_cast<bool>(root["data"]["series"]);
  draft.is_fit =
      draft.is_series || !(root["problem"] || root["method"] || root["data"]["spectrum"]);
  draft.fitted.has_likelihood = asks_for_likelihood(root);
  const Field iterations = root["train"]["iterations"];
  draft.fitted.are_kept = iterations.is_text() && parse_number(iterations.tree().text) == 0;
  const ErrorKind usual_error =
      draft.fitted.has_likelihood ? ErrorKind::likelihood : ErrorKind::mse;
  read_keys(root, keys_of(spec, draft));
  if (spec.problem && !root["problem"]["name"]) {
    spec.problem->name = spec.name;
  }
  settle_data(root, spec);
  if (spec.target) {
    spec.settings.options = draft.options;
    check_target(root, spec);
    return;
  }
  if (!write_instances_out(spec, mistakes)) {
    return;
  }
  if (draft.is_series) {
    settle_series_fit(root, draft, usual_error, spec);
    return;
  }
  if (is_generated(root)) {
    if (!expand(root, draft.step, spec)) {
      return;
    }
    root = Field(&spec.expanded, {}, mistakes);
  } else if (Network& own = spec.description_of_network;
             root["data"]["observe"] && own.outputs.empty()) {
    // What is observed takes the place of the outputs, but a network must have one until then.
    own.outputs = {own.nodes.empty()
                       ? own.nodes.emplace_back(Node{"no_output", "summation", {"0"}}).name
                       : own.nodes.back().name};
  } else if (!root["nodes"]) {
    (root["method"] ? root["method"] : root)
        .refuse_key("the spec has no network",
                    "give 'nodes' and 'outputs', or 'method: {stages: N}' to have one generated");
    return;
  }
  const std::size_t before = mistakes.errors.size();
  lower_network(
      root, draft.options.loss.error == name_of(ErrorKind::principal_error) || spec.spectrum, spec);
  const bool is_lowered = mistakes.errors.size() == before;
  if (is_lowered) {
    observe_outputs(root, spec);
    settle_rows(root, spec);
  }
  // On a stiff problem, rejected steps are much of the work, and only cma can count them.
  if (draft.options.optimizer.empty() && spec.problem && spec.rollouts &&
      (spec.rollouts->tolerances || spec.problem->is_field()) &&
      std::ranges::any_of(spec.description_of_network.nodes, [](const Node& node) {
        return problem_node(node.type) == ProblemNode::solve;
      })) {
    draft.options.optimizer = "cma";
  }
  spec.settings =
      settle(spec.network, draft.options, spec.rollouts ? ErrorKind::log_error : usual_error,
             spec.rollouts || spec.spectrum ||
                     draft.options.loss.error == name_of(ErrorKind::principal_error)
                 ? LossOver::other
                 : LossOver::rows,
             mistakes);
  settle_likelihood(root, draft.fitted, spec);
  check_training(root, spec);
  if (is_lowered && (mistakes.errors.empty() || spec.expanded.is_map())) {
    check_whole(root, draft, spec);
  }
}

/// So that the spec can be written to another folder.
void anchor_paths(Tree& spec) {
  for_each_path(spec, spec_keys(), [](Tree& map, const Key& key) {
    Tree& value = *map.find(key.name);
    for (Tree& path : value.is_list() ? std::span(value.children) : std::span(&value, 1)) {
      if (key.holds.names != Holds::Names::methods || !is_in_catalogue(path.text)) {
        path.text = absolute_path(beside(path.where.source->origin, path.text));
      }
    }
  });
}

}  // namespace

const Keys& spec_keys() {
  static Spec unused;
  static Draft draft;
  static const Keys keys = keys_of(unused, draft);
  return keys;
}

Tree written_out(const Spec& spec) {
  Tree tree = spec.whole();
  if (!spec.with_instances) {
    return tree;
  }
  Tree flat{Tree::Kind::map};
  write_network(spec.description_of_network, exact_text, flat);
  tree.erase("blocks");
  for (const char* key : {"constants", "weights", "nodes"}) {
    if (Tree* section = flat.find(key)) {
      // What the spec itself says stays as it was written, unless an instance has added to it.
      for (Tree& entry : section->children) {
        const Tree* own = tree.find(key) != nullptr ? tree.find(key)->find(entry.key) : nullptr;
        entry = own != nullptr && is_name(entry.key) && !spec.origins.contains(entry.key) ? *own
                                                                                          : entry;
      }
      tree.set(key, *section);
    }
  }
  std::ranges::stable_sort(tree.children, {},
                           [](const Tree& entry) { return find_named(spec_keys(), entry.key); });
  return tree;
}

void for_each_input(Tree& spec, const std::function<void(Tree&)>& visit) {
  const Tree* fitted = spec.find("data") != nullptr ? spec.find("data")->find("csv") : nullptr;
  for_each_path(spec, spec_keys(), [&](Tree& map, const Key& key) {
    if (key.holds.names == Holds::Names::files && map.find(key.name) != fitted) {
      visit(*map.find(key.name));
    }
  });
}

Study Spec::study(const MethodOptions& options) const {
  return {network,
          settings,
          method.value(),
          options,
          pointer_to(problem),
          pointer_to(ports),
          pointer_to(steps),
          pointer_to(rollouts),
          pointer_to(spectrum),
          evaluate,
          catalogue_for(problem ? static_cast<bool>(problem->second_order)
                                : method->step.scope().takes == Step::Takes::motion)};
}

void Spec::require_data() const {
  if (!has_data()) {
    throw LocatedError(tree,
                       {Mistake{{"data"},
                                "the spec has no data to train on",
                                method ? "add 'data: {rollouts: {evaluations: [3000, "
                                         "6000]}}', or 'loss: {error: principal_error}'"
                                       : "add 'data: {csv: FILE}', or 'data: {sample: ...}'"}});
  }
}

std::unique_ptr<const Spec> read_spec(Source source, const std::vector<std::string>& overrides,
                                      const Registry& registry) {
  std::string name = decode_text(stem_of(source.origin));
  std::vector<Diagnostic> found;
  Tree tree = parse_yaml(std::move(source), found);
  return read_spec(std::move(tree), std::move(name), overrides, registry, std::move(found));
}

std::unique_ptr<const Spec> read_spec(Tree given, std::string name,
                                      const std::vector<std::string>& overrides,
                                      const Registry& registry, std::vector<Diagnostic> found,
                                      bool is_recipe) {
  auto spec = std::make_unique<Spec>();
  spec->name = std::move(name);
  spec->registry = registry;
  Tree& tree = spec->tree = std::move(given);
  if (!tree.is_map()) {
    throw LocatedError(tree.where,
                       tree.kind == Tree::Kind::empty ? "the spec is empty"
                                                      : "a spec is a map of keys, and this is none",
                       "'dagnet init' writes one to begin with");
  }
  open_petab(*spec, found);
  open_imports(tree, found);
  apply_overrides(tree, overrides, found);
  open_imports(tree, found);
  Mistakes mistakes;
  mistakes.attempt({}, [&] {
    Field(&tree, {}, mistakes).check_format();
    open_problem(tree, found);
    read_sections(*spec, is_recipe, mistakes);
  });
  trace_back(mistakes, spec->description_of_network, spec->origins);
  if (!found.empty() || !mistakes.errors.empty()) {
    throw LocatedError(spec->whole(), mistakes.errors, found);
  }
  constexpr std::size_t most_warnings = 20;
  for (std::size_t i = 0; i < std::min(mistakes.warnings.size(), most_warnings); ++i) {
    spec->warnings.push_back(render(locate(spec->whole(), mistakes.warnings[i]), "warning"));
  }
  spec->warnings = distinct(spec->warnings);
  for (Tree* whole : {&tree, &spec->expanded}) {
    if (whole->is_map()) {
      anchor_paths(*whole);
      whole->erase("format");
      whole->erase("name");
      whole->children.insert(
          whole->children.begin(),
          {{.kind = Tree::Kind::text, .text = std::to_string(current_format), .key = "format"},
           {.kind = Tree::Kind::text, .text = spec->name, .key = "name", .is_string = true}});
    }
  }
  return spec;
}

}  // namespace dagnet
