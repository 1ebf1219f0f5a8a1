#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/axis.hpp>

namespace dagnet {
namespace {

/// The least of 1, 2 and 5 times a power of ten that is as large.
double round_step(double least) {
  const double power = std::pow(10, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= least) {
      return factor * power;
    }
  }
  return 10 * power;
}

/// `largest` is that of the axis, so that all its labels have one form.
std::string tick_label(double value, int digits, double largest_value) {
  std::string text = fmt::format("{:.{}g}", value, std::max(digits, 6));
  if (value != 0 && (largest_value > 2e5 || largest_value < 1e-3)) {
    const std::vector<std::string> parts = split(fmt::format("{:.{}e}", value, digits), 'e');
    text = fmt::format("{}e{}", parse_number(parts[0]).value_or(0), std::stoi(parts[1]));
  } else if (std::abs(value) >= 1000 && value == std::round(value)) {
    text = (value < 0 ? "-" : "") + with_commas(static_cast<std::size_t>(std::abs(value)));
  }
  return replace_all(text, "-", "\u2212");
}

std::vector<Tick> even_ticks(double low, double high, double most, bool whole_numbers) {
  const double largest_value = std::max(std::abs(low), std::abs(high));
  const double step = std::max(round_step((high - low) / most), whole_numbers ? 1.0 : 0.0);
  const int digits = static_cast<int>(std::ceil(std::log10(largest_value / step))) + 1;
  std::vector<Tick> ticks;
  for (auto k = std::llround(std::ceil(low / step)); static_cast<double>(k) * step <= high; ++k) {
    const double value = static_cast<double>(k) * step;
    ticks.push_back({value, tick_label(value, std::max(digits, 1), largest_value)});
  }
  return ticks;
}

}  // namespace

Axis::Axis(const Vector& values, bool logarithmic, double margin) : logarithmic_(logarithmic) {
  for (const double value : values) {
    if (can_show(value)) {
      low_ = std::min(low_, scaled(value));
      high_ = std::max(high_, scaled(value));
    }
  }
  if (low_ > high_) {
    low_ = high_ = 0;
  }
  // A spread that is only rounding is shown as none.
  const bool is_point = !(length() > 1e-7 * std::abs(low_) + 1e-290);
  const double size = std::abs(low_) > 1e-280 ? std::abs(low_) : 10;
  widen_to(is_point ? (logarithmic ? 1 : size / 5) : length() * (1 + 2 * margin));
}

void Axis::widen_to(double new_length) {
  const double more = std::max(new_length - length(), 0.0) / 2;
  low_ -= more;
  high_ += more;
}

std::vector<Tick> Axis::ticks(double most, bool whole_numbers) const {
  std::vector<Tick> all;
  if (!logarithmic_) {
    all = even_ticks(low_, high_, most, whole_numbers);
  } else if (length() > 0.9) {
    all = logarithmic_ticks(most);
  } else {
    all = even_ticks(std::pow(10, low_), std::pow(10, high_), most * 0.7, whole_numbers);
  }
  std::erase_if(all, [&](const Tick& tick) { return !can_show(tick.value); });
  return all;
}

std::vector<Tick> Axis::logarithmic_ticks(double most) const {
  const auto stride = static_cast<int>(std::max(1.0, round_step(length() / most)));
  const bool is_short = 3 * length() <= most + 0.5 || length() < 1.7;
  std::vector<Tick> ticks;
  for (auto power = static_cast<int>(std::floor(low_)); power <= high_; ++power) {
    for (int digit = 1; digit <= (length() < 7 ? 9 : 1); ++digit) {
      const double value = digit * std::pow(10, power);
      if (scaled(value) < low_ || scaled(value) > high_ || (power % stride != 0 && stride > 5)) {
        continue;
      }
      std::string label;
      if (is_short && (digit == 1 || digit == 2 || digit == 5)) {
        label = tick_label(value, 1, std::pow(10, high_));
      } else if (digit == 1 && power % stride == 0) {
        label =
            fmt::format(R"(10<tspan dy="-6" font-size="10">{}</tspan>)", tick_label(power, 3, 1));
      }
      ticks.push_back({value, label});
    }
  }
  return ticks;
}

}  // namespace dagnet
