"""Trials beside libRoadRunner, neurons and orbits beside heyoka, and ten times the size."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import BUILD, ROOT, dagnet, print_table
from numpy.typing import NDArray

Array = NDArray[np.float64]
MEMBERS = 100_000
TURNS = 3
LADDER = [10 ** (-k / 2) for k in range(4, 27)]

TRIAL = """
state: [gut, central, tissue]
parameters:
  ka: {lognormal: [1.1, 0.4]}
  clearance: {lognormal: [4, 0.3]}
  volume: {lognormal: [30, 0.25]}
  days: 14
let: {C: central / volume, exchange: 5 * (C - tissue / 60)}
rhs: [-ka * gut, ka * gut - clearance * C - 6 * C / (2 + C) - exchange, exchange]
initial: [0, 0, 0]
interval: [0, 24 * days]
doses:
  - {to: gut, amount: 200, every: 24, count: days}
  - {to: central, amount: 300, at: 100, duration: 2}
summaries:
  Cmax: {max: C}
  Tmax: {argmax: C}
  AUC: {integral: C, over: [312, 336]}
  trough: {value: C, before: 312}
  hours_above: {duration: C > 3}
"""
TRIAL_FOR_ROADRUNNER = """
ka = 1.1; clearance = 4; vol = 30; gut = 200; central = 0; tissue = 0; next = 24; rate = 0
C := central / vol; exchange := 5 * (C - tissue / 60)
gut' = -ka * gut; tissue' = exchange
central' = ka * gut - clearance * C - 6 * C / (2 + C) - exchange + rate
at time >= next && next < 330: gut = gut + 200, next = next + 24
at time >= 100: rate = 150
at time >= 102: rate = 0
"""
# For each: the problem, the range of its parameter, and how the result is asked for.
HYBRID = {
    "neuron": (
        """
state: [v, u]
parameters: {p: {uniform: [4, 30]}}
rhs: [(0.04 * v + 5) * v + 140 - u + p, 0.02 * (0.2 * v - u)]
initial: [-65, -13]
interval: [0, 500]
events: {spike: {when: v >= 30, set: {v: -65, u: u + 8}}}
""",
        (4.0, 30.0),
        "u",
    ),
    "orbit": (
        """
