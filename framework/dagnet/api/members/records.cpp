#include <cmath>
#include <map>

#include <fmt/format.h>

#include <dagnet/api/members/records.hpp>
#include <dagnet/api/members/stream.hpp>
#include <dagnet/api/problems.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/solve/records/records_table.hpp>
#include <dagnet/spec/problem/members_table.hpp>

namespace dagnet::api {
namespace {

using Entries = std::vector<RecordsTable::Entry>;

using WeightsOfSubjects = std::map<std::string, std::map<std::string, double>>;

/// It reads each parameter that the table has a column for, or that each subject was fitted.
Problem problem_for(const Context& context, const SolveRequest& request, const CsvFile& table,
                    const WeightsOfSubjects& fitted) {
  Problem problem = open_problem(context, request.problem,
                                 {.group = request.group,
                                  .needs_interval = false,
                                  .columns = request.columns,
                                  .has_records = true});
  const auto is_column = [&](const std::string& name) {
    return table.find(name) || (!fitted.empty() && fitted.begin()->second.contains(name));
  };
  let_vary(context, filtered(names_of(problem.constants), is_column), problem);
  if (const auto unread = filtered(names_of(problem.parameters), std::not_fn(is_column));
      !unread.empty()) {
    context.log(LogLevel::info, fmt::format("the records have no column for {}, so all subjects "
                                            "have the middle of the range there",
                                            join(unread, ", ")));
  }
  if (request.sensitivities.by.empty()) {
    return problem;
  }
  Problem found =
      with_sensitivities(problem, request.sensitivities, false, context.registry).problem;
  if (!problem.text().events.empty() || found.switches.depend_on_state() ||
      found.switches.has_breaks()) {
    throw OptionError("sensitivities",
                      "with records, they cannot follow events, nor switches in the slopes. Write "
                      "the doses in the problem");
  }
  return found;
}

/// A column of the weight's name counts in its place.
void give_fitted_weights(const WeightsOfSubjects& fitted, const Problem& problem,
                         const CsvFile& table, Entries& entries) {
  for (std::size_t j = 0; j < problem.parameters.size() && !fitted.empty(); ++j) {
    const std::string& name = problem.parameters[j].name;
    if (!fitted.begin()->second.contains(name) || table.find(name)) {
      continue;
    }
    for (auto& [subject, fault] : entries) {
      const auto own = fitted.find(subject.id);
      if (own == fitted.end() && fault.empty()) {
        throw InputError(
            fmt::format("the subject {} is not one of the fit, and has no value of {}. Give that "
                        "in a column of "
                        "its name, or take one subject's weights for all with {}",
                        quote(subject.id), quote(name), option("group")));
      }
      for (DataRecord& record :
           std::span(subject.records).first(fault.empty() ? subject.records.size() : 0)) {
        record.covariates[j] = own->second.at(name);
      }
    }
  }
}

Range times_of(const Entries& entries) {
  Range times{infinity, -infinity};
  for (const auto& [subject, fault] : entries) {
    for (const DataRecord& record :
         std::span(subject.records).first(fault.empty() ? subject.records.size() : 0)) {
      times = {std::min(times.low, record.time), std::max(times.high, record.time)};
    }
  }
  return times.low <= times.high ? times : Range{0, 1};
}

/// For each line of the table.
std::map<std::size_t, std::vector<std::string>> kept_cells(const CsvFile& table,
                                                           const std::vector<std::string>& names) {
  const auto [cells, lines] = table.texts_in(
      mapped(names,
             [&](const std::string& name) {
               if (const std::optional<std::size_t> place = table.find(name)) {
                 return *place;
               }
               throw OptionError("keep", fmt::format("the records have no column {}. {}",
                                                     quote(name), table.column_advice()));
             }),
      EmptyRows::passed_over, limits::samples);
  std::map<std::size_t, std::vector<std::string>> kept;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    kept[lines[i]] = slice(cells, i * names.size(), names.size());
  }
  return kept;
}

/// Each variable is measured against its largest value in the subject.
double error_by_peaks(const Vector& found, const Vector& truth, std::size_t size,
                      std::size_t width) {
  double most = 0;
  for (std::size_t c = 0; c < size; ++c) {
    double peak = 0;
    double error = 0;
    for (std::size_t k = c; k < truth.size(); k += width) {
      peak = std::fmax(peak, std::abs(truth[k]));
      error = std::fmax(error, std::abs(found[k] - truth[k]));
    }
    most = std::max(most, error / (peak + 1e-300));
  }
  return most;
}

SelfCheck check_subjects(const Problem& problem, const Solver& solver, const Entries& entries,
                         const std::vector<SubjectSolution>& solutions) {
  constexpr std::size_t most_subjects = 8;
  const SolveOptions options = tighter_options(solver);
  const Method method = other_method(solver);
  const Solver tighter(solver.problem(), method, options, {infinity}, solver.backend());
  SelfCheck check = check_of(solver);
  for (std::size_t i = 0; i < entries.size(); i += (entries.size() - 1) / most_subjects + 1) {
    if (solutions[i].status == MemberStatus::ok) {
      const Vector truth =
          solve_subject(problem, tighter, entries[i].subject, problem.middle_member()).rows;
      const double error = error_by_peaks(solutions[i].rows, truth, problem.size(), solver.width());
      const double digits = std::max(0.0, -std::log10(std::max(error, options.stepping.tolerance)));
      if (digits < check.digits && falls_short(digits, check.asked)) {
        check.warnings = {
            fmt::format("by a tighter solve, the subject {} has only {:.1f} digits. Lower {}",
                        quote(entries[i].subject.id), digits, option("rtol"))};
      }
      check.digits = std::min(check.digits, digits);
      ++check.members;
    }
  }
  return check;
}

}  // namespace

