#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/printer/linear_solves.hpp>
#include <dagnet/export/printer/printer.hpp>
#include <dagnet/export/solver.hpp>
#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

constexpr const char* c_solver = R"(
#ifndef DAGNET_@name@_SOLVER_H
#define DAGNET_@name@_SOLVER_H

@includes@
@about@
enum { @name@_parameters = @parameters@, @name@_states = @size@ };

static inline void @name@_equation(double t, const double* y, double* dydt, void* user) {
  const double* p = (const double*)user;
  (void)t, (void)y, (void)p;
@rhs@}
@jacobian_function@
// Sets `end` to the last state. Returns 0, or 1 if the integration failed.@guard_note@
static inline int @name@_integrate(const double* p, double* end) {
  const @method@_rhs f = @name@_equation;
  void* const user = (void*)p;
  const size_t n = @n@;
  double y[@size@];
  (void)f, (void)user, (void)n;
@work@@matrix@@stops@  {
@initial@  }
@steps@@release@@results@  int failed = @is_short@;
  for (int m = 0; m < @size@; ++m) failed |= !isfinite(y[m]);
  return failed ? 1 : (@is_held@ ? 0 : 2);
}

#endif
)";

constexpr const char* c_aliases = R"(
// The solver under its method's name, unless another one has that already.
#ifndef DAGNET_@method@_SOLVER_H
#define DAGNET_@method@_SOLVER_H
#define @method@_parameters @name@_parameters
#define @method@_states @name@_states
#define @method@_equation @name@_equation
#define @method@_linearized @name@_linearized
#define @method@_integrate @name@_integrate
#endif
)";

constexpr const char* fortran_aliases = R"(
! The solver under its method's name.
module @method@_solver
  use @name@_solver, only: &
    @method@_integrate => &
    @name@_integrate
end module
)";

constexpr const char* c_on_stack = R"(  double work[@room@];
  (void)work;
)";

constexpr const char* c_on_heap =
    R"(  double* const work = (double*)malloc(sizeof(double) * (@room@));
  if (!work) return 1;
)";

constexpr const char* c_matrix = R"(  const @method@_jacobian jacobian = @name@_linearized;
  double* const matrix = work + @arrays@ * n;
)";

constexpr const char* c_jacobian = R"(
static inline void @name@_linearized(double t, const double* y, double* dfdy, double* dfdt,
                                     void* user) {
  const double* p = (const double*)user;
  (void)t, (void)y, (void)p, (void)dfdy, (void)dfdt;
@jacobian@}
)";

constexpr const char* fortran_solver = R"(
@about@
module @name@_solver
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  private
  public :: @name@_integrate
@matrix_type@
contains
@solves@
  subroutine f(t, y, dydt, p)
    real(dp), intent(in) :: t, y(:), p(:)
    real(dp), intent(out) :: dydt(:)
@rhs@    if (size(y) < 0) dydt = t + sum(p)
  end subroutine
@jacobian_function@
  ! Sets y_end to the last state, and status to 0, or to 1 if the integration failed.@guard_note@
  subroutine @name@_integrate(p, y_end, status)
    real(dp), intent(in) :: p(@parameters@)
    real(dp), intent(out) :: y_end(@size@)
    integer, intent(out) :: status
    integer, parameter :: n = @n@
    real(dp) :: y(@size@)
@work@@declarations@@stops@@allocate@    work = 0
    block
@initial@    end block
@steps@@results@    status = merge(0, 2, @is_held@)
    if (@is_short@ .or. .not. all(abs(y) <= huge(y))) status = 1
  end subroutine

end module
)";

constexpr const char* fortran_jacobian = R"(
  subroutine jacobian(t, y, dfdy, dfdt, p)
    real(dp), intent(in) :: t, y(:), p(:)
    real(dp), intent(inout) :: dfdy(:, :), dfdt(:)
@jacobian@    if (size(y) < 0) dfdt = t + sum(dfdy) + sum(p)
  end subroutine
)";

using Assignments = std::vector<std::pair<std::string, Expr>>;

