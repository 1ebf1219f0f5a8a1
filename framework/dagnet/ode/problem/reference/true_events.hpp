// The events and doses of a reference solution. They are found on its own polynomials, by sampling
// and bisection, and so share nothing with the way in which a solver finds them.
#pragma once

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>

namespace dagnet {

class TrueEvents {
 public:
  /// Writes the states at some times.
  using Solution = std::function<void(std::span<const double>, std::span<double>)>;

  /// `watched` gives the function of each comparison, and then their slopes. Unless it `goes_on`
  /// from an earlier run, the doses of the time t are added to the state.
  TrueEvents(const HybridSystem& system, Runner& watched, std::span<const double> member, double t,
             Vector& state, bool goes_on);

  /// Of the flow. Its modes change, and its place in memory does not.
  std::span<const double> member() const { return member_; }

  /// The next beginning or end of a dose.
  double next_due() const { return due_; }

  /// The first time in this span at which a comparison changes its truth.
  std::optional<double> first_root(const Solution& solution, Range span);

  /// Does what happens at a root or a dose. Returns whether an event stops the solution.
  bool pass(double t, Vector& state);

 private:
  Matrix watched_at(std::span<const double> times, std::span<const double> states);
  Vector evaluated(const Exprs& roots, double t, const Vector& state) const;
  bool is_wrong(std::size_t comparison, double value) const;
  void set_modes(double t, const Vector& state, std::span<const double> before);
  void give_doses(double t, Vector& state);

  const HybridSystem& system_;
  Runner& watched_;
  Vector member_;
  Exprs conditions_;
  Vector held_;
  Vector given_;
  double due_ = infinity;
};

}  // namespace dagnet
