#include <cmath>
#include <map>
#include <set>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem/event_keys.hpp>
#include <dagnet/spec/problem/population_keys.hpp>
#include <dagnet/spec/problem/problem_data.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// Ends that name something are formulas of the parameters.
void read_interval(const Field& field, ProblemText& problem) {
  Mistakes unheard;
  const std::vector<Field> ends = field.is_list() ? field.items() : std::vector<Field>();
  const auto is_number = [&](const Field& end) {
    return Field(&end.tree(), {}, unheard).number().has_value();
  };
  if (ends.size() == 2 && !problem.parameters.empty() && !std::ranges::all_of(ends, is_number)) {
    problem.interval_formulas = field.texts();
  } else {
    holds::interval(problem.interval).read(field);
  }
}

void read_state(const Field& field, ProblemText& problem) {
  if (!field.is_map()) {
    problem.state = field.texts();
    return;
  }
  for (const Field& entry : field.entries()) {
    problem.state.push_back(entry.key());
    problem.lengths.push_back(entry.count(1, limits::states).value_or(0));
  }
}

void read_scale(const Field& field, ProblemText& problem) {
  if (field.is_map()) {
    holds::definitions(problem.scale.emplace()).read(field);
  } else if (field.is_text() && field.tree().text == "auto") {
    problem.scale_is_auto = true;
  } else {
    field.refuse("a scale is 'auto', or a map from variables to their sizes",
                 "write it like {x: 7.0e6, v: 7500}");
  }
}

std::vector<std::string> variables_in(const Field& field, const ProblemText& problem,
                                      const std::string& advice = "") {
  std::vector<std::string> names;
  for (const Field& item : field.items()) {
    const std::optional<std::string> name = item.text();
    if (name && std::ranges::count(problem.state, *name) == 0) {
      item.refuse(fmt::format("the state has no variable {}", quote(*name)),
                  suggest(*name, problem.state) + advice);
    } else if (name) {
      names.push_back(*name);
    }
  }
  return names;
}

/// Files the keys of a map that are no variables.
void require_variables(const Field& field, const ProblemText& problem) {
  const std::set<std::string_view> names(problem.state.begin(), problem.state.end());
  for (const Field& entry : field.entries()) {
    if (!names.contains(entry.key())) {
      entry.refuse_key(fmt::format("the state has no variable {}", quote(entry.key())),
                       suggest(entry.key(), problem.state));
    }
  }
}

void read_mass(const Field& field, ProblemText& problem) {
  const std::vector<Field> rows = field.items();
  if (!problem.algebraic.empty()) {
    field.refuse_key("'algebraic' already says which rows are constraints",
                     "remove that, and give those variables a row of zeros here");
  } else if (rows.empty() || rows.size() > limits::mass_rows) {
    field.refuse(fmt::format("a mass matrix has from 1 to the limit of {}",
                             count_of(limits::mass_rows, "row")),
                 "write it like [[1, 0], [0, 0]]. For a large state, use 'algebraic'");
  } else {
    problem.mass = mapped(rows, std::mem_fn(&Field::texts));
  }
}

void read_nonnegative(const Field& field, ProblemText& problem) {
  const bool is_truth =
      field.is_text() && std::ranges::count(problem.state, field.tree().text) == 0 &&
      (lower_case(field.tree().text) == "true" || lower_case(field.tree().text) == "false");
  if (is_truth) {
    problem.nonnegative =
        field.truth().value_or(false) ? problem.state : std::vector<std::string>();
    return;
  }
  problem.nonnegative = variables_in(field, problem, " Write 'true' for all");
}

/// A list in the order of the state, or a map from each variable's name.
std::vector<std::string> read_formulas(const Field& field, ProblemText& problem) {
  if (!field.is_map()) {
    return field.texts();
  }
  problem.given_by_name.push_back(field.key());
  const std::size_t before = field.mistakes().errors.size();
  require_variables(field, problem);
  std::map<std::string, std::string> formulas;
  for (const Field& entry : field.entries()) {
    formulas[entry.key()] = entry.text().value_or("0");
  }
  return mapped(problem.state, [&](const std::string& name) {
    const bool may_lack = field.key() == "rhs" && !problem.reactions.empty();
    if (!formulas.contains(name) && !may_lack && field.mistakes().errors.size() == before) {
      field.refuse_key(fmt::format("{} has no formula for {}", quote(field.key()), quote(name)),
                       "give one for each variable, even if it is 0");
    }
    return formulas.emplace(name, "0").first->second;
  });
}

