// The solution of one member of a problem, to about the rounding of doubles, at any time.
//
// It is collocation at 16 Lobatto points (order 30 at the ends of a piece), solved by Picard
// iteration, so it shares nothing with the methods that it judges. If that finds the problem stiff,
// it begins again with Radau collocation, which has about 11 digits. Each piece is kept as a
// polynomial: the memory depends on the solution, not on how many steps are compared with it.
#pragma once

#include <optional>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/ode/problem/diagnosis.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// A problem's slopes and the values of its Jacobian, from t, the state and the parameters.
struct ProblemKernels {
  /// The problem must outlive them. With events or doses, they are those of its flow, which has
  /// the problem's scale if that is asked for.
  ProblemKernels(const Problem& problem, const Backend& backend, bool with_scale = false);

  std::unique_ptr<const HybridSystem> system;
  const Problem& flow;
  std::unique_ptr<Graph> graph = std::make_unique<Graph>();
  SharedKernel rhs;
  SharedKernel jacobian;
  SharedKernel watched;  ///< See TrueEvents.
};

/// Each component's counts times its unit. It is infinite if the state is not finite.
double largest_error(std::span<const double> state, std::span<const double> wanted,
                     std::span<const double> units);

class Piece;

class Reference {
 public:
  struct Beginning {
    double t;
    Vector state;
    bool has_stopped = false;
  };

  /// Pieces end at the `breaks`. Throws Error, with the cause, if the solution cannot be followed
  /// to the end.
  Reference(const Problem& problem, const ProblemKernels& kernels, std::span<const double> member,
            std::span<const double> breaks, double end, double tolerance,
            std::span<const double> units = {}, const std::optional<Beginning>& from = {});

  /// Where another can go on from.
  const Beginning& last() const { return last_; }

  /// Writes the state at each time, one after the other. Rising times are fastest.
  void sample(std::span<const double> times, std::span<double> states) const;

  /// The largest error of a state, times each component's unit. Near a jump it is measured against
  /// either side of that, if this gives less, and the time from the jump then counts as an error
  /// too, as a share of the interval.
  double error_of(double t, std::span<const double> state, std::span<const double> units) const;

  /// The largest difference from `other` at the ends of its pieces, times each component's unit.
  double distance_to(const Reference& other, std::span<const double> units) const;

  std::size_t bytes() const { return coefficients_.size() * sizeof(double); }

  /// Gives up its pieces, after which it cannot be sampled.
  void forget() { coefficients_ = Vector(); }

  /// The first time, and the end of each piece. They are close where the solution changes fast.
  const Vector& ends() const { return ends_; }

  /// Set if stability, not accuracy, sets the length of an explicit method's steps.
  const Diagnosis& stiffness() const { return stiffness_; }
  /// Whether such a method would need so many that it is not worth trying.
  bool is_very_stiff() const { return is_very_stiff_; }

  /// The times of jumps that were no breaks, since only the solution could tell them.
  const Vector& jumps_met() const { return jumps_met_; }

  /// Set if a variable fell far below the others and grew back.
  const Diagnosis& dip() const { return dip_; }

 private:
  class Collocator;

  struct Jump {
    double t;
    Vector before;
    Vector after;
  };
  using MakePiece = std::function<std::unique_ptr<Piece>(std::span<const double> member)>;

  bool follow_events(const ProblemKernels& kernels, std::span<const double> member,
                     std::span<const double> breaks, double end, double tolerance,
                     const MakePiece& make_piece, bool goes_on);

  std::size_t size_;
  std::size_t degree_ = 0;
  Vector ends_;
  Vector reaches_;           ///< Of each piece's polynomial, which may go past an event at its end.
  std::vector<Jump> jumps_;  ///< Of the state, and where an event stops it.
  double length_;            ///< Of the problem's interval.
  Vector coefficients_;  ///< By piece, then by power of the piece's own [-1, 1], then by component.
  Diagnosis stiffness_;
  Diagnosis dip_;
  Vector has_floor_;  ///< See Piece.
  bool is_very_stiff_ = false;
  Vector jumps_met_;
  Beginning last_;
};

}  // namespace dagnet
