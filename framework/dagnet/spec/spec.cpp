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
#include <dagnet/base/text.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/spec/method_section.hpp>
#include <dagnet/spec/network_section.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem_section.hpp>
#include <dagnet/spec/training_section.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

template <class T>
const T* pointer_to(const std::optional<T>& value) {
  return value ? &*value : nullptr;
}

/// With a problem that has mistakes, the network's own are still worth finding.
Problem stand_in_problem(const Field& field, const Registry& registry) {
  ProblemText text;
  const std::size_t size = field["state"].is_list() ? field["state"].tree().children.size() : 1;
  for (std::size_t i = 0; i < std::max<std::size_t>(size, 1); ++i) {
    text.state.push_back(fmt::format("x{}", i));
  }
  text.rhs = text.state;
  text.initial.assign(text.state.size(), "0");
  text.interval = {0, 1};
  return {text, registry};
}

void lower_network(const Field& root, const Registry& registry, Spec& spec) {
  Mistakes& mistakes = root.mistakes();
  spec.description_of_network = read_network(root);
  Mistakes found;
  if (root["problem"]) {
    spec.network = lower_with_problem(
        spec.description_of_network, registry,
        spec.problem ? *spec.problem : stand_in_problem(root["problem"], registry), found);
  } else {
    spec.network = lower(spec.description_of_network, registry, found);
  }
  // A node without a type is reported already.
  std::erase_if(found.errors, [](const Mistake& m) { return m.message == "unknown node type ''"; });
  for (Mistake& mistake : found.errors) {
    const Field inputs = root["inputs"];
    for (std::size_t i = 0;
         inputs.is_list() && mistake.path[0] == "inputs" && i < inputs.tree().children.size();
         ++i) {
      mistake.path =
          inputs.tree().children[i].text == mistake.path.back() ? Path{"inputs"} / i : mistake.path;
    }
    mistakes.errors.push_back(std::move(mistake));
  }
}

/// What can be checked only of a network that has no mistakes.
void check_whole(const Field& root, Spec& spec) {
  Mistakes& mistakes = root.mistakes();
  warn_of_unused_weights(spec.network, mistakes);
  if (spec.csv) {
    check_columns(spec.network, *spec.csv, mistakes);
  }
  if (spec.problem && (spec.method || spec.steps)) {
    mistakes.attempt({}, [&] {
      spec.step.emplace(spec.network, *spec.problem, spec.method && spec.method->embedded_order);
    });
  }
  if (spec.step && spec.method && spec.problem && !spec.expanded.is_map()) {
    const double mismatch = step_mismatch(*spec.step, spec.method->tableau, *spec.problem);
    if (mismatch > 1e-9) {
      mistakes.warn({"method"},
                    fmt::format("the network is not the Runge-Kutta step of this tableau: the two "
                                "differ by {:.1g} of a step",
                                mismatch),
                    "check the wiring. Training sees the network; the order and the long-run test "
                    "are those of the tableau");
    }
  }
}

void read_sections(const Registry& registry, Spec& spec, Mistakes& mistakes) {
  Field root(&spec.tree, {}, mistakes);
  root.check_keys(spec_keys());
  spec.name = root["name"].text().value_or(spec.name);
  spec.description = trim(root["description"].text().value_or(""));
  if (root["problem"]) {
    spec.problem = read_problem(root["problem"], registry);
    if (spec.problem && !root["problem"]["name"]) {
      spec.problem->name = spec.name;
    }
  }
  read_data(root, spec);
  TrainOptions options = read_train_options(root);
  if (is_generated(root)) {
    std::optional<Tree> expanded = expand(root, pointer_to(spec.problem));
    if (!expanded) {
      return;
    }
    spec.expanded = std::move(*expanded);
    root = Field(&spec.expanded, {}, mistakes);
  } else if (!root["nodes"]) {
    (root["method"] ? root["method"] : root)
        .refuse_key("the spec has no network",
                    "give 'nodes' and 'outputs', or 'method: {stages: N}' to have one generated");
    return;
  }
  lower_network(root, registry, spec);
  spec.settings = settle(spec.network, std::move(options),
                         spec.rollouts ? ErrorKind::log_error : ErrorKind::mse, mistakes);
  if (root["method"]) {
    read_method_sections(root, spec);
  }
  check_training(root, spec);
  if (mistakes.errors.empty()) {
    check_whole(root, spec);
  }
}

/// So that the spec can be written to another folder.
void anchor_paths(Tree& spec) {
  const auto anchor = [](Tree& value) {
    value.text = absolute_path(beside(value.where.source->origin, value.text));
  };
  for (const auto& [section, key] :
       {std::pair{"data", "csv"}, {"method", "start"}, {"evaluate", "against"}}) {
    Tree* value = spec.find(section) != nullptr ? spec.find(section)->find(key) : nullptr;
    for (Tree& path : value == nullptr
                          ? std::span<Tree>()
                          : (value->is_list() ? std::span(value->children) : std::span(value, 1))) {
      if (std::string_view(key) == "csv" || !shipped_source("methods/" + path.text + ".yaml")) {
        anchor(path);
      }
    }
  }
}

}  // namespace

Study Spec::study() const {
  return {network,          settings,          method.value(),       pointer_to(problem),
          pointer_to(step), pointer_to(steps), pointer_to(rollouts), evaluate,
          catalogue()};
}

void Spec::require_data() const {
  if (!has_data()) {
    throw LocatedError(tree, {Mistake{{"data"},
                                      "the spec has no data to train on",
                                      method ? "add 'data: {rollouts: {evaluations: [3000, "
                                               "6000]}}', or 'loss: {error: principal_error}'"
                                             : "add 'data: {csv: FILE}'"}});
  }
}

std::unique_ptr<const Spec> read_spec(Source source, const std::vector<std::string>& overrides,
                                      const Registry& registry) {
  auto spec = std::make_unique<Spec>();
  spec->name = decode_text(stem_of(source.origin));
  spec->registry = registry;
  std::vector<Diagnostic> found;
  Tree& tree = spec->tree = parse_yaml(std::move(source), found);
  if (!tree.is_map()) {
    throw LocatedError(tree.where,
                       tree.kind == Tree::Kind::empty ? "the spec is empty"
                                                      : "a spec is a map of keys, and this is none",
                       "'dagnet init' writes one to begin with");
  }
  for (const std::string& assignment : overrides) {
    apply_override(tree, assignment, found);
  }
  Mistakes mistakes;
  mistakes.attempt({}, [&] {
    Field(&tree, {}, mistakes).check_format();
    open_problem(tree, found);
    read_sections(registry, *spec, mistakes);
  });
  if (!found.empty() || !mistakes.errors.empty()) {
    throw LocatedError(spec->whole(), mistakes.errors, found);
  }
  constexpr std::size_t most_warnings = 20;
  for (std::size_t i = 0; i < std::min(mistakes.warnings.size(), most_warnings); ++i) {
    spec->warnings.push_back(render(locate(spec->whole(), mistakes.warnings[i]), "warning"));
  }
  for (Tree* whole : {&tree, &spec->expanded}) {
    if (whole->is_map()) {
      anchor_paths(*whole);
      whole->erase("format");
      whole->erase("name");
      whole->children.insert(
          whole->children.begin(),
          {{.kind = Tree::Kind::text, .text = std::to_string(current_format), .key = "format"},
           {.kind = Tree::Kind::text, .text = spec->name, .key = "name"}});
    }
  }
  return spec;
}

}  // namespace dagnet
