"""How time and memory answer to a second thread, and to ten times the size.

    scripts/benchmark scaling

Each figure is of the whole program, and the lesser of two runs.
"""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ROOT, Measured, dagnet, print_table, train
from workloads import curve, perceptron


def least(run: Callable[[], Measured]) -> Measured:
    return min((run() for _ in range(2)), key=lambda measured: measured.seconds)


def with_table(spec: str, header: list[str], rows: np.ndarray, folder: Path) -> Path:
    np.savetxt(folder / "data.csv", rows, "%.6g", ",", header=",".join(header), comments="")
    (folder / "spec.yaml").write_text(spec)
    return folder / "spec.yaml"


def trained(spec: Path, *settings: str, threads: int = 2) -> Measured:
    words = [word for setting in settings for word in ("--set", setting)]
    out = ["--out", spec.parent / "run", "--force"]
    return least(lambda: dagnet("train", spec, *out, "--threads", threads, *words))


def rows(count: int, folder: Path, *settings: str, threads: int = 2) -> Measured:
    load = curve(count)
    text = load.spec.replace("csv: decay.csv", "csv: data.csv")
    return trained(
        with_table(text, ["time", "signal"], load.rows, folder), *settings, threads=threads
    )


def weights(width: int, folder: Path) -> Measured:
    """Loads, takes a gradient, and tests it."""
    table = np.random.default_rng(1).uniform(size=(64, 100))
    spec = json.loads(perceptron("", [99, width, 1], table, 64).spec) | {
        "data": {"csv": "data.csv"}
    }
    path = with_table(json.dumps(spec), [*(f"x0[{i}]" for i in range(99)), "x2"], table, folder)
    return least(lambda: dagnet("check", path))


def nodes(count: int, folder: Path) -> Measured:
    lines = ["inputs: [n0]", "weights: {w: 1}", "data: {csv: data.csv}", f"outputs: [n{count}]"]
    lines += ["nodes:"]
    lines += [f"  n{i + 1}: {{type: summation, inputs: [w * n{i}, n0]}}" for i in range(count)]
    path = with_table("\n".join(lines), ["n0", f"n{count}"], np.ones((8, 2)), folder)
    return least(lambda: dagnet("check", path))


def method(starts: int, evaluations: int, threads: int = 2) -> Measured:
    """Ten iterations each, and as short a test afterwards as can be."""
    spec = {
        "problem": "kepler",
        "method": {"stages": 6, "order": 4, "start": ["dp5"] * starts},
        "data": {"rollouts": {"evaluations": [evaluations, 2 * evaluations]}},
        "train": {"starts": starts, "iterations": 10, "optimizer": "adam", "learning_rate": 1e-9},
        "evaluate": {"evaluations": 1000, "count": 1},
    }

    return least(lambda: train(json.dumps(spec), "--threads", threads))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        adam = ["train.optimizer=adam", "train.iterations=1000"]
        six = (ROOT / "networks/rk6_kepler.yaml").read_text()
        by_threads: dict[str, Callable[[int], Measured]] = {
            "many starts: rk6_kepler": lambda n: least(lambda: train(six, "--threads", n)),
            "one start: a million rows, adam": lambda n: rows(10**6, folder, *adam, threads=n),
        }
        table = []
        for label, run in by_threads.items():
            one, two = run(1).seconds, run(2).seconds
            table.append([label, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
        print_table(["run", "one thread, s", "two, s", "speed-up"], table)

        by_size: dict[str, tuple[int, Callable[[int], Measured]]] = {
            "CSV rows": (10**6, lambda n: rows(n, folder)),
            "weights": (101_001, lambda n: weights(n // 101, folder)),
            "nodes": (10**5, lambda n: nodes(n, folder)),
            "evaluations in a rollout": (30_000, lambda n: method(2, n)),
            "starts": (16, lambda n: method(n, 3000)),
        }
        table = []
        for label, (size, run) in by_size.items():
            small, large = run(size), run(10 * size)
            cells = [small.seconds, large.seconds / small.seconds]
            cells += [small.megabytes, large.megabytes / small.megabytes]
            table.append([f"{size:,} {label}", *(f"{cell:.3g}" for cell in cells)])
        print_table(["size", "s", "ten times that: time", "MB", "ten times that: memory"], table)


if __name__ == "__main__":
    main()
