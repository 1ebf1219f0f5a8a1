// Subjects whose doses and times come from records in NONMEM's layout.
//
// From one record or dose to the next, a subject is a member of an ordinary problem whose first
// state, interval and rates of infusion are parameters.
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
  Vector covariates;  ///< The first of the parameters that vary, on the way to this record.
  bool is_observation = false;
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

  /// With its doses and resets, and an observation at each of these rising times in place of its
  /// own. One at the time of a dose comes before that.
  Subject observed_at(std::span<const double> times) const;
};

/// The problem's parameters that vary are followed by the rates, the first state and the two times.
/// `times` is the range of all records. Throws InputError if the problem has doses of its own.
Problem between_records(const Problem& problem, Range times);

struct SubjectSolution {
  Vector rows;  ///< For each record, the state and the outputs after it. NaN from where it ends.
  MemberStatus status = MemberStatus::ok;
  std::size_t line = 0;  ///< Of the record at which it failed.
  std::string cause = {};
  std::size_t evaluations = 0;
};

/// The solver is one of between_records(), for the time infinity. The records' covariates take the
/// place of the first parameters of `member`. If the state is followed by derivatives of it, doses
/// and their times change those too.
SubjectSolution solve_subject(const Problem& problem, const Solver& solver, const Subject& subject,
                              Vector member);

}  // namespace dagnet
