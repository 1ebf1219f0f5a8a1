"""Times dagnet's kernels beside JAX, CasADi, PyTorch, Ceres and code written by hand.

    scripts/benchmark speed [WORD...]

Every side runs in a process of its own, in doubles, on one core.
"""

import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import BUILD, print_table
from workloads import Workload, all_workloads

PEERS = ["jax", "casadi", "torch", "ceres"]


@dataclass
class Timing:
    first: float
    steady: float
    numbers: Any


def in_python(side: str, load: Workload, folder: str) -> Timing | None:
    """The best of the side's forms. Importing the library is not counted."""
    os.chdir(folder)
    module = importlib.import_module(f"{side}_side")
    timings = []
    for form in range(module.forms(load)):
        began = time.perf_counter()
        work = module.prepare(load, form)
        numbers = np.asarray(work()).ravel().copy()
        first = time.perf_counter() - began
        once = timeit.timeit(work, number=1)
        calls = 1 + int(0.05 / once)
        steady = min(timeit.repeat(work, number=calls, repeat=9 if once < 0.5 else 2)) / calls
        timings.append(Timing(first, steady, numbers))
    return min(timings, key=lambda timing: timing.steady, default=None)


def compiled(side: str, load: Workload, folder: str) -> Timing:
    program = BUILD / "tests/benchmarks/dagnet_kernels"
    words = [program, side, load.kind, folder, load.stages, load.steps, load.h]
    first, steady = subprocess.check_output([str(word) for word in words]).split()
    return Timing(float(first), float(steady), np.fromfile(Path(folder, "numbers.bin")))


def measure(load: Workload) -> dict[str, Timing]:
    sides = ["dagnet", "interpreter"]
    sides += {"perceptron": [], "curve": ["ceres"]}.get(load.kind, ["ceres", "hand"])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.yaml").write_text(load.spec)
        load.weights.tofile(Path(folder, "weights.bin"))
        load.rows.tofile(Path(folder, "rows.bin"))
        if load.kind == "perceptron":
            order = compiled("order", load, folder).numbers.astype(int)
            load.order = order if len(order) else np.arange(len(load.rows))
        # In turns, so that a passing load on the machine does not fall on one side.
        rounds = [{side: compiled(side, load, folder) for side in sides} for _ in range(2)]
        timings = {side: min((r[side] for r in rounds), key=lambda t: t.steady) for side in sides}
        for side in ("jax", "casadi", "torch"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                if timing := pool.submit(in_python, side, load, folder).result():
                    timings[side] = timing
    ours = timings["dagnet"].numbers
    for side, timing in timings.items():
        if not abs(timing.numbers - ours).max() <= 1e-8 * abs(ours).max():
            sys.exit(f"{load.name}: {side} gives other numbers than dagnet")
    return timings


def row(name: str, times: dict[str, float], sides: list[str]) -> list[str]:
    ours = times["dagnet"]
    ratios = [times[side] / ours if side in times else None for side in sides]
    cells = ["" if r is None else f"{r:,.0f}" if r >= 100 else f"{r:.3g}" for r in ratios]
    return [name, f"{1000 * ours:.3g}", *cells]


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OMP_NUM_THREADS"] = "1"
    columns, compilers = ["hand", "interpreter", *PEERS], ["jax", "casadi"]
    steady, first = [], []
    for load in all_workloads():
        if any(word in load.name for word in sys.argv[1:] or [""]):
            timings = measure(load)
            steady.append(row(load.name, {s: t.steady for s, t in timings.items()}, columns))
            first.append(row(load.name, {s: t.first for s, t in timings.items()}, compilers))
            print(*steady[-1], sep="  ", file=sys.stderr)
    print("Steady state. Each side's time is given as a multiple of dagnet's.\n")
    print_table(["workload", "dagnet, ms", *columns], steady)
    print("To the first result.\n")
    print_table(["workload", "dagnet, ms", *compilers], first)


if __name__ == "__main__":
    main()
