#include <chrono>
#include <cmath>
#include <cstring>

#include <fmt/format.h>

#include <dagnet/api/members/findings.hpp>
#include <dagnet/api/members/stream.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/population_plots.hpp>
#include <dagnet/spec/problem/members_table.hpp>
#include <dagnet/train/search/ranks.hpp>

namespace dagnet::api {
namespace {

using Rows = MemberLayout::Rows;

bool needs_quantiles(const MembersRequest& request) {
  return !request.quantiles.empty() || request.plots;
}

void check_request(const MembersRequest& request) {
  const auto refuse_if = [](bool is_wrong, const char* name, const std::string& message) {
    if (is_wrong) {
      throw OptionError(name, message);
    }
  };
  const MemberOrigin& origin = request.origin;
  const SolveRequest& solving = request.solving;
  const std::string of_members =
      fmt::format("it names columns of {}; give that too", option("members"));
  refuse_if(!origin.csv && !solving.vary.empty(), "vary", of_members);
  refuse_if(!origin.csv && !origin.keep.empty(), "keep", of_members);
  refuse_if(origin.csv && origin.sample, "sample",
            fmt::format("members are either drawn or read; remove it, or {}", option("members")));
  refuse_if(
      solving.keeps_summaries && solving.keeps_firings, "events",
      fmt::format("its rows are not those of {}; ask for one at a time", option("summaries")));
  refuse_if((solving.keeps_summaries || solving.keeps_firings) && !request.times.empty(), "at",
            "summaries and events have no rows at given times; remove it");
  refuse_if(solving.is_steady && (solving.keeps_summaries || solving.keeps_firings ||
                                  !request.times.empty() || request.plots),
            "steady",
            fmt::format("a steady state has no times; remove {}",
                        option(request.plots            ? "plot"
                               : !request.times.empty() ? "at"
                               : solving.keeps_firings  ? "events"
                                                        : "summaries")));
  const char* over_all = request.quantiles.empty() ? "plot" : "quantiles";
  refuse_if(
      needs_quantiles(request) && !origin.csv && !origin.sample, over_all,
      fmt::format("it needs many members; give {} or {}", option("sample"), option("members")));
  refuse_if(needs_quantiles(request) && solving.keeps_firings, over_all,
            "it takes no list of events; use the summaries 'count' and 'first'");
  refuse_if(!request.quantiles.empty() && !origin.keep.empty(), "keep",
            "the rows of quantiles belong to no member; remove it");
  refuse_if(request.plots && !solving.keeps_summaries && request.times.size() < 2, "plot",
            fmt::format("give a grid of times with {}, or {}", option("at"), option("summaries")));
}

Columns columns_of(const MembersRequest& request, const Problem& problem) {
  const ProblemText& text = problem.text();
  if (request.solving.keeps_summaries && text.summaries.empty()) {
    throw OptionError("summaries",
                      "the problem has none; add some, like 'summaries: {peak: {max: " +
                          problem.state[0] + "}}'");
  }
  if (request.solving.keeps_firings && text.events.empty()) {
    throw OptionError("events", "the problem has none; add some, like 'events: {zero: {when: " +
                                    problem.state[0] + " < 0}}'");
  }
  if (request.solving.keeps_summaries) {
    return {problem, names_of(text.summaries), request.columns, "no summary"};
  }
  return request.solving.keeps_firings
             ? Columns(problem, problem.state, request.columns, "no variable")
             : Columns(problem, request.columns);
}

std::vector<std::string> heading_of(const MembersRequest& request, const Solving& solving,
                                    const Columns& shown, Rows rows) {
  using Names = std::vector<std::string>;
  const Names time(rows == Rows::summaries ? 0 : 1, "t");
  if (!request.quantiles.empty()) {
    return chained(time, Names{"quantile"}, apart_from({"quantile"}, shown.names));
  }
  const Names event(rows == Rows::firings ? 1 : 0, "event");
  const Names status(rows == Rows::firings ? 0 : 1, "status");
  const Names own = chained(Names{"member"}, event, time, status);
  const Names results = apart_from(own, shown.names);
  const Names given = request.origin.sample ? solving.member_columns : request.origin.keep;
  return chained(Names{"member"}, apart_from(chained(own, results), given), event, time, results,
                 status);
}

/// What the quantiles are taken of, member by member, as the bytes that ranks exchange.
std::string values_of(const MemberBlock& block) {
  const MemberLayout& layout = block.layout;
  Vector values;
  const auto add = [&](std::span<const double> row) {
    std::ranges::for_each(layout.columns, [&](std::size_t j) { values.push_back(row[j]); });
  };
  if (layout.rows == Rows::summaries) {
    std::ranges::for_each(block.outcomes, add, &Solved::summaries);
  } else {
    const std::size_t width = layout.problem->size() + layout.problem->outputs.size();
    for (std::size_t first = 0; first < block.solutions.rows.size(); first += width) {
      add(block.solutions.rows.subspan(first, width));
    }
  }
  std::string bytes(values.size() * sizeof(double), '\0');
  std::memcpy(bytes.data(), values.data(), bytes.size());
  return bytes;
}

class Stream {
 public:
  Stream(const Context& context, const MembersRequest& request, const CompiledSolver& compiled,
         const MemberLayout& layout, const MemberSink& sink, const Ranks& ranks)
      : context_(context),
        compiled_(compiled),
        layout_(layout),
        sink_(request.quantiles.empty() ? &sink : nullptr),
        ranks_(ranks),
        block_(compiled.block_size(values_of_block)),
        report_(compiled, ranks.own() == 0) {
    constexpr std::size_t most_columns = 200'000;
    const std::size_t columns = layout.columns.size() * layout.times.size();
    if (needs_quantiles(request) && columns > most_columns) {
      throw OptionError(
          "at", fmt::format("the limit for quantiles is {} values of a member, and "
                            "these are {}; give fewer times, or {}",
                            with_commas(most_columns), with_commas(columns), option("columns")));
    }
    if (needs_quantiles(request)) {
      quantiles_.emplace(columns);
    }
  }

