#include <algorithm>
#include <cmath>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/train/objective/priors.hpp>

namespace dagnet {
namespace {

/// Of a negative log-density.
struct Derivatives {
  double value;
  double slope = 0;
  double curvature = 0;
};

double log_gamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

/// The regularised incomplete gamma function, by its series of positive terms.
double gamma_share(double shape, double x) {
  constexpr double far = 40;  // So many standard deviations.
  if (x <= 0 || x > shape + far * (std::sqrt(shape) + 1)) {
    return x <= 0 ? 0 : 1;
  }
  double sum = 0;
  double log_term = shape * std::log(x) - x - log_gamma(shape + 1);
  for (double k = 1; k < x - shape || std::exp(log_term) > epsilon * sum; ++k) {
    sum += std::exp(log_term);
    log_term += std::log(x / (shape + k));
  }
  return std::min(sum, 1.0);
}

double share_below(const Prior& prior, double x) {
  const double z = (x - prior.first) / prior.second;
  switch (prior.kind) {
    case Prior::Kind::uniform:
      return std::clamp((x - prior.first) / (prior.second - prior.first), 0.0, 1.0);
    case Prior::Kind::normal:
      return std::erfc(-z / std::numbers::sqrt2) / 2;
    case Prior::Kind::laplace:
      return z < 0 ? std::exp(z) / 2 : 1 - std::exp(-z) / 2;
    case Prior::Kind::cauchy:
      return 0.5 + std::atan(z) / std::numbers::pi;
    case Prior::Kind::gamma:
      return gamma_share(prior.first, x / prior.second);
    case Prior::Kind::rayleigh:
      return -std::expm1(-std::pow(std::max(x, 0.0) / prior.first, 2) / 2);
  }
  return 0;
}

/// The corner of Laplace's distribution gets its expected curvature, or that of a reweighting.
Derivatives of_own_variable(const Prior& prior, double x, bool is_expected) {
  constexpr double corner = 1e-7;
  const double a = prior.first;
  const double b = prior.second;
  const double z = (x - a) / b;
  switch (prior.kind) {
    case Prior::Kind::uniform:  // The bounds keep the weight within it.
      return {std::log(b - a)};
    case Prior::Kind::normal:
      return {z * z / 2 + std::log(2 * std::numbers::pi * b * b) / 2, z / b, 1 / (b * b)};
    case Prior::Kind::laplace: {
      const double size = std::max(std::abs(z), corner);
      return {std::abs(z) + std::log(2 * b), z / size / b, 1 / (b * b * (is_expected ? 1 : size))};
    }
    case Prior::Kind::cauchy:
      return {std::log(std::numbers::pi * b * (1 + z * z)), 2 * z / (1 + z * z) / b,
              2 * (1 - z * z) / std::pow(b * (1 + z * z), 2)};
    case Prior::Kind::gamma:
      return a == 1 ? Derivatives{x / b + std::log(b), 1 / b}
                    : Derivatives{x / b - (a - 1) * std::log(x) + a * std::log(b) + log_gamma(a),
                                  1 / b - (a - 1) / x, (a - 1) / (x * x)};
    case Prior::Kind::rayleigh:
      return {x * x / (2 * a * a) - std::log(x / (a * a)), x / (a * a) - 1 / x,
              1 / (a * a) + 1 / (x * x)};
  }
  return {};
}

Derivatives of_weight(const Prior& prior, double weight, bool is_expected = false) {
  const double base = prior.log_of_base;
  Derivatives found =
      of_own_variable(prior, base == 0 ? weight : std::log(weight) / base, is_expected);
  if (base != 0) {
    const double slope = found.slope / base + (prior.is_density_of_weight ? 1 : 0);
    found = {found.value + (prior.is_density_of_weight ? std::log(weight * base) : 0),
             slope / weight, (found.curvature / (base * base) - slope) / (weight * weight)};
  }
  found.value += prior.log_mass;
  return found;
}

class WithPriors : public Objective {
 public:
  WithPriors(std::shared_ptr<const Objective> error, std::vector<WeightPrior> priors)
      : error_(std::move(error)), priors_(std::move(priors)) {}

