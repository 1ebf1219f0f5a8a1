// Backward differentiation formulas of the orders 1 to 5, for M y' = f(t, y).
//
// They are the variants of Klopfenstein and Shampine, on backward differences at equal distances,
// which are interpolated when the step size changes (Shampine and Reichelt, SIAM J. Sci. Comput.
// 18, 1997). As in VODE, a factorisation serves many steps, and one Newton iteration is enough
// while the last ones have converged quickly. Errors are measured by their largest component.
#pragma once

#include <dagnet/ode/bdf/implicit_system.hpp>

namespace dagnet {

/// A component's value at the end of a step, and its backward differences there.
using Differences = std::array<double, 8>;

/// The solution over one step, as a polynomial in those differences.
struct StepPolynomial {
  double end;
  double h;
  std::size_t order;

  /// What multiplies each difference, for the value at t or a derivative by t.
  Differences basis(double t, std::size_t derivative = 0) const;
};

inline double combined(const Differences& basis, const double* differences, std::size_t order) {
  double sum = 0;
  for (std::size_t j = order + 1; j-- > 0;) {
    sum += basis[j] * differences[j];
  }
  return sum;
}

/// Where the steps of a solution have ended, for its derivatives to follow.
struct BdfRecord {
  struct Point {
    double start;       ///< The time of the last start,
    double elapsed;     ///< and that since, which may be below the rounding of their sum.
    std::size_t order;  ///< 0 at a start.
    Range stretch;      ///< The breaks around it.

    double time() const { return start + elapsed; }
  };

  std::vector<Point> points;
  Matrix states;  ///< It has as many columns as components are to be kept.
};

class Bdf {
 public:
  /// A component may be off by atol + rtol (|y| + share_of_peak peak).
  struct Component {
    double atol;
    double share_of_peak = 0;
    double peak = 0;  ///< Its largest magnitude so far.
    double side = 0;  ///< 1 or -1 while it is taken to keep that sign: see signs.hpp.
    bool is_declared = false;
    bool can_regrow = false;
  };

  struct Counts {
    std::size_t steps = 0;
    std::size_t rejections = 0;
    std::size_t evaluations = 0;
    std::size_t factorizations = 0;

    /// In evaluations, as Step::cost counts it.
    std::size_t work() const { return evaluations + 3 * factorizations; }
  };

  /// The system must outlive it.
  Bdf(ImplicitSystem& system, std::vector<Component> components, double rtol);

  /// Begins afresh, from a state that is consistent. No step goes further than `reach`.
  void start(double t, std::span<const double> y, double reach);

  /// Takes one step, which does not pass the stop. False if its size collapses.
  bool step(double stop, double longest);

  double time() const { return last_.end; }
  double time_since_start() const { return elapsed_; }
  double next_step_size() const { return next_h_; }
  const StepPolynomial& polynomial() const { return last_; }
  const std::vector<Differences>& differences() const { return differences_; }
  const std::vector<Component>& components() const { return components_; }
  const Counts& counts() const { return counts_; }

  /// Whether every component that had a side still has it.
  bool keeps_signs() const { return keeps_signs_; }

  /// The first components, or a derivative of them, within the last step or near it.
  void interpolate(double t, std::span<double> y, std::size_t derivative = 0) const;

  /// Sets to 0 what has passed it by no more than its error.
  void keep_to_sides(std::span<double> y) const;

 private:
  void resize(double h);
  void predict();
  bool correct(double t);
  double overshoot(double t);
  void accept(double t, double error);
  void choose_next(double error);
  void retreat(double error, int failures);
  void allow_for_noise(double t);
  void meet_constraints(double t);
  double weighted(std::size_t difference) const;

  ImplicitSystem& system_;
  std::vector<Component> components_;
  double rtol_;
  bool has_sides_;
  bool keeps_signs_ = true;
  Vector poles_;  ///< See ImplicitSystem::sides_of_poles.
  Counts counts_;

  // Times count from the last start, so that its first steps can be shorter than their rounding.
  double begin_ = 0;
  double elapsed_ = 0;
  StepPolynomial last_{};
  std::vector<Differences> differences_;
  std::size_t equal_steps_ = 0;
  double next_h_ = 0;
  std::size_t next_order_ = 1;
  bool is_starting_ = true;

  double factorized_c_ = 0;  ///< 0 if there is no factorisation to use.
  std::size_t factorized_at_ = 0;
  double contraction_ = 1;  ///< Of Newton's method, as far as it has shown.

  // Of the step that is being tried.
  Vector y_;
  Vector known_;  ///< What the formula sets equal to c f.
  Vector correction_;
  Vector change_;
  Vector weights_;  ///< 1 over the error that is allowed.
};

}  // namespace dagnet