  Report& report() { return report_; }
  std::optional<Quantiles>& quantiles() { return quantiles_; }

  /// The members of a batch are solved while the batch before is written, and the next is read.
  void solve(std::optional<MemberSource::Part> part, MemberSource& source) {
    while (part) {
      std::optional<MemberSource::Part> later;
      const std::size_t count = part->members.rows;
      for (std::size_t from = 0; from == 0 || from < count; from += batch_size()) {
        const std::size_t own = std::min(batch_size(), count - from);
        const double expected = source.expected();
        Batch batch;
        side_by_side([&] { batch = solved(*part, from, own); },
                     [&] {
                       write_waiting();
                       later = from + own == count ? source.next(least_of_part()) : std::nullopt;
                     });
        const auto members = std::span(part->members.entries).subspan(from * part->members.columns);
        waiting_ = gathered(std::move(batch));
        report_.add(waiting_.found, members, own);
        show_progress(expected);
      }
      part = std::move(later);
    }
    write_waiting();
  }

  /// A device is to have one block while the processor prepares another.
  std::size_t least_of_part() const { return compiled_.solving().options.device ? 2 * block_ : 1; }

 private:
  static constexpr std::size_t values_of_block = 65'536;

  /// The results of some blocks, in their order.
  struct Batch {
    Findings found;
    std::vector<std::string> texts;
    std::vector<std::string> values;
  };

  std::size_t cells() const { return layout_.times.size() * compiled_.solver().width(); }

  /// Only a few blocks are in memory at once, however many times each member has.
  std::size_t batch_size() const {
    constexpr std::size_t values_at_once = 16 * values_of_block;
    return block_ * std::max(values_at_once / (block_ * cells()), 2 * ranks_.count());
  }

