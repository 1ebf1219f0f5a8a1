#include <fmt/format.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/sensitivities.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem/fitted_problem.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet::api {
namespace {

Tree tree_of(const SpecName& name, std::vector<Diagnostic>& found) {
  return name.text ? with_name(parse_yaml({name.path, *name.text}, found), Tree::string(name.path))
                   : problem_tree(name.path, nullptr, found);
}

std::unique_ptr<const Spec> spec_of(const Context& context, Tree tree, const std::string& name,
                                    const std::vector<std::string>& overrides,
                                    std::vector<Diagnostic> found) {
  auto spec = read_spec(std::move(tree), name, overrides, context.registry, std::move(found));
  context.warn(spec->warnings);
  return spec;
}

void require_length(const char* what, const Vector& values, std::size_t length) {
  if (values.size() != length) {
    throw InputError(
        fmt::format("the {} has {}; give it {}", what, count_of(values.size(), "value"), length));
  }
}

bool is_series_fit(const Tree& tree) {
  const Tree* data = tree.find("data");
  return is_petab(tree) || (data != nullptr && data->find("series") != nullptr);
}

std::size_t chosen_group(const Context& context, const MeasuredSeries& series,
                         const ProblemChoice& choice) {
  const std::optional<std::string>& label = choice.group;
  const std::vector<std::string> labels =
      mapped(series.experiments, std::mem_fn(&Experiment::label));
  if (!label && labels.size() > 1 && !(choice.has_records && series.columns.empty())) {
    context.log(LogLevel::info, fmt::format("solving the series{}; choose another with {}",
                                            series.describe(labels[0]), option("group")));
  }
  const std::optional<std::size_t> found = label ? series.find_group(*label) : 0;
  if (!found) {
    throw OptionError("group", fmt::format("the fit has no group {}; {}", quote(*label),
                                           series.data.group.empty() ? "it has only one series"
                                                                     : suggest(*label, labels)));
  }
  return *found;
}

/// The tree of the problem that a name stands for, before any overrides.
Tree problem_named(const Context& context, const SpecName& name, const ProblemChoice& choice,
                   std::vector<Diagnostic>& found) {
  Tree tree = tree_of(name, found);
  if (!is_series_fit(tree)) {
    if (choice.group) {
      throw InputError(option("group") + " is for an equation that is fitted to series; remove it");
    }
    return tree;
  }
  const std::optional<std::string> result = name.result();
  const auto spec = spec_of(context, std::move(tree), name.path, {}, std::exchange(found, {}));
  const WeightLayout& layout = spec->series.value().layout;
  const bool gets_doses = std::ranges::any_of(
      name.overrides, [](const std::string& text) { return text.starts_with("doses="); });
  if (spec->series.value().data.has_records && choice.needs_interval && !gets_doses) {
    throw InputError(fmt::format(
        "this fit has its doses in records. Solve it with {}, or give it others with {}",
        option("records"), set_option("doses", "[...]")));
  }
  if (!result) {
    context.log(LogLevel::info,
                "the weights have their start values; name a run folder for the fitted ones");
  }
  tree = fitted_problem(
      *spec, chosen_group(context, spec->series.value(), choice),
      result ? weights_from_json(*result, layout) : layout.draw(spec->settings.options.seed, 0));
  if (choice.takes_own_tolerance && tree.find("scale") == nullptr) {
    tree.add("scale", Tree::of("auto"));
  }
  return tree;
}

void complete_interval(Tree& problem, const ProblemChoice& choice, std::vector<Diagnostic>& found) {
  const Tree* begin = problem.find("begin");
  const double first = begin != nullptr ? parse_number(begin->text).value_or(0) : 0;
  if (problem.find("interval") != nullptr || (begin == nullptr && choice.needs_interval)) {
    return;
  }
  if (choice.needs_interval && !choice.last_time) {
    throw InputError(
        fmt::format("the problem does not say when it ends. Give its interval with {}. If you only "
                    "want rows at some times, {} is enough",
                    set_option("interval", "[0,100]"), option("at")));
  }
  apply_override(problem,
                 fmt::format("interval=[{}, {}]", first,
                             std::max(first, choice.last_time.value_or(first + 1))),
                 found);
}

void add_columns(Tree& problem, const std::vector<std::string>& wanted) {
  const auto entry = [&](const char* key, const std::string& name) -> const Tree* {
    const Tree* own = problem.find(key);
    return own != nullptr && own->is_map() ? own->find(name) : nullptr;
  };
  for (std::string name : wanted) {
    name = is_derivative(name) ? name.substr(2, name.find(")/") - 2) : name;
    const Tree* given = entry("columns", name);
    const Tree* outputs = problem.find("outputs");
    if ((given == nullptr && entry("let", name) == nullptr &&
         entry("parameters", name) == nullptr) ||
        entry("outputs", name) != nullptr || (outputs != nullptr && !outputs->is_map())) {
      continue;
    }
    Tree formula = given != nullptr ? *given : Tree::of(name);
    formula.where = given != nullptr
                        ? given->where
                        : (entry("let", name) != nullptr ? entry("let", name) : &problem)->where;
    formula.key_where = formula.where;
    (outputs != nullptr ? *problem.find("outputs") : problem.add("outputs", {}))
        .add(name, std::move(formula));
  }
}

}  // namespace

