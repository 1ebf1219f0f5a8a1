#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/event_solver.hpp>
#include <dagnet/export/tables.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/guard.hpp>

namespace dagnet {
namespace {

constexpr const char* c_event_solver = R"(
#ifndef DAGNET_@name@_SOLVER_H
#define DAGNET_@name@_SOLVER_H

#include <math.h>

@about@
enum { @name@_parameters = @parameters@, @name@_states = @size@, @name@_summaries = @count@ };

static inline void @name@_begin(double* s) {
@init@}

static inline void @name@_try_step(double* s) {
@turn@}

static inline void @name@_on_event(double* s) {
@on_event@}

// Sets the last time, which is earlier if an event stops the solution, the state there, and the
// summaries. Returns 0, or 1 if the integration failed, or 2 if equal steps cannot hold the member.
static inline int @name@_simulate(const double* p, double* t_end, double* end, double* summaries) {
  static const double stops[] = {@stops@};
  double s[@columns@] = {0};
  for (int m = 0; m < @parameters@; ++m) s[@first_parameter@ + m] = p[m];
  @name@_begin(s);
  for (long tries = 0, k = 0; tries < @most_tries@; ++tries) {
    if (s[@time@] >= s[@stop@] && s[@time@] < s[@end@] && (s[@halt@] == 0 || s[@halt@] == @event@)) {
      s[@stretch@] = s[@time@];
      s[@stretch@ + 1] = s[@stop@] = stops[++k];
      s[@halt@] = @event@;
    }
    while (s[@halt@] == @event@) @name@_on_event(s);
    if (s[@halt@] != 0 || s[@time@] >= s[@end@]) break;
    @name@_try_step(s);
  }
  int failed = s[@halt@] != @stopped@ && (s[@halt@] != 0 || s[@time@] < s[@end@]);
  *t_end = @origin@ + @direction@ * s[@time@];
  for (int m = 0; m < @size@; ++m) failed |= !isfinite(end[m] = s[m]);
  for (int m = 0; m < @count@; ++m) summaries[m] = s[@summaries@ + m];
  return failed ? 1 : (s[@defect@] <= @most_defect@ ? 0 : 2);
}

static inline int @name@_integrate(const double* p, double* end) {
  double t_end, summaries[@count@ + 1];
  return @name@_simulate(p, &t_end, end, summaries);
}

#endif
)";

constexpr const char* fortran_event_solver = R"(
@about@
module @name@_solver
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  private
  public :: @name@_integrate, @name@_simulate

contains

  subroutine begin(s)
    real(dp), intent(inout) :: s(0:)
@init@  end subroutine

  subroutine try_step(s)
    real(dp), intent(inout) :: s(0:)
@turn@  end subroutine

  subroutine on_event(s)
    real(dp), intent(inout) :: s(0:)
@on_event@  end subroutine

  ! Sets the last time, which is earlier if an event stops the solution, the state there, and the
  ! summaries. The status is 0, or 1 if the integration failed, or 2 if equal steps cannot hold the
  ! member.
  subroutine @name@_simulate(p, t_end, y_end, summaries, status)
    real(dp), intent(in) :: p(@parameters@)
    real(dp), intent(out) :: t_end, y_end(@size@), summaries(@count@)
    integer, intent(out) :: status
    real(dp) :: s(0:@columns@), stops(0:@last_stop@)
    integer :: tries, k
@stops@    s = 0
    s(@first_parameter@:@first_parameter@ + @parameters@ - 1) = p
    call begin(s)
    k = 0
    do tries = 1, @most_tries@
      if (s(@time@) >= s(@stop@) .and. s(@time@) < s(@end@) .and. &
          any(nint(s(@halt@)) == [0, @event@])) then
        k = k + 1
        s(@stretch@:@stretch@ + 1) = [s(@time@), stops(k)]
        s(@stop@) = stops(k)
        s(@halt@) = @event@
      end if
      do while (nint(s(@halt@)) == @event@)
        call on_event(s)
      end do
      if (nint(s(@halt@)) /= 0 .or. s(@time@) >= s(@end@)) exit
      call try_step(s)
    end do
    t_end = @origin@ + (@direction@) * s(@time@)
    y_end = s(0:@size@ - 1)
    summaries = s(@summaries@:@summaries@ + @count@ - 1)
    status = merge(0, 2, s(@defect@) <= @most_defect@)
    if (nint(s(@halt@)) /= @stopped@ .and. (nint(s(@halt@)) /= 0 .or. s(@time@) < s(@end@))) status = 1
    if (.not. all(abs(y_end) <= huge(y_end))) status = 1
  end subroutine

