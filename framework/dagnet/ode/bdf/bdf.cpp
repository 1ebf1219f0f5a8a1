#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/ode/bdf/bdf.hpp>

namespace dagnet {
namespace {

constexpr std::size_t highest_order = 5;

/// By order: 1 + 1/2 + ..., and the coefficient that trades a little stability for accuracy.
constexpr std::array<double, 7> harmonic{0, 1, 1.5, 11.0 / 6, 25.0 / 12, 137.0 / 60, 2.45};
constexpr std::array<double, 7> kappa{0, -0.185, -1.0 / 9, -0.0823, -0.0415, 0, 0};

constexpr double leading_coefficient(std::size_t order) {
  return (1 - kappa[order]) * harmonic[order];
}

/// A step's error is this times the next difference.
constexpr double error_constant(std::size_t order) {
  return kappa[order] * harmonic[order] + 1 / static_cast<double>(order + 1);
}

/// Steps aim at this share of the error that is allowed.
constexpr double aimed_error = 0.2;

/// Another order must promise steps that are longer by this factor.
constexpr double order_bias = 1.1;

/// A change of the step size costs accuracy, and perhaps a factorisation. So steps stay as they are
/// unless they can grow by this factor, or their error is near what is allowed.
constexpr double least_growth = 1.5;
constexpr double nearly_rejected = 0.6;

/// Newton's method may leave this share of the error that is allowed.
constexpr double newton_share = 0.2;

double growth_for(double error, std::size_t order) {
  return std::pow(aimed_error / (error + 1e-30), 1 / static_cast<double>(order + 1));
}

}  // namespace

// The factor of the difference j is s (s + 1) ... (s + j - 1) / j!, with s = (t - end) / h.
Differences StepPolynomial::basis(double t, std::size_t derivative) const {
  const double s = (t - end) / h;
  Differences lower{};
  Differences found{};
  for (std::size_t d = 0; d <= derivative; ++d) {
    lower = found;
    found[0] = d == 0 ? 1 : 0;
    for (std::size_t j = 0; j < order; ++j) {
      const auto place = static_cast<double>(j);
      found[j + 1] = (found[j] * (s + place) + static_cast<double>(d) * lower[j] / h) / (place + 1);
    }
  }
  return found;
}

Bdf::Bdf(ImplicitSystem& system, std::vector<Component> components, double rtol)
    : system_(system),
      components_(std::move(components)),
      rtol_(rtol),
      has_sides_(std::ranges::any_of(components_, [](const auto& one) { return one.side != 0; })),
      differences_(components_.size()),
      y_(components_.size()),
      known_(y_.size()),
      correction_(y_.size()),
      change_(y_.size()),
      weights_(y_.size()) {}

// The first step changes no component by more than its tolerance. Those that follow grow quickly.
void Bdf::start(double t, std::span<const double> y, double reach) {
  constexpr double share_of_reach = 1e-4;
  system_.rates(t, y, change_);
  ++counts_.evaluations;
  poles_ = system_.sides_of_poles(t, y);
  for (const std::size_t c :
       poles_.empty() ? std::vector<std::size_t>() : system_.problem().mass().algebraic) {
    std::ranges::copy(y, y_.begin());
    y_[c] = 0;
    if (std::ranges::count(system_.sides_of_poles(t, y_), 0) >
        0) {  // Near its pole, only a relative error keeps it from that.
      components_[c] = {.atol = 1e-300};
    }
  }
  double speed = 1 / (share_of_reach * reach);
  for (std::size_t c = 0; c < y.size(); ++c) {
    Component& own = components_[c];
    own.peak = std::max(own.peak, std::abs(y[c]));
    if (own.side * y[c] < 0 && !own.is_declared) {
      own.side = 0;
      keeps_signs_ = false;
    }
    const double allowed = own.atol + rtol_ * (std::abs(y[c]) + own.share_of_peak * own.peak);
    speed = std::max(speed, std::min(std::abs(change_[c]) / allowed, 1e30 / reach));
  }
  begin_ = t;
  elapsed_ = 0;
  last_ = {t, std::max(1 / speed, 1e-290), 1};
  for (std::size_t c = 0; c < y.size(); ++c) {
    differences_[c] = {y[c], std::isfinite(change_[c]) ? last_.h * change_[c] : 0};
  }
  next_h_ = last_.h;
  next_order_ = 1;
  equal_steps_ = 0;
  is_starting_ = true;
  factorized_c_ = 0;
}

/// The new differences are those of the same polynomial, at the new distances.
void Bdf::resize(double h) {
  const std::size_t order = last_.order;
  const StepPolynomial old{0, std::exchange(last_.h, h), order};
  std::array<Differences, highest_order + 1> rows{};
  for (std::size_t m = 0; m <= order; ++m) {
    rows[m] = old.basis(-static_cast<double>(m) * h);
  }
  for (std::size_t i = 1; i <= order; ++i) {
    for (std::size_t m = order; m >= i; --m) {
      std::ranges::transform(rows[m - 1], rows[m], rows[m].begin(), std::minus());
    }
  }
  for (Differences& own : differences_) {
    for (std::size_t i = 1; i <= order; ++i) {
      double sum = 0;
      for (std::size_t j = i; j <= order; ++j) {
        sum += rows[i][j] * own[j];
      }
      own[i] = sum;
    }
  }
  equal_steps_ = 0;
}

void Bdf::predict() {
  Differences ones{};
  Differences factors{};
  for (std::size_t j = 1; j <= last_.order; ++j) {
    ones[j] = 1;
    factors[j] = harmonic[j] / leading_coefficient(last_.order);
  }
  for (std::size_t c = 0; c < y_.size(); ++c) {
    const Differences& own = differences_[c];
    const Component& component = components_[c];
    const double y = own[0] + combined(ones, own.data(), highest_order);
    y_[c] = y;
    known_[c] = combined(factors, own.data(), highest_order);
    correction_[c] = 0;
    const double size = std::max(std::abs(own[0]), std::abs(y));
    weights_[c] = 1 / (component.atol + rtol_ * (size + component.share_of_peak * component.peak));
  }
}

/// Newton's method for M known = c f(t, y), where `known` moves with y.
bool Bdf::correct(double t) {
  constexpr int most_iterations = 4;
  constexpr double most_drift = 0.3;  // Of c, from that of the factorisation.
  constexpr std::size_t most_age = 50;
  constexpr double memory = 0.3;  // How quickly a slow contraction is forgotten.
  const double c = last_.h / leading_coefficient(last_.order);
  if (std::abs(c - factorized_c_) > most_drift * factorized_c_ ||
      counts_.steps >= factorized_at_ + most_age) {
    ++counts_.factorizations;
    factorized_at_ = counts_.steps;
    factorized_c_ = system_.factorize(t, y_, c) ? c : 0;
    contraction_ = 1;
  }
  // With another c, the changes of stiff components are off by the ratio, and others not at all.
  const double damping = 2 * factorized_c_ / (factorized_c_ + c);
  contraction_ = std::max(contraction_, std::abs(1 - damping));
  double before = infinity;
  for (int iteration = 0; iteration < most_iterations && factorized_c_ > 0; ++iteration) {
    system_.slopes(t, y_, change_);
    ++counts_.evaluations;
    system_.newton_step(change_, c, known_, damping);
    double size = 0;
    double any_nan = 0;
    for (std::size_t i = 0; i < y_.size(); ++i) {
      const double change = change_[i];
      y_[i] += change;
      known_[i] += change;
      correction_[i] += change;
      size = std::max(size, std::abs(change) * weights_[i]);
      any_nan += 0 * change;
    }
    if (any_nan != 0 || size > 2 * before) {
      return false;
    }
    contraction_ = iteration > 0 ? std::max(memory * contraction_, size / before) : contraction_;
    if (size * std::min(contraction_, 1.0) <= newton_share) {
      return system_.sides_of_poles(t, y_) == poles_;
    }
    before = size;
  }
  return false;
}

/// How many tolerances the step takes a component past 0, unless its slope there points across.
double Bdf::overshoot(double t) {
  const auto past_zero = [&](std::size_t c) { return -components_[c].side * y_[c] * weights_[c]; };
  const auto most = [&] {
    double found = 0;
    for (std::size_t c = 0; c < y_.size(); ++c) {
      found = std::max(found, past_zero(c));
    }
    return found;
  };
  if (const double found = most(); found <= 1) {
    return found;
  }
  Vector at_zero = y_;
  for (std::size_t c = 0; c < y_.size(); ++c) {
    at_zero[c] = past_zero(c) > 0 ? 0 : y_[c];
  }
  system_.slopes(t, at_zero, change_);
  for (std::size_t c = 0; c < y_.size(); ++c) {
    if (past_zero(c) > 1 && components_[c].side * change_[c] < 0) {
      components_[c].side = 0;
      keeps_signs_ = false;
    }
  }
  return most();
}

void Bdf::accept(double t, double error) {
  const std::size_t order = last_.order;
  for (std::size_t c = 0; c < y_.size(); ++c) {
    Differences& own = differences_[c];
    double sum = correction_[c];
    own[order + 2] = sum - own[order + 1];
    own[order + 1] = sum;
    for (std::size_t j = order + 1; j-- > 0;) {
      own[j] = sum += own[j];
    }
    Component& component = components_[c];
    component.peak = std::max(component.peak, std::abs(sum));
    if (component.side * sum * weights_[c] < -aimed_error || (component.is_declared && sum < 0)) {
      // From exactly 0, a variable that should grow back never would.
      own = {component.can_regrow ? -sum : 0};
    }
  }
  elapsed_ += last_.h;
  last_.end = t;
  ++counts_.steps;
  ++equal_steps_;
  choose_next(error);
}

double Bdf::weighted(std::size_t difference) const {
  double most = 0;
  for (std::size_t c = 0; c < y_.size(); ++c) {
    most = std::max(most, std::abs(differences_[c][difference]) * weights_[c]);
  }
  return most;
}

void Bdf::choose_next(double error) {
  constexpr double most_growth = 10;
  constexpr double most_growth_at_start = 1000;
  const std::size_t order = next_order_ = last_.order;
  next_h_ = last_.h;
  if (equal_steps_ <= order && error < nearly_rejected && !is_starting_) {
    return;
  }
  double growth = growth_for(error, order);
  is_starting_ = is_starting_ && growth > most_growth;
  const auto consider = [&](std::size_t other) {
    const double own = growth_for(error_constant(other) * weighted(other + 1), other) / order_bias;
    next_order_ = own > growth ? other : next_order_;
    growth = std::max(growth, own);
  };
  if (equal_steps_ > order && order > 1) {
    consider(order - 1);
  }
  if (equal_steps_ > order && order < highest_order && !is_starting_) {
    consider(order + 1);
  }
  if (growth >= least_growth || (error >= nearly_rejected && growth < 1)) {
    next_h_ *= std::min(growth, is_starting_ ? most_growth_at_start : most_growth);
  } else if (growth < 1) {
    next_order_ = order;
  }
}

/// What a constraint fixes is only as accurate as the constraint's own rounding allows, however
/// short the step.
void Bdf::allow_for_noise(double t) {
  constexpr double margin = 30;
  constexpr int trials = 3;  // Of signs, since some may cancel.
  const Vector y = mapped(differences_, [](const Differences& own) { return own[0]; });
  factorized_c_ = 0;
  const Vector bounds =
      system_.factorize(t, y, 0)
          ? system_.noise(t, y, mapped(y, [](double x) { return epsilon * std::abs(x); }))
          : Vector();
  Random random(0, "noise");
  for (int trial = 0; trial < trials && !bounds.empty(); ++trial) {
    Vector errors = mapped(bounds, [&](double x) { return random.below(2) == 0 ? x : -x; });
    system_.newton_step(errors, 0, {});
    for (std::size_t c = 0; c < y.size(); ++c) {
      components_[c].atol = std::fmax(components_[c].atol, margin * std::abs(errors[c]));
    }
  }
}

/// What Newton's method has left of the constraints in the last step is an error of the next,
/// however short.
void Bdf::meet_constraints(double t) {
  y_ = mapped(differences_, [](const Differences& own) { return own[0]; });
  factorized_c_ = 0;
  if (system_.make_consistent(t, y_)) {
    system_.rates(t, y_, change_);
    for (std::size_t c = 0; c < y_.size(); ++c) {
      differences_[c] = {y_[c], last_.h * change_[c]};
    }
  }
}

/// After a step that failed. Its error is infinite if Newton's method did not converge.
void Bdf::retreat(double error, int failures) {
  constexpr Range factor{0.2, 0.9};
  constexpr int failures_for_first_order = 4;
  ++counts_.rejections;
  is_starting_ = false;
  if (failures == 2 && system_.problem().has_constraints()) {
    allow_for_noise(last_.end);
  }
  if (failures == failures_for_first_order && system_.problem().has_constraints()) {
    meet_constraints(last_.end);
  }
  const double growth = growth_for(error, last_.order);
  if (failures > 1 && last_.order > 1) {
    last_.order = failures < failures_for_first_order ? last_.order - 1 : 1;
  }
  resize(last_.h * std::clamp(growth, factor.low, failures > 1 ? 0.5 : factor.high));
}

bool Bdf::step(double stop, double longest) {
  constexpr double most_stretch = 1.1;
  const double left = (stop - begin_) - elapsed_;
  const double shortest = 10 * epsilon * std::max(elapsed_, 1e-280);
  if (left <= 4 * epsilon * std::abs(stop)) {
    elapsed_ = stop - begin_;
    last_.end = stop;
    return true;
  }
  equal_steps_ = next_order_ == last_.order ? equal_steps_ : 0;
  last_.order = next_order_;
  double h = std::min(next_h_, longest);
  h = left <= std::min(most_stretch * h, longest) ? left : std::min(h, left / 2);
  if (h != last_.h) {
    resize(h);
  }
  for (int failures = 0; last_.h >= std::min(shortest, left);) {
    const double t = last_.h == left ? stop : std::min(begin_ + (elapsed_ + last_.h), stop);
    const std::size_t factorizations = counts_.factorizations;
    predict();
    if (!correct(t)) {
      factorized_c_ = 0;
      if (counts_.factorizations > factorizations) {
        retreat(infinity, ++failures);
      }
      continue;
    }
    double error = 0;
    for (std::size_t c = 0; c < y_.size(); ++c) {
      error = std::max(error, std::abs(correction_[c]) * weights_[c]);
    }
    error *= error_constant(last_.order);
    const double past_zero = has_sides_ && error <= 1 ? overshoot(t) : 0;
    if (error <= 1 && past_zero <= 1) {
      accept(t, error);
      return true;
    }
    retreat(std::max(error, past_zero), ++failures);
  }
  return false;
}

void Bdf::keep_to_sides(std::span<double> y) const {
  for (std::size_t c = 0; has_sides_ && c < y.size(); ++c) {
    const double past_zero = -components_[c].side * y[c];
    y[c] = past_zero > 0 && (components_[c].is_declared || past_zero * weights_[c] < 2) ? 0 : y[c];
  }
}

void Bdf::interpolate(double t, std::span<double> y, std::size_t derivative) const {
  const Differences basis = last_.basis(t, derivative);
  for (std::size_t c = 0; c < y.size(); ++c) {
    y[c] = combined(basis, differences_[c].data(), last_.order);
  }
}

}  // namespace dagnet
