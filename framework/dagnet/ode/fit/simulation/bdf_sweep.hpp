// The derivatives of a solution, along the steps that BDF has taken for it.
//
// Their equation s' = J s + df/dp is linear, so each of its steps is one factorisation with the
// exact Jacobian and no iteration. Forward, the parameters lie in the vector lanes. Backward, it is
// the adjoint method, whose cost does not grow with their number.
#pragma once

#include <dagnet/ode/fit/simulation/simulation.hpp>

namespace dagnet {

/// Several threads may use it. The problem must outlive it, and has no events, constraints or
/// delays unless only observe() is used.
class BdfSweep {
 public:
  /// `outputs` are of the user's time.
  BdfSweep(const Problem& problem, const Exprs& outputs, const std::vector<std::size_t>& varied,
           const Backend& backend);

  /// The derivatives of the first state, as the problem gives it.
  Matrix first_slopes(std::span<const double> member, double t) const;

  /// From the derivatives at the record's beginning, it fills the simulation's sensitivities at
  /// these stops. Returns those of the last state.
  Matrix forward(const BdfRecord& record, std::span<const double> member, const Matrix& first,
                 std::span<const double> stops, Simulation& simulation) const;

  /// The gradient of a sum of the outputs, which has a row of factors for each stop.
  Vector backward(const BdfRecord& record, std::span<const double> member, const Matrix& first,
                  std::span<const double> stops, const Simulation& simulation,
                  const Matrix& factors) const;

  /// Fills the sensitivities of one stop, at the time t, from those of its state.
  void observe(std::span<const double> member, double t, const Matrix& slopes, std::size_t stop,
               Simulation& simulation) const;

  /// About how many nanoseconds a step takes forward.
  double work_of_step() const;

 private:
  /// The derivatives of some expressions by the state, and then those by the varied parameters.
  struct Derivatives {
    Derivatives(const Problem& problem, const std::function<Exprs(const Point&)>& rows,
                const std::vector<std::size_t>& varied, const Backend& backend);

    Graph graph;
    Pattern by_state;
    std::vector<Pattern::Place> by_varied;
    Exprs entries;
    SharedKernel kernel;
  };
  class Steps;

  Table at_stops(std::span<const double> member, std::span<const double> times,
                 std::size_t first_stop, const Simulation& simulation) const;
  void add_outputs(const Table& entries, std::size_t sample, const double* slopes,
                   std::size_t width, std::size_t stop, Simulation& simulation) const;

  const Problem& problem_;
  std::size_t outputs_;
  std::size_t varied_;
  Backend backend_;
  Derivatives of_slopes_;
  Derivatives of_outputs_;
  Derivatives of_initial_;
  Pool<SparseLu> factors_{[this] { return std::make_unique<SparseLu>(of_slopes_.by_state); }};
};

}  // namespace dagnet
