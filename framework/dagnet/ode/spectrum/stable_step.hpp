// Training a Runge-Kutta method for the longest stable step, and the verdict on it.
//
// The step depends on the stability polynomial alone, so that is found first. Of the tableaus that
// have that polynomial and the order, the search then finds the one that amplifies the rounding
// errors of its stages least.
#pragma once

#include <string>
#include <vector>

#include <dagnet/ode/spectrum/polynomial.hpp>
#include <dagnet/ode/train/method_task.hpp>

namespace dagnet {

struct StableStep {
  std::string method;
  std::size_t evaluations = 0;
  std::size_t order = 0;
  double h = 0;
  double amplification = 0;  ///< Of an error in a stage, at that step.

  double per_evaluation() const { return h / static_cast<double>(evaluations); }
};

struct StabilityVerdict {
  Spectrum spectrum;
  StableStep own;
  double bound = 0;                 ///< No method of these stages and this order has a longer step.
  bool keeps_shorter_steps = true;  ///< They are stable too.
  std::vector<StableStep> rivals = {};  ///< Of no lower order, the best for its cost first.
};

class StableStepTraining {
 public:
  /// Throws Error if no step is stable.
  StableStepTraining(const Study& study, const MethodTasks& tasks, Session& session);

  Task task() const;
  SearchPlan plan() const;
  StabilityVerdict judge(const Method& method) const;

 private:
  Layout<double> start(std::size_t number) const;

  const Study& study_;
  const MethodTasks& tasks_;
  Backend backend_;
  Spectrum spectrum_;
  Spectrum landmarks_;  ///< A few points that determine any polynomial of the method's degree.
  double bound_ = 0;
  StabilityPolynomial polynomial_ = {};
};

}  // namespace dagnet
