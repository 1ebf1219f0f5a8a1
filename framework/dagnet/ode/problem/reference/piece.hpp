// One piece of a reference solution: a polynomial that meets the equation at some points.
#pragma once

#include <optional>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/ode/problem/reference/collocation.hpp>

namespace dagnet {

/// Solves one piece at a time, from the state that it holds.
class Piece {
 public:
  virtual ~Piece() = default;

  /// False if the iteration does not settle. `stretch` has the breaks on both sides, if any.
  virtual bool solve(double t, double h, const std::optional<Range>& stretch) = 0;

  /// The size of the series' last terms, relative to the solution. What is less than `noise`
  /// times the slopes does not count.
  virtual double tail(double noise) const = 0;
  /// Of its polynomials. It is even, and the tail grows with this power of the piece's length.
  virtual std::size_t degree() const = 0;

  /// Whether the rounding of the slopes explains all that is amiss with the piece.
  virtual bool is_within_noise(double tolerance) const = 0;

  virtual bool is_finite() const = 0;
  virtual bool barely_moves() const = 0;

  /// Appends the piece's polynomial, and moves to its end.
  virtual void accept(Vector& coefficients) = 0;

  /// About how many steps an explicit method would need to be stable over the pieces so far.
  virtual double explicit_steps() const { return 0; }

  Vector state;
  /// For each component, 1 if its error may be measured against larger values than its own, or 0.
  Vector has_floor;
};

// Below, `rhs` and `jacobian` map t, the state and the parameters to the slopes, and to the values
// of the problem's Jacobian.

/// At 16 Lobatto points, by Picard iteration, which does not settle on a stiff problem.
std::unique_ptr<Piece> lobatto_piece(const Problem& problem, Runner& rhs,
                                     std::span<const double> member);

/// At 8 Radau points, by Newton's method. That is L-stable, and has order 15 at the piece's end.
/// `units` are 1 over the size of each component, where the problem gives that.
std::unique_ptr<Piece> radau_piece(const Problem& problem, Runner& rhs, Runner& jacobian,
                                   std::span<const double> member, double tolerance,
                                   std::span<const double> units);

}  // namespace dagnet
