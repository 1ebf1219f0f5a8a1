"""Trains a pair for each problem, exports it, and runs it inside SciPy and Boost.odeint.

scripts/benchmark pairs [PROBLEM...]
"""

import importlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, dagnet, print_table
from scipy.integrate import solve_ivp

DIGITS = [3, 4, 5, 6]


@dataclass
class Family:
    """A shipped problem, written out again. A number from 0 to 1 picks the member."""

    slopes: Callable[[Any], list[Any]]
    first: Callable[[float], list[float]]
    end: float


def gravity(y: Any) -> list[Any]:
    pull = -((y[0] ** 2 + y[1] ** 2) ** -1.5)
    return [y[2], y[3], y[0] * pull, y[1] * pull]


def perihelion(share: float) -> list[float]:
    e = 0.1 + 0.4 * share
    return [1 - e, 0, 0, ((1 + e) / (1 - e)) ** 0.5]


FAMILIES = {
    "kepler": Family(gravity, perihelion, 20 * np.pi),
    "pendulum": Family(lambda y: [y[1], -np.sin(y[0])], lambda s: [0.5 + 1.5 * s, 0], 100),
    "van_der_pol": Family(
        lambda y: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], lambda s: [1 + 1.5 * s, 14 * s % 2 - 1], 20
    ),
    "lotka_volterra": Family(
        lambda y: [2 * y[0] * (1 - y[1]), y[1] * (y[0] - 1)], lambda s: [1, 2 + 1.5 * s], 50
    ),
}


def cost_for_digits(curve: list[tuple[float, float]]) -> Any:
    """From (digits, cost) by falling tolerance. Digits count once no tighter run has fewer."""
    digits, costs = np.array(curve).T
    kept = np.minimum.accumulate(digits[::-1])[::-1] == digits
    return np.exp(np.interp(DIGITS, digits[kept], np.log(costs[kept]), right=np.inf))


def evaluations(family: Family, method: Any) -> Any:
    """For each of DIGITS, the geometric mean over 16 members that no training has seen."""
    found = []
    for member in (np.arange(16) + 0.5) / 16:

        def solve(how: Any, tolerance: float, p: float = member, **options: Any) -> Any:
            options |= {"rtol": tolerance, "atol": tolerance}
            span = (0, family.end)
            return solve_ivp(lambda _, y: family.slopes(y), span, family.first(p), how, **options)

        truth = solve("DOP853", 1e-13, dense_output=True).sol
        curve: list[tuple[float, float]] = []
        for tolerance in np.geomspace(1e-2, 1e-12, 41):
            run = solve(method, tolerance)
            error = abs(run.y - truth(run.t)).max() if run.success else np.inf
            curve.append((-np.log10(error), run.nfev))
            if min(digits for digits, _ in curve[-3:]) > DIGITS[-1] + 0.3:
                break
        found.append(cost_for_digits(curve))
    return np.exp(np.log(found).mean(axis=0))


def export(run: Path, target: str, path: Path) -> None:
    path.write_text(dagnet("export", run, "--to", target).result["source"])


def odeint_rows(run: Path, folder: Path) -> list[list[str]]:
    export(run, "odeint", folder / "pair_kepler.hpp")
    source = Path(__file__).with_name("odeint_timing.cpp")
    flags = ["-std=c++20", "-O2", "-march=native", f"-I{folder}"]
    subprocess.run(["c++", *flags, source, "-o", folder / "timing"], check=True)
    curves: dict[str, list[list[float]]] = {}
    for line in subprocess.check_output([folder / "timing"], text=True).splitlines():
        name, *point = line.split()
        curves.setdefault(name, []).append([float(word) for word in point])
    table = []
    for name, curve in curves.items():
        counts, seconds = (cost_for_digits([(p[0], p[k]) for p in curve]) for k in (1, 2))
        table.append(
            [name, *(f"{n:,.0f} in {1e6 * s:.0f}" for n, s in zip(counts, seconds, strict=True))]
        )
    return table


def main() -> None:
    table, timed = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sys.path.insert(0, name)
        for problem in sys.argv[1:] or FAMILIES:
            run = folder / problem
            spec = ROOT / "networks/pair_kepler.yaml"
            seconds = dagnet("train", spec, "--set", f"problem={problem}", "--out", run).seconds
            export(run, "scipy", folder / f"for_{problem}.py")
            importlib.invalidate_caches()
            methods = [importlib.import_module(f"for_{problem}").Method, "DOP853", "RK45"]
            own, dop853, rk45 = (evaluations(FAMILIES[problem], method) for method in methods)
            cells = [" ".join(f"{n:,.0f}" for n in own), " ".join(f"{r:.2f}" for r in dop853 / own)]
            cells += [f"{np.exp(np.log(other / own).mean()):.2f}" for other in (dop853, rk45)]
            table.append([problem, *cells, f"{seconds:.0f}"])
            print(json.dumps(table[-1]), file=sys.stderr)
            timed += odeint_rows(run, folder) if problem == "kepler" else []
    print(
        f"Inside SciPy, for {DIGITS} digits. A saving is the other's evaluations over the pair's.\n"
    )
    print_table(
        ["problem", "evaluations", "saving on DOP853", "mean", "on RK45", "training, s"], table
    )
    print("Inside Boost.odeint, on kepler: evaluations, and microseconds for one integration.\n")
    print_table(["stepper", *(f"{digits} digits" for digits in DIGITS)], timed)


if __name__ == "__main__":
    main()
