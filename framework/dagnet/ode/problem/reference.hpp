// The solution of one member of a problem, to about the rounding of doubles, at any time.
//
// It is collocation at 16 Lobatto points (order 30 at the ends of a piece), solved by Picard
// iteration, so it shares nothing with the Runge-Kutta methods that it judges. Each piece is kept
// as a polynomial: the memory depends on the solution, not on how many steps are compared with it.
#pragma once

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

class Reference {
 public:
  /// `rhs` maps t, the state and the parameters to the slopes. Throws Error, with the cause, if the
  /// solution blows up or is too stiff to follow.
  Reference(const Problem& problem, Runner& rhs, std::span<const double> member, double end,
            double tolerance);

  /// Writes the state at each time, one after the other. Rising times are fastest.
  void sample(std::span<const double> times, std::span<double> states) const;

  /// The largest difference from `other` at the ends of its pieces.
  double distance_to(const Reference& other) const;

  /// Whether stability, not accuracy, set the length of most pieces.
  bool is_stiff() const { return stalls_ > 20 && 5 * stalls_ > breaks_.size(); }

 private:
  std::size_t size_;
  Vector breaks_;
  Vector coefficients_;  ///< By piece, then by power of the piece's own [-1, 1], then by component.
  std::size_t stalls_ = 0;
};

}  // namespace dagnet
