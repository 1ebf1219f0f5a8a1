// Gradients by the adjoint method: the steps of a solution are taken back, in reverse mode.
//
// Each result of each member takes a vector lane. Its cost is that of a few solutions, however many
// parameters there are. The steps of BDF are no networks. A few of them at a time are taken back as
// one of a Rosenbrock method, which is at least as accurate.
#pragma once

#include <dagnet/ode/integrate/ensemble.hpp>
#include <dagnet/ode/problem/sensitivities.hpp>

namespace dagnet {

/// What threads share. The problem must outlive it.
class AdjointKernels {
 public:
  AdjointKernels(const AdjointProblem& adjoint, Step step, const Backend& backend);

 private:
  friend class AdjointSweep;

  /// Adds to the adjoints what these roots pass back, from these seeds.
  Program pulled_back(const Exprs& roots, const Exprs& seeds) const;
  Point point() const;
  Exprs state_after() const;

  const AdjointProblem& adjoint_;
  Step method_;
  Problem problem_;  ///< The adjoint's, with the choice of how its linear systems are solved.
  // A lane has the adjoints of the state and of the offsets, and then these.
  std::size_t time_;    ///< It is followed by the step's end, the state and the parameters.
  std::size_t choice_;  ///< 1 for the lane's result, and 0 for the others.
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  SharedKernel forward_;
  SharedKernel result_;
  SharedKernel step_;
  SharedKernel beginning_;
};

/// It observes one ensemble.
class AdjointSweep {
 public:
  /// Both must outlive it.
  AdjointSweep(const AdjointKernels& kernels, const InitialConditions& initial);

  /// After each turn.
  void see(const Ensemble& ensemble);

  /// After the run: fills in the last outputs of the rows, which are so wide. Returns the gradients
  /// of the summaries for each integration.
  std::vector<Vector> finish(const Ensemble& ensemble, std::size_t width);

 private:
  struct Task {
    std::size_t integration;
    std::size_t result;
    std::size_t row;
    Range window;  ///< The result is taken at its end.
  };

  void add_tasks(std::size_t integration, const Ending& ending);
  double end_of_stretch(std::size_t integration, double t) const;
  void flush();
  void sweep(std::span<const Task> tasks);
  void set_step(std::size_t lane, const Task& task, std::size_t step);

  const AdjointKernels& kernels_;
  const AdjointProblem& adjoint_;
  const InitialConditions& initial_;
  std::vector<Matrix> steps_;  ///< Of each integration: the time and the state where each begins.
  std::vector<Task> tasks_;
  std::vector<bool> has_tasks_;
  std::vector<Vector> of_rows_;
  std::vector<Vector> of_summaries_;
  Table lanes_;
  Table next_;
};

}  // namespace dagnet