  double loss(Weights weights) const override {
    return error_->loss(weights) - log_prior(priors_, weights);
  }

  double gradient(Weights weights, std::span<double> result) const override {
    const double error = error_->gradient(weights, result);
    return error + add_gradient(weights, result);
  }

  std::size_t samples() const override { return error_->samples(); }

  double batch_gradient(Weights weights, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    const double error = error_->batch_gradient(weights, batch, result);
    return error + add_gradient(weights, result);
  }

  Linearization linearize(Weights weights) const override {
    return with_rows(error_->linearize(weights), weights, false);
  }

  Linearization information(Weights weights) const override {
    return with_rows(error_->information(weights), weights, true);
  }

  /// The closed forms know nothing of priors, so weights that have one are held.
  double solve_closed_forms(std::span<double> weights,
                            const std::vector<Range>& given) const override {
    std::vector<Range> bounds = given;
    for (const auto& [entry, prior, unused] : priors_) {
      bounds[entry] = prior.is_flat() ? bounds[entry] : Range{weights[entry], weights[entry]};
    }
    const double error = error_->solve_closed_forms(weights, bounds);
    return error - log_prior(priors_, weights);
  }

  std::string diagnose(Weights weights) const override {
    return std::isfinite(log_prior(priors_, weights)) ? error_->diagnose(weights)
                                                      : "the density of a prior is 0, or infinite";
  }

 private:
  double add_gradient(Weights weights, std::span<double> result) const {
    for (const WeightPrior& own : priors_) {
      result[own.entry] += of_weight(own.prior, weights[own.entry]).slope;
    }
    return -log_prior(priors_, weights);
  }

  /// The curvature is that on the scale of the search, in the weight's own units.
  Linearization with_rows(Linearization model, Weights weights, bool is_expected) const {
    Matrix rows(0, weights.size() + 1);
    for (const auto& [entry, prior, by_logarithm] : priors_) {
      const auto [value, slope, own] = of_weight(prior, weights[entry], is_expected);
      const double curvature = own + (by_logarithm ? slope / weights[entry] : 0);
      model.loss += value;
      if (!(curvature > 1e-9 * slope * slope)) {
        model.slope[entry] += slope;
        continue;
      }
      Vector row(weights.size() + 1);
      row[entry] = std::sqrt(curvature / 2);
      row.back() = slope / (2 * row[entry]);
      model.arrow ? void(model.arrow->absorb_row(row, row.back())) : rows.append_row(row);
    }
    if (rows.rows > 0) {
      model.triangle.absorb(rows);
    }
    return model;
  }

  std::shared_ptr<const Objective> error_;
  std::vector<WeightPrior> priors_;
};

}  // namespace

Range Prior::support() const {
  Range own{kind == Kind::gamma || kind == Kind::rayleigh ? 0 : -infinity, infinity};
  own = kind == Kind::uniform ? Range{first, second} : own;
  return log_of_base == 0
             ? own
             : Range{std::exp(log_of_base * own.low), std::exp(log_of_base * own.high)};
}

double Prior::mass(Range range) const {
  const auto below = [&](double weight) {
    return share_below(*this,
                       log_of_base == 0 ? weight : std::log(std::max(weight, 0.0)) / log_of_base);
  };
  return below(range.high) - below(range.low);
}

double Prior::log_density(double weight) const {
  return -of_weight(*this, weight).value;
}

double log_prior(const std::vector<WeightPrior>& priors, std::span<const double> weights) {
  double sum = 0;
  for (const WeightPrior& own : priors) {
    sum += own.prior.log_density(weights[own.entry]);
  }
  return sum;
}

std::shared_ptr<const Objective> with_priors(std::shared_ptr<const Objective> error,
                                             const std::vector<WeightPrior>& priors) {
  return priors.empty() ? error : std::make_shared<WithPriors>(std::move(error), priors);
}

}  // namespace dagnet
