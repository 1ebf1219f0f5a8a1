// All that a spec says about training a method.
#pragma once

#include <complex>
#include <variant>

#include <dagnet/ode/integrate/driver.hpp>
#include <dagnet/ode/method/ports.hpp>
#include <dagnet/ode/train/trainable.hpp>
#include <dagnet/train/search/settings.hpp>

namespace dagnet {

/// The pair that the others are measured against: SciPy's RK45, and MATLAB's ode45.
constexpr const char* usual_pair = "dp5";
constexpr const char* usual_stiff_pair = "rodas4";

struct MethodOptions {
  std::optional<std::size_t> order = {};
  std::optional<std::size_t> embedded_order = {};
  std::optional<std::size_t> max_denominator = {};
  std::optional<double> max_coefficient = {};
  std::optional<Range> stage_times = {};
  std::vector<Method> start = {};
  bool is_for_hardest = false;  ///< With cma, the members with the largest errors count most.
};

struct StepsData {
  double h = 1;
  Range interval = {};
  std::size_t count = 16;  ///< Members of a family.
};

struct RolloutsData {
  std::size_t count = 32;
  Range evaluations = {1000, 1000};
  std::optional<Range> tolerances = {};  ///< In place of `evaluations`, for a pair.
  Stepping spread = {};                  ///< Tuning may train on a schedule.
  Matrix members = {};                   ///< If there are any, they take the place of random ones.
};

struct SpectrumData {
  std::vector<std::complex<double>> eigenvalues = {};  ///< None if they are the problem's.
};

struct EvaluateOptions {
  Range interval = {};
  std::vector<std::size_t> evaluations = {};
  Vector tolerances = {};
  std::vector<Method> against = {};
  std::size_t count = 32;
};

struct Study {
  const LoweredNetwork& network;
  const Settings& settings;
  const TrainableMethod& method;
  const MethodOptions& options;
  const Problem* problem;  ///< Null for principal_error alone.
  const StepPorts* ports;  ///< Likewise.
  const StepsData* steps;
  const RolloutsData* rollouts;
  const SpectrumData* spectrum;
  const EvaluateOptions& evaluate;
  const std::vector<Method>& catalogue;
};

/// Whether a pair is trained with its real controller, for errors of the size of its tolerances.
/// That takes an optimiser without gradients.
inline bool tolerances_are_errors(const Study& study) {
  return study.settings.options.optimizer == "cma";
}

/// The members that results are reported on. No seed enters: `compare` sees the same ones.
inline Matrix unseen_members(const Problem& problem, std::size_t count) {
  return problem.draw_members(count, 0, "test");
}

}  // namespace dagnet
