#include <bit>
#include <iterator>
#include <sstream>

#include <fmt/format.h>

#include <dagnet/api/members.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_header.hpp>
#include <dagnet/data/csv_stream.hpp>
#include <dagnet/spec/problem/members_table.hpp>
#include <dagnet/train/search/ranks.hpp>

namespace dagnet::api {
namespace {

/// A time that misses an end only by its printed digits is that end.
Vector inner_times(const Problem& problem, const Vector& times) {
  const auto [begin, end] = problem.interval;
  return mapped(times, [&problem, begin = begin, end = end](double t) {
    const double inner = problem.axis.inner(t);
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

/// A column that is named like something of the problem, and is not read, may be meant to be.
void warn_of_unused_columns(const Context& context, const CsvFile& table, const Problem& problem,
                            const std::vector<std::size_t>& used) {
  const std::vector<std::string>& columns = table.layout().names;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    if (std::ranges::count(used, j) == 0) {
      if (const Diagnosis found = unused_column(problem, columns[j])) {
        context.log(LogLevel::warning, *found);
      }
    }
  }
}

std::vector<std::size_t> parameter_columns(const CsvFile& table, const std::string& path,
                                           const Solving& solving,
                                           const std::vector<std::string>& names) {
  if (!solving.problem.is_family()) {
    throw OptionError(
        "members",
        fmt::format("no parameter of {} varies. Name those of the table with {}, or give "
                    "them a range, like {{uniform: [0, 1]}}",
                    quote(solving.problem.name), option("vary")));
  }
  return mapped(names, [&](const std::string& name) {
    const std::optional<std::size_t> place = table.find(name);
    if (!place) {
      throw InputError(fmt::format("{} has no column {}, and needs one for each of {}. {}",
                                   one_line(path), quote(name), join(solving.member_columns, ", "),
                                   table.column_advice()));
    }
    return *place;
  });
}

/// What is worth telling of some members.
struct Findings {
  static constexpr std::size_t most_diagnosed = 3;

  std::size_t failed = 0;
  std::size_t outside = 0;
  std::size_t stiff = 0;
  std::size_t unheld = 0;
  std::size_t undefined_output = 0;      ///< 0, or 1 more than the place of one.
  std::vector<std::size_t> to_diagnose;  ///< The numbers of the first that failed.
  MemberPicks to_check;

  /// Of later members.
  void add(const Findings& other) {
    failed += other.failed;
    outside += other.outside;
    stiff += other.stiff;
    unheld += other.unheld;
    to_check.add(other.to_check);
    undefined_output = undefined_output > 0 ? undefined_output : other.undefined_output;
    append(to_diagnose, other.to_diagnose);
    to_diagnose.resize(std::min(to_diagnose.size(), most_diagnosed));
  }

  std::string encoded() const {
    std::string text =
        fmt::format("{} {} {} {} {}", failed, outside, stiff, unheld, undefined_output);
    for (const auto [score, number] : to_check.picks) {
      text += fmt::format(" {} {}", std::bit_cast<std::uint64_t>(score), number);
    }
    return fmt::format("{} {}", text, fmt::join(to_diagnose, " "));
  }

  static Findings decoded(const std::string& text) {
    Findings found;
    std::istringstream words(text);
    words >> found.failed >> found.outside >> found.stiff >> found.unheld >> found.undefined_output;
    for (auto& [score, number] : found.to_check.picks) {
      std::uint64_t bits = 0;
      words >> bits >> number;
      score = std::bit_cast<double>(bits);
    }
    found.to_diagnose.assign(std::istream_iterator<std::size_t>(words), {});
    return found;
  }
};

/// Solves the members from the number `first` on.
Findings solve_block(const CompiledSolver& compiled, std::size_t first,
                     std::span<const double> members, const Solutions& solutions, bool checks) {
  const Problem& problem = compiled.solving().problem;
  Findings found;
  std::vector<Solved> outcomes;
  const Detours detours = compiled.solver().solve(members, solutions, checks ? &outcomes : nullptr);
  found.stiff = detours.stiff;
  found.unheld = detours.unheld;
  found.to_check.see(compiled.solver(), first, members, solutions, outcomes);
  const std::size_t parameters = problem.parameters.size();
  for (std::size_t i = 0; i < solutions.status.size(); ++i) {
    const auto is_within = [](double x, const Parameter& p) {
      return !(x < p.range.low || x > p.range.high) || p.range.low == p.range.high;
    };
    const auto member = members.subspan(i * parameters, parameters);
    found.outside += std::ranges::equal(member, problem.parameters, is_within) ? 0U : 1U;
    found.failed += solutions.status[i] == MemberStatus::ok ? 0U : 1U;
    if (solutions.status[i] > MemberStatus::missing) {
      found.to_diagnose.push_back(first + i);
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

/// Gathers the findings of members in their order, and finds the causes of the first failures.
class Report {
 public:
  Report(const CompiledSolver& compiled, bool diagnoses)
      : compiled_(compiled), diagnoses_(diagnoses) {}

  std::size_t members() const { return tally_.members; }

  void add(const Findings& later, std::span<const double> members, std::size_t count) {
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

  MemberTally finish(const Context& context) && {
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
    if (found_.unheld > 0) {
      context.log(LogLevel::info,
                  fmt::format("{} of {} took a safe method, as the tuned steps could not hold {}",
                              with_commas(found_.unheld), count_of(members(), "member"),
                              found_.unheld == 1 ? "it" : "them"));
    }
    if (diagnoses_ && !picked_.empty()) {
      tell_of(context,
              tally_.check.emplace(check_members(compiled_.solver(), picked_, members() > 1)));
    }
    return {!diagnoses_,
            members(),
            found_.failed,
            found_.outside,
            found_.stiff,
            found_.unheld,
            std::move(tally_.causes),
            std::move(tally_.check)};
  }

 private:
  const CompiledSolver& compiled_;
  bool diagnoses_;
  Findings found_;
  NumberedMembers picked_;
  MemberTally tally_;
};

/// Enough members for a thread to keep its lanes full, if their rows have at most so many values.
std::size_t block_size(const CompiledSolver& compiled, std::size_t values) {
  constexpr std::size_t most_members = 256;
  const Problem& problem = compiled.solving().problem;
  const std::size_t fitting = values / (compiled.times().size() * compiled.solver().width());
  const std::size_t size =
      problem.is_field() || fitting < lanes ? fitting : fitting / lanes * lanes;
  // A large state fills much memory while it is solved.
  return std::clamp<std::size_t>(
      size, 1,
      std::clamp<std::size_t>(16'384 / problem.size(), problem.is_field() ? 1 : lanes,
                              most_members));
}

/// Threads and ranks share blocks. Only a few of those are in memory at once, however many times
/// each member has.
void stream_members(const CompiledSolver& compiled, const Matrix& members, const Columns& columns,
                    const MemberSink& sink, const Ranks& ranks, Report& report) {
  constexpr std::size_t values_of_block = 65'536;
  constexpr std::size_t values_at_once = 16 * values_of_block;
  const std::size_t cells = compiled.times().size() * compiled.solver().width();
  const std::size_t size = block_size(compiled, values_of_block);
  const std::size_t at_once = size * std::max(values_at_once / (size * cells), 2 * ranks.count());
  for (std::size_t from = 0; from < members.rows; from += at_once) {
    const std::size_t count = std::min(at_once, members.rows - from);
    const auto part = std::span(members.entries).subspan(from * members.columns);
    const std::size_t blocks = (count - 1) / size + 1;
    const std::size_t first_block = ranks.own() * blocks / ranks.count();
    std::vector<std::string> texts((ranks.own() + 1) * blocks / ranks.count() - first_block);
    std::vector<Findings> each(texts.size());
    parallel_for(texts.size(), [&](std::size_t k) {
      const std::size_t first = (first_block + k) * size;
      std::vector<MemberStatus> status(std::min(size, count - first));
      Vector rows(status.size() * cells);
      const std::size_t number = report.members() + first;
      each[k] = solve_block(compiled, number, part.subspan(first * members.columns), {rows, status},
                            compiled.solving().checks);
      texts[k] = sink.encode({number, compiled.times(), columns.places, {rows, status}});
    });
    Findings found;
    std::ranges::for_each(each, [&](const Findings& one) { found.add(one); });
    if (ranks.count() > 1) {
      for (const std::string& text : ranks.exchange(std::exchange(found, {}).encoded())) {
        found.add(Findings::decoded(text));
      }
      texts = ranks.exchange(join(texts, ""));
    }
    std::ranges::for_each(std::span(texts).first(ranks.own() == 0 ? texts.size() : 0), sink.write);
    report.add(found, part, count);
  }
}

/// A variable or an output that is named like one of our own columns gets an underscore.
std::vector<std::string> heading_of(std::vector<std::string> names,
                                    const std::vector<std::string>& taken) {
  for (std::string& name : names) {
    for (bool clashes = name == "member" || name == "status"; clashes;) {
      clashes = std::ranges::count(taken, name += "_") > 0;
    }
  }
  return chained(std::vector<std::string>{"member", "t"}, names, std::array{"status"});
}

}  // namespace

CompiledSolver::CompiledSolver(std::shared_ptr<const Solving> solving, const Vector& times,
                               const Backend& backend)
    : solving_(std::move(solving)),
      times_(times.empty() ? Vector{solving_->problem.axis.outer(solving_->problem.interval.high)}
                           : times),
      solver_(solving_->problem, solving_->method, solving_->options,
              inner_times(solving_->problem, times_), backend) {}

MemberTally CompiledSolver::solve(const Context& context, std::span<const double> members,
                                  const Solutions& solutions, bool checks) const {
  const std::size_t count = solutions.status.size();
  const std::size_t parameters = solving_->problem.parameters.size();
  const std::size_t cells = times_.size() * solver_.width();
  if (members.size() != count * parameters || solutions.rows.size() != count * cells) {
    throw InputError("the members, the times and the arrays for their results do not fit together");
  }
  constexpr std::size_t values_of_block = 1U << 17U;  // They are checked while still in the cache.
  const std::size_t size = block_size(*this, std::max(values_of_block, lanes * cells));
  std::vector<Findings> each((count + size - 1) / size);
  std::mutex mutex;
  std::size_t done = 0;
  parallel_for(each.size(), [&](std::size_t k) {
    const std::size_t own = std::min(size, count - k * size);
    each[k] = solve_block(*this, k * size, members.subspan(k * size * parameters),
                          {solutions.rows.subspan(k * size * cells, own * cells),
                           solutions.status.subspan(k * size, own)},
                          checks && solving_->checks);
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
  return std::move(report).finish(context);
}

std::optional<SelfCheck> CompiledSolver::check(const Context& context) const {
  if (!solving_->checks) {
    return std::nullopt;
  }
  SelfCheck found = check_members(solver_, trial_members(solving_->problem), false);
  tell_of(context, found);
  return found;
}

Diagnosis unused_column(const Problem& problem, const std::string& column) {
  const auto alike = [&](const std::vector<std::string>& names) {
    const auto exact = std::ranges::find(names, column);
    const auto found =
        exact != names.end() ? exact : std::ranges::find(names, loosely(column), loosely);
    return found != names.end() ? std::optional(*found) : std::nullopt;
  };
  const auto unused = [&](const std::string& since, const std::string& advice) {
    return fmt::format("the column {} is not used, since {}. {}", quote(column), since, advice);
  };
  const auto vary = [&](const std::string& name) {
    return fmt::format("To read it, name {} with {}", quote(name), option("vary"));
  };
  if (const auto name = alike(names_of(problem.constants))) {
    return unused(fmt::format("the problem fixes that parameter at {:g}",
                              find_named(problem.constants, *name)->range.low),
                  vary(*name) + ", or give it a range there");
  }
  if (const auto name = alike(names_of(problem.parameters))) {
    return unused(
        "another is read for " + quote(*name),
        fmt::format("Rename or remove one; {} takes only fixed parameters", option("vary")));
  }
  if (const auto name = alike(problem.text().state)) {
    return unused("the problem gives that variable its first value", vary(*name));
  }
  if (const auto name =
          alike(chained(names_of(problem.text().constants), names_of(problem.text().let)))) {
    return unused(
        "the problem defines " + quote(*name),
        fmt::format("To read it, move it to 'parameters', and name it with {}", option("vary")));
  }
  return std::nullopt;
}

MemberTally solve_members(Context context, const MembersRequest& request, const MemberSink& sink) {
  const bool is_helper = request.uses_mpi && Ranks::is_helper();
  if (is_helper) {
    context.on_log = {};
  }
  if (!request.csv && !request.solving.vary.empty()) {
    throw OptionError("vary",
                      fmt::format("it names columns of {}; give that too", option("members")));
  }
  SolveRequest asked = request.solving;
  const std::vector<std::string> of_table =
      request.csv ? take_members_overrides(asked.problem.overrides) : std::vector<std::string>();
  const auto solving = std::make_shared<const Solving>(open_solving(context, asked));
  const Problem& problem = solving->problem;
  const Columns shown(problem, request.columns);
  std::optional<CsvStream> table;
  std::vector<std::size_t> columns;
  if (request.csv) {
    const MembersTable given = members_table(of_table, solving->member_columns);
    table.emplace(*request.csv, given.columns, given.format);
    columns = parameter_columns(table->head(), *request.csv, *solving, given.columns);
    warn_of_unused_columns(context, table->head(), problem, columns);
  }
  const Ranks ranks(request.uses_mpi);
  const CompiledSolver compiled(solving, request.times, context.backend);
  std::optional<CsvColumns> part =
      table ? table->next(columns) : CsvColumns{Matrix(0, problem.parameters.size())};
  if (!table) {
    part.value().values.append_row(middle_member(context, problem));
  }
  if (!is_helper) {
    sink.begin(heading_of(shown.names, chained(problem.state, problem.outputs)));
  }
  Report report(compiled, !is_helper);
  while (part) {
    context.tell(part->notes);
    stream_members(compiled, part->values, shown, sink, ranks, report);
    try {
      part = table ? table->next(columns) : std::nullopt;
    } catch (const InputError& error) {
      const std::size_t solved = report.members();
      std::move(report).finish(context);
      throw InputError(fmt::format("{}. The {} before that row {} solved", error.what(),
                                   count_of(solved, "member"), solved == 1 ? "was" : "were"));
    }
  }
  return std::move(report).finish(context);
}

}  // namespace dagnet::api
