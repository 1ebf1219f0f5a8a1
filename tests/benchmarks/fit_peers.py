"""Whole fits of an equation with SciPy and CasADi, in each setting that may be the fastest."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

Array = NDArray[np.float64]


@dataclass
class Fit:
    """All groups begin at t = 0, and are integrated side by side to all of their times."""

    state: list[str]
    rhs: list[str]
    initial: list[str]
    start: dict[str, float]
    is_bounded: bool  # Whether every weight is at least 0.
    columns: dict[str, Array]  # A value for each group.
    times: Array
    places: tuple[Any, Any, Any]  # The variable, group and time of each measurement.
    measured: Array

    @property
    def groups(self) -> int:
        return int(self.places[1].max()) + 1

    def function(self, formulas: list[str]) -> Callable[..., list[Any]]:
        names = ", ".join([*self.state, *self.start, *self.columns])
        return eval(f"lambda {names}: [{', '.join(formulas).replace('^', '**')}]")

    def minimise(self, residuals: Any, jacobian: Any, optimiser: str) -> Array:
        bounds = (0 if self.is_bounded and optimiser != "lm" else -np.inf, np.inf)
        start = list(self.start.values())
        found = least_squares(
            residuals, start, jacobian, bounds, optimiser, x_scale="jac", ftol=1e-7
        )
        return np.array([2 * found.cost, *found.x])


# Its name, and a function that gives the sum of squares and then the weights.
Setting = tuple[str, Callable[[], Array]]
OPTIMISERS = ["lm", "dogbox", "trf"]


def with_scipy(fit: Fit, method: str, tolerance: float, optimiser: str) -> Array:
    rhs, initial = fit.function(fit.rhs), fit.function(fit.initial)
    shape = (len(fit.state), fit.groups)
    columns = [values if fit.groups > 1 else values[0] for values in fit.columns.values()]
    calls = 0

    def slopes(t: float, y: Array, *weights: float) -> Any:
        nonlocal calls
        calls += 1
        if calls > 200_000:
            raise TimeoutError
        if fit.groups == 1:
            return rhs(*y.tolist(), *weights, *columns)
        return np.concatenate(rhs(*y.reshape(shape), *weights, *columns))

    def residuals(weights: Array) -> Array:
        first = np.zeros(shape)
        for row, value in zip(first, initial(*first, *weights, *columns), strict=True):
            row[:] = value
        solution = solve_ivp(
            slopes,
            (0, fit.times[-1]),
            first.ravel(),
            method,
            fit.times,
            args=weights.tolist(),
            rtol=tolerance,
            atol=tolerance,
        )
        if not solution.success:
            return np.full(len(fit.measured), 1e10)
        return solution.y.reshape(*shape, -1)[fit.places] - fit.measured

    return fit.minimise(residuals, "2-point", optimiser)


def casadi_residuals(fit: Fit, method: str, accuracy: float) -> Any:
    """With CVODES at a tolerance, or with so many steps of RK4 from one time to the next."""
    y = casadi.SX.sym("y", len(fit.state))
    p = casadi.SX.sym("p", len(fit.start) + len(fit.columns))
    arguments = [*casadi.vertsplit(y), *casadi.vertsplit(p)]
    slopes = casadi.vertcat(*fit.function(fit.rhs)(*arguments))
    initial = casadi.Function(
        "initial", [p], [casadi.vertcat(*fit.function(fit.initial)(*arguments))]
    )
    weights = casadi.MX.sym("w", len(fit.start))
    if method == "RK4":
        rhs, h, end = casadi.Function("rhs", [y, p], [slopes]), casadi.SX.sym("h"), y
        for _ in range(int(accuracy)):
            k1 = rhs(end, p)
            k2 = rhs(end + h / 2 * k1, p)
            k3 = rhs(end + h / 2 * k2, p)
            end = end + h / 6 * (k1 + 2 * (k2 + k3) + rhs(end + h * k3, p))
        step = casadi.Function("step", [y, p, h], [end])
    parts = []
    for group in range(fit.groups):
        variable, _, time = (index[fit.places[1] == group] for index in fit.places)
        own, stop = np.unique(time, return_inverse=True)
        times = fit.times[own]
        values = casadi.vertcat(weights, *(column[group] for column in fit.columns.values()))
        if method == "RK4":
            sizes = np.diff(times, prepend=0) / accuracy
            path = step.mapaccum(len(times))(initial(values), values, sizes[None, :])
        else:
            options: dict[str, Any] = {
                "reltol": accuracy,
                "abstol": accuracy,
                "disable_internal_warnings": True,
                "show_eval_warnings": False,
                "max_num_steps": 500,
            }
            if method == "Adams":
                options |= {
                    "linear_multistep_method": "adams",
                    "nonlinear_solver_iteration": "functional",
                }
            solver = casadi.integrator(
                "cvodes", "cvodes", {"x": y, "p": p, "ode": slopes}, 0, times, options
            )
            path = solver(x0=initial(values), p=values)["xf"]
        chosen = casadi.vec(path)[(stop * len(fit.state) + variable).tolist()]
        parts.append(chosen - fit.measured[fit.places[1] == group])
    return weights, casadi.vertcat(*parts)


def with_casadi(fit: Fit, method: str, accuracy: float, optimiser: str) -> Array:
    weights, residuals = casadi_residuals(fit, method, accuracy)
    if optimiser == "ipopt":
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 100}}
        nlp = {"x": weights, "f": casadi.sumsqr(residuals)}
        found = casadi.nlpsol("fit", "ipopt", nlp, quiet | {"show_eval_warnings": False})(
            x0=list(fit.start.values()), lbx=0 if fit.is_bounded else -np.inf
        )
        return np.append(float(found["f"]), found["x"])
    value = casadi.Function("value", [weights], [residuals])
    slopes = casadi.Function("slopes", [weights], [casadi.jacobian(residuals, weights)])

    def values(at: Array) -> Array:
        try:
            return np.nan_to_num(value(at).full().ravel(), nan=1e10).clip(-1e10, 1e10)
        except RuntimeError:
            return np.full(len(fit.measured), 1e10)

    return fit.minimise(values, lambda at: slopes(at).full(), optimiser)


def scipy_ladders(fit: Fit) -> Iterator[list[Setting]]:
    """Each ladder goes from the cheapest setting to the most accurate."""
    for method, optimiser in itertools.product(["LSODA", "DOP853", "RK45"], OPTIMISERS):
        yield [
            (
                f"{method} at {tolerance:g}, {optimiser}",
                partial(with_scipy, fit, method, tolerance, optimiser),
            )
            for tolerance in 10.0 ** np.arange(-5, -12, -1)
        ]


def casadi_ladders(fit: Fit, methods: list[str]) -> Iterator[list[Setting]]:
    for method, optimiser in itertools.product(methods, [*OPTIMISERS, "ipopt"]):
        if optimiser != "ipopt" or method == "RK4":
            rungs = [1, 2, 4, 8, 16, 32, 64] if method == "RK4" else 10.0 ** np.arange(-6, -12, -1)
            yield [
                (
                    f"{method}, {accuracy:g}, {optimiser}",
                    partial(with_casadi, fit, method, accuracy, optimiser),
                )
                for accuracy in rungs
            ]