void read_reactions(const Field& field, ProblemText& problem) {
  for (const Field& item : field.items()) {
    if (const std::optional<std::string> text = item.text()) {
      field.mistakes().attempt(item.path(),
                               [&] { problem.reactions.push_back(parse_reaction(*text)); });
    }
  }
  problem.rhs.assign(problem.state.size(), "0");
}

/// What makes it more than y' = f(t, y) from a given state.
Keys implicit_keys(ProblemText& problem) {
  using namespace holds;
  return {
      {"algebraic", "The variables whose formula under rhs must be 0. Their initial is a guess.",
       list_of(text()).read_by([&](const Field& field) {
         problem.algebraic = variables_in(field, problem);
         if (std::ranges::find_first_of(problem.algebraic, problem.nonnegative) !=
             problem.algebraic.end()) {
           field.refuse("a variable that a constraint fixes cannot also be 'nonnegative'",
                        "name only the others there");
         }
       })},
      {"mass", "The rows of a constant matrix M, for M y' = rhs. It may be singular.",
       list_of(list_of(text())).read_by([&](const Field& field) { read_mass(field, problem); })},
      {"equilibrate", "Values of parameters under which the state settles before the interval.",
       map_of(text()).read_by(
           [&](const Field& field) { definitions(problem.equilibrate.emplace()).read(field); })},
      {"history", "For each variable, the formula of t that delays read before the beginning.",
       map_of(text()).read_by([&](const Field& field) {
         require_variables(field, problem);
         definitions(problem.history).read(field);
       })},
  };
}

Holds formulas_into(std::vector<std::string>& target, ProblemText& problem) {
  using namespace holds;
  return either({list_of(text()), map_of(text())}).read_by([&](const Field& field) {
    target = read_formulas(field, problem);
  });
}

Keys problem_keys(ProblemText& problem) {
  using namespace holds;
  Keys keys{
      format_key(),
      {"name", "By default the file's stem.", text(problem.name)},
      {"description", "Free text.", prose(problem.description)},
      {"state",
       "The names of the variables, like [x, v], or with their lengths, like {u: 200, v: 200}.",
       either({list_of(text()), map_of(count())}).read_by([&](const Field& field) {
         read_state(field, problem);
       })},
      {"constants", "For each name a number, a list, a list of rows, or {csv: PATH}.",
       constants_into(problem)},
      {"tables", "Functions of one argument, each from two columns of a CSV file.",
       tables_into(problem)},
      {"scale",
       "What an error in each variable is measured against: auto, or a formula for each name.",
       either({Holds{.kind = Holds::Kind::choice, .choices = {"auto"}}, map_of(text())})
           .read_by([&](const Field& field) { read_scale(field, problem); })},
      {"parameters",
       "For each name a number, or a distribution such as {uniform: [low, high]} over the members.",
       parameters_into(problem)},
      {"correlations", "A list of [a, b, r]: those between the normal draws behind two parameters.",
       correlations_into(problem)},
      {"let", "Named subformulas.", definitions(problem.let)},
      {"nodes", "Nodes of a network, which formulas may name.",
       map_of(node()).read_by([&](const Field& field) {
         problem.network.nodes = mapped(field.entries(), read_node);
       })},
      {"reactions", "A list such as 'E + S <-> ES; kf * E * S - kr * ES'. They add to rhs.",
       list_of(text()).read_by([&](const Field& field) { read_reactions(field, problem); })},
      {"rhs", "The slope of each variable, as a list or by name; or {type: NAME} for a node type.",
       either({list_of(text()), map_of(text()), node()}).read_by([&](const Field& field) {
         if (field["type"] && std::ranges::count(problem.state, "type") == 0) {
           problem.rhs_node = read_node(field);
         } else {
           problem.rhs = read_formulas(field, problem);
         }
       })},
      {"initial", "The value of each variable at the start, as a list or by name.",
       formulas_into(problem.initial, problem), required},
      {"nonnegative", "The variables that no step may take below 0, or true for all.",
       either({Holds{.kind = Holds::Kind::truth}, list_of(text())})
           .read_by([&](const Field& field) { read_nonnegative(field, problem); })},
      {"exact", "The solution as formulas of t. Left out, it is computed.",
       formulas_into(problem.exact, problem)},
      {"outputs", "Named formulas of t, the state and the parameters, which solve prints too.",
       definitions(problem.outputs)},
      {"columns",
       "Further outputs, under any names, which solve prints only if --columns has them.",
       definitions(problem.columns)},
      {"begin",
       "The first time, if there is no interval. That ends at the last time that is asked for.",
       number().read_by([&](const Field& field) {
         const double first = field.number().value_or(0);
         problem.interval = {first, first + 1};
       })},
      {"invariants",
       "Named formulas that stay constant, such as the energy. Long runs report their drift.",
       definitions(problem.invariants)},
      {"interval",
       "The first and last time, like [0, 10], or formulas of the parameters. It may run backward.",
       range().read_by([&](const Field& field) { read_interval(field, problem); })},
      {"breaks", "Times at which the right-hand side jumps. Adaptive steps end there.",
       texts(problem.breaks)},
      {"max_step", "The longest step of any integration that chooses its steps.",
       number().read_by([&](const Field& field) {
         problem.max_step = field.number().value_or(infinity);
         if (!(problem.max_step > 0)) {
           field.refuse("the longest step must be above 0",
                        "give its length, also if time runs backward");
         }
       })},
  };
  return chained(std::move(keys), implicit_keys(problem), event_keys(problem));
}

