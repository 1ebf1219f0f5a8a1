// Solves members of a problem: many at some times, or one step by step.
#pragma once

#include <dagnet/ode/solve/member_status.hpp>
#include <dagnet/ode/solve/method_choice.hpp>
#include <dagnet/ode/solve/stage.hpp>

namespace dagnet {

/// Where the results of some members go.
struct Solutions {
  /// A row for each member and time, with the state and then the outputs. From where a member
  /// fails or stops, and outside its own interval, it is NaN.
  std::span<double> rows;
  std::span<MemberStatus> status;  ///< Of each member.
};

/// How many members took another method than the first.
struct Detours {
  std::size_t stiff = 0;
  std::size_t unheld = 0;  ///< By a tuned run's steps.
  std::size_t left_device = 0;
};

/// Throws NotForDevices if the problem, the method or the options need the processor.
void require_no_processor(const Problem& problem, const Method& method,
                          const SolveOptions& options);

/// No member's result depends on the others, nor on the times that are asked for. It may be used by
/// several threads at once. The problem and the method must outlive it.
class Solver {
 public:
  /// The times are inner ones within the problem's interval, in any order. If that varies they may
  /// be any, and infinity stands for each member's end.
  Solver(const Problem& problem, const Method& method, SolveOptions options, const Vector& times,
         const Backend& backend);
  ~Solver();

  const Problem& problem() const { return problem_; }
  const Method& method() const { return method_; }
  const SolveOptions& options() const { return options_; }
  const Vector& times() const { return given_times_; }
  const Backend& backend() const { return backend_; }
  bool has_events() const { return system_ != nullptr; }
  std::size_t width() const { return problem_.size() + problem_.outputs.size(); }

  /// `members` has the parameters of each in turn, with NaN for a missing value. If `outcomes` is
  /// given, it gets an entry for each.
  Detours solve(std::span<const double> members, const Solutions& solutions,
                std::vector<Solved>* outcomes = nullptr) const;

  /// Throws Error, with the cause, if the member fails.
  Effort follow(std::span<const double> member, const RowSink& sink, std::size_t every = 1) const;

  /// The member's integration, and the way in which it is solved in the end.
  std::pair<Integration, const SolverStage*> plan_for(std::span<const double> member) const;

  /// With `equilibrate`: the member's first state, as the last row of the result.
  Solved equilibrated(std::span<const double> member) const;

  /// What follow() throws.
  Diagnosis diagnose(std::span<const double> member) const;

  /// See missed_breaks(), of the middle member.
  const Diagnosis& warning() const { return warning_; }

 private:
  /// The ways to solve a member, in the order in which they are tried.
  enum class Stage : std::uint8_t { first, stiff, pivoting, explicit_after_all };

  /// Null if the stiff method cannot be compiled.
  const SolverStage* compiled(Stage stage) const;
  std::unique_ptr<SolverStage> make_stage(Stage stage) const;
  std::unique_ptr<SolverStage> make_stiff_stage(SolverStage::Parts parts) const;
  std::optional<MemberStatus> begin(std::span<const double> member, Integration& integration) const;
  bool is_controlled() const {
    return options_.stepping.steps == 0 || (system_ && !options_.only_follows_schedule());
  }
  /// For the members that equal steps or a tuned pair do not hold.
  const Solver& safe() const;
  bool is_doubtful(const Solved& solved) const;
  Breaks breaks_of(std::span<const double> member, Range interval) const;
  Integration integration_of(std::span<const double> member) const;
  std::vector<Solved> run(Stage stage, std::vector<Integration> integrations) const;
  std::vector<Solved> run_stages(std::vector<Integration> integrations) const;
  std::vector<Solved> run_to_size(std::vector<Integration> integrations) const;
  void keep_signs(const Solved& solved, std::span<const double> member,
                  std::span<double> rows) const;
  std::size_t times_before(const Range& interval) const;
  MemberStatus finish_rows(const Solved& solved, std::span<double> rows, std::size_t early) const;
  Detours integrate(std::span<const double> members, const Solutions& solutions,
                    std::vector<Solved>* outcomes) const;
  Detours solve_safely(const std::vector<std::size_t>& doubtful, std::span<const double> members,
                       const Solutions& solutions, std::vector<Solved>* outcomes) const;

  const Problem& problem_;
  const Method& method_;
  SolveOptions options_;
  Backend backend_;
  std::unique_ptr<const HybridSystem> system_;
  Vector given_times_;
  Vector times_;                     ///< Rising.
  std::vector<std::size_t> places_;  ///< Of each given time among those, unless they rose.
  Vector common_breaks_;             ///< Unless they vary.
  Diagnosis warning_;
  bool begins_stiff_ = false;
  std::unique_ptr<const Solver> equilibration_;
  std::optional<EmulatorKernel> emulator_;
  mutable std::array<std::once_flag, 4> is_compiled_;
  mutable std::array<std::unique_ptr<const SolverStage>, 4> compiled_;
  mutable std::once_flag has_safe_;
  mutable std::optional<Method> safe_method_;
  mutable std::unique_ptr<const Solver> safe_;
};

}  // namespace dagnet