std::map<std::string, std::map<std::string, double>> weights_of_groups(const Context& context,
                                                                       const SpecName& name) {
  std::map<std::string, std::map<std::string, double>> found;
  const std::optional<std::string> result = name.result();
  const auto spec = result ? open_spec({context.registry, context.backend}, {name.path}) : nullptr;
  if (!spec || !spec->series) {
    return found;
  }
  const MeasuredSeries& series = *spec->series;
  const Vector weights = weights_from_json(result.value(), series.layout);
  for (std::size_t b = 0; b < series.layout.blocks.size(); ++b) {
    const WeightBlock& block = series.problem.weights().blocks[b];
    const bool is_set = std::ranges::any_of(name.overrides, [&](const std::string& text) {
      return text.starts_with("parameters." + block.name + "=");
    });
    if (series.layout.blocks[b].labels.empty() || is_set) {
      continue;
    }
    if (block.size != 1) {
      throw InputError(fmt::format(
          "each subject has its own vector {}. Use 'dagnet predict', or take one subject's with {}",
          quote(block.name), option("group")));
    }
    for (const Experiment& own : series.experiments) {
      found[own.label][block.name] =
          own.parameters[series.columns.size() + block.offset].at(weights);
    }
  }
  return found;
}

std::string import_model(const Context& context, const SpecName& name) {
  if (std::vector<Diagnostic> found; !is_sbml(name.path)) {
    const bool is_yaml = name.path.ends_with(".yaml") || name.path.ends_with(".yml");
    if (is_yaml && is_petab(parse_yaml(read_source(name.path), found))) {
      return write_yaml(open_spec(context, name)->tree);
    }
    throw InputError(
        fmt::format("{} is not named like an SBML file, and is no PEtab problem; give one that "
                    "ends in .xml or .sbml, or PEtab's YAML file",
                    quote(name.path)));
  }
  open_problem(context, name, {.needs_interval = false});
  std::vector<Diagnostic> none;
  return write_yaml(problem_in(tree_of(name, none), name.overrides, none));
}

Problem open_problem(const Context& context, const SpecName& name, const ProblemChoice& choice) {
  std::vector<Diagnostic> found;
  Tree tree = problem_in(problem_named(context, name, choice, found), name.overrides, found);
  if (tree.is_map()) {
    complete_interval(tree, choice, found);
    add_columns(tree, choice.columns);
  }
  std::vector<std::string> warnings;
  Problem problem = load_problem(tree, context.registry, found, warnings);
  context.warn(warnings);
  return problem;
}

std::vector<std::string> let_vary(const Context& context, const std::vector<std::string>& names,
                                  Problem& problem) {
  if (names.empty()) {
    return names_of(problem.parameters);
  }
  ProblemText text = problem.text();
  const Vector first = problem.initial(problem.middle_member());
  std::map<std::string, std::string> variables;  // By the parameters that hold their first values.
  for (const std::string& name : distinct(names)) {
    const auto variable =
        static_cast<std::size_t>(std::ranges::find(text.state, name) - text.state.begin());
    if (Parameter* parameter = find_named(text.parameters, name)) {
      parameter->is_read = true;
    } else if (variable < text.state.size() && text.lengths[variable] == 1) {
      const double usual = first[total_of(std::span(text.lengths).first(variable))];
      const std::string own = text.first_value(variable) = "first_value_of_" + name;
      text.parameters.push_back({own, {usual, usual}, true});
      variables[own] = name;
      text.exact.clear();
    } else {
      throw OptionError(
          "vary", variable < text.state.size() || find_named(text.constants, name) != nullptr
                      ? fmt::format("{} is a constant or a vector. Write what should vary of it "
                                    "under 'parameters'",
                                    quote(name))
                      : fmt::format("{} is no parameter and no variable; {}", quote(name),
                                    suggest(name, chained(names_of(text.parameters), text.state))));
    }
  }
  problem = Problem(std::move(text), context.registry);
  return mapped(names_of(problem.parameters), [&](const std::string& name) {
    return variables.contains(name) ? variables[name] : name;
  });
}

Vector slopes_at(const Problem& problem, double t, const Vector& state, const Vector& member) {
  require_length("state", state, problem.size());
  require_length("member", member, problem.parameters.size());
  return mapped(problem.slopes(problem.axis.inner(t), state, member),
                [&](double slope) { return problem.axis.direction * slope; });
}

Vector outputs_at(const Problem& problem, double t, const Vector& state, const Vector& member) {
  require_length("state", state, problem.size());
  require_length("member", member, problem.parameters.size());
  return problem.outputs_at(problem.axis.inner(t), state, member);
}

Vector initial_of(const Problem& problem, const Vector& member) {
  require_length("member", member, problem.parameters.size());
  return problem.initial(member);
}

std::unique_ptr<const Spec> spec_to_tune(const Context& context, const SpecName& problem,
                                         const std::map<std::string, std::string>& target,
                                         const std::optional<std::string>& group) {
  std::vector<Diagnostic> found;
  Tree given = problem_named(context, problem, {group}, found);
  const auto is_of_spec = [](const std::string& text) {
    return text.starts_with("train.") || text.starts_with("target.") || text.starts_with("name=");
  };
  Tree tree{Tree::Kind::map};
  const Tree& own = tree.add(
      "problem",
      problem_in(std::move(given), filtered(problem.overrides, std::not_fn(is_of_spec)), found));
  tree.where = tree.children[0].key_where = own.where;
  const std::string name =
      own.is_map() && own.find("name") != nullptr ? own.find("name")->text : "tuned";
  std::vector<std::string> overrides = filtered(problem.overrides, is_of_spec);
  for (const auto& [key, value] : target) {
    overrides.push_back(fmt::format("target.{}={}", key, value));
  }
  return spec_of(context, std::move(tree), name, overrides, std::move(found));
}

}  // namespace dagnet::api