/// Only a fit to a series can do without an interval.
void read_problem_keys(const Field& field, bool needs_interval, ProblemText& text) {
  field.check_format();
  Keys keys = problem_keys(text);
  find_named(keys, "interval")->required = needs_interval;
  find_named(keys, "rhs")->required = !field["reactions"];
  // The first values of reactions may name the species.
  const bool names_species = field["reactions"] && field["initial"].is_map() && !field["state"];
  find_named(keys, "state")->required = !names_species;
  if (names_species) {
    text.state = mapped(field["initial"].entries(), [](const Field& entry) { return entry.key(); });
  }
  read_keys(field, keys);
  if (text.has_jumps() && field["exact"]) {
    field["exact"].refuse_key("a solution with events or doses is always computed", "remove it");
  }
  if (field["exact"] &&
      (!text.algebraic.empty() || !text.mass.empty() || text.equilibrate || has_delays(text))) {
    field["exact"].refuse_key(
        "a solution with constraints, a mass matrix, delays or 'equilibrate' is always computed",
        "remove it");
  }
}

void require_one_interval(const Field& field, bool varies) {
  if (varies) {
    field["interval"].refuse("only 'solve' takes an interval that varies",
                             "to train, tune or fit, write numbers");
  }
}

/// Nothing if it has mistakes, which are filed.
std::optional<Problem> read_problem(const Field& field, const Registry& registry) {
  Mistakes& mistakes = field.mistakes();
  const std::size_t before = mistakes.errors.size();
  ProblemText text;
  read_problem_keys(field, true, text);
  for (const CompartmentText& own : text.compartments) {
    if (std::ranges::count(text.doses, own.name, &DoseText::to) > 0) {
      mistakes.warn(field["compartments"][own.name].path(),
                    "this has no effect on 'doses', since it is only for the doses of records",
                    "give the dose its own 'lag', 'duration' or 'rate', and scale its 'amount'");
    }
  }
  if (mistakes.errors.size() > before) {
    // Stand-ins for what was wrong would only show further mistakes.
    text.exact.clear();
    text.events.clear();
    text.doses.clear();
    text.summaries.clear();
  }
  std::optional<Problem> problem;
  // Without a length or a file, the formulas would only show mistakes that follow from that.
  const auto count = [&](const char* key) {
    return field[key].is_map() ? field[key].entries().size() : 0;
  };
  const bool has_its_data = std::ranges::count(text.lengths, 0) == 0 &&
                            text.tables.size() == count("tables") &&
                            text.constants.size() == count("constants");
  if ((field["state"] || !text.state.empty()) && (field["rhs"] || field["reactions"]) &&
      field["initial"] && has_its_data) {
    mistakes.attempt(field.path(), [&] { problem.emplace(text, registry); });
  }
  return mistakes.errors.size() == before ? problem : std::nullopt;
}

}  // namespace

Holds holds::definitions(std::vector<Definition>& target) {
  return holds::map_of(holds::text()).read_by([&target](const Field& field) {
    target = mapped(field.entries(), [](const Field& entry) {
      return Definition{entry.key(), entry.text().value_or("1")};
    });
  });
}

