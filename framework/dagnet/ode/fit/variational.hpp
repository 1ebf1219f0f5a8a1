// An equation together with the derivatives of its solution by its weights. Each derivative
// s = dy/dw follows s' = (df/dy) s + df/dw.
#pragma once

#include <dagnet/ode/fit/series_model.hpp>

namespace dagnet {

/// Its state is the model's, and then each derivative. After the model's own, its parameters are
/// the scale of each component, a factor on those for each derivative, and perhaps the seeds.
class VariationalEquation {
 public:
  /// If it `is_seeded`, its one derivative is by the weight whose seed is 1. Otherwise it has none,
  /// or one for each weight. The model must outlive it.
  VariationalEquation(const SeriesModel& model, std::size_t derivatives, bool is_seeded)
      : model_(model), derivatives_(derivatives), is_seeded_(is_seeded) {}

  Problem problem(Range span) const;

  /// Expressions of the point's state and weights, and after them each of their derivatives.
  Exprs with_derivatives(const Exprs& roots, const Point& point) const;

 private:
  std::size_t first_seed() const { return model_.parameters() + model_.size() + derivatives_; }

  const SeriesModel& model_;
  std::size_t derivatives_;
  bool is_seeded_;
};

}  // namespace dagnet
