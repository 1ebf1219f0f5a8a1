"""The SBML Test Suite, by class.

The folder has a folder for each case, or cases.tar.xz with those; and perhaps index.csv with their
classes. Any further arguments are options of solve.
"""

import csv
import io
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import BUILD, print_table

OUTCOMES = ("passed", "refused", "failed", "wrong")


def names_in(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def outcome(case: Path, options: list[str]) -> tuple[str, str]:
    """With what dagnet said, or where it was wrong."""
    lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    first, length = float(settings["start"]), float(settings["duration"])
    concentrations = names_in(settings["concentration"])
    columns = [f"[{x}]" if x in concentrations else x for x in names_in(settings["variables"])]
    grid = f"{first}:{first + length}:{length / int(settings['steps'])}"
    model = max(case.glob(f"{case.name}-sbml-l*.xml"))
    command = [str(BUILD / "dagnet"), "solve", str(model), "--at", grid, *options]
    done = subprocess.run(
        [*command, "--columns", ",".join(columns)], capture_output=True, text=True
    )
    if done.returncode != 0:
        return "refused" if done.returncode == 2 else "failed", done.stderr.strip()
    found = np.array([row[2:-1] for row in list(csv.reader(io.StringIO(done.stdout)))[1:]], float)
    expected = np.loadtxt(case / f"{case.name}-results.csv", delimiter=",", skiprows=1, ndmin=2)[
        :, 1:
    ]
    if found.shape != expected.shape:
        return "wrong", f"the shape is {found.shape}"
    tolerances = float(settings["relative"]), float(settings["absolute"])
    for row, k in np.argwhere(~np.isclose(found, expected, *tolerances, equal_nan=True)):
        return "wrong", f"{columns[k]} in row {row} is {found[row, k]}, not {expected[row, k]}"
    return "passed", ""


def score(folder: Path, options: list[str]) -> None:
    classes = {}
    if (folder / "index.csv").exists():
        with open(folder / "index.csv") as index:
            classes = {row["case"]: row["class"] for row in csv.DictReader(index)}
    with tempfile.TemporaryDirectory() as unpacked, ThreadPoolExecutor(2) as pool:
        if (folder / "cases.tar.xz").exists():
            with tarfile.open(folder / "cases.tar.xz") as archive:
                archive.extractall(unpacked)
            folder = Path(unpacked)
        cases = sorted(settings.parent for settings in folder.rglob("*-settings.txt"))
        counts: Counter[tuple[str, str]] = Counter()
        for case, (how, why) in zip(
            cases, pool.map(lambda c: outcome(c, options), cases), strict=True
        ):
            counts.update([(classes.get(case.name, "any"), how), ("~all", how)])
            if how != "passed":
                print(
                    case.name,
                    how,
                    why.partition("error: ")[2].split("\n")[0] or why,
                    file=sys.stderr,
                )
    kinds = sorted({kind for kind, _ in counts})
    rows = [[kind.strip("~"), *(str(counts[kind, how]) for how in OUTCOMES)] for kind in kinds]
    print_table(["class", *OUTCOMES], rows)


if __name__ == "__main__":
    if sys.argv[2:3] == ["speed"]:
        from sbml_speed import beside_roadrunner

        beside_roadrunner(Path(sys.argv[1]), sys.argv[3:])
    else:
        score(Path(sys.argv[1]), sys.argv[2:])