RecordsTally solve_records(const Context& context, const RecordsRequest& request,
                           const RecordSink& sink) {
  SolveRequest asked = request.solving;
  const RecordsTable table(
      request.csv, members_table(take_members_overrides(asked.problem.overrides), {}).format);
  asked.columns = request.columns;
  const WeightsOfSubjects fitted =
      asked.group ? WeightsOfSubjects() : weights_of_groups(context, asked.problem);
  const Problem problem = problem_for(context, asked, table.file(), fitted);
  asked.sensitivities = {};
  const Columns shown(problem, request.columns);
  const auto kept = kept_cells(table.file(), request.keep);
  Entries entries =
      table.read({problem.state, names_of(problem.parameters), problem.middle_member()});
  give_fitted_weights(fitted, problem, table.file(), entries);
  // What a tuned run has settled is for its own interval.
  const Solving solving =
      solving_of(context, asked, between_records(problem, times_of(entries)), SolverSettings());
  const Solver solver(solving.problem, solving.method, solving.options, {infinity},
                      context.backend);
  std::vector<SubjectSolution> solutions(entries.size());
  parallel_for(entries.size(), [&](std::size_t i) {
    const auto& [subject, fault] = entries[i];
    solutions[i] =
        fault.empty()
            ? solve_subject(problem, solver, subject, problem.middle_member())
            : SubjectSolution{Vector(subject.records.size() * solver.width(), std::nan("")),
                              MemberStatus::invalid};
  });

  const std::vector<std::string> own{"ID", "t", "status"};
  const std::vector<std::string> results = apart_from(own, shown.names);
  sink.begin(chained(std::vector{own[0]}, apart_from(chained(own, results), request.keep),
                     std::array{own[1]}, results, std::array{own[2]}));
  RecordsTally tally{entries.size()};
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const auto& [subject, fault] = entries[i];
    const auto& [rows, status, line, cause, evaluations] = solutions[i];
    const char* failure = fault.empty() ? name_of(status) : "bad record";
    for (std::size_t k = 0; k < subject.records.size(); ++k) {
      const DataRecord& record = subject.records[k];
      const std::span<const double> row = std::span(rows).subspan(k * solver.width());
      sink.row(
          chained(std::vector{subject.id},
                  kept.empty() ? std::vector<std::string>() : kept.at(record.line)),
          chained(Vector{record.time}, mapped(shown.places, [&](std::size_t j) { return row[j]; })),
          std::isnan(row[0]) ? failure : "ok");
    }
    if (has_failed(status)) {
      tally.has_bad_records = tally.has_bad_records || !fault.empty();
      tally.failures.push_back(
          fault.empty() ? fmt::format("{}:{}: {}", one_line(request.csv), line, cause) : fault);
    }
  }
  if (solving.checks) {
    tell_of(context, tally.check.emplace(check_subjects(problem, solver, entries, solutions)));
  }
  return tally;
}

}  // namespace dagnet::api
