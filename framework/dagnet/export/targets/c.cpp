// The target C: a header that stands alone.
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/export/solves.hpp>
#include <dagnet/export/step_text.hpp>
#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

constexpr const char* c_fixed_steps = R"(#ifndef DAGNET_@name@_H
#define DAGNET_@name@_H

#include <math.h>
#include <stddef.h>

// @what_f_does@
typedef void (*@name@_rhs)(double t, const double* y, double* dydt, void* user);

// Every function takes `work`, with room for @name@_work * n doubles.
enum { @name@_stages = @stages@, @name@_work = @work@ };
@tableau@
static inline void @name@_advance(@name@_rhs f, void* user, size_t n,
    double t, double h, double t_next, double* y, double* work) {
  (void)f, (void)user, (void)n, (void)t, (void)h, (void)t_next, (void)work;
@advance@}

static inline void @name@_march(@name@_rhs f, void* user, size_t n,
    double t, double h, double end, size_t steps, double* y, double* work) {
  if (steps == 0 || h == 0) return;
@open@  for (size_t i = 0; i < steps; ++i) {
    const double t_next = i + 1 < steps ? t + (double)(i + 1) * h : end;
    @name@_advance(f, user, n, t + (double)i * h, h, t_next, y, work);
  }
}

// Takes y from t to `end`, which may lie before t, in so many equal steps.
static inline void @name@_across(@name@_rhs f, void* user, size_t n,
    double t, double end, size_t steps, double* y, double* work) {
  if (steps > 0) @name@_march(f, user, n, t, (end - t) / (double)steps, end, steps, y, work);
}

// Takes y from t through so many steps of h, which may be negative.
static inline void @name@_steps(@name@_rhs f, void* user, size_t n,
    double t, double h, size_t steps, double* y, double* work) {
  @name@_march(f, user, n, t, h, t + (double)steps * h, steps, y, work);
}

