"""What the Python package adds to the library's own time.

scripts/benchmark python
"""

import os
import subprocess
import time
from collections.abc import Callable
from typing import Any

import dagnet
import numpy as np
from common import BUILD, print_table

MEMBERS = 100_000
ROUNDS = 9


def orbit(t: Any, y: Any) -> Any:
    return np.concatenate([y[2:], -y[:2] / np.linalg.norm(y[:2]) ** 3])


def cycle(t: Any, y: Any) -> Any:
    return [y[1], (1 - y[0] ** 2) * y[1] - y[0]]


def heat(t: Any, u: Any) -> Any:
    return np.roll(u, 1) - 2 * u + np.roll(u, -1) + u * (1 - u)


def bodies(t: Any, y: Any) -> Any:
    x, v = y.reshape(2, -1, 3)
    d = x[None, :] - x[:, None]
    r = np.linalg.norm(d, axis=-1) + np.eye(len(x))
    return np.concatenate([v, np.sum(d / r[..., None] ** 3, axis=1)]).ravel()


FAMILIES: list[tuple[Callable[..., Any], Callable[..., Any], float, tuple[float, float], int]] = [
    (orbit, lambda a: [1 - a, 0, 0, np.sqrt((1 + a) / (1 - a))], 20 * np.pi, (0.1, 0.5), 8),
    (cycle, lambda a: [a, 0], 10, (1, 2.5), 5),
]


def seconds_of(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def kernel_seconds(run: dagnet.Run, threads: int) -> float:
    side = BUILD / "tests/benchmarks/dagnet_members_side"
    return float(subprocess.check_output([side, os.fspath(run), str(MEMBERS), str(threads)]))


def python_seconds(run: dagnet.Run, members: Any, threads: int) -> float:
    """After as many members as warm the kernel's side up."""
    run.solve({"a": members[:4096]}, threads=threads, check=False)
    return seconds_of(run.solve, {"a": members}, threads=threads, quiet=True, check=False)


def solving() -> None:
    """The two sides take turns, and the medians count. A short solve gets more turns."""
    rows = []
    for rhs, initial, end, ends, digits in FAMILIES:
        problem = dagnet.Problem(rhs, initial, (0, end), {"a": ends})
        run = dagnet.tune(problem, digits, effort="quick", quiet=True)
        members = np.linspace(*ends, MEMBERS)
        for threads in (1, 2):
            pairs = [
                (
                    kernel_seconds(run, threads),
                    python_seconds(run, members, threads),
                )
                for _ in range(ROUNDS * (1 if digits > 5 else 10))
            ]
            kernel, ours = np.median(pairs, axis=0)
            ratio = np.median([second / first for first, second in pairs])
            times = [f"{1e3 * kernel:.0f}", f"{1e3 * ours:.0f}", f"{ratio:.2f}"]
            rows.append([rhs.__name__, str(digits), str(threads), *times])
    print_table(["problem", "digits", "threads", "kernel, ms", "run.solve, ms", "ratio"], rows)


def tracing() -> None:
    rows = []
    for rhs, size in [(orbit, 4), (bodies, 60), (bodies, 300), (heat, 1000), (heat, 10_000)]:
        first = np.random.default_rng(1).uniform(size=size)
        rows.append(
            [rhs.__name__, f"{size:,}", f"{seconds_of(dagnet.Problem, rhs, first, (0, 1)):.2g}"]
        )
    print_table(["function", "components", "seconds to trace and check"], rows)


if __name__ == "__main__":
    solving()
    tracing()
