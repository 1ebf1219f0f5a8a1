// The solution of one member of a problem, to about the rounding of doubles, at any time.
//
// It is collocation at 16 Lobatto points (order 30 at the ends of a piece), solved by Picard
// iteration, so it shares nothing with the Runge-Kutta methods that it judges. Each piece is kept
// as a polynomial: the memory depends on the solution, not on how many steps are compared with it.
#pragma once

#include <optional>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/ode/problem/trouble.hpp>

namespace dagnet {

class Reference {
 public:
  struct Beginning {
    double t;
    Vector state;
  };

  /// `rhs` maps t, the state and the parameters to the slopes. Pieces end at the `breaks`. Throws
  /// Error, with the cause, if the solution cannot be followed to the end.
  Reference(const Problem& problem, Runner& rhs, std::span<const double> member,
            std::span<const double> breaks, double end, double tolerance,
            const std::optional<Beginning>& from = {});

  /// Where another can go on from.
  const Beginning& last() const { return last_; }

  /// Writes the state at each time, one after the other. Rising times are fastest.
  void sample(std::span<const double> times, std::span<double> states) const;

  /// The largest difference from `other` at the ends of its pieces, times each component's unit.
  double distance_to(const Reference& other, std::span<const double> units) const;

  std::size_t bytes() const { return coefficients_.size() * sizeof(double); }

  /// Gives up its pieces, after which it cannot be sampled.
  void forget() { coefficients_ = Vector(); }

  /// Set if stability, not accuracy, set the length of most pieces.
  const Diagnosis& stiffness() const { return stiffness_; }

  /// The times of jumps that were no breaks, since only the solution could tell them.
  const Vector& jumps_met() const { return jumps_met_; }

 private:
  class March;

  std::size_t size_;
  Vector ends_;          ///< The first time, and the end of each piece.
  Vector coefficients_;  ///< By piece, then by power of the piece's own [-1, 1], then by component.
  Diagnosis stiffness_;
  Vector jumps_met_;
  Beginning last_;
};

}  // namespace dagnet
