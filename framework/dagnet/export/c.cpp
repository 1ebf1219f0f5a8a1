// The targets in C: a header that stands alone, and a table for ARKODE.
#include <string>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>

namespace dagnet {
namespace {

constexpr const char* c_fixed_steps = R"(#ifndef DAGNET_@name@_H
#define DAGNET_@name@_H

#include <math.h>
#include <stddef.h>

// Sets dydt to the slope at (t, y).
typedef void (*@name@_rhs)(double t, const double* y, double* dydt, void* user);

// Every function takes `work`, with room for this many doubles for each of the n equations.
enum { @name@_stages = @stages@, @name@_work = @stages@ + 2 };

static const double @name@_a[@stages@][@stages@] = {
@a@};
static const double @name@_b[@stages@] = {
    @b@};
static const double @name@_c[@stages@] = {
    @c@};

// The sum of the first `count` slopes of equation m, each times its weight.
static inline double @name@_mix(const double* weights, size_t count, const double* slopes,
    size_t n, size_t m) {
  double sum = 0;
  for (size_t j = 0; j < count; ++j) sum += weights[j] * slopes[j * n + m];
  return sum;
}

// With the slope at (t, y) first in `work`, returns the next state, which lies at its end.
static inline double* @name@_try(@name@_rhs f, void* user, size_t n,
    double t, double h, const double* y, double* work) {
  double* next = work + (@name@_work - 1) * n;
  for (size_t i = 1; i < @name@_stages; ++i) {
    for (size_t m = 0; m < n; ++m) next[m] = y[m] + h * @name@_mix(@name@_a[i], i, work, n, m);
    f(t + @name@_c[i] * h, next, work + i * n, user);
  }
  for (size_t m = 0; m < n; ++m) {
    next[m] = y[m] + h * @name@_mix(@name@_b, @name@_stages, work, n, m);
  }
  return next;
}

// Takes y from t to t + h.
static inline void @name@_step(@name@_rhs f, void* user, size_t n,
    double t, double h, double* y, double* work) {
  f(t, y, work, user);
  const double* next = @name@_try(f, user, n, t, h, y, work);
  for (size_t m = 0; m < n; ++m) y[m] = next[m];
}
)";

constexpr const char* c_controller = R"(
static const double @name@_e[@stages@ + 1] = {
    @e@};

// The root mean square of (a - b) / (tolerance * (1 + |y|)); b may be null.
static inline double @name@_size(const double* a, const double* b, const double* y, size_t n,
    double tolerance) {
  double sum = 0;
  for (size_t m = 0; m < n; ++m) {
    const double x = (a[m] - (b ? b[m] : 0)) / (tolerance + tolerance * fabs(y[m]));
    sum += x * x;
  }
  return sqrt(sum / (double)n);
}

// Takes y from t on to `end`, with the controller and the first step of SciPy's RK45. Returns the
// time that y has reached: less than `end` only if the step size collapsed there.
static inline double @name@_solve(@name@_rhs f, void* user, size_t n,
    double t, double end, double tolerance, double* y, double* work) {
  const double power = 1.0 / (@estimate_order@ + 1);
  double* last = work + @name@_stages * n;
  if (!(t < end)) return t;

  f(t, y, work, user);
  const double size = @name@_size(y, NULL, y, n, tolerance);
  const double speed = @name@_size(work, NULL, y, n, tolerance);
  const double probe = fmin(size < 1e-5 || speed < 1e-5 ? 1e-6 : 0.01 * size / speed, end - t);
  for (size_t m = 0; m < n; ++m) last[n + m] = y[m] + probe * work[m];
  f(t + probe, last + n, last, user);
  const double fastest = fmax(speed, @name@_size(last, work, y, n, tolerance) / probe);
  double h = fastest <= 1e-15 ? fmax(1e-6, 1e-3 * probe) : pow(0.01 / fastest, power);
  h = fmin(h, 100 * probe);

  for (int rejected = 0; t < end;) {
    const double shortest = 10 * (nextafter(t, HUGE_VAL) - t);
    if (!rejected) h = fmax(h, shortest);
    if (!(h >= shortest)) break;
    const double next_t = fmin(t + h, end);
    h = next_t - t;
    const double* next = @name@_try(f, user, n, t, h, y, work);
    f(next_t, next, last, user);
    double sum = 0;
    for (size_t m = 0; m < n; ++m) {
      const double scale = tolerance + tolerance * fmax(fabs(y[m]), fabs(next[m]));
      const double x = h * @name@_mix(@name@_e, @name@_stages + 1, work, n, m) / scale;
      sum += x * x;
    }
    const double error = sqrt(sum / (double)n);
    const double wanted = 0.9 * pow(error, -power);
    h *= error < 1 ? fmin(rejected ? 1 : 10, wanted) : fmax(0.2, wanted);
    rejected = !(error < 1);
    if (rejected) continue;
    t = next_t;
    for (size_t m = 0; m < n; ++m) {
      y[m] = next[m];
      work[m] = last[m];
    }
  }
  return t;
}
)";

