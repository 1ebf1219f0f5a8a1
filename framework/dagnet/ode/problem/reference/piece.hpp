// One piece of a reference solution: collocation at the Lobatto points, by Picard iteration.
#pragma once

#include <optional>
#include <span>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/ode/problem/reference/collocation.hpp>

namespace dagnet {

/// Solves one piece at a time, from the state that it holds.
class Piece {
 public:
  /// The coefficients that a piece keeps for each variable.
  static constexpr std::size_t series_terms = Collocation::points + 1;

  Piece(const Problem& problem, Runner& rhs, std::span<const double> member);

  /// False if the iteration does not settle. `stretch` has the breaks on both sides, if any.
  bool solve(double t, double h, const std::optional<Range>& stretch);

  /// The size of the series' last two terms, relative to the solution. What is less than `noise`
  /// times the slopes does not count.
  double tail(double noise) const;

  /// Whether the rounding of the slopes explains all that is amiss with the piece.
  bool is_within_noise(double tolerance) const;

  bool is_finite() const { return all_finite(increment_) && all_finite(scale_); }
  bool barely_moves() const { return largest(increment_) <= 1e-9 * std::max(peak_, 1e-3); }

  /// Appends the piece's polynomial, and moves to its end.
  void accept(Vector& coefficients);

  Vector state;

 private:
  double iterate();
  double tail_of(std::size_t component, double noise) const;

  const Problem& problem_;
  std::span<const double> member_;
  Runner& rhs_;
  Table nodes_;
  Table slopes_;
  Vector scale_;
  Vector change_;  ///< In the last iteration.
  Vector lost_;    ///< What rounding took from the state: compensated summation gives it back.
  Vector increment_;
  double half_ = 0;
  double peak_ = largest(state);
};

/// Writes the value of a piece's polynomials at x, in the piece's own [-1, 1].
void piece_value(const double* coefficients, double x, std::span<double> state);

}  // namespace dagnet
