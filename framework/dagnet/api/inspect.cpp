#include <algorithm>
#include <filesystem>

#include <dagnet/api/inspect.hpp>
#include <dagnet/api/problems.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/blocks/flat_network.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/exec/device/opencl.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/network/graph.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet::api {
namespace {

Registry with_blocks_of(Registry registry, const std::string& path) {
  std::vector<Diagnostic> found;
  Tree tree = parse_yaml(read_source(SpecName{path}.result() ? path + "/spec.yaml" : path), found);
  open_imports(tree, found);
  Mistakes mistakes;
  add_blocks(Field(&tree, {}, mistakes)["blocks"], registry);
  flatten({}, registry, mistakes);
  if (!found.empty() || !mistakes.errors.empty()) {
    throw LocatedError(tree, mistakes.errors, found);
  }
  return registry;
}

bool is_problem(const Tree& tree) {
  return tree.find("problem") == nullptr && tree.find("data") == nullptr &&
         (tree.find("state") != nullptr || tree.find("rhs") != nullptr ||
          tree.find("reactions") != nullptr);
}

TextTable shipped_blocks() {
  TextTable table{{"name", "import", "inputs", "constants", "summary"}, {}, 5};
  for (const std::string& file : shipped_names("blocks/")) {
    const Registry registry = with_shipped_blocks({}, file);
    for (const NodeType& type : registry.types()) {
      const Tree& definition = block_of(&type)->definition;
      const auto listed = [&](const char* key, std::string Tree::*text) {
        const Tree* own = definition.find(key);
        return own != nullptr ? join(mapped(own->children, std::mem_fn(text)), ", ") : "";
      };
      table.rows.push_back({type.name, file, listed("inputs", &Tree::text),
                            listed("constants", &Tree::key), type.summary});
    }
  }
  return table;
}

Tables node_tables(const Registry& registry) {
  TextTable types{{"name", "inputs", "summary"}, {}, 3};
  TextTable options{{"type", "option", "default", "summary"}, {}, 4};
  TextTable activations{{"name", "summary"}, {}, 2};
  for (const NodeType& type : registry.types()) {
    types.rows.push_back({type.name, describe(type.arity), type.summary});
    for (const Option& option : type.options) {
      options.rows.push_back(
          {type.name, option.name, option.fallback.value_or("required"), option.summary});
    }
  }
  for (const Activation& activation : registry.activations()) {
    activations.rows.push_back({activation.name, activation.summary});
  }
  return {{"nodes", types}, {"options", options}, {"activations", activations}};
}

TextTable method_table() {
  TextTable table{{"name", "family", "stages", "evaluations", "order", "embedded_order"}, {}, 2};
  for (const Method& method : catalogue()) {
    table.rows.push_back({method.name, family_name(method), std::to_string(stages_of(method)),
                          std::to_string(method.fixed.evaluation_count()),
                          std::to_string(find_order(method).order)});
    if (const std::optional<OrderFound> embedded = find_embedded_order(method)) {
      table.rows.back().push_back(std::to_string(embedded->order));
    }
  }
  return table;
}

TextTable shipped_table(const std::string& folder) {
  TextTable table{{"name", "description"}, {}, 2};
  std::vector<Diagnostic> none;
  for (const std::string& name : shipped_names(folder)) {
    const std::string description(
        trim(parse_yaml(shipped_source(folder + name + ".yaml").value(), none)
                 .find("description")
                 ->text));
    table.rows.push_back(
        {name,
         description.substr(0, std::min(description.find(". "), description.size() - 1) + 1)});
  }
  return table;
}

/// Differences are taken of as many weights as a few seconds allow.
void check_on_scales(Run& run, SpecCheck& found) {
  constexpr double tolerance = 1e-10;
  constexpr double affordable_work = 4e8;  // For one loss of each.
  const Settings& settings = found.spec->settings;
  for (const auto& [entry, value] : settings.starts_outside) {
    found.weights[entry] = value;
  }
  const FitLoss loss = run.loss_at(found.weights, tolerance);
  const Task task = on_scales(loss.task, settings.scales, found.weights.size());
  GradientTest test{.are_logarithms = task.are_logarithms.value()};
  test.most_tested = static_cast<std::size_t>(
      std::clamp(affordable_work / (loss.work(found.weights) + 1), 1.0, 64.0));
  if (settings.has_likelihood() && std::isfinite(loss.task.objective->loss(found.weights))) {
    found.likelihood = loss.likelihood(found.weights);
    test.noise = found.spec->series
                     ? tolerance * (static_cast<double>(found.likelihood->measurements) +
                                    found.likelihood->chi_square)
                     : 0;
  }
  found.gradient = check_gradient(*task.objective, settings.scales.scaled(found.weights), test);
}

TextTable device_table(const Context& context) {
  TextTable table{{"name", "kind", "doubles", "description"},
                  {{"cpu", "CPU", "yes", name_of(context.backend)}},
                  4};
  try {
    for (const opencl::Description& one : opencl::devices()) {
      table.rows.push_back(
          {fmt::format("opencl:{}", table.rows.size() - 1), one.kind,
           one.has_doubles ? "yes" : "no",
           fmt::format("{} ({}), with {} and {} MiB", one.name, one.platform,
                       count_of(one.units, "compute unit"), with_commas(one.bytes >> 20U))});
    }
  } catch (const InputError& none) {
    context.log(LogLevel::info, none.what());
  }
  return table;
}

}  // namespace