/// The method's y has the components in its own order: for second order, the positions come first.
class SolverWriter {
 public:
  SolverWriter(const Exported& method, std::string name, const Problem& problem,
               const SolveOptions& options, Language language)
      : method_(method),
        name_(std::move(name)),
        problem_(problem),
        options_(options),
        stepping_(options.stepping),
        language_(language),
        point_(problem.point_in(graph_)),
        slopes_(problem.written(point_).rhs) {
    order_ = chained(problem.second_order.positions, problem.second_order.velocities);
    if (!method.is_second_order()) {
      order_.resize(problem.size());
      std::iota(order_.begin(), order_.end(), 0);
    }
  }

  std::string text() {
    const std::size_t size = problem_.size();
    const bool solves = method_.method.is_implicit();
    std::string results;
    for (std::size_t i = 0; i < size; ++i) {
      results += is_c()
                     ? fmt::format("  {} = {};\n", element("end", order_[i]), element("y", i))
                     : fmt::format("    {} = {}\n", element("y_end", order_[i]), element("y", i));
    }
    const Vector stops = stop_times();
    const PrintedSolver solver = printed(stops);
    const std::size_t n = size / (method_.is_second_order() ? 2 : 1);
    const std::size_t room = solver.work_arrays * n + (solves && is_c() ? 2 * (n + 1) * n + 1 : 0);
    const bool needs_heap = size * (solves ? size : 1) > 1024;
    const auto if_solves = [&](const std::string& text) { return solves ? text : ""; };
    const std::string in_fortran =
        needs_heap ? "    real(dp), allocatable :: work(:)\n" : "    real(dp) :: work(@room@)\n";
    const std::string text = filled(
        std::string(is_c() ? c_solver : fortran_solver) +
            (lower_case(name_) == lower_case(method_.identifier)
                 ? ""
                 : (is_c() ? c_aliases : fortran_aliases)),
        {{"jacobian_function",
          solves ? filled(is_c() ? c_jacobian : fortran_jacobian, {{"jacobian", jacobian()}}) : ""},
         {"includes",
          needs_heap ? "#include <math.h>\n#include <stdlib.h>\n" : "#include <math.h>\n"},
         {"work", is_c() ? (needs_heap ? c_on_heap : c_on_stack) : in_fortran},
         {"allocate", needs_heap ? "    allocate (work(@room@))\n" : ""},
         {"release", needs_heap ? "  free(work);\n" : ""},
         {"matrix", if_solves(c_matrix)},
         {"matrix_type", if_solves(fortran_matrix_type)},
         {"solves", if_solves(fortran_solves)}});
    return filled(
        text,
        {{"name", name_},
         {"method", method_.identifier},
         {"guard_note", !is_guarded() ? ""
                                      : fmt::format("\n{} With 2, these fixed steps cannot hold "
                                                    "the member, and the state is wrong.",
                                                    is_c() ? "//" : "  !")},
         {"is_held", is_guarded()
                         ? "defect <= " + number(std::pow(options_.largest_defect.value_or(0), 2))
                         : (is_c() ? "1" : ".true.")},
         {"about", about()},
         {"parameters", std::to_string(problem_.parameters.size())},
         {"size", std::to_string(size)},
         {"n", std::to_string(n)},
         {"room", std::to_string(room)},
         {"arrays", std::to_string(solver.work_arrays)},
         {"rhs", rhs()},
         {"stops", array_of(stops)},
         {"initial", initial()},
         {"declarations", solver.declarations},
         {"steps", solver.statements},
         {"is_short", stepping_.schedule ? "step_ends2 < t_end"
                                         : (stepping_.steps > 0 ? "taken < steps" : "t < t_end")},
         {"results", results}});
  }

 private:
  bool is_c() const { return language_ == Language::c; }

  bool is_guarded() const { return options_.largest_defect.has_value(); }

  std::string element(const char* array, std::size_t index) const {
    return is_c() ? fmt::format("{}[{}]", array, index) : fmt::format("{}({})", array, index + 1);
  }

