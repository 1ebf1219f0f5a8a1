#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/times.hpp>
#include <dagnet/formula/formula.hpp>

namespace dagnet {
namespace {

double time_of(const std::string& text) {
  double time = 0;
  if (!Mistakes().attempt({}, [&] { time = constant_formula(text); }) || !std::isfinite(time)) {
    throw OptionError("at", quote(text) + " is not a number; give times like 1,2.5 or 0:10:0.5");
  }
  return time;
}

/// The decimal of 15 digits that lies within rounding of t, if there is one: 0.3 for 3 * 0.1.
double as_written(double t, double size) {
  const int decimals = 14 - static_cast<int>(std::floor(std::log10(size)));
  const double near =
      decimals >= 0 ? parse_number(fmt::format("{:.{}f}", t, decimals)).value_or(t) : t;
  return (std::abs(near - t) <= 2 * epsilon * size ? near : t) + 0;
}

void add_grid(const std::string& text, const Vector& numbers, Vector& times) {
  const double first = numbers[0];
  const double last = numbers[1];
  if (numbers[2] == 0 || (numbers[2] < 0 && first < last)) {
    throw OptionError("at", fmt::format("the grid {} never gets to its end; write it as "
                                        "FIRST:LAST:STEP, with a step above 0",
                                        quote(text)));
  }
  const double step = std::copysign(numbers[2], last - first);
  const double size = std::max(std::abs(first), std::abs(last));
  // A last piece that is only rounding is none.
  const double count =
      std::ceil((last - first) / step * (1 - 1e-12) - 4 * epsilon * size / std::abs(step));
  const bool is_too_fine = first != last && std::abs(step) < 16 * epsilon * size;
  if (is_too_fine || !(count + static_cast<double>(times.size()) < limits::output_times)) {
    const std::string fault = is_too_fine
                                  ? "is finer than the rounding of its times"
                                  : "passes the limit of " + count_of(limits::output_times, "time");
    throw OptionError("at", fmt::format("the grid {} {}; take a longer step", quote(text), fault));
  }
  for (std::size_t k = 0; static_cast<double>(k) < count; ++k) {
    times.push_back(k == 0 ? first : as_written(first + static_cast<double>(k) * step, size));
  }
  times.push_back(last);
}

}  // namespace

Vector times_of(const std::string& text) {
  Vector times;
  for (const std::string& item : split(text, ',')) {
    const Vector numbers = mapped(split(item, ':'), time_of);
    if (numbers.size() == 3) {
      add_grid(item, numbers, times);
    } else if (numbers.size() == 1) {
      times.push_back(numbers[0]);
    } else {
      throw OptionError("at",
                        quote(item) + " is no grid; write it as FIRST:LAST:STEP, like 0:10:0.5");
    }
  }
  return times;
}

}  // namespace dagnet
