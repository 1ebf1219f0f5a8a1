// M y' = f(t, y) for one member at a time: its compiled functions, and the matrix of Newton's
// method.
//
// That matrix is M - c J in the rows that have a slope, and -J in those of constraints, which keeps
// it regular down to c = 0. It is of the equation's own components. Their derivatives share it, and
// integrals need none.
#pragma once

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

class CompiledSystem;

/// What one thread works with. All times are inner ones.
class ImplicitSystem {
 public:
  explicit ImplicitSystem(const CompiledSystem& compiled);

  const Problem& problem() const;

  void begin(std::span<const double> parameters, Range stretch = {-infinity, infinity});

  void slopes(double t, std::span<const double> y, std::span<double> f);
  void outputs(double t, std::span<const double> y, std::span<double> values);
  void lags(double t, std::span<const double> y, std::span<double> values);

  /// With the Jacobian at this point. False if the matrix is singular.
  bool factorize(double t, std::span<const double> y, double c);

  /// Turns the slopes f into the change of y that would make M v - c f vanish, and the constraints
  /// hold. `v` may be empty, for 0. `damping` multiplies the rows that have a slope.
  void newton_step(std::span<double> f, double c, std::span<const double> v, double damping = 1);

  /// The signs of the constraints' denominators that have algebraic components. A solution keeps
  /// them, but Newton's method may jump across such a pole to another root.
  Vector sides_of_poles(double t, std::span<const double> y);

  /// Meets the constraints, from y as a guess, and keeps M y. False if that fails.
  bool make_consistent(double t, std::span<double> y);

  /// y' at a state that is consistent.
  void rates(double t, std::span<const double> y, std::span<double> found);

  /// A bound on what rounding adds to the slopes, if each component may be off by `errors`. It
  /// takes the Jacobian that was factorised last.
  Vector noise(double t, std::span<const double> y, std::span<const double> errors);

 private:
  void run(const SharedKernel::Borrowed& runner, double t, std::span<const double> y);
  void read(std::span<double> values) const;
  void solve(std::span<double> x) const;
  bool damped_step(double t, std::span<double> y, const Vector& change, const Vector& units);

  const CompiledSystem& compiled_;
  Table inputs_;
  Table results_;
  SharedKernel::Borrowed slopes_;
  SharedKernel::Borrowed entries_;
  Vector jacobian_;
  Vector matrix_;
  SparseLu factors_;
};

/// What threads share. The problem must outlive it.
class CompiledSystem {
 public:
  /// Throws InputError if the Jacobian passes a limit.
  CompiledSystem(const Problem& problem, const Backend& backend);

  const Problem& problem() const { return problem_; }
  auto borrow() const { return systems_.borrow(); }

 private:
  friend class ImplicitSystem;

  /// An entry of the matrix is mass - (c, or 1 in a constraint) * an entry of the Jacobian.
  struct Entry {
    double mass;
    bool is_constraint;
  };

  Point point() const;
  Exprs find_denominators() const;
  SharedKernel kernel_of(std::function<Program()> build) const;

  const Problem& problem_;
  Backend backend_;
  std::optional<Jacobian> of_own_components_;
  const Jacobian& jacobian_;
  Pattern pattern_;  ///< The Jacobian's, and then the other places of M.
  std::vector<Entry> entries_;
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  SharedKernel slopes_;
  SharedKernel derivatives_;
  SharedKernel by_time_;
  SharedKernel outputs_;
  SharedKernel lags_;
  Exprs denominators_;
  SharedKernel sides_;
  Pool<ImplicitSystem> systems_{[this] { return std::make_unique<ImplicitSystem>(*this); }};
};

}  // namespace dagnet
