#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/solve/records.hpp>

namespace dagnet {
namespace {

/// Ends a subject.
struct SubjectEnd : Error {
  SubjectEnd(MemberStatus how, const std::string& cause) : Error(cause), status(how) {}
  MemberStatus status;
};

/// Equal doses at equal distances.
struct Regimen {
  std::size_t component;
  double amount;
  double first;
  double every;
  double count;
  double duration;
  bool is_lagged = false;
  double given = 0;

  /// How many have begun by the time t, if they are put off by `delay`.
  double reached(double t, double delay = 0) const {
    const double rounding = 8 * epsilon * (std::abs(t) + std::abs(first + delay));
    return std::clamp(std::floor((t + rounding - first - delay) / every) + 1, 0.0, count);
  }

  double next_time(double t, double delay) const {
    const double done = reached(t, delay);
    return done < count ? first + delay + done * every : infinity;
  }
};

/// A state, and the doses that are still to come.
struct Course {
  double t;
  Vector state;
  std::vector<Regimen> regimens = {};

  void give_doses(bool only_lagged = false) {
    for (Regimen& own : regimens) {
      const double begun = own.is_lagged || !only_lagged ? own.reached(t) : own.given;
      state[own.component] += own.duration > 0 ? 0 : own.amount * (begun - own.given);
      own.given = begun;
    }
    std::erase_if(regimens, [&](const Regimen& own) {
      return own.given == own.count && own.reached(t, own.duration) == own.count;
    });
  }
};

class SubjectSolver {
 public:
  SubjectSolver(const Problem& problem, const Problem& compartments, const Solver& solver)
      : problem_(problem), compartments_(compartments), solver_(solver) {}

  Vector row_after(const DataRecord& record, bool is_first) {
    member_ = record.member;
    if (is_first || record.resets) {
      course_ = {record.time, first_state(record.time)};
    }
    advance(course_, record.time);
    course_.give_doses(true);  // NONMEM gives a lagged one before the records of its time.
    if (record.is_dose) {
      take_dose(record);
    }
    return chained(course_.state,
                   problem_.outputs_at(problem_.axis.inner(record.time), course_.state, member_));
  }

 private:
  Vector first_state(double t) const { return problem_.initial(member_, problem_.axis.inner(t)); }

  /// As in NONMEM, an additional dose at that very time is still to come.
  void advance(Course& course, double to) const {
    while (course.t < to - 8 * epsilon * std::abs(to)) {
      course.give_doses();
      double next = to;
      Vector rates(course.state.size());
      for (const Regimen& own : course.regimens) {
        next = std::min({next, own.next_time(course.t, 0), own.next_time(course.t, own.duration)});
        const double running = own.reached(course.t) - own.reached(course.t, own.duration);
        rates[own.component] += running > 0 ? running * own.amount / own.duration : 0;
      }
      integrate(course, rates, next);
    }
    course.t = to;
  }

  void integrate(Course& course, const Vector& rates, double to) const {
    const Vector member = chained(member_, rates, course.state, std::array{course.t, to});
    Vector row(solver_.width());
    MemberStatus status{};
    solver_.solve(member, {row, {&status, 1}});
    if (status != MemberStatus::ok) {
      throw SubjectEnd(status, has_failed(status) && status != MemberStatus::missing
                                   ? solver_.diagnose(member).value_or(name_of(status))
                                   : name_of(status));
    }
    course.t = to;
    course.state = slice(row, 0, course.state.size());
  }

  Regimen regimen_of(const DataRecord& record) const {
    const Vector all = compartments_.outputs_at(0, course_.state, member_);
    const auto own = std::span(all).subspan(4 * record.component, 4);
    const double amount = own[1] * record.amount;
    const double rate = record.rate == DataRecord::modelled_rate ? own[3] : record.rate;
    const double duration = record.rate == DataRecord::modelled_duration
                                ? own[2]
                                : (record.rate == 0 ? 0 : amount / rate);
    const auto require = [&](bool holds, const char* what) {
      if (!holds) {
        throw SubjectEnd(MemberStatus::invalid,
                         fmt::format("under 'compartments', {} needs {}",
                                     quote(problem_.state[record.component]), what));
      }
    };
    require(own[0] >= 0 && own[0] < infinity, "a 'lag' that is not below 0");
    require(own[1] >= 0 && own[1] < infinity, "a 'fraction' that is not below 0");
    require(record.rate != DataRecord::modelled_rate || rate > 0, "a 'rate' above 0");
    require(duration >= 0 && duration < infinity, "a 'duration' that is not below 0");
    if (record.amount == 0 && record.steady_state != DataRecord::SteadyState::no) {
      return {record.component, record.rate == 0 ? 0 : rate, record.time, 1, 0, 1};
    }
    // The ends of a shorter infusion would be mostly rounding.
    const bool is_infusion = duration > 1e-9 * std::abs(record.time + own[0]);
    return {record.component,
            amount,
            record.time + own[0],
            record.interval > 0 ? record.interval : 1,
            record.additional + 1,
            is_infusion ? duration : 0,
            own[0] > 0};
  }

