#include <algorithm>
#include <cmath>

#include <dagnet/expr/transform.hpp>
#include <dagnet/train/optimize/optimizer.hpp>
#include <dagnet/train/optimize/scales.hpp>

namespace dagnet {
namespace {

void multiply_each(std::span<double> x, const Vector& factors) {
  std::ranges::transform(factors, x, x.begin(), std::multiplies());
}

class ScaledObjective : public Objective {
 public:
  ScaledObjective(const Task& task, Scales scales)
      : inner_(task.objective),
        scales_(std::move(scales)),
        bounds_(task.constraints->bounds()),
        backend_(task.backend) {}

  double loss(Weights scaled) const override { return inner_->loss(values(scaled)); }

  double rough_loss(Weights scaled, std::size_t round) const override {
    return inner_->rough_loss(values(scaled), round);
  }

  double gradient(Weights scaled, std::span<double> result) const override {
    const Vector weights = values(scaled);
    const double loss = inner_->gradient(weights, result);
    multiply_each(result, scales_.slopes(weights));
    return loss;
  }

  std::size_t samples() const override { return inner_->samples(); }

  double batch_gradient(Weights scaled, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    const Vector weights = values(scaled);
    const double loss = inner_->batch_gradient(weights, batch, result);
    multiply_each(result, scales_.slopes(weights));
    return loss;
  }

  Linearization linearize(Weights scaled) const override {
    const Vector weights = values(scaled);
    const Vector slopes = scales_.slopes(weights);
    Linearization model = inner_->linearize(weights);
    model.arrow ? void(model.arrow = model.arrow->scaled(slopes, backend_))
                : model.triangle.scale_columns(slopes);
    multiply_each(model.slope, slopes);
    if (model.correction) {
      model.correction = [this, slopes, inner = std::move(model.correction)](Weights trial,
                                                                             Weights step) {
        Vector change(step.begin(), step.end());
        multiply_each(change, slopes);
        Vector found = inner(values(trial), change);
        multiply_each(found, slopes);
        return found;
      };
    }
    return model;
  }

  Extremes extremes(Weights scaled) const override {
    const Vector weights = values(scaled);
    const Vector slopes = scales_.slopes(weights);
    Extremes model = inner_->extremes(weights);
    for (std::size_t i = 0; i < model.jacobian.rows; ++i) {
      multiply_each(model.jacobian.row(i), slopes);
    }
    multiply_each(model.slope, slopes);
    model.residuals_at = [this, inner = std::move(model.residuals_at)](Weights other) {
      return inner(values(other));
    };
    return model;
  }

  double solve_closed_forms(std::span<double> scaled,
                            const std::vector<Range>& given) const override {
    std::vector<Range> bounds = given;
    constexpr double most_fall = 1e-3;  // Of a weight whose best value is not above 0.
    const Vector before = values(scaled);
    for (std::size_t j = 0; j < bounds.size(); ++j) {
      const auto [low, high] = bounds[j];
      bounds[j] = low == high ? Range{before[j], before[j]}
                              : Range{scales_.value(j, low), scales_.value(j, high)};
      if (scales_.is_logarithmic(j) && bounds[j].low == 0) {
        bounds[j].low = most_fall * before[j];
      }
    }
    Vector weights = before;
    const double loss = inner_->solve_closed_forms(weights, bounds);
    for (std::size_t j = 0; j < weights.size(); ++j) {
      scaled[j] = weights[j] == before[j] ? scaled[j] : scales_.scaled(j, weights[j]);
    }
    return loss;
  }

  std::string diagnose(Weights scaled) const override { return inner_->diagnose(values(scaled)); }

 private:
  Vector values(Weights scaled) const { return scales_.values(scaled, bounds_); }

  std::shared_ptr<const Objective> inner_;
  Scales scales_;
  std::vector<Range> bounds_;
  Backend backend_;
};

}  // namespace

double Scales::scaled(std::size_t entry, double value) const {
  return is_logarithmic(entry) ? std::log(std::max(value, 0.0)) / logs_of_bases[entry] : value;
}

double Scales::value(std::size_t entry, double scaled) const {
  return is_logarithmic(entry) ? std::exp(scaled * logs_of_bases[entry]) : scaled;
}

Vector Scales::scaled(Vector values) const {
  for (std::size_t j = 0; j < values.size(); ++j) {
    values[j] = scaled(j, values[j]);
  }
  return values;
}

Vector Scales::values(std::span<const double> scaled, const std::vector<Range>& bounds) const {
  constexpr double rounding = 1e-13;
  Vector found(scaled.size());
  for (std::size_t j = 0; j < found.size(); ++j) {
    found[j] = value(j, scaled[j]);
    for (const double end :
         {bounds.empty() ? 0 : bounds[j].low, bounds.empty() ? 0 : bounds[j].high}) {
      found[j] =
          is_logarithmic(j) && std::abs(found[j] - end) < rounding * found[j] ? end : found[j];
    }
  }
  return found;
}

Vector Scales::slopes(std::span<const double> values) const {
  Vector found(values.size(), 1);
  for (std::size_t j = 0; j < found.size(); ++j) {
    found[j] = is_logarithmic(j) ? logs_of_bases[j] * values[j] : 1;
  }
  return found;
}

Task on_scales(const Task& task, const Scales& scales, std::size_t weights) {
  std::vector<Range> bounds = task.constraints->bounds();
  bounds.resize(weights, {-infinity, infinity});
  Exprs equations = task.constraints->equations();
  Graph* graph = graph_of(equations);
  Exprs values = graph != nullptr ? graph->weights(0, weights) : Exprs(weights);
  Task scaled = task;
  scaled.scales = {};
  scaled.are_logarithms.emplace();
  for (std::size_t j = 0; j < weights; ++j) {
    bounds[j] = {scales.scaled(j, bounds[j].low), scales.scaled(j, bounds[j].high)};
    scaled.are_logarithms->push_back(scales.is_logarithmic(j));
    if (scales.is_logarithmic(j)) {
      values[j] = compute(Op::exp, scales.logs_of_bases[j] * values[j]);
    }
  }
  scaled.objective = std::make_shared<ScaledObjective>(task, scales);
  scaled.constraints = std::make_shared<Constraints>(
      graph != nullptr ? with_weights(equations, values, *graph) : equations, std::move(bounds),
      weights, task.backend);
  return scaled;
}

}  // namespace dagnet