  subroutine @name@_integrate(p, y_end, status)
    real(dp), intent(in) :: p(@parameters@)
    real(dp), intent(out) :: y_end(@size@)
    integer, intent(out) :: status
    real(dp) :: t_end, summaries(@count@)
    call @name@_simulate(p, t_end, y_end, summaries, status)
  end subroutine

end module
)";

/// Statements that give each slot its value after the block.
std::string in_place(const SlotColumns& columns, const SolveProgram::Block& block,
                     Language language) {
  const auto element = [&](std::size_t k) {
    return language == Language::c ? fmt::format("s[{}]", k) : fmt::format("s({})", k);
  };
  Graph graph;
  SlotValues values = columns.inputs(graph);
  block(values);
  const Exprs after = columns.flattened(values, Slot::Role::given);
  if (std::ranges::any_of(graph.reachable(after),
                          [&](Id id) { return graph.node(id).op == Op::call; })) {
    throw InputError(
        "the solver cannot be exported, as it uses a table or a large linear solve. Export the "
        "method alone");
  }
  Statements body(language, after, language == Language::c ? 2 : 4);
  for (std::size_t k = 0; k < after.size(); ++k) {
    body.call_it(graph.input(k), element(k));
  }
  std::vector<std::pair<std::string, std::string>> changes;
  for (std::size_t k = 0; k < after.size(); ++k) {
    if (after[k].is_number()) {
      changes.emplace_back(element(k), body.text_of(after[k]));
    } else if (after[k].id() != graph.input(k).id()) {
      changes.emplace_back(element(k), body.define(body.text_of(after[k])));
    }
  }
  for (const auto& [target, value] : changes) {
    body.assign(target, value);
  }
  return body.finish();
}

/// What Driver::prepare gives an integration.
void give_slots(const Problem& problem, const Problem& flow, const SolveOptions& options,
                const Vector& stops, SlotValues& values) {
  const Exprs own = slice(values[slot::parameters], 0, problem.parameters.size());
  const Exprs ends =
      problem.interval_varies()
          ? mapped(problem.written({0, Exprs(problem.size()), own}).events.interval,
                   [&](Expr t) { return problem.axis.direction * (t - problem.axis.origin); })
          : Exprs{problem.interval.low, problem.interval.high};
  const Expr stop = stops.size() > 1 ? stops[0] : ends[1];
  values.one(slot::begin) = ends[0];
  values.one(slot::end) = ends[1];
  values.one(slot::stop) = stop;
  values.one(slot::rtol) =
      options.stepping.steps > 0 ? tolerance_on_grid : options.stepping.tolerance;
  std::ranges::fill(values[slot::max_step], flow.max_step);
  std::ranges::copy(options.atol, values[slot::atol].begin());
  if (!values[slot::stretch].empty()) {
    values[slot::stretch] = {ends[0], stop};
  }
}

std::string about(const Problem& problem, const Stepping& stepping, Language language) {
  const auto listed = [](const std::vector<std::string>& names) {
    return names.empty() ? "none" : join(names, ", ");
  };
  const std::string text = wrapped(fmt::format(
      "The whole solver, with its events and doses, and with {}. The parameters p are: {}. The "
      "state is: {}. The summaries are: {}.",
      stepping_text(stepping), listed(names_of(problem.parameters)), listed(problem.state),
      listed(names_of(problem.text().summaries))));
  const std::string mark = language == Language::c ? "// " : "! ";
  return mark + replace_all(std::string(trim(text)), "\n", "\n" + mark);
}

