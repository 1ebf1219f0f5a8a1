// What the search for the highest likelihood needs of a series fit.
#pragma once

#include <dagnet/ode/fit/series_objective.hpp>
#include <dagnet/train/search/multistart.hpp>

namespace dagnet {

/// The simulator and the settings must outlive it.
class SeriesSearch : public SearchedModel {
 public:
  SeriesSearch(const Simulator& simulator, const Settings& settings)
      : simulator_(simulator), settings_(settings) {}

  void adapt_to(const Vector& weights) override;
  Task task() const override { return task_of(objective_); }
  std::vector<Task> preparations(std::size_t round) const override;
  std::optional<Task> tighter_task(const Vector& weights) const override;
  std::size_t size(const WeightLayout& /*layout*/) const override {
    return simulator_.series().weights();
  }
  double work(const Vector& weights) const override;

 private:
  Task task_of(std::shared_ptr<const Objective> objective) const;

  const Simulator& simulator_;
  const Settings& settings_;
  Vector adapted_to_;
  Precision precision_{0};
  std::shared_ptr<const SeriesObjective> objective_;
};

}  // namespace dagnet
