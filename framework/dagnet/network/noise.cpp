#include <numbers>

#include <dagnet/network/noise.hpp>

namespace dagnet {
namespace {

/// A part of the loss as a function of one variable.
struct Parabola {
  Expr value;
  Expr slope;
  Expr curvature;
};

const double log_root_two_pi = std::log(2 * std::numbers::pi) / 2;

/// -log P(noise < -r), for the standard normal distribution.
Parabola normal_tail(Expr r) {
  constexpr double far = 25;  // From here on the series of Mills' ratio has 11 digits.
  const Expr is_far = compute(Op::less, far, r);
  const Expr x = 1 / (r * r);
  const Expr series = 1 - x * (1 - 3 * x * (1 - 5 * x * (1 - 7 * x)));
  const Expr probability = compute(Op::erfc, r / std::numbers::sqrt2) / 2;
  const Expr hazard =
      where(is_far, r / series, compute(Op::exp, -(r * r) / 2 - log_root_two_pi) / probability);
  return {where(is_far, r * r / 2 + log_root_two_pi + compute(Op::log, r / series),
                -compute(Op::log, probability)),
          hazard, where(is_far, 1, hazard * (hazard - r))};
}

/// Above 0 it is a straight line, whose steps get the curvature of a reweighting.
Parabola laplace_tail(Expr r) {
  const Expr is_above = compute(Op::less, 0, r);
  const Expr share = compute(Op::exp, r) / 2;
  const Expr hazard = share / (1 - share);
  return {where(is_above, r + std::numbers::ln2, -compute(Op::log1p, -share)),
          where(is_above, 1, hazard), where(is_above, 1 / (0.5 + r), hazard * (1 + hazard))};
}

/// The square whose slope and curvature are the parabola's, in a variable that has these slopes by
/// the value and by the sd.
LikelihoodTerm::Row row_of(const Parabola& part, Expr by_value, Expr by_sd) {
  const Expr counts = compute(Op::less, 0, part.curvature);
  const Expr root = compute(Op::sqrt, part.curvature / 2);
  return {where(counts, root * by_value, 0), where(counts, root * by_sd, 0),
          where(counts, part.slope / (2 * root), 0)};
}

}  // namespace

std::vector<std::string> noise_names() {
  return {"normal", "lognormal", "laplace", "loglaplace"};
}

LikelihoodTerm likelihood_term(Expr value, const NoiseModel& noise, const MeasuredValue& measured,
                               Expr is_expected) {
  constexpr double corner = 1e-7;  // Within so many b, the corner of |r| is rounded off.
  const bool has_limit = !noise.below.is(-HUGE_VAL);
  const Expr is_censored = where(measured.is_censored, 1,
                                 has_limit ? compute(Op::less, measured.value, noise.below) : 0);
  const Expr given = has_limit
                         ? where(is_censored - measured.is_censored, noise.below, measured.value)
                         : measured.value;
  // Far under a limit, the error of an integration may have taken the value or its sd below 0.
  const Expr written_sd = noise.sd.value_or(measured.sigma);
  const Expr sd = where(is_censored, compute(Op::abs, written_sd), written_sd);
  const bool takes_logarithm = is_of_logarithm(noise.distribution);
  const Expr log_given = takes_logarithm ? compute(Op::log, given) : 0;
  const Expr r =
      (takes_logarithm
           ? compute(Op::log, where(is_censored, compute(Op::max, value, 0), value)) - log_given
           : value - given) /
      sd;
  const Expr by_value = 1 / (takes_logarithm ? sd * value : sd);

  const Expr size = compute(Op::abs, r);
  const Expr reweighting = 1 / compute(Op::max, size, corner);
  const bool has_corner = is_laplace(noise.distribution);
  const Parabola in_r = has_corner ? Parabola{size + std::numbers::ln2, r * reweighting,
                                              where(is_expected, 1, reweighting)}
                                   : Parabola{r * r / 2 + log_root_two_pi, r, 1};
  const Expr log_sd = compute(Op::log, sd);
  const Parabola in_log_sd = has_corner
                                 ? Parabola{log_sd, 1 - size, where(is_expected, 1, (1 + size) / 2)}
                                 : Parabola{log_sd, 1 - r * r, where(is_expected, 2, 1 + r * r)};
  const Parabola tail = has_corner ? laplace_tail(r) : normal_tail(r);

  const auto chosen = [&](const LikelihoodTerm::Row& censored, const LikelihoodTerm::Row& usual) {
    return LikelihoodTerm::Row{where(is_censored, censored.of_value, usual.of_value),
                               where(is_censored, censored.of_sd, usual.of_sd),
                               where(is_censored, censored.residual, usual.residual)};
  };
  return {written_sd,
          is_censored,
          where(is_censored, 0, r),
          where(is_censored, tail.value, in_r.value + in_log_sd.value + log_given),
          {chosen(row_of(tail, by_value, -r / sd), row_of(in_r, by_value, 0)),
           chosen({}, row_of(in_log_sd, 0, 1 / sd))}};
}

}  // namespace dagnet