// Takes y from t to t + h.
static inline void @name@_step(@name@_rhs f, void* user, size_t n,
    double t, double h, double* y, double* work) {
  @name@_steps(f, user, n, t, h, 1, y, work);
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
// The controller and the first step of SciPy's RK45.
static inline double @name@_scaled(double error, double before, double after, double rtol,
    double atol) {
@scaled@}
static inline double @name@_accepts(double square) {
@accepts@}
static inline double @name@_factor(double square, double was_rejected) {
@safe_factor@}
static inline double @name@_shortest(double t) {
@shortest@}
static inline double @name@_probe(double state_size, double slope_size, double length) {
@probe@}
static inline double @name@_first_step(double probe, double slope_size, double change_size,
    double length) {
@first_step@}

static inline double @name@_square(const double* error, const double* before, const double* after,
    size_t size, double tolerance, const double* scale) {
  double sum = 0;
  for (size_t m = 0; m < size; ++m) {
    const double atol = scale ? tolerance * scale[m] : tolerance;
    const double x = @name@_scaled(error[m], before[m], after[m], tolerance, atol);
    sum += x * x;
  }
  return sum / (double)size;
}

static inline void @name@_slope(@name@_rhs f, void* user, size_t n,
    double t, const double* y, double* slope) {
@slope@}

static inline void @name@_try(@name@_rhs f, void* user, size_t n,
    double t, double h, double t_next, const double* y, double* work) {
  (void)f, (void)user, (void)n, (void)t, (void)h, (void)t_next;
@try@}

static inline double @name@_toward(double t, double end, double length) {
  return end < t ? fmax(t - length, end) : fmin(t + length, end);
}

// Takes y from t to `end`, which may lie before t, in steps no longer than max_step. Returns the
// time that y has reached. That is `end`, unless the step size collapsed on the way, or max_step is
// too short to change t.
// A component's absolute tolerance is `tolerance` times its entry of `scale`, which may be NULL.
static inline double @name@_solve_scaled(@name@_rhs f, void* user, size_t n, double t, double end,
    double tolerance, const double* scale, double max_step, double* y, double* work) {
  const size_t size = @size@;
  const double length = fabs(end - t);
  double* next = work + n;
  double* estimate = next + size;
  double* last = estimate + size;
  if (!(length > 0)) return t;

  @name@_slope(f, user, n, t, y, estimate);
  const double slope_size = sqrt(@name@_square(estimate, y, y, size, tolerance, scale));
  const double probe =
      @name@_probe(sqrt(@name@_square(y, y, y, size, tolerance, scale)), slope_size, length);
  for (size_t m = 0; m < size; ++m) next[m] = y[m] + copysign(probe, end - t) * estimate[m];
  @name@_slope(f, user, n, @name@_toward(t, end, probe), next, last);
  for (size_t m = 0; m < size; ++m) last[m] -= estimate[m];
  for (size_t m = 0; m < n; ++m) work[m] = estimate[size - n + m];
  double wanted = @name@_first_step(probe, slope_size,
      sqrt(@name@_square(last, y, y, size, tolerance, scale)), length);

  for (int rejected = 0; t != end && max_step >= @name@_shortest(t);) {
    const double t_next = @name@_toward(t, end, fmin(fmax(wanted, @name@_shortest(t)), max_step));
    @name@_try(f, user, n, t, t_next - t, t_next, y, work);
    const double square = @name@_square(estimate, y, next, size, tolerance, scale);
    wanted = fabs(t_next - t) * @name@_factor(square, rejected);
    rejected = @name@_accepts(square) == 0;
    if (rejected && !(wanted >= @name@_shortest(t) && wanted < HUGE_VAL)) break;
    if (rejected) continue;
    t = t_next;
    for (size_t m = 0; m < size; ++m) y[m] = next[m];
    for (size_t m = 0; m < n; ++m) work[m] = last[m];
  }
  return t;
}

// The same, with `tolerance` as every absolute one too.
static inline double @name@_solve_capped(@name@_rhs f, void* user, size_t n, double t, double end,
    double tolerance, double max_step, double* y, double* work) {
  return @name@_solve_scaled(f, user, n, t, end, tolerance, NULL, max_step, y, work);
}

// The same, with steps of any length.
static inline double @name@_solve(@name@_rhs f, void* user, size_t n,
    double t, double end, double tolerance, double* y, double* work) {
  return @name@_solve_capped(f, user, n, t, end, tolerance, HUGE_VAL, y, work);
}
)";

/// The Runge-Kutta family's header names its coefficients too.
std::string c_tableau_of(const Exported& method) {
  if (!method.method.layout.has("b") || !method.method.tableau) {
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
  const Step& fixed = method.method.fixed;
  const StepStatements advance = step_in_place(fixed, Language::c, 2);
  std::string text =
      filled(c_fixed_steps, {{"tableau", c_tableau_of(method)}, {"advance", advance.text}});
  std::size_t work = advance.work_arrays;
  if (const std::optional<Step>& adaptive = method.method.adaptive) {
    const StepStatements attempt = step_to_try(*adaptive, Language::c, 2);
    work = std::max({work, attempt.work_arrays, std::size_t{moves ? 7U : 4U}});
    text += filled(filled(c_controller, controller_bodies(Language::c, method.estimate_order, 2)),
                   {{"try", attempt.text},
                    {"size", moves ? "2 * n" : "n"},
                    {"slope", moves ? "  for (size_t m = 0; m < n; ++m) slope[m] = y[n + m];\n"
                                      "  f(t, y, slope + n, user);\n"
                                    : "  (void)n;\n  f(t, y, slope, user);\n"}});
  }
  return header +
         filled((solves ? with_solves_in_c(text) : text) + "\n#endif\n",
                {{"name", name},
                 {"what_f_does",
                  moves ? "Sets dydt to the n accelerations at the time t and the n positions y."
                        : "Sets dydt to the slope at (t, y)."},
                 {"stages", std::to_string(method.is_pair() ? method.method.adaptive->stages()
                                                            : fixed.stages())},
                 {"work", std::to_string(work)},
                 {"open", fixed.closing() != nullptr
                              ? "  f(t, y, work, user);  // Each step leaves this for the next.\n"
                              : ""}});
}

}  // namespace dagnet
