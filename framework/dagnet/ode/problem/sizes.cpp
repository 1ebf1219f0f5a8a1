#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/options.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/problem/sizes.hpp>

namespace dagnet {

void Sizes::see(std::span<const double> state) {
  for (std::size_t i = 0; i < largest_.size(); ++i) {
    const std::size_t length = problem_.text().lengths[i];
    largest_[i] = std::max(largest_[i], largest(state.first(length)));
    state = state.subspan(length);
  }
}

Diagnosis Sizes::mismatch() const {
  constexpr double most_ratio = 1000;
  const auto large = std::ranges::max_element(largest_);
  const auto small = std::ranges::min_element(
      largest_, {}, [](double size) { return size > 0 ? size : infinity; });
  if (problem_.has_scale() || !(*large > most_ratio * *small)) {
    return std::nullopt;
  }
  const auto name_of = [&](auto size) {
    return quote(problem_.text().state[static_cast<std::size_t>(size - largest_.begin())]);
  };
  return fmt::format(
      "in the problem {}, {} reaches {:.2g} and {} only {:.2g}, so one absolute error means very "
      "different things for them. Add 'scale: auto' to the problem, to measure each against its "
      "own size",
      quote(problem_.name), name_of(large), *large, name_of(small), *small);
}

Diagnosis Sizes::below(std::span<const double> allowed, std::span<const double> member) const {
  constexpr double rounding = 1e-13;  // What is this much smaller than the others may be only that.
  for (std::size_t i = 0; i < largest_.size(); ++i) {
    const double least = largest(allowed.first(problem_.text().lengths[i]));
    allowed = allowed.subspan(problem_.text().lengths[i]);
    if (largest_[i] < least && largest_[i] > rounding * largest(largest_)) {
      return fmt::format(
          "in the problem {}{}, {} reaches only {:.2g}, and an error of {:.2g} is allowed, so it "
          "may have no correct digit. Give the problem a 'scale', such as 'scale: auto', or solve "
          "it with a smaller {}",
          quote(problem_.name), problem_.describe_member(member), quote(problem_.text().state[i]),
          largest_[i], least, option("atol"));
    }
  }
  return std::nullopt;
}

Vector automatic_scale(const Problem& problem) {
  constexpr int stretches = 16;  // Only one is kept at a time.
  constexpr int looks = 64;
  Sizes sizes(problem);
  Matrix middle(0, problem.parameters.size());
  middle.append_row(problem.middle_member());
  sizes.see(problem.initial(middle.row(0)));
  const auto time_at = [&](int look) {
    return std::lerp(problem.interval.low, problem.interval.high, look / double{stretches * looks});
  };
  // Whoever integrates as far as a failure is told of it.
  failure_in([&] {
    TrueSolutions truth(problem, middle, time_at(looks), {}, TrueSolutions::Use::sizes);
    for (int look = 1; look <= stretches * looks; ++look) {
      if (time_at(look) > truth.end()) {
        truth.go_on(time_at(look + looks - 1));
      }
      // A stiff solution may peak in a moment, far from any of the even times.
      for (const double t :
           chained(look % looks == 1 ? truth.landmarks(0) : Vector(), std::array{time_at(look)})) {
        sizes.see(truth.at(0, t));
      }
    }
    return Diagnosis();
  });
  return mapped(sizes.of_variables(), [](double size) {
    return size > 1e-300 && size < 1e300 ? parse_number(fmt::format("{:.3g}", size)).value() : 1;
  });
}

}  // namespace dagnet
