"""The time of one stiff solution beside CVODE and SciPy, and the work that trained pairs save.

scripts/benchmark stiff [times] [savings]
"""

import itertools
import math
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import BUILD, ROOT, print_table, train
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
Function = Callable[[float, Array], Array]
Curve = list[tuple[float, float]]  # Digits and seconds, by falling tolerance.

HIRES = np.array(
    [
        [-1.71, 0.43, 8.32, 0, 0, 0, 0, 0],
        [1.71, -8.75, 0, 0, 0, 0, 0, 0],
        [0, 0, -10.03, 0.43, 0.035, 0, 0, 0],
        [0, 8.32, 1.71, -1.12, 0, 0, 0, 0],
        [0, 0, 0, 0, -1.745, 0.43, 0.43, 0],
        [0, 0, 0, 0.69, 1.71, -0.43, 0.69, 0],
        [0, 0, 0, 0, 0, 0, -1.81, 0],
        [0, 0, 0, 0, 0, 0, 1.81, 0],
    ]
)
BINDING = 280 * np.array([0, 0, 0, 0, 0, -1, 1, -1.0])
SOURCE = 0.0007 * np.eye(8)[0]


def hires(_: float, y: Array) -> Array:
    return np.asarray(HIRES @ y + y[5] * y[7] * BINDING + SOURCE)


def hires_jacobian(_: float, y: Array) -> Array:
    return HIRES + np.outer(BINDING, [0, 0, 0, 0, 0, y[7], 0, y[5]])


def robertson(_: float, y: Array) -> Array:
    first, last = 1e4 * y[1] * y[2] - 0.04 * y[0], 3e7 * y[1] ** 2
    return np.array([first, -first - last, last])


def robertson_jacobian(_: float, y: Array) -> Array:
    first, last = np.array([-0.04, 1e4 * y[2], 1e4 * y[1]]), np.array([0, 6e7 * y[1], 0])
    return np.array([first, -first - last, last])


def scipy_curves(f: Function, jac: Function, first: list[float], end: float) -> dict[str, Curve]:
    true = solve_ivp(
        f, (0, end), first, "Radau", jac=jac, rtol=1e-12, atol=1e-16, dense_output=True
    )
    scale = np.abs(true.y).max(axis=1)
    curves: dict[str, Curve] = defaultdict(list)
    for method, decades in itertools.product(("Radau", "LSODA"), (0, 6)):
        for tolerance in 0.1 ** (np.arange(3, 21) / 2):
            seconds = []
            atol = tolerance * scale / 10**decades
            for _ in range(2):
                began = time.perf_counter()
                found = solve_ivp(f, (0, end), first, method, jac=jac, rtol=tolerance, atol=atol)
                seconds.append(time.perf_counter() - began)
            error = (np.abs(found.y - true.sol(found.t)).T / scale).max()
            if found.success and np.isfinite(error):
                curves[f"{method}{decades}"].append((-math.log10(error), min(seconds)))
    return curves


def seconds_for(curve: Curve, digits: float) -> float:
    """Where the curve last rises through the digits."""
    below = [i for i, (reached, _) in enumerate(curve) if reached < digits]
    if not below:
        return curve[0][1]
    if below[-1] + 1 == len(curve):
        return math.inf
    (low, quick), (high, slow) = curve[below[-1] : below[-1] + 2]
    return float(quick * (slow / quick) ** ((digits - low) / (high - low)))


def times() -> None:
    curves: dict[str, dict[str, Curve]] = defaultdict(lambda: defaultdict(list))
    printed = subprocess.check_output([BUILD / "tests/benchmarks/dagnet_stiff_sides"], text=True)
    for problem, side, reached, seconds in map(str.split, printed.splitlines()):
        curves[problem][side].append((float(reached), float(seconds)))
    with warnings.catch_warnings(action="ignore"):
        curves["robertson"] |= scipy_curves(robertson, robertson_jacobian, [1, 0, 0], 1e11)
        curves["hires"] |= scipy_curves(hires, hires_jacobian, [1, *[0] * 6, 0.0057], 321.8122)
    peers = ["cvode", "Radau", "LSODA"]
    rows = []
    for problem, sides in curves.items():
        for digits in (3, 5, 7):
            own, name = min(
                (seconds_for(sides[name], digits), name) for name in ("rodas4", "rodas5p")
            )
            best = [
                min(seconds_for(sides[side], digits) for side in sides if peer in side)
                for peer in peers
            ]
            ratios = [f"{seconds / own:.1f}" for seconds in best]
            rows.append([problem, str(digits), name, f"{1e6 * own:.0f}", *ratios])
    print_table(["problem", "digits", "dagnet's method", "microseconds", *peers], rows)


def savings() -> None:
    spec = (ROOT / "networks/rosenbrock_hires.yaml").read_text()
    pollution = Path(__file__).with_name("pollution.yaml").resolve()
    rows = []
    for problem, seed in [("hires", 1), ("hires", 2), (str(pollution), 1)]:
        run = train(spec, "--set", f"problem={problem}", "--set", f"train.seed={seed}")
        best = run.result["verdict"]["against_all"]
        each = " ".join(f"{10**gain:.2f}" for gain in best["gains"])
        figures = [each, f"{10 ** best['gain']:.2f}", f"{run.seconds:.0f}"]
        rows.append([Path(problem).stem, str(seed), ", ".join(best["rivals"]), *figures])
    print_table(
        ["problem", "seed", "best rival", "saving at 2 and 3 digits", "mean", "seconds"], rows
    )


def main() -> None:
    parts = {"times": times, "savings": savings}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