SpecCheck check(const Context& context, const SpecName& name) {
  SpecCheck found{open_spec(context, name)};
  const Spec& spec = *found.spec;
  if (spec.has_data() && !spec.target) {
    Session session;
    context.connect(session);
    Run run(spec, session);
    found.weights = spec.network.weights.draw(spec.settings.options.seed, 0);
    if (spec.settings.has_likelihood() || !spec.settings.scales_of_search.logs_of_bases.empty()) {
      check_on_scales(run, found);
      return found;
    }
    const Task task = run.first_task();
    found.gradient =
        task.options.optimizer == "cma"
            ? GradientCheck{.loss = task.objective->loss(found.weights), .gradient = {}}
            : check_gradient(*task.objective, found.weights);
  }
  return found;
}

std::optional<ProblemCheck> check_problem_file(const Context& context, const SpecName& name) {
  if (!path_exists(name.path) || is_folder(name.path)) {
    if (!shipped_source("problems/" + name.path + ".yaml")) {
      return std::nullopt;
    }
  } else if (std::vector<Diagnostic> found;
             !std::filesystem::is_regular_file(name.path) ||
             !(is_sbml(name.path) || is_problem(parse_yaml(read_source(name.path), found)))) {
    return std::nullopt;
  }
  std::vector<std::string> warnings;
  Context heard = context;
  heard.on_log = [&](LogLevel, const std::string& text) { warnings.push_back(text); };
  Problem problem = open_problem(heard, name, {.last_time = 1});
  const Vector member = problem.middle_member();
  if (const Diagnosis cause = undefined_start(problem, member)) {
    throw InputError(*cause);
  }
  if (const Diagnosis found =
          missed_breaks(problem, problem.switches.breaks(member, problem.interval))) {
    warnings.push_back(*found);
  }
  context.warn(warnings);
  return ProblemCheck{std::move(problem), std::move(warnings)};
}

std::string graph(const Context& context, const SpecName& name) {
  const auto spec = open_spec(context, name);
  const std::string result = name.path + "/result.json";
  return graph_text(
      *spec, path_exists(result) ? weights_from_json(result, spec->network.weights) : Vector());
}

std::string expand(const Context& context, const SpecName& name) {
  return write_yaml(written_out(*open_spec(context, name)));
}

Tables list(const Context& context, const std::optional<std::string>& what,
            const std::optional<std::string>& file) {
  const auto wants = [&](const std::string& subject) { return what.value_or(subject) == subject; };
  if (file && what != "nodes") {
    throw InputError("only the nodes can be listed for a file; write 'dagnet list nodes FILE'");
  }
  Tables tables;
  if (wants("nodes")) {
    tables = node_tables(file ? with_blocks_of(context.registry, *file) : context.registry);
    append(tables, file ? Tables() : Tables{{"blocks", shipped_blocks()}});
  }
  if (wants("methods")) {
    tables.emplace_back("methods", method_table());
  }
  if (wants("problems")) {
    tables.emplace_back("problems", shipped_table("problems/"));
  }
  if (wants("networks")) {
    tables.emplace_back("networks", shipped_table(""));
  }
  if (what == "devices") {
    tables.emplace_back("devices", device_table(context));
  }
  return tables;
}

}  // namespace dagnet::api
