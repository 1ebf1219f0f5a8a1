#include <cmath>

#include <fmt/format.h>

#include <dagnet/api/members/findings.hpp>
#include <dagnet/base/options.hpp>

namespace dagnet::api {
namespace {

double last_time(const Problem& problem) {
  return problem.interval_varies() ? infinity : problem.axis.outer(problem.interval.high);
}

/// A run that is tuned for some times solves for those by default, and for no others.
Vector times_for(const Solving& solving, const Vector& given) {
  const Vector& tuned = solving.outputs.times;
  for (const double t : solving.outputs.is_whole() ? Vector() : given) {
    if (std::ranges::none_of(
            tuned, [&](double own) { return std::abs(own - t) <= 1e-13 * std::abs(t); }) &&
        !(tuned.empty() && t == last_time(solving.problem))) {
      throw OptionError(
          "at",
          fmt::format("the run was not tuned for t = {}. Tune it for that time too, or give {}", t,
                      option("rtol")));
    }
  }
  return !given.empty() ? given : (tuned.empty() ? Vector{last_time(solving.problem)} : tuned);
}

/// A time that misses an end only by its printed digits is that end.
Vector inner_times(const Problem& problem, const Vector& times) {
  const auto [begin, end] = problem.interval;
  return mapped(times, [&problem, begin = begin, end = end](double t) {
    const double inner = problem.axis.inner(t);
    if (problem.interval_varies() && !std::isnan(t)) {
      return t == infinity ? t : inner;
    }
    if (!std::isfinite(t) ||
        std::abs(inner - std::clamp(inner, begin, end)) > 1e-13 * std::abs(t)) {
      throw OptionError(
          "at",
          fmt::format("{} is outside the problem's interval, from {} to {}; give times within it",
                      t, problem.axis.text(begin, 16), problem.axis.text(end, 16)));
    }
    return std::clamp(inner, begin, end);
  });
}

MemberDetails details_of(const Solver& solver, const std::vector<Solved>& outcomes) {
  const Problem& problem = solver.problem();
  const std::size_t width = 2 + problem.size();
  MemberDetails details{
      Matrix(0, solver.options().keeps_summaries ? problem.text().summaries.size() : 0),
      Matrix(0, 1 + width), Matrix(0, 1 + solver.width())};
  const Vector none(details.last_rows.columns, std::nan(""));
  for (const Solved& one : outcomes) {
    for (std::size_t first = 0; first < one.firings.size(); first += width) {
      details.firings.append_row(chained(Vector{static_cast<double>(details.last_rows.rows)},
                                         std::span(one.firings).subspan(first, width)));
    }
    details.summaries.append_row(one.summaries);
    details.last_rows.append_row(one.last_row.empty() ? none : one.last_row);
  }
  return details;
}

}  // namespace

CompiledSolver::CompiledSolver(std::shared_ptr<const Solving> solving, const Vector& times,
                               const Backend& backend)
    : solving_(std::move(solving)),
      times_(solving_->options.is_steady ? Vector{infinity} : times_for(*solving_, times)),
      solver_(solving_->problem, solving_->method, solving_->options,
              solving_->options.is_steady ? times_ : inner_times(solving_->problem, times_),
              backend) {
  if (solving_->options.is_steady && !times.empty() && times != times_) {
    throw OptionError("steady", "a steady state has no times; remove " + option("at"));
  }
}

MemberTally CompiledSolver::solve(const Context& context, std::span<const double> members,
                                  const Solutions& solutions, bool checks) const {
  const std::size_t count = solutions.status.size();
  const std::size_t parameters = solving_->problem.parameters.size();
  const std::size_t cells = times_.size() * solver_.width();
  if (members.size() != count * parameters || solutions.rows.size() != count * cells) {
    throw InputError("the members, the times and the arrays for their results do not fit together");
  }
  constexpr std::size_t values_of_block = 1U << 17U;  // They are checked while still in the cache.
  const std::size_t size = block_size(std::max(values_of_block, lanes * cells));
  std::vector<Findings> each((count + size - 1) / size);
  std::vector<Solved> outcomes(has_details() ? count : 0);
  std::mutex mutex;
  std::size_t done = 0;
  parallel_for(each.size(), [&](std::size_t k) {
    const std::size_t own = std::min(size, count - k * size);
    std::vector<Solved> solved;
    each[k] = solve_block(*this, k * size, members.subspan(k * size * parameters),
                          {solutions.rows.subspan(k * size * cells, own * cells),
                           solutions.status.subspan(k * size, own)},
                          checks && solving_->checks, outcomes.empty() ? nullptr : &solved);
    if (!outcomes.empty()) {
      std::ranges::move(solved, &outcomes[k * size]);
    }
    if (context.on_status) {
      const std::scoped_lock lock(mutex);
      done += own;
      context.on_status(
          {"solving", static_cast<double>(done) / static_cast<double>(count), infinity});
    }
  });
  Findings found;
  std::ranges::for_each(each, [&](const Findings& one) { found.add(one); });
  Report report(*this, true);
  report.add(found, members, count);
  MemberTally tally = std::move(report).finish(context);
  if (has_details()) {
    tally.details = details_of(solver_, outcomes);
  }
  return tally;
}

std::optional<SelfCheck> CompiledSolver::check(const Context& context) const {
  if (!solving_->checks) {
    return std::nullopt;
  }
  SelfCheck found = check_members(solver_, trial_members(solving_->problem), false);
  tell_of(context, found);
  return found;
}

std::size_t CompiledSolver::block_size(std::size_t values) const {
  constexpr std::size_t most_members = 256;
  const Problem& problem = solving_->problem;
  if (solving_->options.device) {
    // A GPU needs tens of thousands of members at once. Beside its rows, each has a record of about
    // so many values for each variable, and a log of its events.
    constexpr std::size_t members_of_launch = 32'768;
    constexpr std::size_t values_of_launch = 1U << 22U;
    constexpr std::size_t record = 16;
    const std::size_t log = solving_->options.keeps_firings
                                ? MemberLoop::log_entries * problem.text().events.size()
                                : 0;
    const std::size_t own = times_.size() * solver_.width() + (record + log) * (problem.size() + 1);
    return std::clamp<std::size_t>(values_of_launch / own, 1, members_of_launch);
  }
  const std::size_t fitting = values / (times_.size() * solver_.width());
  const std::size_t size =
      problem.is_field() || fitting < lanes ? fitting : fitting / lanes * lanes;
  // A large state fills much memory while it is solved.
  return std::clamp<std::size_t>(
      size, 1,
      std::clamp<std::size_t>(16'384 / problem.size(), problem.is_field() ? 1 : lanes,
                              most_members));
}

}  // namespace dagnet::api
