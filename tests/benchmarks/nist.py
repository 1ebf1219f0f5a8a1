"""Fits NIST's nonlinear regression problems from both of their starts, and counts correct digits.

    scripts/benchmark nist FOLDER

FOLDER holds the .dat files of the Statistical Reference Datasets, as NIST publishes them.
"""

import json
import math
import re
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import dagnet, print_table

MOST_DIGITS = 11  # The certified values have no more.


@dataclass
class Regression:
    formula: str
    starts: list[dict[str, float]]
    certified: dict[str, float]
    columns: list[str]
    rows: list[list[float]]


def read(path: Path) -> Regression:
    text = path.read_text()
    model = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.M | re.S)
    if model is None:
        sys.exit(f"{path} has no model of the form 'y = ... + e'")
    formula = " ".join(model[2].split()).replace("[", "(").replace("]", ")")
    values = re.findall(r"^\s*(b\d+)\s*=\s*(\S+)\s+(\S+)\s+(\S+)", text, re.M)
    header, *lines = text[text.rindex("Data:") + len("Data:") :].strip().splitlines()
    rows = [[float(cell) for cell in line.split()] for line in lines if line.strip()]
    if model[1] != "y":
        rows = [[math.log(y), *x] for y, *x in rows]
    first, second, certified = ({v[0]: float(v[k]) for v in values} for k in (1, 2, 3))
    return Regression(
        formula.replace("arctan", "atan"), [first, second], certified, header.split(), rows
    )


def run(command: str, problem: Regression, formula: str, start: dict[str, float]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        lines = [problem.columns, *([repr(x) for x in row] for row in problem.rows)]
        Path(folder, "data.csv").write_text("\n".join(",".join(line) for line in lines))
        spec = {
            "inputs": problem.columns[1:],
            "weights": start,
            "nodes": {"y": {"type": "formula", "expr": formula}},
            "outputs": ["y"],
            "data": {"csv": "data.csv"},
            "loss": {"error": "sse"},
            "train": {"optimizer": "lm"},
        }
        Path(folder, "spec.yaml").write_text(json.dumps(spec))
        out = ["--out", Path(folder, "run")] if command == "train" else []
        return dagnet(command, Path(folder, "spec.yaml"), *out).result


def certified_formula(problem: Regression) -> str:
    """arctan[a/b] has two branches, and copies of these files differ in which they certify."""
    readings = {problem.formula, re.sub(r"atan\((\w+)/", r"atan2(\1, ", problem.formula)}
    return min(readings, key=lambda f: run("check", problem, f, problem.certified)["loss"])


def correct_digits(problem: Regression, start: dict[str, float]) -> float:
    """Of the worst parameter."""
    weights = run("train", problem, certified_formula(problem), start)["weights"]
    error = max(abs(weights[name] / value - 1) for name, value in problem.certified.items())
    return max(0.0, -math.log10(max(error, 10.0**-MOST_DIGITS)))


def main() -> None:
    paths = sorted(Path(sys.argv[1]).glob("*.dat")) if len(sys.argv) == 2 else []
    if not paths:
        sys.exit(__doc__)
    problems = {path.stem: read(path) for path in paths}
    digits = {
        name: [correct_digits(p, start) for start in p.starts] for name, p in problems.items()
    }
    rows = [[name, *(f"{d:.1f}" for d in both)] for name, both in digits.items()]
    print_table(["problem", "start 1", "start 2"], rows)
    every = [d for both in digits.values() for d in both]
    print(f"mean {statistics.mean(every):.2f}, least {min(every):.2f}, of {len(every)} runs")
    if min(every) < 4:
        sys.exit("a run has fewer than 4 correct digits")


if __name__ == "__main__":
    main()
