// All that a spec says about training a method.
#pragma once

#include <variant>

#include <dagnet/ode/method/wired_method.hpp>
#include <dagnet/train/search/settings.hpp>

namespace dagnet {

struct MethodOptions {
  WiredTableau tableau;
  std::optional<std::size_t> order = {};
  std::optional<std::size_t> embedded_order = {};
  std::optional<std::int64_t> max_denominator = {};
  std::optional<double> max_coefficient = {};
  std::vector<Tableau> start = {};
};

struct StepsData {
  double h = 0;
  Range interval = {};
  std::size_t count = 16;  ///< Members of a family.
};

struct RolloutsData {
  std::size_t count = 32;
  Range evaluations = {};
  std::optional<Range> tolerances = {};  ///< In place of `evaluations`, for a pair.
};

struct EvaluateOptions {
  Range interval = {};
  std::vector<std::size_t> evaluations = {};
  Vector tolerances = {};
  std::vector<Tableau> against = {};
  std::size_t count = 32;
};

struct Study {
  const LoweredNetwork& network;
  const Settings& settings;
  const MethodOptions& method;
  const Problem* problem;   ///< Null for principal_error alone.
  const StepNetwork* step;  ///< Likewise.
  const StepsData* steps;
  const RolloutsData* rollouts;
  const EvaluateOptions& evaluate;
  const std::vector<Tableau>& catalogue;
};

/// The members that results are reported on. No seed enters: `compare` sees the same ones.
inline Matrix unseen_members(const Problem& problem, std::size_t count) {
  return problem.draw_members(count, 0, "test");
}

}  // namespace dagnet
