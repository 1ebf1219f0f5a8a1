#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/truth.hpp>

namespace dagnet {
namespace {

constexpr double fine_tolerance = 1e-14;
constexpr double coarse_tolerance = 3e-13;

/// Runs in parallel, but a failure is that of the first member that fails, on any number of
/// threads.
void for_each_member(std::size_t count, const std::function<void(std::size_t)>& body) {
  body(0);
  std::vector<std::exception_ptr> failures(count);
  std::atomic<std::size_t> first_failed = count;
  parallel_for(count - 1, [&](std::size_t i) {
    try {
      if (i + 1 < first_failed) {
        body(i + 1);
      }
    } catch (const Error&) {
      failures[i + 1] = std::current_exception();
      first_failed = std::min(first_failed.load(), i + 1);
    }
  });
  for (const std::exception_ptr& failure : failures) {
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
}

}  // namespace

Truth::Truth(const Problem& problem, Matrix members, double end, const Backend& backend)
    : problem_(problem),
      members_(std::move(members)),
      end_(end),
      rhs_([this] { return program(false); }, backend),
      exact_([this] { return program(true); }, backend),
      references_(members_.rows),
      uncertainties_(members_.rows) {
  const auto integrate = [&](std::size_t member, double until, double tolerance) {
    return Reference(problem, *rhs_.runner(), members_.row(member), until, tolerance);
  };
  for_each_member(members_.rows, [&](std::size_t member) {
    if (!problem.has_exact()) {
      // The coarser run takes other pieces, so the difference shows rounding as well as truncation.
      uncertainties_[member] = 2 * references_[member]
                                       .emplace(integrate(member, end, fine_tolerance))
                                       .distance_to(integrate(member, end, coarse_tolerance));
    }
    const double size =
        std::max(largest(at(member, problem.interval.low)), largest(at(member, end)));
    if (!std::isfinite(size)) {
      throw Error(fmt::format(
          "the exact solution of {}{} is not finite at t = {:g}. End the interval earlier",
          quote(problem.name), problem.describe_member(members_.row(member)), end));
    }
    uncertainties_[member] = std::max(uncertainties_[member], epsilon * (size > 0 ? size : 1));
  });
  try {
    if (problem.has_exact()
            ? integrate(0, std::min(end, problem.interval.high), coarse_tolerance).is_stiff()
            : std::ranges::any_of(references_,
                                  [](const auto& reference) { return reference->is_stiff(); })) {
      warnings_.push_back(
          fmt::format("the problem {} is stiff: stability, not accuracy, limits the steps of an "
                      "explicit method. An implicit solver will serve it better",
                      quote(problem.name)));
    }
  } catch (const Interrupted&) {
    throw;
  } catch (const Error& error) {
    warnings_.emplace_back(error.what());
  }
  if (!problem.has_exact() && largest(uncertainties_) > 1e-6 * (1 + largest(at(0, end)))) {
    warnings_.push_back(
        fmt::format("the problem {} is so sensitive (chaotic?) that its reference solution may be "
                    "off by {:.1g}. No digits beyond that are counted; shorten the interval",
                    quote(problem.name), largest(uncertainties_)));
  }
}

Program Truth::program(bool exact) const {
  if (exact) {
    return {.outputs = problem_.exact(graph_->input(0), graph_->weights(0, members_.columns))};
  }
  return {.outputs = problem_.rhs(problem_.point_in(*graph_))};
}

void Truth::sample(std::size_t member, std::span<const double> times,
                   std::span<double> states) const {
  if (const std::optional<Reference>& reference = references_[member]) {
    reference->sample(times, states);
    return;
  }
  const std::size_t size = problem_.size();
  const std::size_t groups = groups_for(times.size());
  thread_local AlignedDoubles cells;
  cells.resize(std::max(cells.size(), groups * lanes * (1 + size)));
  std::fill(std::ranges::copy(times, cells.data()).out, cells.data() + groups * lanes, times[0]);
  const Strip out{cells.data() + groups * lanes, size * lanes};
  exact_.runner(members_.row(member))->run({cells.data(), lanes}, out, groups);
  for (std::size_t c = 0; c < size; ++c) {
    const Strip component{out.data + c * lanes, out.stride};
    for (std::size_t i = 0; i < times.size(); ++i) {
      states[i * size + c] = component[i];
    }
  }
}

Table Truth::slopes_at(const Table& points) const {
  Table slopes(points.samples(), problem_.size());
  rhs_.runner()->run(points.from(0), slopes.from(0), points.groups());
  return slopes;
}

Vector Truth::at(std::size_t member, double t) const {
  Vector state(problem_.size());
  sample(member, std::array{t}, state);
  return state;
}

}  // namespace dagnet
