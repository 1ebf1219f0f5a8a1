"""Fits by likelihood: the PEtab test suite, published problems, and the coverage of intervals.

The folder has a folder for each case or problem, or archives with those.

  suite      the cases of the PEtab test suite
  values     the log-likelihood of each published problem at its nominal values
  search     the default search, from the middle of the bounds
  gradients  the time of value and gradient, beside AMICI
  coverage   how often profile intervals hold the truth; it needs nothing from the folder

Any further arguments choose problems by the beginning of their names.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import BUILD, dagnet, print_table


def table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t")


def fault_of(solution_file: Path, run: Path) -> str:
    """Empty if the case is passed."""
    solution = yaml.safe_load(solution_file.read_text())
    problem = str(solution_file).replace("_solution", "")
    command = [BUILD / "dagnet", "train", problem, "--set", "train.iterations=0", "--out", run]
    done = subprocess.run([*map(str, command), "--json"], capture_output=True, text=True)
    if done.returncode != 0:
        return done.stderr.strip()
    found = json.loads(done.stdout)
    pairs = [
        ("llh", found["log_likelihood"], solution["llh"]),
        ("chi2", found["chi_square"], solution["chi2"]),
        (
            "simulations",
            table(run / "dagnet-simulations.tsv")["simulation"],
            table(solution_file.parent / solution["simulation_files"][0])["simulation"],
        ),
    ]
    for name, expected in solution.get("log_prior", {}).items():
        pairs.append(("log_prior", found["log_priors"].get(name, np.nan), expected))
    for key, own, expected in pairs:
        if not np.allclose(own, expected, rtol=0, atol=float(solution[f"tol_{key}"])):
            return f"{key} is {np.array(own)}, not {np.array(expected)}"
    return ""


def suite(folder: Path) -> None:
    faults: dict[str, list[str]] = {}
    for solution in sorted(folder.rglob("*_solution.yaml")):
        with tempfile.TemporaryDirectory() as scratch:
            fault = fault_of(solution, Path(scratch) / "run")
        faults.setdefault(solution.parent.parent.name, []).append(fault)
        if fault:
            print(solution.parent.relative_to(folder), fault, file=sys.stderr)
    rows = [[version, str(len(own)), str(own.count(""))] for version, own in faults.items()]
    print_table(["version", "cases", "passed"], rows)


def problems(folder: Path, names: list[str]) -> list[Path]:
    """Of several YAML files in a problem's folder, the one that has its name counts."""
    files = [path for path in folder.rglob("*.yaml") if not path.name.startswith("_")]
    found = {
        path.parent: path for path in sorted(files, key=lambda path: path.stem == path.parent.name)
    }
    return sorted(
        path for own, path in found.items() if not names or own.name.startswith(tuple(names))
    )


def values(paths: list[Path]) -> None:
    rows = []
    for path in paths:
        done = dagnet("check", path)
        rows.append(
            [path.parent.name, f"{done.result['log_likelihood']:.4f}", f"{done.seconds:.1f}"]
        )
    print_table(["problem", "log-likelihood", "seconds"], rows)


def from_the_middle(path: Path, copy: Path) -> Path:
    """A copy whose estimated parameters lie in the middle of their bounds, on their scales."""
    shutil.copytree(path.parent, copy)
    file = copy / np.ravel(yaml.safe_load(path.read_text())["parameter_file"])[0]
    rows = table(file)
    low, high = rows["lowerBound"], rows["upperBound"]
    middle = ((low + high) / 2).where(rows["parameterScale"] == "lin", (low * high).abs() ** 0.5)
    rows["nominalValue"] = middle.where(rows["estimate"] == 1, rows["nominalValue"])
    rows.to_csv(file, sep="\t", index=False)
    return copy / path.name


def search(paths: list[Path]) -> None:
    print("| problem | weights | loss at the nominal values | found | seconds | agreeing starts |")
    print("| --- " * 6 + "|")
    for path in paths:
        with tempfile.TemporaryDirectory() as scratch:
            given = dagnet("train", path, "--set", "train.iterations=0", "--out", f"{scratch}/at")
            moved = from_the_middle(path, Path(scratch) / "problem")
            done = dagnet("train", moved, "--out", f"{scratch}/run")
        found, account = done.result, done.result["search"]
        print(
            f"| {path.parent.name} | {len(found['weights'])} | {given.result['loss']:.2f} "
            f"| {found['loss']:.2f} | {done.seconds:.0f} "
            f"| {account['drawn_agreeing']} of {account['drawn_starts']} |",
            flush=True,
        )


def main(folder: Path, part: str, names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as unpacked:
        for archive in folder.glob("*.tar.xz"):
            with tarfile.open(archive) as files:
                files.extractall(unpacked)
        folder = Path(unpacked) if any(Path(unpacked).iterdir()) else folder
        if part == "suite":
            suite(folder)
        elif part == "values":
            values(problems(folder, names))
        elif part == "search":
            search(problems(folder, names))
        elif part == "gradients":
            from amici_side import beside_amici

            beside_amici(problems(folder, names))
        else:
            from profile_coverage import coverage

            coverage()


if __name__ == "__main__":
    if sys.argv[2:3] not in (["suite"], ["values"], ["search"], ["gradients"], ["coverage"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