Holds holds::interval(Range& target) {
  return range().read_by([&target](const Field& field) {
    const std::optional<Range> given = field.range();
    if (given && !(std::abs(given->high - given->low) < 1e100)) {
      field.refuse("the interval is longer than 1e100", "measure time in a larger unit");
    } else if (given) {
      target = *given;
    }
  });
}

void settle_interval(const Field& field, const std::optional<Problem>& problem, Range& interval) {
  if (!field || !problem) {
    interval = problem ? problem->interval : Range{0, 1};
    return;
  }
  interval = problem->axis.inner(interval);
  if (interval.low == interval.high) {
    field.refuse("the interval has no length", "write [first, last]");
  } else if (interval.low > interval.high) {
    field.refuse("the interval runs the other way than the problem's", "swap its ends");
  } else if (interval.low < problem->interval.low && !problem->has_exact()) {
    field.refuse(fmt::format("the interval begins before the problem does, at t = {}",
                             problem->axis.text(problem->interval.low)),
                 "begin it there or later");
  }
}

Key problem_key(std::optional<Problem>& target, const Registry& registry,
                std::optional<ProblemText>* to_fit, bool is_to_tune) {
  const auto read = [&target, &registry, to_fit, is_to_tune](const Field& field) {
    if (to_fit == nullptr) {
      target = read_problem(field, registry);
      require_one_interval(field, target && target->interval_varies());
      if (const auto what = target ? target->beyond_reference() : std::nullopt) {
        field.refuse_key("methods cannot be trained or tuned on a problem with " + *what,
                         "'dagnet solve' takes it as it is, and so does a fit to measurements");
      }
      if (target && target->text().has_jumps() && !is_to_tune) {
        field[field["events"] ? "events" : "doses"].refuse_key(
            "a method cannot be trained across events and doses",
            "train it on the equation between them, or let 'dagnet tune' choose a published one");
      }
      return;
    }
    ProblemText& text = to_fit->emplace();
    read_problem_keys(field, false, text);
    require_one_interval(field, !text.interval_formulas.empty());
    text.lengths.resize(text.state.size(), 1);
  };
  return {"problem", "A differential equation: a map, a path, or the name of a shipped one.",
          holds::either({holds::text(), holds::section_for(problem_keys)}).read_by(read)};
}

Tree with_name(Tree tree, const Tree& name) {
  if (tree.is_map() && tree.find("name") == nullptr) {
    tree.add("name", name);
  }
  return tree;
}

Tree problem_tree(const std::string& reference, const Source* from,
                  std::vector<Diagnostic>& mistakes) {
  Source source = find_source(reference, from, "problems/", "spec.yaml");
  return with_name(parse_yaml(is_sbml(reference) ? imported(source) : std::move(source), mistakes),
                   Tree::string(decode_text(stem_of(reference))));
}

Tree problem_in(Tree tree, const std::vector<std::string>& overrides,
                std::vector<Diagnostic>& found) {
  if (const Tree* inner = tree.find("problem")) {
    tree = inner->is_text() ? problem_tree(inner->text, inner->where.source.get(), found)
                            : with_name(*inner, *tree.find("name"));
  }
  apply_overrides(tree,
                  mapped(overrides,
                         [](const std::string& assignment) {
                           return assignment.starts_with("problem.") ? assignment.substr(8)
                                                                     : assignment;
                         }),
                  found);
  return tree;
}

Problem load_problem(const Tree& tree, const Registry& registry,
                     const std::vector<Diagnostic>& found, std::vector<std::string>& warnings) {
  Mistakes mistakes;
  std::optional<Problem> problem;
  mistakes.attempt({}, [&] { problem = read_problem(Field(&tree, {}, mistakes), registry); });
  if (!problem || !found.empty()) {
    throw LocatedError(tree, mistakes.errors, found);
  }
  for (const Mistake& warning : mistakes.warnings) {
    warnings.push_back(render(locate(tree, warning), "warning"));
  }
  warnings = distinct(warnings);
  return std::move(*problem);
}

Problem load_problem(const std::string& reference, const Registry& registry) {
  std::vector<Diagnostic> found;
  const Tree tree = problem_in(problem_tree(reference, nullptr, found), {}, found);
  std::vector<std::string> warnings;
  return load_problem(tree, registry, found, warnings);
}

}  // namespace dagnet
