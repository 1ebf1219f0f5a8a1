// The objective and the constraints of a method, for a given order.
#pragma once

#include <dagnet/ode/judge/study.hpp>
#include <dagnet/ode/objective/rollouts.hpp>

namespace dagnet {

/// Holds the training data, which the tasks that it makes refer to.
class MethodTasks {
 public:
  MethodTasks(const Study& study, Session& session);

  /// The orders to try: the one asked for, or else the sensible ones for so many stages.
  std::vector<std::size_t> orders() const;

  Task task(std::size_t order) const;

  /// The same rollouts, for a free tableau of fewer stages.
  Task smaller_task(std::size_t stages, std::size_t order) const;

 private:
  Stepper network_stepper() const;
  Vector budgets() const;
  std::vector<Range> bounds() const;

  const Study& study_;
  Backend backend_;
  std::optional<Truth> truth_;
  std::shared_ptr<const Objective>
      error_;  ///< Null for principal_error, which depends on the order.
};

}  // namespace dagnet
