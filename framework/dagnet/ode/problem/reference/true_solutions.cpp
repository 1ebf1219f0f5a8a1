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
#include <dagnet/ode/problem/reference/true_solutions.hpp>

namespace dagnet {
namespace {

constexpr double fine_tolerance = 1e-14;
constexpr double coarse_tolerance = 3e-13;
constexpr std::size_t most_kept_bytes = 128U << 20U;

/// Runs in parallel, but a failure is that of the first member that fails, on any number of
/// threads. The first `alone` members are done before the others begin.
void for_each_member(std::size_t count, std::size_t alone,
                     const std::function<void(std::size_t)>& body) {
  for (std::size_t member = 0; member < alone; ++member) {
    body(member);
  }
  std::vector<std::exception_ptr> failures(count);
  std::atomic<std::size_t> first_failed = count;
  parallel_for(count - alone, [&](std::size_t i) {
    const std::size_t member = alone + i;
    try {
      if (member < first_failed) {
        body(member);
      }
    } catch (const Error&) {
      failures[member] = std::current_exception();
      first_failed = std::min(first_failed.load(), member);
    }
  });
  for (const std::exception_ptr& failure : failures) {
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
}

}  // namespace

TrueSolutions::TrueSolutions(const Problem& problem, Matrix members, double end,
                             const Backend& backend, Use use)
    : problem_(problem),
      members_(std::move(members)),
      end_(end),
      backend_(backend),
      use_(use),
      units_(0, problem.size()),
      last_states_(members_.rows, problem.size()),
      kernels_(problem, backend, use != Use::sizes),
      exact_(
          [this] {
            return problem_.program_of(
                problem_.exact(graph_->input(0), graph_->weights(0, members_.columns)));
          },
          backend),
      references_(members_.rows),
      coarse_ends_(members_.rows),
      breaks_(kernels_.flow.switches.breaks_vary() ? members_.rows : 1),
      uncertainties_(members_.rows) {
  for (std::size_t member = 0; member < members_.rows; ++member) {
    const Vector scale =
        use == Use::sizes ? Vector(problem.size(), 1) : problem.scale(members_.row(member));
    units_.append_row(mapped(scale, [](double size) { return 1 / size; }));
  }
  follow_from(problem.interval.low);
  if (use != Use::sizes) {
    gather_warnings();
  }
  if (!is_kept_) {
    references_[0]->forget();
  }
}

TrueSolutions TrueSolutions::only(std::size_t member) const {
  Matrix one(0, members_.columns);
  one.append_row(members_.row(member));
  return {problem_, std::move(one), end_, backend_};
}

double TrueSolutions::error_of(std::size_t member, double t, std::span<const double> state) const {
  if (const std::optional<Reference>& own = references_[member]; own && own->bytes() > 0) {
    return own->error_of(t, state, units(member));
  }
  thread_local Vector wanted;
  wanted.resize(state.size());
  sample(member, std::array{t}, wanted);
  return largest_error(state, wanted, units(member));
}

double TrueSolutions::size_of(std::size_t member) const {
  const Vector first = problem_.initial(members_.row(member));
  Vector sizes;
  for (std::size_t c = 0; c < first.size(); ++c) {
    append(sizes,
           std::array{first[c] * units_(member, c), last_states_(member, c) * units_(member, c)});
  }
  return largest(sizes);
}

void TrueSolutions::go_on(double end) {
  follow_from(std::exchange(end_, end));
}

void TrueSolutions::follow_from(double begin) {
  parallel_for(breaks_.size(), [&](std::size_t member) {
    const Range within{std::min(begin, end_), end_};
    breaks_[member] = system() != nullptr ? system()->breaks(members_.row(member), within)
                                          : problem_.switches.breaks(members_.row(member), within);
  });
  // The first member shows whether all can be kept. A problem that fails mostly fails for it too.
  const std::size_t alone = begin == problem_.interval.low ? 1 : 0;
  for_each_member(members_.rows, alone, [&](std::size_t member) {
    double& uncertainty = uncertainties_[member];
    std::optional<Reference>& fine = references_[member];
    if (!problem_.has_exact()) {
      fine = reference(member, end_, use_ == Use::sizes ? 1e-8 : fine_tolerance,
                       fine ? std::optional(fine->last()) : std::nullopt);
    }
    if (fine && use_ != Use::sizes) {
      // The coarser run takes other pieces, so the difference shows rounding as well as truncation.
      const Reference coarse = reference(member, end_, coarse_tolerance, coarse_ends_[member]);
      coarse_ends_[member] = coarse.last();
      uncertainty = std::max(2 * fine->distance_to(coarse, units(member)), uncertainty);
    }
    sample(member, std::array{end_}, last_states_.row(member));
    if (member < alone) {
      is_kept_ = use_ != Use::member_by_member || !fine ||
                 fine->bytes() * members_.rows <= most_kept_bytes;
    } else if (!is_kept_) {
      fine->forget();
    }
    const double size = size_of(member);
    if (!std::isfinite(size)) {
      throw Error(fmt::format(
          "the exact solution of {}{} is not finite at t = {}. End the interval earlier",
          quote(problem_.name), problem_.describe_member(members_.row(member)),
          problem_.axis.text(end_)));
    }
    uncertainty = std::max(uncertainty, epsilon * (size > 0 ? size : 1));
  });
}

Reference TrueSolutions::reference(std::size_t member, double until, double tolerance,
                                   const std::optional<Reference::Beginning>& from) const {
  return {problem_,
          kernels_,
          members_.row(member),
          breaks(member).for_tolerance(tolerance),
          until,
          tolerance,
          problem_.has_scale() && use_ != Use::sizes ? units(member) : std::span<const double>(),
          from};
}

void TrueSolutions::gather_warnings() {
  Diagnosis dip;
  const auto note = [&](const Reference& own) {
    dip = dip ? dip : own.dip();
    stiffness_ = stiffness_ ? stiffness_ : own.stiffness();
    is_very_stiff_ = is_very_stiff_ || own.is_very_stiff();
  };
  const Diagnosis failure = failure_in([&] {
    for (const std::optional<Reference>& own : references_) {
      if (own) {
        note(*own);
      }
    }
    if (problem_.has_exact()) {
      note(reference(0, std::min(end_, problem_.interval.high), coarse_tolerance));
    }
    return Diagnosis();
  });
  constexpr int looks = 100;
  Vector times = landmarks(0);  // A stiff solution may peak in a moment.
  for (int look = 0; look <= looks; ++look) {
    times.push_back(std::lerp(problem_.interval.low, end_, look / double{looks}));
  }
  for (const double t : times) {
    const Vector state = at(0, t);
    sizes_.see(state);
    for (std::size_t c = 0; c < state.size(); ++c) {
      peak_ = std::max(peak_, std::abs(state[c]) * units_(0, c));
    }
  }
  for (const Diagnosis& found :
       {failure, missed_breaks(problem_, breaks(0)), sizes_.mismatch(), dip}) {
    if (found) {
      warnings_.push_back(*found);
    }
  }
  if (!problem_.has_exact() && largest(uncertainties_) > 1e-6 * (1 + size_of(0))) {
    warnings_.push_back(fmt::format(
        "the problem {} is so sensitive ({}) that its reference solution may be "
        "off by {:.1g}. No digits beyond that are counted; shorten the interval",
        quote(problem_.name), stiffness_ ? "sudden jumps?" : "chaotic?", largest(uncertainties_)));
  }
}

Diagnosis TrueSolutions::below(double error) const {
  return sizes_.below(mapped(units(0), [&](double unit) { return error / unit; }), members_.row(0));
}

Vector TrueSolutions::jumps(std::size_t member) const {
  const std::optional<Reference>& own = references_[member];
  Vector times = chained(breaks(member).jumps, own ? own->jumps_met() : Vector());
  std::ranges::sort(times);
  return times;
}

std::vector<std::string> TrueSolutions::warnings(bool for_explicit) const {
  return for_explicit && stiffness_ ? chained(std::vector{*stiffness_}, warnings_) : warnings_;
}

void TrueSolutions::require_explicit_chance() const {
  if (is_very_stiff_) {
    throw Error(stiffness_.value());
  }
}

void TrueSolutions::sample(std::size_t member, std::span<const double> times,
                           std::span<double> states) const {
  if (const std::optional<Reference>& own = references_[member]) {
    if (own->bytes() > 0) {
      own->sample(times, states);
    } else if (times.size() == 1 && (times[0] == end_ || times[0] == problem_.interval.low)) {
      const Vector first = problem_.initial(members_.row(member));
      std::ranges::copy(times[0] == end_ ? last_states_.row(member) : std::span(first),
                        states.begin());
    } else {
      reference(member, end_, fine_tolerance).sample(times, states);
    }
    return;
  }
  const std::size_t size = problem_.size();
  const std::size_t groups = groups_for(times.size());
  thread_local AlignedDoubles cells;
  cells.resize(std::max(cells.size(), groups * lanes * (1 + size)));
  std::fill(std::ranges::copy(times, cells.data()).out, cells.data() + groups * lanes, times[0]);
  const Strip out{cells.data() + groups * lanes, size * lanes};
  const auto runner = exact_.runner(members_.row(member));
  runner->serve(times.size());
  runner->run({cells.data(), lanes}, out, groups);
  for (std::size_t c = 0; c < size; ++c) {
    const Strip component{out.data + c * lanes, out.stride};
    for (std::size_t i = 0; i < times.size(); ++i) {
      states[i * size + c] = component[i];
    }
  }
}

Table TrueSolutions::slopes_at(const Table& points) const {
  Table slopes(points.samples(), problem_.size());
  kernels_.rhs.runner()->run(points.from(0), slopes.from(0), points.groups());
  return slopes;
}

Vector TrueSolutions::at(std::size_t member, double t) const {
  Vector state(problem_.size());
  sample(member, std::array{t}, state);
  return state;
}

Diagnosis diagnose(const Problem& problem, std::span<const double> member, bool for_explicit,
                   const Backend& backend) {
  return failure_in([&] {
    const Reference own(problem, ProblemKernels(problem, backend), member,
                        problem.switches.breaks(member, problem.interval).times,
                        problem.interval.high, coarse_tolerance);
    return for_explicit ? own.stiffness() : std::nullopt;
  });
}

}  // namespace dagnet
