"""Fits of equations to series: their optima, their speed, and how often they find the best minimum.

    scripts/benchmark fits FOLDER [PART...]

The parts are times, starts and coverage. FOLDER holds pinene.csv and gas_oil.csv of COPS 3.0,
lynx_hare.csv, and R's Theoph as theoph.csv, with the columns that the equations below name.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import BUILD, print_table, train
from fit_peers import Array, Fit, Setting, casadi_ladders, scipy_ladders
from scipy.integrate import solve_ivp

Spec = dict[str, Any]


def spec_of(state: str, rhs: str, initial: str, weights: dict[str, float], **series: Any) -> Spec:
    problem = {"state": state.split(), "rhs": rhs.split(";"), "initial": initial.split()}
    return {
        "problem": problem,
        "weights": weights,
        "data": {"series": series},
        "loss": {"error": "sse"},
    }


PUBLISHED = {
    "pinene": spec_of(
        "y1 y2 y3 y4 y5",
        "-(k1 + k2)*y1; k1*y1; k2*y1 - (k3 + k4)*y3 + k5*y5; k3*y3; k4*y3 - k5*y5",
        "100 0 0 0 0",
        dict.fromkeys(["k1", "k2", "k3", "k4", "k5"], 0),
    ),
    "gas_oil": spec_of(
        "y1 y2", "-(k1 + k3)*y1^2; k1*y1^2 - k2*y2", "1 0", dict.fromkeys(["k1", "k2", "k3"], 0)
    ),
    "lynx_hare": spec_of(
        "hare lynx",
        "(a - b*lynx)*hare; (d*hare - c)*lynx",
        "hare0 lynx0",
        {"a": 1, "b": 0.05, "c": 1, "d": 0.05, "hare0": 30, "lynx0": 4},
    ),
    "theoph": spec_of(
        "gut conc",
        "-ka*gut; ka*gut/V - ke*conc",
        "dose 0",
        {"ka": 1, "ke": 0.1, "V": 0.5},
        group="subject",
    ),
}
LEAST_SQUARES = {
    "pinene": 19.8721669,
    "gas_oil": 0.00523659583,
    "lynx_hare": 594.744561,
    "theoph": 274.449135,
}

# Equations with known weights, the times at which they are measured, and what is seen of them.
SIMULATED = {
    "FitzHugh-Nagumo, one of two seen": (
        spec_of("v r", "c*(v - v^3/3 + r); -(v - a + b*r)/c", "-1 1", {"a": 0.2, "b": 0.2, "c": 3}),
        np.linspace(0, 20, 81),
        ["v"],
    ),
    "an oscillator of 16 periods": (
        spec_of("x v", "v; -k*x - d*v", "x0 0", {"k": 25, "d": 0.1, "x0": 1}),
        np.linspace(0, 20, 201),
        ["x"],
    ),
    "Lorenz, to t = 3": (
        spec_of(
            "x y z",
            "s*(y - x); x*(r - z) - y; x*y - b*z",
            "-8 7 27",
            {"s": 10, "r": 28, "b": 8 / 3},
        ),
        np.linspace(0, 3, 61),
        ["x", "y", "z"],
    ),
    "an epidemic, one of two seen": (
        spec_of("s i", "-b*s*i; b*s*i - g*i", "762 1", {"b": 0.0022, "g": 0.45}),
        np.arange(15.0),
        ["i"],
    ),
    "Robertson, two of three seen": (
        spec_of(
            "a b c",
            "-k1*a + k3*b*c; k1*a - k3*b*c - k2*b^2; k2*b^2",
            "1 0 0",
            {"k1": 0.04, "k2": 3e7, "k3": 1e4},
        ),
        np.append(0, np.geomspace(1e-4, 1e4, 30)),
        ["a", "b"],
    ),
}


def peers_view(spec: Spec, path: Path, is_bounded: bool) -> Fit:
    table = np.genfromtxt(path, delimiter=",", names=True)
    names = table.dtype.names or ()
    column = spec["data"]["series"].get("group")
    _, firsts, group = np.unique(table[column] if column else np.zeros(len(table)), True, True)
    times, stop = np.unique(table["t"], return_inverse=True)
    state, rhs, initial = (spec["problem"][key] for key in ("state", "rhs", "initial"))
    seen = [i for i, name in enumerate(state) if name in names]
    places = (np.repeat(seen, len(table)), np.tile(group, len(seen)), np.tile(stop, len(seen)))
    measured = np.concatenate([table[state[i]] for i in seen])
    columns = {name: table[name][firsts] for name in initial if name in names}
    return Fit(state, rhs, initial, spec["weights"], is_bounded, columns, times, places, measured)


def fastest(ladders: Iterator[list[Setting]], optimum: float) -> tuple[float, str]:
    """Of the settings that reach the optimum to 1e-6."""
    best = (np.inf, "none reaches it")
    for ladder in ladders:
        for name, fit in ladder:
            began = time.perf_counter()
            try:
                loss = fit()[0]
            except (TimeoutError, RuntimeError, ValueError, OverflowError):
                break
            seconds = time.perf_counter() - began
            if seconds > 2 * best[0]:
                break
            if abs(loss / optimum - 1) < 1e-6:
                for _ in range(5):
                    began = time.perf_counter()
                    fit()
                    best = min(best, (time.perf_counter() - began, name))
                break
    return best


def published(name: str, folder: Path, weights: dict[str, float]) -> str:
    spec = json.loads(json.dumps(PUBLISHED[name]))
    bounds = {"bounds": [0, "inf"]} if name in ("pinene", "gas_oil") else {}
    spec["weights"] = {key: {"start": value} | bounds for key, value in weights.items()}
    spec["data"]["series"]["csv"] = str(folder / f"{name}.csv")
    spec["problem"] |= {"interval": [0, 36420]} if name == "pinene" else {}
    return json.dumps(spec)


def times(folder: Path) -> None:
    rows = []
    for name, spec in PUBLISHED.items():
        text = published(name, folder, spec["weights"])
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            file.write(text)
            file.flush()
            side = BUILD / "tests/benchmarks/dagnet_fit_side"
            loss, ours = map(float, subprocess.check_output([side, file.name]).split())
        command = min(train(text).seconds for _ in range(3))
        row = [
            name,
            f"{abs(loss / LEAST_SQUARES[name] - 1):.0e}",
            f"{1e3 * ours:.1f} ms",
            f"{1e3 * command:.0f} ms",
        ]
        fit = peers_view(spec, folder / f"{name}.csv", "bounds" in text)
        for ladders in (
            scipy_ladders(fit),
            casadi_ladders(fit, ["Adams", "BDF"]),
            casadi_ladders(fit, ["RK4"]),
        ):
            seconds, setting = fastest(ladders, LEAST_SQUARES[name])
            row.append(f"{seconds / ours:.1f} ({setting})")
        rows.append(row)
    header = [
        "fit",
        "off the optimum",
        "dagnet",
        "the command",
        "SciPy",
        "CasADi, CVODES",
        "CasADi, RK4",
    ]
    print_table(header, rows)


def simulated(name: str, path: Path, random: np.random.Generator) -> Spec:
    """Writes the table, with noise of 3% of each variable's largest size."""
    spec, at, seen = SIMULATED[name]
    problem, true = spec["problem"], spec["weights"]
    formulas = ", ".join(problem["rhs"]).replace("^", "**")
    rhs = eval(f"lambda {', '.join([*problem['state'], *true])}: [{formulas}]")
    first = [true[text] if text in true else float(text) for text in problem["initial"]]
    solution = solve_ivp(
        lambda t, y: rhs(*y, *true.values()),
        at[[0, -1]],
        first,
        "LSODA",
        at,
        rtol=1e-10,
        atol=1e-14,
    )
    columns: list[Array] = [at]
    for variable in seen:
        exact = solution.y[problem["state"].index(variable)]
        sigma = np.full(len(at), 0.03 * np.abs(exact).max())
        columns += [random.normal(exact, sigma), sigma]
    header = ",".join(["t", *(f"{variable},{variable}_sigma" for variable in seen)])
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return spec | {"data": {"series": {"csv": str(path), "sigma": {v: f"{v}_sigma" for v in seen}}}}


