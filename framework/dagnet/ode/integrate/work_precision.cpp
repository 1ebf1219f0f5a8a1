#include <algorithm>
#include <cmath>

#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/program/controller.hpp>

namespace dagnet {
namespace {

/// The geometric interpolation of `value` where `level` rises through `wanted`.
template <class Level, class Value>
double where_it_reaches(const Curve& curve, double wanted, Level level, Value value) {
  const auto safe =
      std::ranges::find_if(curve, [&](const Accuracy& row) { return level(row) >= wanted + 1; });
  auto above = safe;
  while (above != curve.begin() && level(*(above - 1)) >= wanted) {
    --above;
  }
  if (above == curve.end()) {
    return infinity;
  }
  if (above == curve.begin() || !std::isfinite(level(*(above - 1)))) {
    return value(*above);
  }
  const Accuracy& below = *(above - 1);
  const double share = (wanted - level(below)) / (level(*above) - level(below));
  return value(below) * std::pow(value(*above) / value(below), share);
}

}  // namespace

Vector tolerance_ladder(double loosest, double per_decade) {
  Vector ladder{loosest};
  while (ladder.back() > 10 * tightest_tolerance) {
    ladder.push_back(loosest * std::pow(0.1, static_cast<double>(ladder.size()) / per_decade));
  }
  return ladder;
}

double work_for(const Curve& curve, std::size_t member, double digits) {
  return where_it_reaches(
      curve, digits, [&](const Accuracy& row) { return row.member_digits[member]; },
      [&](const Accuracy& row) { return row.member_evaluations[member]; });
}

double work_for(const Curve& curve, double digits) {
  const std::size_t members = curve.front().member_digits.size();
  double logs = 0;
  for (std::size_t member = 0; member < members; ++member) {
    logs += std::log(work_for(curve, member, digits));
  }
  return std::exp(logs / static_cast<double>(members));
}

double tolerance_for(const Curve& curve, double digits) {
  return where_it_reaches(curve, digits, std::mem_fn(&Accuracy::digits),
                          std::mem_fn(&Accuracy::tolerance));
}

double digits_for(const Curve& curve, double evaluations) {
  for (std::size_t i = curve.size(); i-- > 0;) {
    const Accuracy& row = curve[i];
    if (row.evaluations > evaluations) {
      continue;
    }
    if (i + 1 == curve.size() || !std::isfinite(row.digits() + curve[i + 1].digits())) {
      return row.digits();
    }
    return std::lerp(row.digits(), curve[i + 1].digits(),
                     std::log(evaluations / row.evaluations) /
                         std::log(curve[i + 1].evaluations / row.evaluations));
  }
  return -infinity;
}

bool falls_steadily(const Curve& curve) {
  constexpr double near_rounding = 10;
  return std::ranges::all_of(curve, [&](const Accuracy& row) {
    const auto tighter = std::ranges::find_if(
        curve, [&](const Accuracy& other) { return other.tolerance < 0.101 * row.tolerance; });
    return tighter == curve.end() || tighter->at_truth_limit || row.digits() > near_rounding ||
           tighter->digits() > row.digits();
  });
}

}  // namespace dagnet
