"""What `tune` saves against the cheapest published method, counted and timed.

    scripts/benchmark tuning [PART...]

The parts are operations, evaluations, stiff, emulators, efforts and weights.
"""

import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from common import Measured, dagnet, print_table

# These are not shipped.
PROBLEMS = {
    "trial": """
        state: [gut, central, tissue]
        parameters:
          ka: {lognormal: [1.1, 0.4]}
          clearance: {lognormal: [4, 0.3]}
          volume: {lognormal: [30, 0.25]}
        let: {c: central / volume, exchange: 5 * (c - tissue / 60)}
        rhs: [-ka * gut, ka * gut - clearance * c - 6 * c / (2 + c) - exchange, exchange]
        initial: [0, 0, 0]
        interval: [0, 336]
        doses: [{to: gut, amount: 200, at: 0, every: 24, count: 14}]""",
    "rigid_body": """
        state: [a, b, c]
        parameters: {m: {uniform: [0.3, 0.7]}}
        rhs: [b * c, -a * c, -m * a * b]
        initial: [0, 1, 1]
        interval: [0, 40]""",
    "nerve": """
        state: [v, w]
        parameters: {current: {uniform: [0.5, 0.9]}}
        rhs: [v - v^3 / 3 - w + current, 0.08 * (v + 0.7 - 0.8 * w)]
        initial: [-1, 1]
        interval: [0, 100]""",
    "henon_heiles": """
        state: [x, y, u, v]
        parameters: {push: {uniform: [0.2, 0.35]}}
        rhs: [u, v, -x - 2 * x * y, -y - x^2 + y^2]
        initial: [0, 0.1, push, 0]
        interval: [0, 100]""",
    "epidemic": """
        state: [s, i]
        parameters: {contact: {uniform: [0.25, 0.5]}, recovery: {uniform: [0.08, 0.15]}}
        rhs: [-contact * s * i, contact * s * i - recovery * i]
        initial: [0.99, 0.01]
        interval: [0, 100]""",
    "enzyme": """
        state: [substrate, bound]
        parameters: {total: {uniform: [0.5, 1.5]}}
        let: {binding: 1000 * substrate * (0.1 - bound) - 500 * bound}
        rhs: [-binding, binding - 2 * bound]
        initial: [total, 0]
        interval: [0, 30]
        scale: auto""",
}

HEADER = ["problem", "digits", "choice", "rival", "saving", "timed", "kept", "seconds"]


def problem_of(name: str, folder: Path) -> str:
    if name not in PROBLEMS:
        return name
    (folder / f"{name}.yaml").write_text(PROBLEMS[name])
    return str(folder / f"{name}.yaml")


def seconds_for_member(operations: float, *arguments: object) -> float:
    """On one thread, without the loading. Quantiles keep the writing out of it."""

    def seconds(count: int) -> float:
        options = ["--sample", count, "--quantiles", 0.5, "--threads", 1, "--no-check"]
        return min(dagnet("solve", *arguments, *options).seconds for _ in range(2))

    count = int(min(2e10 / operations, 2e6))
    return (seconds(count) - seconds(count // 10)) / (count - count // 10)


def timed_saving(problem: str, run: Path, result: dict[str, Any]) -> float:
    choice = result["choice"]
    rival = next(one for one in result["shortlist"] if not one["trained"])
    key = "steps" if rival.get("steps") else "tolerance"
    at = [word for t in result["target"].get("at", []) for word in ("--at", t)]
    theirs = [problem, "--method", rival["name"], f"--{key}", rival[key], *at]
    return seconds_for_member(rival["operations"], *theirs) / seconds_for_member(
        choice["operations"], run
    )


def tuned(name: str, digits: float, *options: object) -> tuple[Measured, float]:
    with tempfile.TemporaryDirectory() as own:
        problem, run = problem_of(name, Path(own)), Path(own) / "run"
        done = dagnet("tune", problem, "--digits", digits, "--out", run, *options)
        is_timed = done.result["choice"]["trained"] and "evaluations" not in options
        return done, timed_saving(problem, run, done.result) if is_timed else 1


def table(cases: Sequence[tuple[Any, ...]], *options: object) -> None:
    rows, savings, timings = [], [], []
    for name, digits, *more in cases:
        done, timed = tuned(name, digits, *more, *options)
        choice, test = done.result["choice"], done.result["test"]
        savings.append(choice["saving"])
        timings.append(timed)
        rows.append(
            [
                " ".join([name, *map(str, more)]),
                f"{digits:g}",
                choice["name"],
                choice["rival"],
                f"{choice['saving']:.2f}",
                "" if "evaluations" in options else f"{timed:.2f}",
                f"{test['kept']} of {test['members']}",
                f"{done.seconds:.0f}",
            ]
        )
        print(*rows[-1], f"{choice['evaluations']:.0f} evaluations", file=sys.stderr)
    means = [f"{statistics.geometric_mean(values):.2f}" for values in (savings, timings)]
    print_table(HEADER, [*rows, ["geometric mean", "", "", "", *means, "", ""]])


def weights() -> None:
    """The time that an operation adds to a slope, in multiples of a fused sum and product."""

    def seconds(formula: str, depth: int) -> float:
        slopes = [f"y{i}" for i in range(4)]
        for _ in range(depth):
            slopes = [formula.format(inner) for inner in slopes]
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            file.write(
                f"state: [y0, y1, y2, y3]\nparameters: {{p: {{uniform: [0.4, 0.5]}}}}\n"
                f"rhs: {slopes}\ninitial: [1, 2, 3, 4]\ninterval: [0, 0.1]\n"
            )
            file.flush()
            return seconds_for_member(3e5, file.name, "--method", "rk4", "--steps", 50)

    def added(formula: str) -> float:
        return seconds(formula, 16) - seconds(formula, 4)

    fused = added("({} * p + 0.3)")
    formulas = {
        "a division": "(p / {} + 0.3)",
        "a square root": "(sqrt({}) + 0.3)",
        "sin": "(sin({}) + 0.3)",
        "exp": "(exp(-{}) + 0.3)",
        "log": "(log({}) + 2)",
    }
    rows = [[name, f"{added(formula) / fused - 1:.1f}"] for name, formula in formulas.items()]
    print_table(["operation", "time"], rows)


def main(parts: list[str]) -> None:
    if "operations" in parts:
        shipped = [("kepler", 8), ("pendulum", 7)]
        table([*shipped, ("trial", 4), ("rigid_body", 7), ("nerve", 5), ("henon_heiles", 7)])
    if "evaluations" in parts:
        cases = [("kepler", 8), ("pendulum", 7), ("van_der_pol", 6), ("lotka_volterra", 5)]
        table(cases, "--cost", "evaluations")
    if "stiff" in parts:
        table([("hires", 2.5), ("robertson", 2.5), ("enzyme", 2.5)], "--cost", "evaluations")
    if "emulators" in parts:
        ends = [("pendulum", 7, 100), ("van_der_pol", 6, 20), ("rigid_body", 7, 40)]
        ends += [("epidemic", 6, 100)]
        table([(name, digits, "--at", end) for name, digits, end in ends])
    if "efforts" in parts:
        table([("kepler", 8, "--effort", effort) for effort in ("quick", "thorough")])
    if "weights" in parts:
        weights()


if __name__ == "__main__":
    main(sys.argv[1:] or ["operations", "evaluations", "stiff", "emulators", "efforts", "weights"])
