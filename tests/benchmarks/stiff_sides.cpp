// Prints the digits and the time of one solution of a stiff problem, by dagnet and by CVODE, as
// rows of problem, side, digits and seconds. Digits are those of the largest error over a side's
// steps.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>

#include <cvode/cvode.h>
#include <fmt/format.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/problem/problem_section.hpp>

namespace dagnet {
namespace {

using Entries = std::initializer_list<std::tuple<int, int, double>>;

int set_entries(SUNMatrix matrix, Entries entries) {
  for (const auto& [row, column, value] : entries) {
    SM_ELEMENT_D(matrix, row, column) = value;
  }
  return 0;
}

int robertson(double /*t*/, N_Vector state, N_Vector slopes, void* /*user*/) {
  const double* y = NV_DATA_S(state);
  const double first = 1e4 * y[1] * y[2] - 0.04 * y[0];
  const double last = 3e7 * y[1] * y[1];
  std::ranges::copy(std::array{first, -first - last, last}, NV_DATA_S(slopes));
  return 0;
}

template <class... Unused>
int robertson_jacobian(double /*t*/, N_Vector state, N_Vector /*slopes*/, SUNMatrix matrix,
                       Unused... /*rest*/) {
  const double* y = NV_DATA_S(state);
  return set_entries(matrix, {{0, 0, -0.04},
                              {0, 1, 1e4 * y[2]},
                              {0, 2, 1e4 * y[1]},
                              {1, 0, 0.04},
                              {1, 1, -1e4 * y[2] - 6e7 * y[1]},
                              {1, 2, -1e4 * y[1]},
                              {2, 1, 6e7 * y[1]}});
}

int hires(double /*t*/, N_Vector state, N_Vector slopes, void* /*user*/) {
  const double* y = NV_DATA_S(state);
  const double bound = 280 * y[5] * y[7];
  std::ranges::copy(
      std::array{-1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007, 1.71 * y[0] - 8.75 * y[1],
                 -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
                 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3], -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
                 -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
                 bound - 1.81 * y[6], 1.81 * y[6] - bound},
      NV_DATA_S(slopes));
  return 0;
}

template <class... Unused>
int hires_jacobian(double /*t*/, N_Vector state, N_Vector /*slopes*/, SUNMatrix matrix,
                   Unused... /*rest*/) {
  const double p = 280 * NV_DATA_S(state)[7];
  const double q = 280 * NV_DATA_S(state)[5];
  // clang-format off
  return set_entries(matrix, {
      {0, 0, -1.71}, {0, 1, 0.43}, {0, 2, 8.32},
      {1, 0, 1.71}, {1, 1, -8.75},
      {2, 2, -10.03}, {2, 3, 0.43}, {2, 4, 0.035},
      {3, 1, 8.32}, {3, 2, 1.71}, {3, 3, -1.12},
      {4, 4, -1.745}, {4, 5, 0.43}, {4, 6, 0.43},
      {5, 3, 0.69}, {5, 4, 1.71}, {5, 5, -0.43 - p}, {5, 6, 0.69}, {5, 7, -q},
      {6, 5, p}, {6, 6, -1.81}, {6, 7, q},
      {7, 5, -p}, {7, 6, 1.81}, {7, 7, -q}});
  // clang-format on
}

using Watch = std::function<void(double t, std::span<const double> state)>;

/// `solve(tolerance, watch)` shows each step to the watch, if there is one. False if it fails.
void measure(const TrueSolutions& truth, const std::string& side,
             const std::function<bool(double, const Watch&)>& solve) {
  using Clock = std::chrono::steady_clock;
  constexpr int repeats = 30;
  for (int half = 3; half <= 20; ++half) {
    const double tolerance = std::pow(0.1, half / 2.0);
    double error = 0;
    if (!solve(tolerance, [&](double t, std::span<const double> y) {
          error = std::max(error, truth.error_of(0, t, y));
        })) {
      continue;
    }
    double least = infinity;
    for (int repeat = 0; repeat < repeats; ++repeat) {
      const auto began = Clock::now();
      solve(tolerance, {});
      least = std::min(least, std::chrono::duration<double>(Clock::now() - began).count());
    }
    fmt::print("{} {} {} {}\n", truth.problem().name, side, -std::log10(error), least);
  }
}

void measure_dagnet(const TrueSolutions& truth, const Method& method) {
  const Problem& problem = truth.problem();
  const Driver driver(problem, with_control(problem, method), Backend());
  Integration integration = integration_of(truth, 0, 0, {});
  measure(truth, method.name, [&](double tolerance, const Watch& watch) {
    integration.stepping.tolerance = tolerance;
    const InitialConditions initial = driver.prepare({integration});
    Ensemble ensemble(driver, initial, {.groups = 1});
    const auto look = [&](const Ensemble& now) {
      watch(now.time(0), now.point(0).state);
      return 1;
    };
    watch ? ensemble.run({look}) : ensemble.run();
    return ensemble.endings()[0].has_arrived();
  });
}

void measure_cvode(const TrueSolutions& truth, CVRhsFn slopes, CVLsJacFn jacobian) {
  const Vector first = truth.state_from(0, 0);
  const Vector scale = truth.problem().scale(truth.members().row(0));
  SUNContext context = nullptr;
  SUNContext_Create(nullptr, &context);
  N_Vector y = N_VNew_Serial(std::ssize(first), context);
  N_Vector atol = N_VClone(y);
  SUNMatrix matrix = SUNDenseMatrix(std::ssize(first), std::ssize(first), context);
  SUNLinearSolver solver = SUNLinSol_Dense(y, matrix, context);
  void* memory = CVodeCreate(CV_BDF, context);
  CVodeInit(memory, slopes, 0, y);
  CVodeSetErrFile(memory, nullptr);
  CVodeSetLinearSolver(memory, solver, matrix);
  CVodeSetJacFn(memory, jacobian);
  CVodeSetMaxNumSteps(memory, 100'000);
  double share = 1;
  const auto solve = [&](double tolerance, const Watch& watch) {
    std::ranges::copy(first, NV_DATA_S(y));
    std::ranges::copy(scaled(scale, share * tolerance), NV_DATA_S(atol));
    CVodeReInit(memory, 0, y);
    CVodeSVtolerances(memory, tolerance, atol);
    CVodeSetStopTime(memory, truth.end());
    for (double t = 0; t < truth.end();) {
      if (CVode(memory, truth.end(), y, &t, watch ? CV_ONE_STEP : CV_NORMAL) < 0) {
        return false;
      }
      if (watch) {
        watch(t, {NV_DATA_S(y), first.size()});
      }
    }
    return true;
  };
  // A small absolute tolerance keeps it from negative concentrations.
  for (const int decades : {0, 3, 6, 9}) {
    share = std::pow(0.1, decades);
    measure(truth, fmt::format("cvode{}", decades), solve);
  }
  CVodeFree(&memory);
  SUNLinSolFree(solver);
  SUNMatDestroy(matrix);
  N_VDestroy(atol);
  N_VDestroy(y);
  SUNContext_Free(&context);
}

void measure_both(const std::string& name, CVRhsFn slopes, CVLsJacFn jacobian) {
  const Problem problem = load_problem(name, Registry());
  Matrix member(0, problem.parameters.size());
  member.append_row(problem.middle_member());
  const TrueSolutions truth(problem, member, problem.interval.high, {});
  for (const char* method : {"rodas4", "rodas5p"}) {
    measure_dagnet(truth, *find_named(catalogue(), method));
  }
  measure_cvode(truth, slopes, jacobian);
}

}  // namespace
}  // namespace dagnet

int main() {
  dagnet::measure_both("robertson", dagnet::robertson, dagnet::robertson_jacobian);
  dagnet::measure_both("hires", dagnet::hires, dagnet::hires_jacobian);
}
