// The objective and the constraints of a method, for a given order.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <dagnet/ode/objective/rollouts.hpp>
#include <dagnet/ode/train/study.hpp>

namespace dagnet {

/// Holds the training data, which the tasks that it makes refer to.
class MethodTasks {
 public:
  MethodTasks(const Study& study, Session& session);

  /// The orders to try: the one asked for, or else the sensible ones for this step.
  std::vector<std::size_t> orders() const;

  /// The highest, up to `most`, that the family allows; without one, that weights are found for.
  std::size_t highest_order(std::size_t most) const;

  /// An objective, if given, takes the place of the study's, and `more` are further conditions.
  Task task(std::size_t order, std::shared_ptr<const Objective> objective = {},
            const Exprs& more = {}) const;

  /// The same rollouts, for a free method of fewer stages, which must outlive the task.
  Task smaller_task(const TrainableMethod& method, std::size_t order) const;

 private:
  std::shared_ptr<const Objective> rollouts_of(const TrainableMethod& method, ErrorKind kind,
                                               Blame blame = {}) const;
  std::optional<double> max_coefficient(const TrainableMethod& method) const;
  std::vector<Range> bounds(const TrainableMethod& method) const;
  std::vector<Limit> limits(const TrainableMethod& method, bool of_times) const;
  bool can_meet(const Exprs& conditions, bool with_times) const;
  std::complex<double> usual_h_lambda() const;
  bool limits_times(const Exprs& conditions, std::size_t order) const;

  const Study& study_;
  Session& session_;
  Backend backend_;
  std::optional<TrueSolutions> truth_;
  /// Null for principal_error, which depends on the order.
  std::shared_ptr<const Objective> error_;
};

}  // namespace dagnet
