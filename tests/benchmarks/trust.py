"""What the self-check costs, how fits grow with their groups, and how often a warning is wrong."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BUILD, ROOT, print_table, train

TURNS = 15
EQUATIONS = 10_000
ENSEMBLES: list[tuple[str, dict[str, tuple[float, float]], int, list[str]]] = [
    ("van_der_pol", {"x0": (1, 2.5), "v0": (-1, 1)}, 200_000, []),
    (
        "van_der_pol",
        {"x0": (1, 2.5), "v0": (-1, 1)},
        200_000,
        ["--method", "rk4", "--steps", "200"],
    ),
    ("kepler", {"e": (0.1, 0.5)}, 50_000, []),
    ("hires", {"first": (0.7, 1.3), "last": (0.004, 0.007)}, 20_000, []),
]


def seconds_of(*arguments: object) -> float:
    began = time.perf_counter()
    command = [str(word) for word in (BUILD / "dagnet", *arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - began


def write_table(
    path: Path, columns: dict[str, np.ndarray[tuple[int], np.dtype[np.float64]]]
) -> None:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.10g", ",", header=",".join(columns), comments="")


def check(folder: Path) -> None:
    random = np.random.default_rng(1)
    rows = []
    for problem, ranges, count, options in ENSEMBLES:
        members = folder / "members.csv"
        write_table(members, {name: random.uniform(*ends, count) for name, ends in ranges.items()})
        command = ["solve", problem, "--members", members, "--threads", 1, *options]
        turns = [(seconds_of(*command), seconds_of(*command, "--no-check")) for _ in range(TURNS)]
        checked, unchecked = map(min, zip(*turns, strict=True))
        method = options[1] if options else "the default"
        rows.append(
            [problem, method, f"{count:,}", f"{unchecked:.2f}", f"{checked / unchecked:.3f}"]
        )
    print_table(["problem", "method", "members", "seconds, unchecked", "with the check"], rows)


def groups(folder: Path) -> None:
    random = np.random.default_rng(1)
    spec = f"""
problem: {{state: [y], rhs: [-k * y], initial: [y0]}}
weights: {{k: 1, y0: {{start: 1, per_group: true}}}}
data: {{series: {{csv: {folder / "decays.csv"}, group: id}}}}
"""
    rows = []
    for count in (200, 2_000, 20_000):
        group, t = np.divmod(np.arange(5.0 * count), 5)
        y = np.repeat(random.uniform(50, 150, count), 5) * np.exp(-0.3 * t)
        write_table(
            folder / "decays.csv", {"id": group, "t": t, "y": y + random.normal(size=y.size)}
        )
        fit = min((train(spec) for _ in range(3)), key=lambda one: one.seconds)
        k = fit.result["weights"]["k"]
        rows.append([f"{count:,}", f"{k:.4f}", f"{fit.seconds:.2f}", f"{fit.megabytes:.0f}"])
    print_table(["groups", "k", "seconds", "MB"], rows)


def equations(folder: Path) -> None:
    test = ROOT / "tests/python/test_known_solutions.py"
    subprocess.run(
        [sys.executable, "-m", "pytest", "-qs", test],
        check=True,
        cwd=folder,
        env=os.environ | {"DAGNET_EQUATIONS": str(EQUATIONS)},
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (check, groups, equations)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
