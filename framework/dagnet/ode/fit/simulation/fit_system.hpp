// A fitted equation with some of its derivatives, compiled for one method.
#pragma once

#include <dagnet/ode/fit/simulation/simulation.hpp>
#include <dagnet/ode/solve/steady_state.hpp>

namespace dagnet {

/// How many derivatives a lane carries. A single one is in the direction of its seeds.
enum class Carries { none, one, all };

/// Several threads may use it. The series must outlive it.
class FitSystem {
 public:
  /// `equation` is the series' problem, or its equilibration.
  FitSystem(const MeasuredSeries& series, const Problem& equation, const Method& method,
            Carries carries, const Backend& backend);

  const Problem& problem() const { return problem_; }
  std::size_t derivatives() const { return derivatives_; }
  /// Of a row: the state without its derivatives, the outputs, and then theirs.
  std::size_t width() const { return sampling_.width(); }

  /// Its own parameters, for a member of the series' problem. `seeds` are for a single derivative.
  Vector member_for(std::span<const double> member, const Precision& precision,
                    const Vector& seeds) const;
  /// Empty if its program finds that itself. `first` may be null.
  Vector first_state(std::span<const double> own_member, double t, const StateWithSlopes* first,
                     const Vector& seeds) const;

  std::vector<Ending> run(std::vector<Integration> integrations,
                          const Ensemble::Observer& observer) const;
  std::pair<SteadyState, Ending> settle(Integration integration) const;
  /// Through a subject's records. `rows` gets one for each stop that is reached.
  Ending follow(const Experiment& experiment, const Vector& member, const Precision& precision,
                Matrix& rows) const;

  /// About how many nanoseconds an integration took, in a vector with so many others.
  double work_of(const Ending& ending, std::size_t together) const;

 private:
  const MeasuredSeries& series_;
  const Method& method_;
  Carries carries_;
  std::size_t derivatives_;
  bool has_given_state_;
  Problem problem_;
  std::unique_ptr<const HybridSystem> hybrid_;
  const Problem& flow_;
  Driver driver_;
  Sampling sampling_;
  double work_of_evaluation_;
  std::optional<Problem> between_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<double, std::size_t>, std::unique_ptr<const Solver>> solvers_;
};

/// What a varied parameter's derivative is measured against.
double size_of_varied(const MeasuredSeries& series, std::span<const double> member,
                      const Precision& precision, std::size_t which);

}  // namespace dagnet
