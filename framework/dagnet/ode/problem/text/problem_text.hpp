// A problem as it is written.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/distribution.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/arrays.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/ode/problem/events/events.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>
#include <dagnet/ode/problem/text/reactions.hpp>

namespace dagnet {

struct Parameter {
  std::string name;
  Range range;           ///< Of a distribution without ends, that of nearly all draws.
  bool is_read = false;  ///< From a table of members, though its range is one point.
  std::optional<Distribution> distribution = {};  ///< Unless it is uniform.

  bool varies() const { return is_read || range.low != range.high; }
};

struct Correlation {
  std::string first;
  std::string second;
  double value;
};

struct ProblemText {
  std::string name = "problem";
  std::string description = {};
  std::vector<std::string> state = {};
  std::vector<Parameter> parameters = {};
  std::vector<Definition> let = {};
  std::vector<std::string> rhs = {};
  std::optional<Node> rhs_node = {};  ///< In place of `rhs`.
  std::vector<std::string> initial = {};
  std::vector<std::string> exact = {};
  Range interval = {0, 1};  ///< The first time and the last, which may be the lower.
  std::vector<std::string> breaks = {};
  double max_step = infinity;
  std::vector<Definition> invariants = {};
  Lengths lengths = {};  ///< Of the variables of `state`. None if all are scalars.
  std::vector<Constant> constants = {};
  std::vector<std::shared_ptr<const Interpolation>> tables = {};
  std::optional<std::vector<Definition>> scale = {};
  bool scale_is_auto = false;
  std::vector<Definition> outputs = {};
  /// Nodes that the formulas may name, and in a fit the spec's weights and constants.
  Network network = {};
  /// Its ranges then mean nothing: the parameters that vary are columns of the table.
  bool is_to_fit = false;
  std::vector<std::string> given_by_name = {};  ///< Which of rhs, initial and exact are maps.
  std::vector<std::string> nonnegative = {};
  /// From when, and in which unit, the dates of its files are counted. Empty if they have none.
  std::string time_origin = {};
  std::string time_unit = {};
  std::vector<Correlation> correlations = {};
  std::vector<std::string> interval_formulas = {};  ///< In place of `interval`.
  std::vector<EventText> events = {};
  std::vector<DoseText> doses = {};
  std::vector<CompartmentText> compartments = {};
  std::vector<SummaryText> summaries = {};
  std::vector<std::string> algebraic = {};
  std::vector<std::vector<std::string>> mass = {};  ///< By rows.
  std::vector<Definition> history = {};
  std::optional<std::vector<Definition>> equilibrate = {};
  std::vector<Reaction> reactions = {};  ///< They add to `rhs`.
  std::vector<Definition> columns = {};  ///< Outputs that are there only on request.
  /// What the derivatives in its state or its outputs are taken by: see sensitivities.hpp.
  std::vector<std::string> sensitivities = {};

  /// Whether the solution is more than `rhs` and `initial` say.
  bool has_jumps() const { return !events.empty() || !doses.empty(); }

  /// Whether its events wait their turn: see event_queue.hpp.
  bool has_queue() const { return std::ranges::any_of(events, &EventText::is_queued); }

  /// The formula of a variable's first value. Where `initial` only names the definition
  /// NAME_initial, which others may use too, it is that.
  std::string& first_value(std::size_t variable) {
    const auto own = std::ranges::find(let, state[variable] + "_initial", &Definition::name);
    return own != let.end() && own->name == initial[variable] ? own->formula : initial[variable];
  }

  /// Of a variable's formula under one of those keys.
  Path path_of(const std::string& key, std::size_t variable) const {
    return std::ranges::count(given_by_name, key) > 0 ? Path{key, state[variable]}
                                                      : Path{key} / variable;
  }
};

/// The M of M y' = f, in reduced row echelon form. Its diagonal is 1, or 0 in the row of a
/// constraint, and its other entries are in the columns of those rows.
struct MassMatrix {
  struct Entry {
    std::size_t row;
    std::size_t column;
    double value;
  };
  std::vector<std::size_t> algebraic = {};  ///< The components whose rows are constraints, rising.
  std::vector<Entry> couplings = {};
};

/// An expression for each part of the state, each break and each output. Times are the user's.
struct LoweredEquation {
  Exprs rhs;
  Exprs initial;
  Exprs scale;
  Exprs breaks = {};
  Exprs outputs = {};
  Exprs watched = {};  ///< Further expressions whose switches in time are breaks.
  Events events = {};
  Exprs lags = {};  ///< Of its delays, each once.
  Exprs read = {};  ///< Further expressions whose delays need the past.
  MassMatrix mass = {};
  /// If it is not 0, only so many components are the equation's own. `derivatives` of those follow,
  /// and then integrals, on which nothing depends.
  std::size_t own_size = 0;
  std::size_t derivatives = 0;

  LoweredEquation transformed(const std::function<Exprs(const Exprs&)>& function) const {
    return {function(rhs),
            function(initial),
            function(scale),
            function(breaks),
            function(outputs),
            function(watched),
            events.transformed(function),
            function(lags),
            function(read),
            mass,
            own_size,
            derivatives};
  }
};

/// Where the right-hand side is evaluated.
struct Point {
  Expr t;
  Exprs state;  ///< An expression for each of the problem's parts.
  Exprs parameters;
  Exprs stretch = {};  ///< If given, the two breaks that t lies between: see just_inside.
};

}  // namespace dagnet