state: [x, y, vx, vy]
parameters: {p: {uniform: [0.001, 0.003]}}
let: {square: x^2 + y^2, pull: 1 / (square * sqrt(square)), drag: p * sqrt(vx^2 + vy^2)}
rhs: [vx, vy, -x * pull - drag * vx, -y * pull - drag * vy]
initial: [1.3, 0, 0, 0.85]
interval: [0, 1000]
events: {reentry: {when: square < 1, stop: true}}
""",
        (0.001, 0.003),
        "t",
    ),
}


def solve(folder: Path, spec: str, *options: object) -> tuple[float, Path]:
    """The seconds of the whole command on one thread, and the file that it wrote."""
    (folder / "problem.yaml").write_text(spec)
    command = [BUILD / "dagnet", "solve", folder / "problem.yaml", "--threads", 1, *options]
    with (folder / "rows.csv").open("w") as rows:
        began = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, stdout=rows, stderr=subprocess.DEVNULL)
        return time.perf_counter() - began, folder / "rows.csv"


def column_of(path: Path, name: str) -> Array:
    return np.array(np.genfromtxt(path, delimiter=",", names=True)[name])


def digits_of(found: Array, truth: Array) -> float:
    """Relative ones, which 19 of 20 members have."""
    return float(-np.log10(np.quantile(abs(found / truth - 1), 0.95)))


def trial(folder: Path) -> None:
    """libRoadRunner is spared the summaries: it gives only the last state, in memory."""
    import antimony
    import roadrunner

    antimony.loadAntimonyString(TRIAL_FOR_ROADRUNNER)
    model = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    rows = solve(folder, TRIAL, "--sample", 400, "--rtol", 1e-12)[1]
    members = np.column_stack([column_of(rows, name) for name in ("ka", "clearance", "volume")])
    truth = column_of(rows, "central")

    def peer(rtol: float, is_stiff: bool) -> tuple[float, float]:
        model.integrator.stiff = is_stiff
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, rtol
        ends, began = [], time.perf_counter()
        for ka, clearance, volume in members:
            model.resetAll()
            model["ka"], model["clearance"], model["vol"] = ka, clearance, volume
            ends.append(model.simulate(0, 336, 2, ["central"])[-1, 0])
        return (time.perf_counter() - began) / len(members), digits_of(np.array(ends), truth)

    table = []
    for rtol in (1e-6, 1e-4):
        options = ("--rtol", rtol, "--sample")
        digits = digits_of(column_of(solve(folder, TRIAL, *options, 400)[1], "central"), truth)
        own = min(solve(folder, TRIAL, *options, MEMBERS, "--summaries")[0] for _ in range(TURNS))
        same = min(peer(rtol, is_stiff) for is_stiff in (True, False) * TURNS)
        equal = min(
            next(one for r in LADDER if r <= rtol and (one := peer(r, is_stiff))[1] >= digits)
            for is_stiff in (True, False)
        )
        each = own / MEMBERS
        cells = [f"{1e6 * x:.0f} ({x / each:.1f}), {d:.1f} digits" for x, d in (same, equal)]
        table.append([f"{rtol:g}", f"{digits:.1f}", f"{1e6 * each:.1f}", *cells])
    print_table(["rtol", "digits", "dagnet, µs", "at that rtol", "at those digits"], table)


def beside_heyoka(folder: Path, name: str, goal: int) -> list[str]:
    """Each side takes the loosest tolerance that gives the digits, and heyoka its best batch."""
    spec, ends, result = HYBRID[name]
    everyone = np.random.default_rng(1).uniform(*ends, MEMBERS)

    def ours(members: Array, rtol: float) -> tuple[float, Array]:
        np.savetxt(folder / "members.csv", members, header="p", comments="")
        seconds, rows = solve(folder, spec, "--members", folder / "members.csv", "--rtol", rtol)
        return seconds, column_of(rows, result)

    def theirs(members: Array, tolerance: float, batch: int = 4) -> tuple[float, Array]:
        members.tofile(folder / "members")
        command = [BUILD / "heyoka/heyoka_events", name, batch, tolerance, folder / "members"]
        done = subprocess.run(list(map(str, command)), check=True, capture_output=True)
        return float(done.stderr), np.frombuffer(done.stdout)

    few = everyone[:800]
    truth = theirs(few, 1e-15)[1]

    def loosest(side: Callable[[Array, float], tuple[float, Array]]) -> float:
        return next(r for r in LADDER if digits_of(side(few, r)[1], truth) >= goal)

    rtol, tolerance = loosest(ours), loosest(theirs)
    batch = min((4, 8, 16), key=lambda size: theirs(everyone[:8000], tolerance, size)[0])
    turns = [(ours(everyone, rtol)[0], theirs(everyone, tolerance, batch)[0]) for _ in range(TURNS)]
    own, peer = 1e6 * np.min(turns, axis=0) / MEMBERS
    return [name, str(goal), f"{own:.1f}", f"{peer:.1f} (batches of {batch})", f"{peer / own:.2f}"]


def heyoka(folder: Path) -> None:
    prefix = BUILD / "heyoka"
    compiler = next(prefix.glob("bin/*-g++"))
    source = ROOT / "tests/benchmarks/heyoka_events.cpp.in"
    options = f"-O3 -std=c++23 -I{prefix}/include -L{prefix}/lib -Wl,-rpath,{prefix}/lib".split()
    libraries = ["-lheyoka", "-lfmt", "-ltbb", "-lmp++", "-lmpfr", "-lgmp"]
    command = [compiler, *options, "-xc++", source, "-o", prefix / "heyoka_events", *libraries]
    subprocess.run(list(map(str, command)), check=True)
    rows = [beside_heyoka(folder, name, goal) for name in HYBRID for goal in (5, 8)]
    print_table(["problem", "digits", "dagnet, µs", "heyoka, µs", "ratio"], rows)


def sizes(folder: Path) -> None:
    (folder / "trial.yaml").write_text(TRIAL)
    rows = []
    for members, days in ((20_000, 14), (200_000, 14), (20_000, 140)):
        options = ["--sample", members, "--set", f"parameters.days={days}", "--threads", 1]
        done = dagnet("solve", folder / "trial.yaml", *options, "--summaries", "--quantiles", 0.5)
        rows.append([f"{members:,}", str(days), f"{done.seconds:.2f}", f"{done.megabytes:.1f}"])
    print_table(["members", "daily doses", "seconds", "MB"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trial, heyoka, sizes)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