  /// Threads and ranks share the blocks.
  Batch solved(const MemberSource::Part& part, std::size_t from, std::size_t count) const {
    const std::size_t parameters = part.members.columns;
    const auto members = std::span(part.members.entries).subspan(from * parameters);
    const std::size_t blocks = (count + block_ - 1) / block_;
    const std::size_t first_block = ranks_.own() * blocks / ranks_.count();
    std::vector<Findings> each((ranks_.own() + 1) * blocks / ranks_.count() - first_block);
    Batch batch{{}, std::vector<std::string>(each.size()), std::vector<std::string>(each.size())};
    parallel_for(each.size(), [&](std::size_t k) {
      const std::size_t first = (first_block + k) * block_;
      std::vector<MemberStatus> status(std::min(block_, count - first));
      Vector rows(status.size() * cells());
      std::vector<Solved> outcomes;
      const std::size_t number = report_.members() + first;
      const auto own = members.subspan(first * parameters);
      each[k] = solve_block(compiled_, number, own, {rows, status}, compiled_.solving().checks,
                            compiled_.has_details() ? &outcomes : nullptr);
      const MemberBlock block{
          layout_,        number,  own, std::span(part.kept).subspan((from + first) * layout_.kept),
          {rows, status}, outcomes};
      batch.texts[k] = sink_ != nullptr ? sink_->encode(block) : "";
      batch.values[k] = quantiles_ ? values_of(block) : "";
    });
    std::ranges::for_each(each, [&](const Findings& one) { batch.found.add(one); });
    return batch;
  }

  /// From all ranks.
  Batch gathered(Batch own) const {
    if (ranks_.count() == 1) {
      return own;
    }
    Findings found;
    for (const std::string& text : ranks_.exchange(own.found.encoded())) {
      found.add(Findings::decoded(text));
    }
    return {found, ranks_.exchange(join(own.texts, "")), ranks_.exchange(join(own.values, ""))};
  }

  void write_waiting() {
    const Batch batch = std::exchange(waiting_, {});
    for (std::size_t k = 0; ranks_.own() == 0 && k < batch.texts.size(); ++k) {
      take(batch.texts[k], batch.values[k]);
    }
  }

  void take(const std::string& text, const std::string& bytes) {
    if (sink_ != nullptr) {
      sink_->write(text);
    }
    if (quantiles_ && !bytes.empty()) {
      Vector values(bytes.size() / sizeof(double));
      std::memcpy(values.data(), bytes.data(), bytes.size());
      quantiles_->add(values);
    }
  }

  /// A short run shows none.
  void show_progress(double expected) const {
    const bool is_long = std::chrono::steady_clock::now() - began_ > std::chrono::seconds(2);
    if (is_long && expected > 0 && context_.on_status) {
      context_.on_status({"solving", static_cast<double>(report_.members()) / expected, infinity});
    }
  }