constexpr const char* arkode_table = R"(#ifndef DAGNET_@name@_ARKODE_H
#define DAGNET_@name@_ARKODE_H

#include <stdio.h>  // ARKODE's header uses FILE without it.

#include <arkode/arkode_butcher.h>

static inline ARKodeButcherTable @name@_table(void) {
  sunrealtype a[] = {
@a@  };
  sunrealtype b[] = {
      @b@};
  sunrealtype c[] = {
      @c@};
@embedded@  return ARKodeButcherTable_Create(@stages@, @order@, @estimate_order@, c, a, b, @d@);
}

#endif
)";

std::string c_rows(const Tableau& method, std::size_t indent, const char* open, const char* close) {
  const Matrix square = square_of(method);
  std::string text;
  for (std::size_t i = 0; i < square.rows; ++i) {
    text +=
        fmt::format("{:{}}{}{}{},\n", "", indent, open, literals(square.row(i), indent + 1), close);
  }
  return text;
}

}  // namespace

std::string export_c(const Exported& method) {
  const std::string& name = method.identifier;
  const std::string header = method.header(
      "//",
      {"C99 or C++. For n equations:", "", fmt::format("    double work[{}_work * n];", name),
       method.is_pair()
           ? fmt::format("    {}_solve(f, user, n, t0, t1, tolerance, y, work);  // Link with -lm.",
                         name)
           : fmt::format(
                 "    for (int i = 0; i < steps; ++i) {}_step(f, user, n, t0 + i * h, h, y, work);",
                 name)});
  return header +
         filled(std::string(c_fixed_steps) + (method.is_pair() ? c_controller : "") + "\n#endif\n",
                {{"name", name},
                 {"stages", std::to_string(method.stages.stages())},
                 {"estimate_order", std::to_string(method.estimate_order)},
                 {"a", c_rows(method.stages, 4, "{", "}")},
                 {"b", literals(method.stages.b, 4)},
                 {"c", literals(method.stages.c, 4)},
                 {"e", literals(method.error_weights, 4)}});
}

// ERKStep of SUNDIALS 6.4 takes any last stage at c = 1 for the slope at the new point, which
// spoils rk4. So the last stage always is that slope. The next step reuses it.
std::string export_arkode(const Exported& method) {
  const Tableau table = with_reusable_stage(method.is_pair() ? method.whole : method.stages);
  const std::string header = method.header(
      "//",
      {"For SUNDIALS 6 and later:", "",
       fmt::format("    ARKodeButcherTable table = {}_table();", method.identifier),
       "    ERKStepSetTable(memory, table);", "    ARKodeButcherTable_Free(table);",
       method.is_pair()
           ? "\nARKODE's controller is not the one that dagnet measures with, so counts differ."
           : "    ERKStepSetFixedStep(memory, h);  // ARKodeSetFixedStep from 7.1 on. It has no "
             "estimate."});
  return header +
         filled(arkode_table,
                {{"name", method.identifier},
                 {"stages", std::to_string(table.stages())},
                 {"order", std::to_string(method.order)},
                 {"estimate_order", std::to_string(method.estimate_order)},
                 {"a", c_rows(table, 6, "", "")},
                 {"b", literals(table.b, 6)},
                 {"c", literals(table.c, 6)},
                 {"embedded", method.is_pair()
                                  ? fmt::format("  sunrealtype embedded[] = {{\n      {}}};\n",
                                                literals(table.b_embedded, 6))
                                  : ""},
                 {"d", method.is_pair() ? "embedded" : "NULL"}});
}

}  // namespace dagnet
