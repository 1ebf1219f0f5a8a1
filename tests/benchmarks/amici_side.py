"""The time of a log-likelihood and its gradient on one thread, beside AMICI at equal accuracy.

Each side takes the fastest of its settings that is accurate enough at a few points around the
nominal values. The reference is AMICI's own, at a tight tolerance. AMICI's time is that of its
compiled code alone, without the Python that maps parameters and sums gradients.
"""

import itertools
import logging
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dagnet
import numpy as np
import petab.v1 as petab
from amici.importers.petab.v1 import import_petab_problem
from amici.sim import sundials
from amici.sim.sundials.petab.v1 import create_edatas, simulate_petab
from amici.sim.sundials.petab.v1._parameter_mapping import create_parameter_mapping
from common import BUILD
from numpy.typing import NDArray

Array = NDArray[np.float64]
Result = tuple[float, Array]

ACCURACY = 1e-4
TOLERANCES = [10 ** (-k / 2) for k in range(6, 23)]


def seconds_of(work: Callable[[], object]) -> float:
    """The least of several runs."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.2 and len(times) < 30):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def is_accurate(found: Result, true: Result) -> bool:
    return bool(
        abs(found[0] - true[0]) <= ACCURACY * max(abs(true[0]), 1)
        and np.linalg.norm(found[1] - true[1]) <= ACCURACY * np.linalg.norm(true[1])
    )


class Amici:
    def __init__(self, path: Path) -> None:
        self.problem = petab.Problem.from_yaml(path)
        if petab.measurement_table_has_timepoint_specific_mappings(
            self.problem.measurement_df, allow_scalar_numeric_noise_parameters=True
        ):
            petab.flatten_timepoint_specific_output_overrides(self.problem)
        folder = Path(os.environ.get("AMICI_MODELS", BUILD / "amici")) / path.parent.name
        self.model = import_petab_problem(
            self.problem, folder, model_name=path.parent.name, verbose=False
        )
        conditions = self.problem.get_simulation_conditions_from_measurement_df()
        self.mapping = create_parameter_mapping(self.problem, conditions, True, self.model)
        self.data = create_edatas(self.model, self.problem, conditions)
        self.names = list(self.problem.x_free_ids)

    def solver(self, rtol: float, share: float, method: str, steady: str) -> Any:
        self.model.set_steady_state_sensitivity_mode(
            getattr(sundials.SteadyStateSensitivityMode, steady)
        )
        solver = self.model.create_solver()
        solver.set_sensitivity_order(sundials.SensitivityOrder.first)
        solver.set_sensitivity_method(getattr(sundials.SensitivityMethod, method))
        solver.set_return_data_reporting_mode(sundials.RDataReporting.likelihood)
        solver.set_max_steps(100_000)
        solver.set_relative_tolerance(rtol)
        solver.set_absolute_tolerance(rtol * share)
        solver.set_relative_tolerance_quadratures(rtol)
        solver.set_absolute_tolerance_quadratures(rtol * share)
        return solver

    def evaluate(self, solver: Any, point: Array) -> Result:
        """It leaves the point in the data."""
        done = simulate_petab(
            self.problem,
            amici_model=self.model,
            solver=solver,
            problem_parameters=dict(zip(self.names, point, strict=True)),
            edatas=self.data,
            parameter_mapping=self.mapping,
            scaled_parameters=True,
            scaled_gradients=True,
        )
        slopes = done["sllh"] or dict.fromkeys(self.names, np.nan)
        return -done["llh"], -np.array([slopes.get(name, 0) for name in self.names])

    def seconds(self, setting: tuple[float, str, str], cases: list[tuple[Array, Result]]) -> float:
        for rtol in TOLERANCES:
            solver = self.solver(rtol, *setting)
            total = 0.0
            for point, true in cases:
                if not is_accurate(self.evaluate(solver, point), true):
                    break
                total += seconds_of(
                    lambda own=solver: sundials.run_simulations(self.model, own, self.data)  # type: ignore[misc]
                )
            else:
                return total / len(cases)
        return np.inf

    def fastest(self, cases: list[tuple[Array, Result]]) -> tuple[float, str]:
        settles = petab.PREEQUILIBRATION_CONDITION_ID in self.problem.measurement_df and bool(
            self.problem.measurement_df[petab.PREEQUILIBRATION_CONDITION_ID].notna().any()
        )
        settings = itertools.product(
            (1.0, 1e-2, 1e-5),
            ("forward", "adjoint"),
            ("integrationOnly", "integrateIfNewtonFails")[: 1 + settles],
        )
        return min((self.seconds(setting, cases), setting[1]) for setting in settings)


def own_seconds(path: Path, names: list[str], cases: list[tuple[Array, Result]]) -> float:
    # AMICI knows no priors.
    weights = dagnet.objective(path, quiet=True).names
    plain = {f"weights.{name}.prior": None for name in weights}
    for tolerance in TOLERANCES:
        loss = dagnet.objective(
            path, scaled=True, tolerance=tolerance, overrides=plain, threads=1, quiet=True
        )
        order = [names.index(name) for name in loss.names]
        own = [(point[order], (value, slopes[order])) for point, (value, slopes) in cases]
        if all(is_accurate(loss(point), true) for point, true in own):
            return float(np.mean([seconds_of(lambda f=loss, x=x: f(x)) for x, _ in own]))  # type: ignore[misc]
    return np.inf


def beside_amici(paths: list[Path]) -> None:
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    print("| problem | weights | dagnet, ms | AMICI, ms | its method | lead |")
    print("| --- " * 6 + "|")
    leads = []
    for path in paths:
        peer = Amici(path)
        nominal = np.array(peer.problem.x_nominal_free_scaled)
        is_linear = np.array(
            peer.problem.parameter_df.loc[peer.names, petab.PARAMETER_SCALE] == "lin"
        )
        # At the optimum itself the gradient vanishes, and has no relative error.
        shifts = np.random.default_rng(0).uniform(-0.05, 0.05, (3, len(nominal)))
        points = np.clip(
            nominal + shifts * np.where(is_linear, nominal, 1),
            peer.problem.get_lb(fixed=False, scaled=True),
            peer.problem.get_ub(fixed=False, scaled=True),
        )
        tight = peer.solver(1e-10, 1e-4, "forward", "integrationOnly")
        cases = [(point, peer.evaluate(tight, point)) for point in points]
        own = own_seconds(path, peer.names, cases)
        seconds, method = peer.fastest(cases)
        leads.append(seconds / own)
        print(
            f"| {path.parent.name} | {len(nominal)} | {1e3 * own:.3g} | {1e3 * seconds:.3g} "
            f"| {method} | {leads[-1]:.1f} |",
            flush=True,
        )
    # Where the reference itself is not accurate enough, neither side has a time.
    mean = np.exp(np.nanmean(np.log(leads)))
    print(f"\nThe geometric mean of the leads is {mean:.1f}.")