  const Context& context_;
  const CompiledSolver& compiled_;
  const MemberLayout& layout_;
  const MemberSink* sink_;
  const Ranks& ranks_;
  std::size_t block_;  ///< Its members.
  Report report_;
  Batch waiting_;
  std::optional<Quantiles> quantiles_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
};

void add_quantiles(const Context& context, const Quantiles& quantiles, const Vector& shares,
                   const MemberLayout& layout, MembersResult& result) {
  const std::size_t width = layout.columns.size();
  const bool has_times = layout.rows == Rows::times;
  std::size_t fewest = result.tally.members;
  result.quantiles = Matrix(0, width + (has_times ? 2 : 1));
  for (std::size_t k = 0; k < layout.times.size(); ++k) {
    for (const double share : shares) {
      Vector row = has_times ? Vector{layout.times[k], share} : Vector{share};
      for (std::size_t column = k * width; column < (k + 1) * width; ++column) {
        const auto [value, rank_error] = quantiles.at(column, share);
        row.push_back(value);
        result.rank_error = std::max(result.rank_error, rank_error);
        fewest = std::min(fewest, quantiles.count(column));
      }
      result.quantiles.append_row(row);
    }
  }
  context.log(
      LogLevel::info,
      result.rank_error == 0
          ? "the quantiles are exact for these " + count_of(result.tally.members, "member")
          : fmt::format("among these {}, the rank of each quantile is right to {:.2g}% of them",
                        count_of(result.tally.members, "member"), 100 * result.rank_error));
  if (fewest < result.tally.members) {
    context.log(LogLevel::warning,
                fmt::format("some quantiles are of only {}, since the others have no value there",
                            count_of(fewest, "member")));
  }
}

std::string plot_of(const Quantiles& quantiles, const MembersRequest& request,
                    const MemberLayout& layout, const Columns& shown) {
  const Vector shares = request.quantiles.empty() ? Vector{0.05, 0.5, 0.95} : request.quantiles;
  return to_svg(layout.rows == Rows::times
                    ? band_plots(quantiles, layout.times, shown.names, shares)
                    : histograms(quantiles, shown.names),
                layout.problem->name);
}

}  // namespace

std::vector<std::string> apart_from(const std::vector<std::string>& own,
                                    std::vector<std::string> names) {
  for (std::string& name : names) {
    std::string free = name;
    while (std::ranges::count(own, free) > 0 ||
           (free != name && std::ranges::count(names, free) > 0)) {
      free += "_";
    }
    name = free;
  }
  return names;
}

MembersResult solve_members(Context context, const MembersRequest& request,
                            const MemberSink& sink) {
  constexpr std::size_t most_plots = 24;
  const bool is_helper = request.uses_mpi && Ranks::is_helper();
  if (is_helper) {
    context.on_log = {};
    context.on_status = {};
  }
  check_request(request);
  SolveRequest asked = request.solving;
  const std::vector<std::string> of_table = request.origin.csv
                                                ? take_members_overrides(asked.problem.overrides)
                                                : std::vector<std::string>();
  asked.sensitivities.of = request.columns;
  if (asked.keeps_summaries) {
    asked.sensitivities.times = 0;
  } else if (!asked.keeps_firings) {
    asked.expect(request.times, request.columns);
  }
  const auto solving = std::make_shared<const Solving>(open_solving(context, asked));
  const Columns shown = columns_of(request, solving->problem);
  if (request.plots && shown.names.size() > most_plots) {
    throw OptionError("plot", fmt::format("it draws at most {} columns; choose some with {}",
                                          most_plots, option("columns")));
  }
  MemberSource source(context, request.origin, *solving, of_table);
  const Ranks ranks(request.uses_mpi);
  const CompiledSolver compiled(solving, request.times, context.backend);
  const MemberLayout layout{
      asked.keeps_summaries ? Rows::summaries : (asked.keeps_firings ? Rows::firings : Rows::times),
      &solving->problem,
      compiled.times(),
      shown.places,
      request.origin.keep.size(),
      request.origin.sample.has_value()};
  Stream stream(context, request, compiled, layout, sink, ranks);
  std::optional<MemberSource::Part> part = source.next(stream.least_of_part());
  if (!is_helper) {
    sink.begin(heading_of(request, *solving, shown, layout.rows));
  }
  stream.solve(std::move(part), source);
  MembersResult result{std::move(stream.report()).finish(context)};
  if (const Diagnosis& fault = source.fault()) {
    const std::size_t solved = result.tally.members;
    throw InputError(fmt::format("{}. The {} before that row {} solved", *fault,
                                 count_of(solved, "member"), solved == 1 ? "was" : "were"));
  }
  if (std::optional<Quantiles>& quantiles = stream.quantiles(); quantiles && !is_helper) {
    quantiles->finish();
    if (!request.quantiles.empty()) {
      add_quantiles(context, *quantiles, request.quantiles, layout, result);
    }
    result.plot = request.plots ? plot_of(*quantiles, request, layout, shown) : "";
  }
  return result;
}

}  // namespace dagnet::api
