// Events, doses and summaries as expressions of the time, the state and the parameters.
#pragma once

#include <functional>

#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/problem/events/event_text.hpp>

namespace dagnet {

struct Event {
  Expr condition;
  std::vector<std::size_t> components;  ///< That it sets,
  Exprs values;                         ///< and to what.
  bool stops;
  bool fires_at_start = false;
  // For a queue.
  Expr delay = 0;
  Expr priority = -infinity;
  bool is_persistent = true;
  bool has_values_from_trigger = false;
};

struct Dose {
  std::size_t component;
  Expr amount;
  Expr first;  ///< Its time, with the lag.
  Expr every;
  Expr count;
  Expr duration;  ///< 0 for a dose that is given at once.
};

struct SummaryRule {
  SummaryKind kind;
  Expr value;  ///< Its formula or condition.
  // Its window of time. For a value both are its time.
  Expr from;
  Expr to;
  bool is_before = false;  ///< Of a value: it is taken before what happens at its time.
  std::size_t event = 0;
  /// If its formula is a derivative of another summary's: which summary, and which derivative.
  std::optional<std::size_t> derivative_of = {};
  std::size_t derivative = 0;

  bool is_extreme() const { return kind <= SummaryKind::argmin && !derivative_of; }
};

/// What the parameters of a member must meet.
struct Requirement {
  Expr holds;
  Mistake otherwise;
};

/// The lag, the fraction, the duration and the rate of a variable's doses from records, unless the
/// problem gives them.
constexpr std::array<double, 4> usual_compartment{0, 1, -1, -1};

struct Events {
  std::vector<Event> events = {};
  std::vector<Dose> doses = {};
  std::vector<SummaryRule> summaries = {};
  std::vector<Requirement> requirements = {};
  Exprs interval = {};  ///< Its two ends, if they are formulas.
  /// For each component, as in usual_compartment. It is empty if the problem gives none.
  Exprs compartments = {};
  /// If the state is followed by derivatives of it: for each, those of the parameters.
  std::vector<Exprs> seeds = {};

  /// With all expressions passed through one call of the function.
  Events transformed(const std::function<Exprs(const Exprs&)>& function) const;
};

class Scope;
struct ProblemText;

/// In the user's time. `components` names the state's, and `slopes` has one for each.
Events lower_events(const ProblemText& text, Scope& scope,
                    const std::vector<std::string>& components, const Exprs& slopes,
                    Mistakes& mistakes);

}  // namespace dagnet
