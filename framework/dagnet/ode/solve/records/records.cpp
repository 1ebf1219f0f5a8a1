#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/solve/records/records.hpp>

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
  struct Slopes {
    double amount;
    double first;
    double duration;
  };
  std::vector<Slopes> slopes = {};  ///< For each derivative that the state is followed by.
  double ended = 0;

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
};

class SubjectSolver {
 public:
  SubjectSolver(const Problem& problem, const Solver& solver, Vector member)
      : problem_(problem),
        solver_(solver),
        member_(std::move(member)),
        events_(problem.written(problem.point_in(graph_)).events),
        size_(problem.size() / (1 + events_.seeds.size())) {}

  Vector row_after(const DataRecord& record, bool is_first) {
    std::ranges::copy(record.covariates, member_.begin());
    if (is_first || record.resets) {
      course_ = {record.time, first_state(record.time)};
    }
    advance(course_, record.time);
    give_doses(course_, true);  // NONMEM gives a lagged one before the records of its time.
    if (record.is_dose) {
      take_dose(record);
    }
    return chained(course_.state,
                   problem_.outputs_at(problem_.axis.inner(record.time), course_.state, member_));
  }

  std::size_t evaluations = 0;

 private:
  Vector first_state(double t) const { return problem_.initial(member_, problem_.axis.inner(t)); }

  void add_rates(const Regimen& own, double running, Vector& rates) const {
    if (running > 0) {
      const double rate = own.amount / own.duration;
      rates[own.component] += running * rate;
      for (std::size_t d = 0; d < own.slopes.size(); ++d) {
        rates[(1 + d) * size_ + own.component] +=
            running * (own.slopes[d].amount - rate * own.slopes[d].duration) / own.duration;
      }
    }
  }

  Vector evaluated(const Exprs& roots, const Course& course) const {
    return evaluate(roots, chained(Vector{course.t}, course.state, member_), {});
  }

  Vector conditions_at(const Course& course) const {
    return evaluated(mapped(events_.events, std::mem_fn(&Event::condition)), course);
  }

  /// Those that a dose has set off, and those that they set off. The solver finds all others.
  void fire_events(Course& course, Vector held) const {
    constexpr int most_rounds = 50;
    for (int round = 0; round < most_rounds; ++round) {
      const Vector now = conditions_at(course);
      if (now == held) {
        return;
      }
      for (std::size_t k = 0; k < now.size(); ++k) {
        const Event& event = events_.events[k];
        const bool fires = now[k] != 0 && held[k] == 0;
        if (fires && event.stops) {
          throw SubjectEnd(MemberStatus::stopped, "");
        }
        const Vector values = fires ? evaluated(event.values, course) : Vector();
        for (std::size_t j = 0; j < values.size(); ++j) {
          course.state[event.components[j]] = values[j];
        }
      }
      held = now;
    }
    throw SubjectEnd(MemberStatus::piled_up, "a dose sets off events without end");
  }

  /// For so many more doses that begin and end now. See jump_conditions.hpp for the derivatives.
  void pass(Course& course, Regimen& own, double begin, double end) const {
    const auto slopes = [&] {
      return problem_.slopes(problem_.axis.inner(course.t), course.state, member_);
    };
    const bool is_at_once = own.duration == 0;
    const bool moves = is_at_once && begin > 0 && !own.slopes.empty();
    Vector drop = moves ? slopes() : Vector(size_);
    if (is_at_once && begin > 0) {
      const Vector held = conditions_at(course);
      course.state[own.component] += begin * own.amount;
      fire_events(course, held);
    }
    if (moves) {
      add_scaled(drop, -1, slopes());
    }
    for (std::size_t d = 0; d < own.slopes.size(); ++d) {
      const auto [amount, first, duration] = own.slopes[d];
      const std::span<double> derivative = std::span(course.state).subspan((1 + d) * size_, size_);
      add_scaled(derivative, first, std::span(drop).first(size_));
      derivative[own.component] +=
          is_at_once ? begin * amount
                     : own.amount / own.duration * (end * (first + duration) - begin * first);
    }
    own.given += begin;
    own.ended += end;
  }

  void give_doses(Course& course, bool only_lagged) const {
    for (Regimen& own : course.regimens) {
      if (own.is_lagged || !only_lagged) {
        pass(course, own, own.reached(course.t) - own.given,
             own.reached(course.t, own.duration) - own.ended);
      }
    }
    std::erase_if(course.regimens, [](const Regimen& own) { return own.ended == own.count; });
  }

  /// As in NONMEM, an additional dose at that very time is still to come.
  void advance(Course& course, double to) {
    while (course.t < to - 8 * epsilon * std::abs(to)) {
      give_doses(course, false);
      double next = to;
      Vector rates(course.state.size());
      for (const Regimen& own : course.regimens) {
        next = std::min({next, own.next_time(course.t, 0), own.next_time(course.t, own.duration)});
        const double running = own.reached(course.t) - own.reached(course.t, own.duration);
        add_rates(own, running, rates);
      }
      integrate(course, rates, next);
    }
    course.t = to;
  }

  void integrate(Course& course, const Vector& rates, double to) {
    const Vector member = chained(member_, rates, course.state, std::array{course.t, to});
    Vector row(solver_.width());
    MemberStatus status{};
    std::vector<Solved> outcomes;
    solver_.solve(member, {row, {&status, 1}}, &outcomes);
    evaluations += outcomes[0].ending.evaluations;
    if (status != MemberStatus::ok) {
      throw SubjectEnd(status, has_failed(status) && status != MemberStatus::missing &&
                                       solver_.options().catalogue
                                   ? solver_.diagnose(member).value_or(name_of(status))
                                   : name_of(status));
    }
    course.t = to;
    course.state = slice(row, 0, course.state.size());
  }

