// The target C: a header that stands alone.
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/export/printer/linear_solves.hpp>
#include <dagnet/export/printer/printer.hpp>
#include <dagnet/export/tables.hpp>
#include <dagnet/ode/families/family.hpp>

namespace dagnet {
namespace {

constexpr const char* c_fixed_steps = R"(#ifndef DAGNET_@name@_H
#define DAGNET_@name@_H

#include <math.h>
#include <stddef.h>

// @what_f_does@
typedef void (*@name@_rhs)(double t, const double* y, double* dydt, void* user);

@room@enum { @name@_stages = @stages@, @name@_work = @work@ };
@tableau@
static inline double @name@_mean_square(size_t n, const double* x) {
  double sum = 0;
  for (size_t m = 0; m < n; ++m) sum += x[m] * x[m];
  return sum / (double)n;
}

static inline void @name@_march(@functions@, size_t n,
    double from, double size, double to, size_t count, double* y, double* work) {
  (void)f, (void)user, (void)n, (void)work;
  if (count == 0 || size == 0) return;
@matrix@@equal_steps@}

// Takes y from t to `end`, which may lie before t, in so many equal steps.
static inline void @name@_across(@functions@, size_t n,
    double t, double end, size_t steps, double* y, double* work) {
  if (steps > 0) @name@_march(@f@, n, t, (end - t) / (double)steps, end, steps, y, work);
}

// Takes y from t through so many steps of h, which may be negative.
static inline void @name@_steps(@functions@, size_t n,
    double t, double h, size_t steps, double* y, double* work) {
  @name@_march(@f@, n, t, h, t + (double)steps * h, steps, y, work);
}

// Takes y from t to t + h.
static inline void @name@_step(@functions@, size_t n,
    double t, double h, double* y, double* work) {
  @name@_steps(@f@, n, t, h, 1, y, work);
}
)";

constexpr const char* c_tableau = R"(
// The tableau, for reference.
static const double @name@_a[@count@][@count@] = {
@a@};
static const double @name@_b[@count@] = {
    @b@};
static const double @name@_c[@count@] = {
    @c@};
)";

constexpr const char* c_controller = R"(
// Takes y from the time `from` to `to`, which may be the earlier one, in steps no longer than
// `longest`. Returns the time that y has reached. That is `to`, unless the step size collapsed on
// the way, or `longest` is too short to change the time. The controller is that of SciPy's RK45.
// A component's absolute tolerance is `tolerance` times its entry of `scale`, which may be NULL.
static inline double @name@_solve_scaled(@functions@, size_t n,
    double from, double to, double tolerance, const double* scale, double longest, double* y,
    double* work) {
  if (!(fabs(to - from) > 0)) return from;
  for (size_t m = 0; m < @size@; ++m) work[m] = scale ? tolerance * scale[m] : tolerance;
@matrix@@controlled_steps@  return direction * t;
}

// The same, with `tolerance` as every absolute one too.
static inline double @name@_solve_capped(@functions@, size_t n,
    double t, double end, double tolerance, double max_step, double* y, double* work) {
  return @name@_solve_scaled(@f@, n, t, end, tolerance, NULL, max_step, y, work);
}

// The same, with steps of any length.
static inline double @name@_solve(@functions@, size_t n,
    double t, double end, double tolerance, double* y, double* work) {
  return @name@_solve_capped(@f@, n, t, end, tolerance, HUGE_VAL, y, work);
}
)";

/// A method that is filed as a Butcher tableau names its coefficients too.
std::string c_tableau_of(const Exported& method) {
  if (notation_of(method.method) != Notation::butcher) {
    return {};
  }
  const Tableau tableau = Tables(method).stages;
  return filled(c_tableau, {{"count", std::to_string(tableau.stages())},
                            {"a", literal_rows(square_of(tableau), 4, "{", "}")},
                            {"b", literals(tableau.b, 4)},
                            {"c", literals(tableau.c, 4)}});
}

}  // namespace

std::string export_c(const Exported& method) {
  const std::string& name = method.identifier;
  const bool moves = method.is_second_order();
  const bool solves = method.method.is_implicit();
  const std::string first = solves ? "(f, jacobian, user, n, t0, t1, " : "(f, user, n, t0, t1, ";
  const std::string header = method.header(
      "//", {moves ? "C99 or C++. y has n positions and then their n velocities:"
                   : "C99 or C++. For n equations:",
             "", fmt::format("    double work[{}_{}];", name, solves ? "room(n)" : "work * n"),
             method.is_pair() ? fmt::format("    {}_solve{}, y, work);  // Link with -lm.", name,
                                            method.method.scale.empty()
                                                ? first + "tolerance"
                                                : "_scaled" + first + "tolerance, scale, HUGE_VAL")
                              : fmt::format("    {}_across{}steps, y, work);", name, first)});
  const Printing printing{{Language::c, name + "_", ", user"},
                          2,
                          {{"direction", "to < from ? -1 : 1"},
                           {"t_begin", "direction * from"},
                           {"t_end", "direction * to"},
                           {"t_stop", "t_end"},
                           {"rtol", "tolerance"},
                           {"max_step", "longest"}}};
  Printing counted = printing;
  counted.given["direction"] = "size < 0 ? -1 : 1";
  counted.given["steps"] = "(double)count";
  counted.given["step_size"] = "direction * size";
  const PrintedSolver equal = print_solver(printed_equal_steps(method), counted);
  const PrintedSolver controlled =
      method.is_pair() ? print_solver(printed_control(method), printing) : PrintedSolver();
  const std::string text = filled(
      fmt::format("{}{}\n#endif\n", c_fixed_steps, method.is_pair() ? c_controller : ""),
      {{"room", solves
                    ? c_solves
                    : "// Every function takes `work`, with room for @name@_work * n doubles.\n"},
       {"functions", solves ? "@name@_rhs f, @name@_jacobian jacobian,\n    void* user"
                            : "@name@_rhs f, void* user"},
       {"f", solves ? "f, jacobian, user" : "f, user"},
       {"matrix", solves ? "  double* const matrix = work + @name@_work * n;\n" : ""},
       {"tableau", c_tableau_of(method)},
       {"equal_steps", equal.statements},
       {"controlled_steps", controlled.statements},
       {"size", moves ? "2 * n" : "n"},
       {"what_f_does", moves
                           ? "Sets dydt to the n accelerations at the time t and the n positions y."
                           : "Sets dydt to the slope at (t, y)."},
       {"stages", std::to_string(method.method.adaptive.value_or(method.method.fixed).stages())},
       {"work", std::to_string(std::max(equal.work_arrays, controlled.work_arrays))}});
  return header + filled(text, {{"name", name}});
}

}  // namespace dagnet