std::string stops_text(const Vector& stops, Language language) {
  std::string text;
  for (std::size_t k = 0; k < stops.size(); ++k) {
    text += fmt::format("    data stops({}) / {} /\n", k, number_text(stops[k], language));
  }
  return language == Language::c ? literals(stops, 6) : text;
}

}  // namespace

bool needs_event_solver(const Problem& problem) {
  return problem.text().has_jumps() || !problem.text().summaries.empty() ||
         problem.interval_varies();
}

std::string export_event_solver(const std::string& name, const Problem& problem,
                                const Method& method, SolveOptions options, Language language) {
  options.keeps_summaries = true;
  const HybridSystem system(problem, {.summaries = true,
                                      .switches = problem.text().has_jumps(),
                                      .scale = options.absolute == SolveOptions::Absolute::scaled});
  const Problem& flow = system.flow();
  if (flow.switches.breaks_vary() || (flow.switches.has_breaks() && problem.interval_varies())) {
    throw InputError(
        "the solver cannot be exported, as the times of its breaks differ from member to member. "
        "Export the method alone");
  }
  if (!options.atol.empty()) {
    options.atol.resize(flow.size(), std::ranges::min(options.atol));
  }
  const auto& schedule = options.stepping.schedule;
  const Vector stops = schedule
                           ? slice(schedule->times, 1, schedule->steps())
                           : chained(system.breaks(problem.middle_member(), problem.interval).times,
                                     std::array{problem.interval.high});
  const SolverStage stage(problem, method, options, {.system = &system}, {});
  const SolveProgram& program = stage.driver().program();
  const SlotColumns& columns = stage.driver().columns();
  const auto text_of = [&](const SolveProgram::Block& block) {
    return in_place(columns, block, language);
  };
  // Two more columns stand in for a slot that the program lacks.
  const auto column = [&](std::string_view slot) {
    return std::to_string(program.has(slot) ? columns.of(slot) : columns.count());
  };
  const auto code = [](Termination how) { return std::to_string(static_cast<int>(how)); };
  return filled(
      language == Language::c ? c_event_solver : fortran_event_solver,
      {{"name", name},
       {"about", about(problem, options.stepping, language)},
       {"parameters", std::to_string(problem.parameters.size())},
       {"size", std::to_string(problem.size())},
       {"count", std::to_string(problem.text().summaries.size())},
       {"columns", std::to_string(columns.count() + 2)},
       {"init", text_of([&](SlotValues& values) {
          give_slots(problem, flow, options, stops, values);
          apply_blocks(program.init, values);
        })},
       {"turn", text_of([&](SlotValues& values) { program.turn(values); })},
       {"on_event", text_of([&](SlotValues& values) { apply_blocks(program.on_event, values); })},
       {"stops", stops_text(stops, language)},
       {"last_stop", std::to_string(stops.size() - 1)},
       {"most_tries", std::to_string(options.most_evaluations / program.step().cost())},
       {"first_parameter", column(slot::parameters)},
       {"time", column(slot::time)},
       {"stop", column(slot::stop)},
       {"end", column(slot::end)},
       {"halt", column(slot::halt)},
       {"stretch", column(slot::stretch)},
       {"summaries", column(slot::summaries)},
       {"defect", column(options.largest_defect ? slot::defect : "")},
       {"most_defect",
        number_text(std::pow(options.largest_defect.value_or(infinity), 2), language)},
       {"event", code(Termination::event)},
       {"stopped", code(Termination::stopped)},
       {"origin", number_text(problem.axis.origin, language)},
       {"direction", number_text(problem.axis.direction, language)}});
}

}  // namespace dagnet
