// The solve node bound to a problem: x with (I - s J) x = v + s dt f_t.
//
// That is the solve with the Jacobian of an equation that has t as one more variable, of which dt
// is v's part. The elimination of a state of scalars is written out as expressions, so it runs
// across vector lanes, touches no 0, and can be differentiated. A field goes to a library, as
// does a long elimination, and a problem that asks for rows to be exchanged.
#pragma once

#include <map>

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

class ShiftedSystem {
 public:
  /// J and f_t are taken at this point. The problem must outlive it.
  ShiftedSystem(const Problem& problem, const Point& point);

  /// All is in the user's time. The result is not a number if a pivot is bad. Solves that follow
  /// each other with the same s share one factorisation.
  Exprs solve(Expr s, Expr dt, Exprs v);

  /// Whether the last written-out elimination has a determinant below 0. Some mode then grows so
  /// fast that the step has passed a pole of its rational function.
  Expr has_negative_determinant() const;

 private:
  using Entries = std::vector<std::pair<std::size_t, Expr>>;

  /// One step of Gaussian elimination.
  struct Pivot {
    std::size_t index;
    Expr inverse;
    Entries below;  ///< The multipliers, by row.
    Entries right;  ///< The rest of its row, by column.
  };

  void factorize(Expr s);
  Exprs solve_field(Expr s, const Exprs& v);

  const Problem& problem_;
  Exprs values_;
  Exprs by_time_;
  Graph& graph_;
  std::optional<Id> factorized_;  ///< The s of the pivots.
  std::vector<Pivot> pivots_;
  std::shared_ptr<const Routine> library_;
};

}  // namespace dagnet
