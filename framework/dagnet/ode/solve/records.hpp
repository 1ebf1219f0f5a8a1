// Subjects whose doses and times come from records in NONMEM's layout.
//
// From one record or dose to the next, a subject is a member of an ordinary problem whose first
// state, interval and rates of infusion are parameters: see between_records().
#pragma once

#include <dagnet/ode/solve/solver.hpp>

namespace dagnet {

struct DataRecord {
  enum class SteadyState : std::uint8_t { no, replaces, adds };

  /// The values of `rate` that leave an infusion to `compartments`.
  static constexpr double modelled_rate = -1;
  static constexpr double modelled_duration = -2;

  std::size_t line;
  double time;
  Vector member;  ///< The parameters that vary, on the way to this record.
  bool resets = false;
  bool is_dose = false;
  std::size_t component = 0;
  double amount = 0;
  double rate = 0;
  double interval = 0;
  double additional = 0;
  SteadyState steady_state = SteadyState::no;
};

struct Subject {
  std::string id;
  std::vector<DataRecord> records = {};
};

/// The problem's parameters that vary are followed by the rates, the first state and the two times.
/// `times` is the range of all records. Throws InputError if the problem cannot take records.
ProblemText between_records(const Problem& problem, Range times);

/// A problem whose outputs are the lag, the fraction, the duration and the rate of each variable.
/// Those that `compartments` lacks are 0, 1, -1 and -1.
ProblemText compartments_of(const Problem& problem);

struct SubjectSolution {
  Vector rows;  ///< For each record, the state and the outputs after it. NaN from where it ends.
  MemberStatus status = MemberStatus::ok;
  std::size_t line = 0;  ///< Of the record at which it failed.
  std::string cause = {};
};

/// The solver is one of between_records(), for the time infinity.
SubjectSolution solve_subject(const Problem& problem, const Problem& compartments,
                              const Solver& solver, const Subject& subject);

}  // namespace dagnet
