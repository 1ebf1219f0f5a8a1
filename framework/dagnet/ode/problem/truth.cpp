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

#include <dagnet/base/lists.hpp>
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

Diagnosis trouble_in(const std::function<Reference()>& integrate) {
  try {
    return integrate().stiffness();
  } catch (const Interrupted&) {
    throw;
  } catch (const Error& error) {
    return error.what();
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
      coarse_ends_(members_.rows),
      breaks_(problem.switches.breaks_vary() ? members_.rows : 1),
      uncertainties_(members_.rows) {
  follow_from(problem.interval.low);
  gather_warnings();
}

void Truth::go_on(double end) {
  follow_from(std::exchange(end_, end));
}

void Truth::follow_from(double begin) {
  parallel_for(breaks_.size(), [&](std::size_t member) {
    breaks_[member] = problem_.switches.breaks(members_.row(member), {std::min(begin, end_), end_});
  });
  for_each_member(members_.rows, [&](std::size_t member) {
    double& uncertainty = uncertainties_[member];
    if (std::optional<Reference>& fine = references_[member]; !problem_.has_exact()) {
      fine = reference(member, end_, fine_tolerance,
                       fine ? std::optional(fine->last()) : std::nullopt);
      // The coarser run takes other pieces, so the difference shows rounding as well as truncation.
      const Reference coarse = reference(member, end_, coarse_tolerance, coarse_ends_[member]);
      coarse_ends_[member] = coarse.last();
      uncertainty = std::max(2 * fine->distance_to(coarse), uncertainty);
    }
    const double size = std::max(largest(at(member, begin)), largest(at(member, end_)));
    if (!std::isfinite(size)) {
      throw Error(fmt::format(
          "the exact solution of {}{} is not finite at t = {}. End the interval earlier",
          quote(problem_.name), problem_.describe_member(members_.row(member)),
          problem_.axis.text(end_)));
    }
    uncertainty = std::max(uncertainty, epsilon * (size > 0 ? size : 1));
  });
}

Reference Truth::reference(std::size_t member, double until, double tolerance,
                           const std::optional<Reference::Beginning>& from) const {
  return {problem_, *rhs_.runner(), members_.row(member), breaks(member).times, until, tolerance,
          from};
}

void Truth::gather_warnings() {
  const auto stiff = std::ranges::find_if(
      references_, [](const auto& reference) { return reference && reference->stiffness(); });
  Diagnosis trouble = stiff != references_.end() ? stiff->value().stiffness() : std::nullopt;
  if (problem_.has_exact()) {
    trouble = trouble_in(
        [&] { return reference(0, std::min(end_, problem_.interval.high), coarse_tolerance); });
  }
  for (const Diagnosis& found : {trouble, missed_breaks(problem_, breaks(0))}) {
    if (found) {
      warnings_.push_back(*found);
    }
  }
  if (!problem_.has_exact() && largest(uncertainties_) > 1e-6 * (1 + largest(at(0, end_)))) {
    warnings_.push_back(
        fmt::format("the problem {} is so sensitive (chaotic?) that its reference solution may be "
                    "off by {:.1g}. No digits beyond that are counted; shorten the interval",
                    quote(problem_.name), largest(uncertainties_)));
  }
}

Vector Truth::jumps(std::size_t member) const {
  const std::optional<Reference>& own = references_[member];
  Vector times = chained(breaks(member).jumps, own ? own->jumps_met() : Vector());
  std::ranges::sort(times);
  return times;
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

Diagnosis diagnose(const Problem& problem, std::span<const double> member, const Backend& backend) {
  Graph graph;
  const SharedKernel rhs([&] { return Program{.outputs = problem.rhs(problem.point_in(graph))}; },
                         backend);
  return trouble_in([&] {
    return Reference(problem, *rhs.runner(), member,
                     problem.switches.breaks(member, problem.interval).times, problem.interval.high,
                     coarse_tolerance);
  });
}

Diagnosis missed_breaks(const Problem& problem, const Breaks& breaks) {
  if (breaks.is_complete) {
    return std::nullopt;
  }
  return fmt::format(
      "the problem {} switches more than {} times. Steps do not end there, and may pass "
      "over a short pulse; set 'max_step', or shorten the interval",
      quote(problem.name), with_commas(most_breaks));
}

}  // namespace dagnet