  std::string number(double value) const { return number_text(value, language_); }

  /// Names are letters, digits and brackets, so they cannot end a comment.
  std::string about() const {
    const auto listed = [](const std::vector<std::string>& names) {
      return names.empty()
                 ? "none"
                 : (names.size() > 12 ? names.front() + " to " + names.back() : join(names, ", "));
    };
    const Range interval = problem_.axis.outer(problem_.interval);
    const std::string text = wrapped(
        fmt::format("The whole solver: the equation from t = {} to {}, with {}. The parameters p "
                    "are: {}. The state is: {}.",
                    interval.low, interval.high, stepping_text(stepping_),
                    listed(names_of(problem_.parameters)), listed(problem_.state)));
    const std::string mark = is_c() ? "// " : "! ";
    return mark + replace_all(std::string(trim(text)), "\n", "\n" + mark);
  }

  std::string statements(const Assignments& all, std::size_t indent) const {
    Statements body(language_, mapped(all, [](const auto& one) { return one.second; }), indent);
    body.call_it(point_.t, "t");
    for (std::size_t i = 0; i < order_.size(); ++i) {
      body.call_it(point_.state[order_[i]], element("y", i));
    }
    for (std::size_t k = 0; k < point_.parameters.size(); ++k) {
      body.call_it(point_.parameters[k], element("p", k));
    }
    for (const auto& [target, value] : all) {
      body.assign(target, body.text_of(value));
    }
    return body.finish();
  }

  std::string rhs() const {
    Assignments all;
    for (const Expr slope :
         method_.is_second_order() ? problem_.second_order.velocities_of(slopes_) : slopes_) {
      all.emplace_back(element("dydt", all.size()), slope);
    }
    return statements(all, is_c() ? 2 : 4);
  }

  /// The problem's own is by the inner time, and of slopes by that.
  std::string jacobian() const {
    const Jacobian& own = problem_.jacobian();
    const TimeAxis& axis = problem_.axis;
    const Point inner{axis.direction * (point_.t - axis.origin), point_.state, point_.parameters};
    const Exprs values = problem_.at(own.values, inner);
    const Exprs by_time = problem_.at(own.by_time, inner);
    Assignments all;
    for (std::size_t k = 0; k < values.size(); ++k) {
      const auto [i, j] = own.pattern.places[k];
      all.emplace_back(is_c() ? element("dfdy", i * problem_.size() + j)
                              : fmt::format("dfdy({}, {})", i + 1, j + 1),
                       axis.direction * values[k]);
    }
    for (std::size_t i = 0; i < by_time.size(); ++i) {
      all.emplace_back(element("dfdt", i), by_time[i]);
    }
    std::erase_if(all, [](const auto& one) { return one.second.is(0); });
    return statements(all, is_c() ? 2 : 4);
  }

  Exprs absolute_tolerances(const Point& start) const {
    if (stepping_.steps > 0) {
      return is_guarded() ? problem_.scale(start) : Exprs();
    }
    if (options_.absolute == SolveOptions::Absolute::scaled) {
      return mapped(problem_.scale(start), [&](Expr size) { return stepping_.tolerance * size; });
    }
    Exprs given(options_.atol.begin(), options_.atol.end());
    given.resize(problem_.size());
    return given;
  }

  std::string initial() const {
    const Point start{problem_.interval.low, point_.state, point_.parameters};
    const Exprs state = problem_.initial(start);
    Assignments all;
    for (std::size_t i = 0; i < order_.size(); ++i) {
      all.emplace_back(element("y", i), state[order_[i]]);
    }
    const Exprs atol = absolute_tolerances(start);
    for (std::size_t i = 0; i < atol.size(); ++i) {
      all.emplace_back(element("work", i), atol[order_[i]]);
    }
    return statements(all, is_c() ? 4 : 6);
  }

  /// A printed solver's time is the user's, times its direction.
  double printed_time(double inner) const {
    return problem_.axis.direction * problem_.axis.outer(inner);
  }

