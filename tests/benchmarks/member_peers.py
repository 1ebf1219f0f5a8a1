"""Many members of a problem with heyoka, diffrax, Boost.odeint and CVODE."""

import ctypes
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import BUILD
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Takes the first states, a row for each member, and a tolerance. Gives the last states.
Solver = Callable[[Array, float], Array]


@dataclass
class Family:
    digits: float
    ranges: dict[str, tuple[float, float]]
    state: str
    slopes: str  # In the syntax that Python and C++ share.
    initial: Callable[..., list[Any]]
    end: float
    is_stiff: bool = False

    def rhs(self, y: Any, library: Any) -> list[Any]:
        names = dict(zip(self.state.split(), y, strict=True))

        def pull(r2: Any) -> Any:
            return r2**-1.5 if library.__name__ == "heyoka" else 1 / (r2 * library.sqrt(r2))

        return eval(f"[{self.slopes}]", {"sin": library.sin, "pull": pull}, names)


def with_heyoka(family: Family, batch: int) -> Solver:
    import heyoka

    y = heyoka.make_vars(*family.state.split())
    system = list(zip(y, family.rhs(y, heyoka), strict=True))
    made: dict[float, Any] = {}

    def solve(first: Array, tolerance: float) -> Array:
        if tolerance not in made:
            made[tolerance] = heyoka.taylor_adaptive_batch(
                system, np.ones((len(y), batch)), tol=tolerance, fast_math=True
            )
        taylor = made[tolerance]
        state, last = taylor.state, first.reshape(-1, batch, len(y)).transpose(0, 2, 1).copy()
        for own in last:
            state[:] = own
            taylor.set_time(0.0)
            taylor.propagate_until(family.end)
            own[:] = state
        return last.transpose(0, 2, 1).reshape(first.shape)

    return solve


def with_diffrax(family: Family, method: str, scale: Array) -> Solver:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, _: jax.numpy.stack(family.rhs(y, jax.numpy)))

    def one(first: Any, tolerance: Any) -> Any:
        control = diffrax.PIDController(rtol=tolerance, atol=tolerance * scale.min())
        return diffrax.diffeqsolve(
            term,
            getattr(diffrax, method)(),
            0,
            family.end,
            None,
            first,
            stepsize_controller=control,
            max_steps=100_000,
            throw=False,
            adjoint=diffrax.ForwardMode(),
        ).ys[0]

    many = jax.jit(jax.vmap(one, (0, None)))
    return lambda first, tolerance: np.concatenate(
        [many(part, tolerance) for part in first.reshape(-1, 256, first.shape[1])]
    )


ODEINT = """
#include <array>
#include <boost/numeric/odeint.hpp>
using namespace boost::numeric::odeint;
using State = std::array<double, SIZE>;
static double pull(double r2) { return 1 / (r2 * std::sqrt(r2)); }
extern "C" void solve(State* all, long count, double tolerance, double end, const double*) {
  const auto rhs = [](const State& state, State& slopes, double) {
    const auto [NAMES] = state;
    slopes = {SLOPES};
  };
  for (long i = 0; i < count; ++i) {
    const auto stepper = make_controlled<STEPPER<State>>(tolerance, tolerance);
    integrate_adaptive(stepper, rhs, all[i], 0.0, end, 0.01);
  }
}
"""

# The equation and its Jacobian are those that dagnet exports.
CVODE = """
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>
#include "solver.h"
static int rhs(double t, N_Vector y, N_Vector slopes, void*) {
  peer_equation(t, NV_DATA_S(y), NV_DATA_S(slopes), nullptr);
  return 0;
}
static int jacobian(double t, N_Vector y, N_Vector, SUNMatrix to, void*, N_Vector, N_Vector,
                    N_Vector) {
  double rows[SIZE * SIZE] = {}, by_time[SIZE];
  peer_linearized(t, NV_DATA_S(y), rows, by_time, nullptr);
  for (int k = 0; k < SIZE * SIZE; ++k) SM_ELEMENT_D(to, k / SIZE, k % SIZE) = rows[k];
  return 0;
}
extern "C" void solve(double* all, long count, double tolerance, double end, double* scale) {
  SUNContext context;
  SUNContext_Create(nullptr, &context);
  N_Vector y = N_VMake_Serial(SIZE, all, context), absolute = N_VClone(y);
  N_VScale(tolerance, N_VMake_Serial(SIZE, scale, context), absolute);
  void* cvode = CVodeCreate(CV_BDF, context);
  CVodeInit(cvode, rhs, 0, y);
  CVodeSVtolerances(cvode, tolerance, absolute);
  SUNMatrix matrix = SUNDenseMatrix(SIZE, SIZE, context);
  CVodeSetLinearSolver(cvode, SUNLinSol_Dense(y, matrix, context), matrix);
  CVodeSetJacFn(cvode, jacobian);
  CVodeSetMaxNumSteps(cvode, 100000);
  for (long i = 0; i < count; ++i) {
    double t;
    NV_DATA_S(y) = all + i * SIZE;
    CVodeReInit(cvode, 0, y);
    CVode(cvode, end, y, &t, CV_NORMAL);
  }
  CVodeFree(&cvode);
}
"""


def compiled(family: Family, stepper: str, scale: Array, folder: Path) -> Solver:
    names = family.state.split()
    text = CVODE if family.is_stiff else ODEINT
    words = {
        "SIZE": str(len(names)),
        "NAMES": ", ".join(names),
        "SLOPES": family.slopes,
        "STEPPER": stepper,
    }
    for word, value in words.items():
        text = text.replace(word, value)
    (folder / "peer.cpp").write_text(text)
    sundials = BUILD / "sundials"
    linked = [
        f"-I{sundials}/include",
        f"{sundials}/lib/libsundials_cvode.so",
        f"-Wl,-rpath,{sundials}/lib",
    ]
    command = [
        "g++",
        "-std=c++17",
        "-O3",
        "-march=native",
        "-fno-math-errno",
        "-shared",
        "-fPIC",
        "peer.cpp",
    ]
    subprocess.run(
        [*command, "-o", f"{stepper}.so", *linked * family.is_stiff], cwd=folder, check=True
    )
    library = ctypes.CDLL(str(folder / f"{stepper}.so"))

    def solve(first: Array, tolerance: float) -> Array:
        last = first.copy()
        numbers = map(ctypes.c_double, (tolerance, family.end))
        library.solve(last.ctypes, ctypes.c_long(len(last)), *numbers, scale.ctypes)
        return last

    return solve


def peers(
    family: Family, scale: Array, folder: Path
) -> Iterator[tuple[str, str, Callable[[], Solver]]]:
    """The name of each, of its setting, and what makes it."""
    for batch in [8] if family.is_stiff else [4, 8, 16]:
        yield "heyoka", f"batches of {batch}", partial(with_heyoka, family, batch)
    for method in ["Kvaerno5"] if family.is_stiff else ["Tsit5", "Dopri8"]:
        yield "diffrax", method, partial(with_diffrax, family, method, scale)
    steppers = ["CVODE"] if family.is_stiff else ["runge_kutta_fehlberg78", "runge_kutta_dopri5"]
    for stepper in steppers:
        yield (
            "odeint or CVODE",
            stepper.removeprefix("runge_kutta_"),
            partial(compiled, family, stepper, scale, folder),
        )
