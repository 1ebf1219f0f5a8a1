"""Exported methods in C, Boost.odeint and ARKODE. Each program prints its last state."""

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, run, write

PLAIN_C = """
#include <stdio.h>
static void f(double t, const double* y, double* dydt, void* count) {
  dydt[0] = y[1], dydt[1] = cos(t) - sin(y[0]), ++*(int*)count;
}
int main(void) {
  double y[] = {1, 0}, work[m_work * 2];
  int count = 0;
  for (int i = 0; i < 32; ++i) m_step(f, &count, 2, i * 5.0 / 32, 5.0 / 32, y, work);
  printf("%.17g %.17g %d\\n", y[0], y[1], count);
#if PAIR
  y[0] = 1, y[1] = 0, count = 0;
  if (m_solve(f, &count, 2, 0, 5, 1e-8, y, work) != 5) return 1;
  printf("%.17g %.17g %d\\n", y[0], y[1], count);
#endif
}
"""

ODEINT = """
#include <cstdio>
using namespace boost::numeric::odeint;
using State = std::vector<double>;
void f(const State& y, State& dydt, double t) { dydt[0] = y[1], dydt[1] = cos(t) - sin(y[0]); }
int main() {
  State y{1, 0};
  integrate_n_steps(m_stepper<State>(), f, y, 0.0, 5.0 / 32, 32);
  std::printf("%.17g %.17g\\n", y[0], y[1]);
#if PAIR
  y = {1, 0};
  integrate_adaptive(make_controlled(1e-8, 1e-8, m_stepper<State>()), f, y, 0.0, 5.0, 1.0);
  std::printf("%.17g %.17g\\n", y[0], y[1]);
#endif
}
"""

ARKODE = """
#include <arkode/arkode_erkstep.h>
#include <math.h>
#include <nvector/nvector_serial.h>
static int f(double t, N_Vector y, N_Vector dydt, void* user) {
  NV_Ith_S(dydt, 0) = NV_Ith_S(y, 1), NV_Ith_S(dydt, 1) = cos(t) - sin(NV_Ith_S(y, 0));
  return user != NULL;
}
int main(void) {
  SUNContext context;
  SUNContext_Create(0, &context);
  for (int adaptive = 0; adaptive <= PAIR; ++adaptive) {
    double values[] = {1, 0}, t;
    N_Vector y = N_VMake_Serial(2, values, context);
    void* memory = ERKStepCreate(f, 0, y, context);
    if (ERKStepSetTable(memory, m_table()) || ERKStepSStolerances(memory, 1e-8, 1e-8) ||
        (adaptive ? ERKStepSetStopTime(memory, 5) : ERKStepSetFixedStep(memory, 5.0 / 32)))
      return 1;
    do {
      if (ERKStepEvolve(memory, 5, y, &t, ARK_ONE_STEP) < 0) return 1;
    } while (t < 5 - 1e-12);
    printf("%.17g %.17g\\n", values[0], values[1]);
  }
}
"""

PROGRAMS = {
    "c": (PLAIN_C, "main.c", ["cc", "-std=c99", "-pedantic"], []),
    "odeint": (ODEINT, "main.cpp", ["c++", "-std=c++17"], []),
    "arkode": (ARKODE, "main.c", ["cc"], ["-lsundials_arkode", "-lsundials_nvecserial"]),
}


@pytest.mark.full_length
@pytest.mark.parametrize(
    "target", [pytest.param(n, marks=[only_with_all] * (n == "odeint")) for n in PROGRAMS]
)
def test_the_target_gives_what_solve_gives(target, method, driven):
    name, is_pair = method
    program, file, compiler, libraries = PROGRAMS[target]
    write("m.h", dagnet("export", name, "--to", target, "--name", "m").stdout)
    write(file, '#include "m.h"' + program)
    run(*compiler, "-Wall", "-Wextra", "-Werror", f"-DPAIR={is_pair:d}", file, *libraries, "-lm")
    lines = [np.array(line.split(), float) for line in run("./a.out").stdout.splitlines()]

    fixed = as_json("solve", driven, "--method", name, "--steps", 32)
    assert lines[0][:2] == pytest.approx(fixed["rows"][-1][1:], abs=1e-11)
    if is_pair:
        ours = as_json("solve", driven, "--method", name, "--tolerance", 1e-8)
        # Only the plain header has dagnet's controller.
        assert lines[1][:2] == pytest.approx(
            ours["rows"][-1][1:], abs=1e-9 if target == "c" else 1e-5
        )
        assert list(lines[1][2:]) == [ours["evaluations"]] * (target == "c")
