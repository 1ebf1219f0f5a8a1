// A function of one variable that a table gives.
#pragma once

#include <array>
#include <memory>
#include <string>

#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/routine.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

class Interpolation {
 public:
  enum class Kind {
    linear,
    cubic,  ///< The spline that has no knot at the second and the last but one point.
    step,   ///< Each value holds until the next point.
  };

  /// There are at least two points, and x rises. Unless the function is cubic, an inner x may come
  /// twice, which makes a jump.
  Interpolation(std::string name, Vector x, Vector y, Kind kind);

  /// A point at which the function is not smooth.
  struct Corner {
    double x;
    /// How far one cubic through its surroundings is from the function, as a share of how much that
    /// varies there. A step whose tolerance is looser may pass over it.
    double size;
  };

  const std::string& name() const { return name_; }
  bool jumps() const { return is_step() || has_repeated_x_; }

  /// Below, x is counted from this, so that a table of Unix times keeps its digits.
  double origin() const { return origin_; }

  const std::vector<Corner>& corners() const { return corners_; }

  /// Not a number outside the table. Its cost does not depend on the table's length, if the points
  /// are spread about evenly, and else only on its logarithm.
  double at(double x, std::size_t derivative = 0) const;

  /// For each piece: where it begins, and the four coefficients of its cubic in the distance from
  /// there.
  Vector pieces() const;

  /// Where it has values, with some room for rounding.
  Range domain() const;

  /// Bounds on the values within a part of that.
  Range values_within(Range x) const;

  /// Why there is no value at x, in words that follow "the slope of y".
  std::string fault(double x) const;

 private:
  bool is_step() const { return kind_ == Kind::step; }
  std::size_t piece_of(double x) const;
  std::array<double, 4> powers_of(std::size_t piece) const;
  void find_slopes();
  void find_corners();
  double misfit(std::size_t first, std::size_t last, double least_range) const;

  std::string name_;
  Kind kind_;
  bool has_repeated_x_ = false;
  double origin_;
  Vector x_;
  Vector y_;
  Vector slopes_;                   ///< Of a cubic, at the points.
  std::vector<std::size_t> index_;  ///< The first point of each of as many equal stretches.
  std::vector<Corner> corners_;     ///< By rising x.
};

/// A call of the function or of one of its derivatives, on x counted from its origin.
class LookUp : public Routine {
 public:
  explicit LookUp(std::shared_ptr<const Interpolation> table, std::size_t derivative = 0);

  const Interpolation& table() const { return *table_; }
  bool is_derivative() const { return derivative_ > 0; }
  std::size_t derivative() const { return derivative_; }

  /// The function at the user's x.
  Expr at(Expr x) const;

  std::size_t results() const override { return 1; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }
  void run(const Batch& batch) const override;
  Exprs pull_back(std::span<const Expr> arguments, std::span<const Expr> adjoints) const override;
  Exprs push_forward(std::span<const Expr> arguments,
                     std::span<const Expr> tangents) const override;
  std::string fault(std::span<const double> arguments) const override {
    return table_->fault(arguments[0]);
  }

 private:
  Expr called(Expr x) const;

  std::shared_ptr<const Interpolation> table_;
  std::size_t derivative_;
  std::shared_ptr<const LookUp> slope_;  ///< Null after the third.
};

}  // namespace dagnet