  /// The breaks and then the end, or nothing if there are no breaks.
  Vector stop_times() const {
    if (const auto& schedule = stepping_.schedule) {
      return mapped(std::span(schedule->times).subspan(1),
                    [&](double t) { return printed_time(t); });
    }
    if (stepping_.steps > 0 || !problem_.switches.has_breaks()) {
      return {};
    }
    const Breaks breaks = problem_.switches.breaks(problem_.middle_member(), problem_.interval);
    return mapped(
        chained(breaks.for_tolerance(stepping_.tolerance), Vector{problem_.interval.high}),
        [&](double t) { return printed_time(t); });
  }

  std::string array_of(const Vector& stops) const {
    if (stops.empty()) {
      return {};
    }
    if (is_c()) {
      return fmt::format("  static const double stops[] = {{\n      {}}};\n", literals(stops, 6));
    }
    std::string text = fmt::format("    real(dp) :: stops({})\n", stops.size());
    for (std::size_t k = 0; k < stops.size(); ++k) {
      text += fmt::format("    data stops({}) / {} /\n", k + 1, number(stops[k]));
    }
    return text;
  }

  PrintedSolver printed(const Vector& stops) const {
    const double end = printed_time(problem_.interval.high);
    const Integration whole{{}, problem_.interval, stepping_};
    Printing printing{{language_, method_.identifier + "_", is_c() ? ", user" : ", p"},
                      is_c() ? 2U : 4U,
                      {{"direction", number(problem_.axis.direction)},
                       {"t_begin", number(printed_time(problem_.interval.low))},
                       {"t_end", number(end)},
                       {"t_stop", number(stops.empty() ? end : stops[0])},
                       {"stretch1", "t_begin"},
                       {"stretch2", "t_stop"},
                       {"rtol", number(stepping_.tolerance)},
                       {"max_step", number(std::min(problem_.max_step, 1e300))}},
                      true,
                      stops.size()};
    if (stepping_.schedule) {
      printing.given["step_ends2"] = "t_begin";
      printing.given["stretch2"] = "t_end";
      return print_solver(printed_schedule(method_, is_guarded(), problem_.switches.has_breaks()),
                          printing);
    }
    if (stepping_.steps > 0) {
      printing.given["steps"] = number(static_cast<double>(stepping_.steps));
      printing.given["step_size"] = number(whole.step_size());
      return print_solver(printed_equal_steps(method_, is_guarded()), printing);
    }
    const bool follows_sizes = options_.absolute == SolveOptions::Absolute::own_size;
    return print_solver(
        printed_control(method_, {problem_.max_step < infinity, !stops.empty(), follows_sizes}),
        printing);
  }

  const Exported& method_;
  std::string name_;
  const Problem& problem_;
  const SolveOptions& options_;
  Stepping stepping_;
  Language language_;
  Graph graph_;
  Point point_;
  Exprs slopes_;
  std::vector<std::size_t> order_;
};

}  // namespace

std::string solver_refusal(const Problem& problem, const Stepping& stepping) {
  constexpr std::size_t most_states = 2'000;
  if (const std::optional<std::string> what = problem.beyond_reference()) {
    return "it has " + *what;
  }
  if (problem.size() > most_states) {
    return fmt::format("its state passes the limit of {} for source text",
                       count_of(most_states, "value"));
  }
  Graph graph;
  const Problem& whole = problem.unrolled();
  const Point point = whole.point_in(graph);
  for (const Id id :
       graph.reachable(chained(whole.rhs(point), whole.initial(point), whole.scale(point)))) {
    if (graph.node(id).op == Op::call) {
      return "it uses a table, or a node type that is not made of formulas";
    }
  }
  return stepping.steps == 0 && problem.switches.breaks_vary()
             ? "the times of its jumps differ from member to member"
             : "";
}

std::string export_solver(const Exported& method, const std::string& name, const Problem& problem,
                          const SolveOptions& options, Language language) {
  return SolverWriter(method, name, problem.unrolled(), options, language).text();
}

}  // namespace dagnet
