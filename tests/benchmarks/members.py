"""Tunes problems for a goal, and solves many members of each beside other solvers.

    scripts/benchmark members [PART...]

The parts are kepler, pendulum, van_der_pol, hires and scaling. Tuned runs are kept in
build/tuned, and are used again.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BUILD, dagnet, print_table
from member_peers import Array, Family, Solver, peers
from scipy.integrate import solve_ivp
from tuning import timed_saving

HIRES = """-1.71 * a + 0.43 * b + 8.32 * c + 0.0007, 1.71 * a - 8.75 * b,
    -10.03 * c + 0.43 * d + 0.035 * e, 8.32 * b + 1.71 * c - 1.12 * d,
    -1.745 * e + 0.43 * f + 0.43 * g, -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
    280 * f * h - 1.81 * g, 1.81 * g - 280 * f * h"""

PROBLEMS = {
    "kepler": Family(
        8,
        {"e": (0.1, 0.5)},
        "x y u v",
        "u, v, -x * pull(x * x + y * y), -y * pull(x * x + y * y)",
        lambda e: [1 - e, 0, 0, np.sqrt((1 + e) / (1 - e))],
        20 * np.pi,
    ),
    "pendulum": Family(8, {"release": (0.5, 2)}, "x v", "v, -sin(x)", lambda x: [x, 0], 100),
    "van_der_pol": Family(
        6, {"x0": (1, 2.5), "v0": (-1, 1)}, "x v", "v, (1 - x * x) * v - x", lambda x, v: [x, v], 20
    ),
    "hires": Family(
        2.5,
        {"first": (0.7, 1.3), "last": (0.00399, 0.00741)},
        "a b c d e f g h",
        HIRES,
        lambda first, last: [first, 0, 0, 0, 0, 0, 0, last],
        321.8122,
        is_stiff=True,
    ),
}


def tuned(name: str) -> Path:
    folder = BUILD / "tuned" / name
    if not (folder / "result.json").exists():
        run = dagnet("tune", name, "--digits", PROBLEMS[name].digits, "--out", folder, "--force")
        print(f"{name}, tuned in {run.seconds:.0f} s: {run.result['choice']['text']}\n")
    return folder


def write_members(family: Family, count: int, path: Path) -> Array:
    lows, highs = np.array(list(family.ranges.values())).T
    members = np.random.default_rng(1).uniform(lows, highs, (count, len(lows)))
    path.write_text(
        ",".join(family.ranges)
        + "\n"
        + "".join(",".join(map(repr, row)) + "\n" for row in members.tolist())
    )
    return members


def solved(run: Path, table: Path, threads: int, out: str) -> tuple[float, float]:
    """The seconds and the megabytes of the whole command."""
    command = [
        "time",
        "-f%M",
        BUILD / "dagnet",
        "solve",
        run,
        "--members",
        table,
        "--threads",
        threads,
    ]
    with open(out, "w") as file:
        began = time.perf_counter()
        done = subprocess.run(
            [str(word) for word in command], stdout=file, stderr=subprocess.PIPE, check=True
        )
        return time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024


def time_at_goal(solve: Solver, first: Array, digits_of: "Digits", goal: float) -> float:
    """For one member, at the loosest tolerance with which 19 of 20 have the digits at the end."""
    for tolerance in 10 ** -np.arange(goal - 1.5, 15, 0.25):
        if digits_of(solve(first[:256], tolerance)) >= goal:
            began = time.perf_counter()
            solve(first[:256], tolerance)
            count = 256 * int(np.clip(0.3 / (time.perf_counter() - began), 1, len(first) // 256))
            times = []
            for _ in range(3):
                began = time.perf_counter()
                solve(first[:count], tolerance)
                times.append(time.perf_counter() - began)
            return min(times) / count
    return np.inf


class Digits:
    """Against SciPy's solutions of the first members."""

    def __init__(self, family: Family, first: Array) -> None:
        method, tolerance = ("LSODA", 1e-9) if family.is_stiff else ("DOP853", 3e-14)
        names = {"sin": math.sin, "pull": lambda r2: r2**-1.5}
        slopes = eval(f"lambda {family.state.replace(' ', ', ')}: [{family.slopes}]", names)
        paths = [
            solve_ivp(
                lambda t, y: slopes(*y.tolist()),
                (0, family.end),
                y,
                method,
                rtol=tolerance,
                atol=1e-14,
            ).y
            for y in first[:40]
        ]
        self.ends = np.array([path[:, -1] for path in paths])
        self.scale = np.abs(paths[0]).max(axis=1) if family.is_stiff else np.ones(first.shape[1])

    def __call__(self, ends: Array) -> float:
        errors = (np.abs(ends[: len(self.ends)] - self.ends) / self.scale).max(axis=1)
        return float(-np.log10(np.sort(errors)[-3]))


def race(name: str, folder: Path) -> list[str]:
    family, run = PROBLEMS[name], tuned(name)
    members = write_members(family, 100_000, folder / "members.csv")
    first = np.array([family.initial(*member) for member in members[:32_768]], dtype=float)
    digits_of = Digits(family, first)
    ours = min(solved(run, folder / "members.csv", 1, f"{folder}/ends.csv")[0] for _ in range(3))
    ends = np.loadtxt(
        folder / "ends.csv",
        delimiter=",",
        skiprows=1,
        usecols=range(2, 2 + first.shape[1]),
        max_rows=256,
    )
    (folder / "solver.h").write_text(
        dagnet("export", run, "--to", "c", "--name", "peer").result["source"]
    )
    best: dict[str, tuple[float, str]] = {}
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    for peer, setting, make in peers(family, digits_of.scale, folder):
        seconds = time_at_goal(make(), first, digits_of, family.digits)
        best[peer] = min(best.get(peer, (np.inf, "")), (seconds, setting))
    os.sched_setaffinity(0, cores)
    ratios = [
        f"{seconds * len(members) / ours:.3g} ({setting})" for seconds, setting in best.values()
    ]
    result = json.loads((run / "result.json").read_text())
    training = timed_saving(name, run, result) if result["choice"]["trained"] else 1
    own = [f"{family.digits:g}", f"{digits_of(ends):.2f}", f"{10 * ours:.3g}", f"{training:.2f}"]
    return [name, *own, *ratios]


def scaling(folder: Path) -> None:
    rows = []
    for count, threads in [(1_000_000, 1), (1_000_000, 2), (10_000_000, 2)]:
        write_members(PROBLEMS["kepler"], count, folder / "members.csv")
        runs = range(3 if count < 10_000_000 else 1)
        seconds, megabytes = min(
            solved(tuned("kepler"), folder / "members.csv", threads, os.devnull) for _ in runs
        )
        rows.append([f"{count:,}", str(threads), f"{seconds:.2f}", f"{megabytes:.1f}"])
    print_table(["kepler members", "threads", "seconds", "MB"], rows)


def main() -> None:
    parts = sys.argv[1:] or [*PROBLEMS, "scaling"]
    if set(parts) - {*PROBLEMS, "scaling"}:
        sys.exit(__doc__)
    rows = []
    for name in filter(PROBLEMS.__contains__, parts):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(race(name, Path(folder)))
    header = ["problem", "goal", "digits", "microseconds", "from training"]
    header += ["heyoka", "diffrax", "odeint or CVODE"]
    if rows:
        print_table(header, rows)
    if "scaling" in parts:
        with tempfile.TemporaryDirectory() as folder:
            scaling(Path(folder))


if __name__ == "__main__":
    main()
