#include <bit>
#include <cmath>
#include <iterator>
#include <sstream>

#include <fmt/format.h>

#include <dagnet/api/members/findings.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet::api {

void Findings::add(const Findings& other) {
  failed += other.failed;
  stopped += other.stopped;
  outside += other.outside;
  stiff += other.stiff;
  unheld += other.unheld;
  left_device += other.left_device;
  to_check.add(other.to_check);
  undefined_output = undefined_output > 0 ? undefined_output : other.undefined_output;
  undefined_summary = undefined_summary > 0 ? undefined_summary : other.undefined_summary;
  append(to_diagnose, other.to_diagnose);
  to_diagnose.resize(std::min(to_diagnose.size(), most_diagnosed));
}

std::string Findings::encoded() const {
  std::string text = fmt::format("{} {} {} {} {} {} {} {}", failed, stopped, outside, stiff, unheld,
                                 left_device, undefined_output, undefined_summary);
  for (const auto [score, number] : to_check.picks) {
    text += fmt::format(" {} {}", std::bit_cast<std::uint64_t>(score), number);
  }
  return fmt::format("{} {}", text, fmt::join(to_diagnose, " "));
}

Findings Findings::decoded(const std::string& text) {
  Findings found;
  std::istringstream words(text);
  words >> found.failed >> found.stopped >> found.outside >> found.stiff >> found.unheld >>
      found.left_device >> found.undefined_output >> found.undefined_summary;
  for (auto& [score, number] : found.to_check.picks) {
    std::uint64_t bits = 0;
    words >> bits >> number;
    score = std::bit_cast<double>(bits);
  }
  found.to_diagnose.assign(std::istream_iterator<std::size_t>(words), {});
  return found;
}

Findings solve_block(const CompiledSolver& compiled, std::size_t first,
                     std::span<const double> members, const Solutions& solutions, bool checks,
                     std::vector<Solved>* outcomes) {
  const Problem& problem = compiled.solving().problem;
  Findings found;
  std::vector<Solved> own;
  const std::vector<Solved>& solved = outcomes != nullptr ? *outcomes : own;
  const Detours detours =
      compiled.solver().solve(members, solutions, outcomes != nullptr || !checks ? outcomes : &own);
  found.stiff = detours.stiff;
  found.unheld = detours.unheld;
  found.left_device = detours.left_device;
  if (checks) {
    found.to_check.see(compiled.solver(), first, members, solutions, solved);
  }
  const std::size_t parameters = problem.parameters.size();
  for (std::size_t i = 0; i < solutions.status.size(); ++i) {
    const auto is_within = [&](double x, const Parameter& p) {
      const bool has_ends = !p.distribution || p.distribution->has_ends();
      return !(x < p.range.low || x > p.range.high) || p.range.low == p.range.high ||
             !(has_ends || compiled.solving().is_tuned);
    };
    const auto member = members.subspan(i * parameters, parameters);
    found.outside += std::ranges::equal(member, problem.parameters, is_within) ? 0U : 1U;
    const MemberStatus status = solutions.status[i];
    found.failed += has_failed(status) ? 1U : 0U;
    found.stopped += status == MemberStatus::stopped ? 1U : 0U;
    if (has_failed(status) && status != MemberStatus::missing) {
      found.to_diagnose.push_back(first + i);
    }
    for (std::size_t k = 0; !solved.empty() && k < solved[i].summaries.size(); ++k) {
      if (std::isnan(solved[i].summaries[k]) && !has_failed(status) &&
          problem.text().summaries[k].kind != SummaryKind::first) {
        found.undefined_summary = k + 1;
      }
    }
  }
  const std::size_t width = compiled.solver().width();
  for (std::size_t k = problem.outputs.size(); k-- > 0;) {
    for (std::size_t row = 0; row < solutions.rows.size(); row += width) {
      if (!std::isfinite(solutions.rows[row + problem.size() + k]) &&
          !std::isnan(solutions.rows[row])) {
        found.undefined_output = k + 1;
      }
    }
  }
  return found;
}

void Report::add(const Findings& later, std::span<const double> members, std::size_t count) {
  const std::size_t known = found_.to_diagnose.size();
  const std::size_t parameters = compiled_.solving().problem.parameters.size();
  found_.add(later);
  for (const std::size_t number : std::span(found_.to_diagnose).subspan(known)) {
    const auto member = members.subspan((number - tally_.members) * parameters, parameters);
    if (const Diagnosis cause = diagnoses_ ? compiled_.solver().diagnose(member) : Diagnosis()) {
      tally_.causes.emplace_back(number, *cause);
    }
  }
  NumberedMembers picked;
  for (const std::size_t number : found_.to_check.numbers()) {
    if (number < tally_.members) {
      picked.insert(picked_.extract(number));
    } else {
      const auto member = members.subspan((number - tally_.members) * parameters, parameters);
      picked.emplace(number, Vector(member.begin(), member.end()));
    }
  }
  picked_ = std::move(picked);
  tally_.members += count;
}

MemberTally Report::finish(const Context& context) && {
  const Solving& solving = compiled_.solving();
  if (const Diagnosis& warning = compiled_.solver().warning()) {
    context.log(LogLevel::warning, *warning);
  }
  if (found_.outside > 0) {
    context.log(LogLevel::warning,
                fmt::format("{} of {} {} outside the {}", with_commas(found_.outside),
                            count_of(members(), "member"), found_.outside == 1 ? "is" : "are",
                            solving.is_tuned ? "tuned ranges, where the digits were not tested"
                                             : "ranges of the problem's parameters"));
  }
  if (found_.undefined_output > 0) {
    context.log(LogLevel::warning,
                undefined_output(solving.problem.outputs[found_.undefined_output - 1]));
  }
  if (found_.undefined_summary > 0) {
    context.log(
        LogLevel::warning,
        fmt::format("the summary {} has no value for some members: its formula is not "
                    "defined on their way, or they stop before its time",
                    quote(solving.problem.text().summaries[found_.undefined_summary - 1].name)));
  }
  if (found_.unheld > 0) {
    context.log(LogLevel::info,
                fmt::format("{} of {} took a safe method, as the tuned steps could not hold {}",
                            with_commas(found_.unheld), count_of(members(), "member"),
                            found_.unheld == 1 ? "it" : "them"));
  }
  if (found_.left_device > 0) {
    context.log(LogLevel::warning,
                fmt::format("the processor solved {} of {}, as the device has no BDF, exchanges no "
                            "rows in a linear solve, and does not look for jumps to cross",
                            with_commas(found_.left_device), count_of(members(), "member")));
  }
  if (diagnoses_ && !picked_.empty()) {
    tell_of(context,
            tally_.check.emplace(check_members(compiled_.solver(), picked_, members() > 1)));
  }
  return {!diagnoses_,
          members(),
          found_.failed,
          found_.stopped,
          found_.outside,
          found_.stiff,
          found_.unheld,
          std::move(tally_.causes),
          std::move(tally_.check)};
}

}  // namespace dagnet::api
