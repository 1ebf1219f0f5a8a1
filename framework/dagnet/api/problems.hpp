// The problem that a command is given.
#pragma once

#include <map>

#include <dagnet/api/context.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet::api {

struct ProblemChoice {
  std::optional<std::string> group = {};  ///< Of a series fit; by default the first.
  bool takes_own_tolerance = false;  ///< Then a fitted equation measures each variable by its size.
  bool needs_interval = true;
  std::optional<double> last_time =
      {};  ///< That is asked for. It ends a problem that has only a `begin`.
  /// Those of them that are under `columns`, `parameters` or `let` become outputs.
  std::vector<std::string> columns = {};
  bool has_records = false;  ///< Then the subjects are those of a table.
};

/// By shipped name or path, or the one in a spec or a run folder. Its overrides are keys of the
/// problem. That of a series fit has the fitted weights, or in a spec their start values.
Problem open_problem(const Context& context, const SpecName& name,
                     const ProblemChoice& choice = {});

/// For each group of a fitted run, by its label: its own values of the weights with `per_group`.
/// Empty for any other problem.
std::map<std::string, std::map<std::string, double>> weights_of_groups(const Context& context,
                                                                       const SpecName& name);

/// An SBML file as a problem in YAML.
std::string import_model(const Context& context, const SpecName& name);

/// Makes the problem read these fixed parameters, and first values of variables, from each member.
/// Returns what the members call each parameter that then varies.
std::vector<std::string> let_vary(const Context& context, const std::vector<std::string>& names,
                                  Problem& problem);

/// The right-hand side as the user wrote it, at the user's time.
Vector slopes_at(const Problem& problem, double t, const Vector& state, const Vector& member);

Vector outputs_at(const Problem& problem, double t, const Vector& state, const Vector& member);

Vector initial_of(const Problem& problem, const Vector& member);

/// The spec that has such a problem and these keys of `target`. An override may also be of those,
/// or of `train`.
std::unique_ptr<const Spec> spec_to_tune(const Context& context, const SpecName& problem,
                                         const std::map<std::string, std::string>& target,
                                         const std::optional<std::string>& group);

}  // namespace dagnet::api