def starts(folder: Path) -> None:
    """Each weight starts up to ten times too large or too small."""
    random = np.random.default_rng(1)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        specs = {
            name: simulated(name, Path(scratch, f"{i}.csv"), random)
            for i, name in enumerate(SIMULATED)
        }
        specs |= {
            name: json.loads(published(name, folder, spec["weights"]))
            for name, spec in PUBLISHED.items()
        }
        for name, spec in specs.items():
            best = train(json.dumps(spec)).result
            runs = []
            for _ in range(20):
                moved = {
                    key: value * 10 ** random.uniform(-1, 1)
                    for key, value in best["weights"].items()
                }
                runs.append(train(json.dumps(spec | {"weights": moved})))
            found = sum(run.result["loss"] < best["loss"] * (1 + 1e-6) for run in runs)
            rows.append(
                [name, f"{found} of {len(runs)}", f"{max(run.seconds for run in runs):.1f} s"]
            )
    print_table(["fit", "found the best minimum", "the longest"], rows)


def coverage(_: Path) -> None:
    random = np.random.default_rng(1)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("FitzHugh-Nagumo, one of two seen", "an epidemic, one of two seen"):
            true = SIMULATED[name][0]["weights"]
            held = dict.fromkeys(true, 0)
            for _run in range(200):
                result = train(
                    json.dumps(simulated(name, Path(scratch, "data.csv"), random))
                ).result
                for key, (low, high) in result["confidence_intervals"].items():
                    held[key] += low <= true[key] <= high
            rows.append([name, ", ".join(f"{key} {count / 2:.1f}%" for key, count in held.items())])
    print_table(["200 data sets of", "the 95% interval held the true value"], rows)


def main() -> None:
    parts = {"times": times, "starts": starts, "coverage": coverage}
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or set(sys.argv[2:]) - set(parts):
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]).resolve())


if __name__ == "__main__":
    main()