  Regimen regimen_of(const DataRecord& record) const {
    const std::size_t width = usual_compartment.size();
    const Vector all = evaluated(events_.compartments, course_);
    const std::span<const double> own =
        all.empty() ? std::span<const double>(usual_compartment)
                    : std::span(all).subspan(width * record.component, width);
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
    // The ends of a shorter infusion would be mostly rounding.
    const bool is_infusion = duration > 1e-9 * std::abs(record.time + own[0]);
    const bool is_constant =
        record.amount == 0 && record.steady_state != DataRecord::SteadyState::no;
    Regimen regimen = is_constant ? Regimen{record.component, rate, record.time, 1, 0, 1}
                                  : Regimen{record.component,
                                            amount,
                                            record.time + own[0],
                                            record.interval > 0 ? record.interval : 1,
                                            record.additional + 1,
                                            is_infusion ? duration : 0,
                                            own[0] > 0};
    for (std::size_t first = size_; !all.empty() && first < problem_.size(); first += size_) {
      const auto by = std::span(all).subspan(width * (first + record.component), width);
      const double of_amount = by[1] * record.amount;
      const double of_rate = record.rate == DataRecord::modelled_rate ? by[3] : 0;
      const double of_duration = record.rate == DataRecord::modelled_duration
                                     ? by[2]
                                     : (is_infusion ? (of_amount - duration * of_rate) / rate : 0);
      regimen.slopes.push_back(is_constant ? Regimen::Slopes{of_rate, 0, 0}
                                           : Regimen::Slopes{of_amount, by[0], of_duration});
    }
    return regimen;
  }

  /// Repeats a period that ends now, until the state comes back to itself. For a constant infusion,
  /// which is a regimen without any dose to come, each period is twice the last.
  Vector steady_state(const Regimen& regimen) {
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
        add_rates(regimen, 1, rates);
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
    regimen.ended = regimen.reached(t - 1e-9 * regimen.every, regimen.duration);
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
      pass(course_, regimen, 1, 1);
    }
    course_.regimens.push_back(regimen);
    give_doses(course_, true);
  }

  const Problem& problem_;
  const Solver& solver_;
  Vector member_;
  Graph graph_;
  Events events_;
  std::size_t size_;  ///< Of the state without its derivatives.
  Course course_{};
};

}  // namespace

Subject Subject::observed_at(std::span<const double> times) const {
  Subject other{id};
  const auto observe = [&](const DataRecord& next) {
    other.records.push_back({next.line, times.front(), next.covariates, true});
    times = times.subspan(1);
  };
  for (const DataRecord& record : records) {
    while (!times.empty() && times.front() <= record.time) {
      observe(record);
    }
    other.records.emplace_back(record).is_observation = false;
  }
  while (!times.empty()) {
    observe(records.back());
  }
  return other;
}

Problem between_records(const Problem& problem, Range times) {
  ProblemText text = problem.text();
  if (!text.doses.empty()) {
    throw InputError("the records give the doses; remove the problem's own 'doses'");
  }
  if (const std::optional<std::string> what = problem.beyond_reference()) {
    throw InputError(
        fmt::format("a problem with {} takes no records; write its doses under 'doses'", *what));
  }
  const std::size_t own = problem.parameters.size();
  const std::size_t size = problem.size();
  text.summaries.clear();
  text.scale_is_auto = false;
  text.parameters = problem.parameters;
  text.parameters.resize(own + size, {"", {0, 0}});
  append(text.parameters, mapped(problem.initial(problem.middle_member()), [](double y) {
           return Parameter{"", {y, y}};
         }));
  for (const double t : {times.low, times.high > times.low ? times.high : times.low + 1}) {
    text.parameters.push_back({"", {t, t}});
  }
  std::ranges::for_each(text.parameters, [](Parameter& one) { one.is_read = true; });
  const auto lower = [&](const Point& point) {
    LoweredEquation equation =
        problem.unrolled().unclamped({point.t, point.state, slice(point.parameters, 0, own)});
    for (std::size_t c = 0; c < size; ++c) {
      equation.rhs[c] = equation.rhs[c] + point.parameters[own + c];
    }
    equation.initial = slice(point.parameters, own + size, size);
    equation.events = {.events = equation.events.events,
                       .interval = slice(point.parameters, own + 2 * size, 2),
                       .seeds = equation.events.seeds};
    std::ranges::for_each(equation.events.seeds, [&](Exprs& seeds) { seeds.resize(own); });
    return equation;
  };
  return {std::move(text), lower};
}

SubjectSolution solve_subject(const Problem& problem, const Solver& solver, const Subject& subject,
                              Vector member) {
  SubjectSolution solution;
  SubjectSolver own(problem, solver, std::move(member));
  for (const DataRecord& record : subject.records) {
    try {
      append(solution.rows, own.row_after(record, solution.rows.empty()));
    } catch (const SubjectEnd& end) {
      solution = {std::move(solution.rows), end.status, record.line, end.what()};
      break;
    }
  }
  solution.evaluations = own.evaluations;
  solution.rows.resize(subject.records.size() * solver.width(), std::nan(""));
  return solution;
}

}  // namespace dagnet