  /// Repeats a period that ends now, until the state comes back to itself. For a constant infusion,
  /// which is a regimen without any dose to come, each period is twice the last.
  Vector steady_state(const Regimen& regimen) const {
    constexpr int most_periods = 20'000;
    constexpr int most_doublings = 60;
    const bool is_constant = regimen.count == 0;
    const double tolerance = std::max(solver_.options().stepping.tolerance, 1e-12);
    const double now = course_.t;
    Vector state = first_state(now);
    double before = 0;
    for (int period = 0; period < (is_constant ? most_doublings : most_periods); ++period) {
      Course one{now - (is_constant ? std::ldexp(1, period) : regimen.every), state};
      if (is_constant) {
        Vector rates(state.size());
        rates[regimen.component] = regimen.amount;
        integrate(one, rates, now);
      } else {
        one.regimens = {with_history(regimen, one.t)};
        advance(one, now);
      }
      double change = 0;
      for (std::size_t c = 0; c < state.size(); ++c) {
        change =
            std::max(change, std::abs(one.state[c] - state[c]) /
                                 (std::abs(one.state[c]) + 1e-9 * largest(one.state) + 1e-300));
      }
      state = one.state;
      // What is left is a geometric series, unless only the solver's own noise is.
      const double left = change < before ? change * before / (before - change) : infinity;
      if (left < 0.1 * tolerance || change == 0 ||
          (!is_constant && period > 2 && change >= before && change < 0.1 * tolerance)) {
        return state;
      }
      before = change;
    }
    throw SubjectEnd(MemberStatus::exhausted,
                     "repeating this dose leads to no steady state. A variable that only "
                     "accumulates, such as an integral, has none");
  }

  /// With the earlier doses that still matter from the time t on.
  static Regimen with_history(Regimen regimen, double t) {
    const double earlier = std::ceil((regimen.first + regimen.duration - t) / regimen.every) + 1;
    regimen.first -= earlier * regimen.every;
    regimen.count += earlier;
    regimen.given = regimen.reached(t - 1e-9 * regimen.every);
    return regimen;
  }

  void take_dose(const DataRecord& record) {
    Regimen regimen = regimen_of(record);
    const bool is_now = regimen.first == record.time && regimen.duration == 0;
    if (record.steady_state != DataRecord::SteadyState::no) {
      const Vector steady = steady_state(regimen);
      if (record.steady_state == DataRecord::SteadyState::replaces) {
        course_ = {record.time, Vector(steady.size())};
      }
      add_scaled(course_.state, 1, steady);
      regimen = regimen.count > 0 ? with_history(regimen, record.time) : regimen;
    }
    if (is_now) {
      course_.state[regimen.component] += regimen.amount;
      ++regimen.given;
    }
    course_.regimens.push_back(regimen);
    course_.give_doses(true);
  }

  const Problem& problem_;
  const Problem& compartments_;
  const Solver& solver_;
  Vector member_;
  Course course_{};
};

ProblemText without_what_records_replace(ProblemText text) {
  text.exact.clear();
  text.summaries.clear();
  text.interval_formulas.clear();
  return text;
}

}  // namespace

ProblemText between_records(const Problem& problem, Range times) {
  ProblemText text = without_what_records_replace(problem.text());
  if (text.rhs_node || problem.size() > text.state.size() || !text.doses.empty() ||
      text.scale_is_auto) {
    throw InputError(
        "records take a problem whose variables are scalars with a formula each, and that has "
        "neither 'doses' nor 'scale: auto'; rewrite it so");
  }
  const auto add = [&](const std::string& name, double usual) {
    text.parameters.push_back({name, {usual, usual}, true});
    return name;
  };
  for (std::size_t c = 0; c < problem.size(); ++c) {
    text.rhs[c] = fmt::format("({}) + {}", text.rhs[c], add("infusion_into_" + text.state[c], 0));
  }
  const Vector first = problem.initial(problem.middle_member());
  for (std::size_t c = 0; c < problem.size(); ++c) {
    text.initial[c] = add("first_value_of_" + text.state[c], first[c]);
  }
  text.interval_formulas = {add("first_time", times.low),
                            add("last_time", times.high > times.low ? times.high : times.low + 1)};
  return text;
}

ProblemText compartments_of(const Problem& problem) {
  ProblemText text = without_what_records_replace(problem.text());
  text.interval = problem.axis.outer(problem.interval);
  text.events.clear();
  text.outputs.clear();
  for (const std::string& variable : text.state) {
    const CompartmentText* given = find_named(text.compartments, variable);
    const CompartmentText own = given != nullptr ? *given : CompartmentText{variable};
    for (const auto& [formula, usual] :
         {std::pair{own.lag, "0"}, {own.fraction, "1"}, {own.duration, "-1"}, {own.rate, "-1"}}) {
      text.outputs.push_back(
          {fmt::format("compartment_{}", text.outputs.size()), formula.empty() ? usual : formula});
    }
  }
  return text;
}

SubjectSolution solve_subject(const Problem& problem, const Problem& compartments,
                              const Solver& solver, const Subject& subject) {
  SubjectSolution solution;
  SubjectSolver own(problem, compartments, solver);
  for (const DataRecord& record : subject.records) {
    try {
      append(solution.rows, own.row_after(record, solution.rows.empty()));
    } catch (const SubjectEnd& end) {
      solution = {std::move(solution.rows), end.status, record.line, end.what()};
      break;
    }
  }
  solution.rows.resize(subject.records.size() * solver.width(), std::nan(""));
  return solution;
}

}  // namespace dagnet
