"""Times whole commands beside the build of an earlier commit.

    scripts/benchmark releases [COMMIT...]

By default those are the releases. Each is built once, under build/releases. A command that an
earlier program refuses has no time there.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BUILD, ROOT, print_table

RELEASES = ["dfb1bec", "70eff94"]
ROUNDS = 3

SAMPLES = 25_600
ITERATIONS = (100, 20_100)
DESCENT = [
    *("train", ROOT / "networks/rk2_twobody.yaml", "--threads", 1),
    *("--set", f"data.steps.h=2*pi/{SAMPLES}", "--set", "loss={error: mse}"),
    *("--set", "train.optimizer=gd", "--set", "train.starts=1"),
    *("--set", "evaluate={evaluations: [100]}"),
]
TRAINED = ["rk2_twobody", "rk6_kepler", "pair_kepler", "nystrom_kepler", "rk6_burgers"]
TRAINED += ["unknown_force", "spirals"]
MEMBERS = ["--members", "members.csv", "--threads", 1]
COMMANDS: dict[str, list[object]] = {
    **{f"train {name}": ["train", ROOT / f"networks/{name}.yaml"] for name in TRAINED},
    "tune": ["tune", "kepler", "--digits", 8, "--effort", "quick"],
    "members, equal steps": ["solve", "kepler", "--method", "dprkn8", "--steps", 100, *MEMBERS],
    "members, a pair": ["solve", "kepler", "--method", "dp5", "--tolerance", 1e-6, *MEMBERS],
    "one long solve": ["solve", "kepler", "--method", "rk4", "--steps", 10**7, "--every", 10**6],
}


def built(commit: str) -> Path:
    folder = BUILD / "releases" / commit
    if not (folder / "build/dagnet").exists():
        folder.mkdir(parents=True, exist_ok=True)
        tree = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "x", "-C", folder], input=tree, check=True)
        for step in (
            ["--preset", "release", "-DDAGNET_TESTS=OFF"],
            ["--build", "build", "--target", "dagnet_cli"],
        ):
            subprocess.run(["cmake", *step], cwd=folder, stdout=sys.stderr, check=True)
    return folder / "build/dagnet"


def seconds_of(program: Path, command: list[object], folder: str) -> float:
    began = time.perf_counter()
    done = subprocess.run(
        [program, *map(str, command)],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    return time.perf_counter() - began if done.returncode == 0 else np.nan


def least_seconds(programs: list[Path], command: list[object], folder: str) -> list[float]:
    """The programs take turns."""
    rounds = [[seconds_of(own, command, folder) for own in programs] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0).tolist()


def row_of(name: str, times: list[float]) -> list[str]:
    ours, *earlier = times
    cells = ["" if np.isnan(x) else f"{x:.3g} ({ours / x:.2f})" for x in earlier]
    return [name, f"{ours:.3g}", *cells]


def main() -> None:
    commits = sys.argv[1:] or RELEASES
    programs = [BUILD / "dagnet", *map(built, commits)]
    with tempfile.TemporaryDirectory() as folder:
        values = np.linspace(0.1, 0.5, 200_000)
        np.savetxt(Path(folder, "members.csv"), values, "%.9f", header="e", comments="")
        few, many = (
            np.array(least_seconds(programs, [*DESCENT, "--set", f"train.iterations={n}"], folder))
            for n in ITERATIONS
        )
        each = 1e9 * (many - few) / (ITERATIONS[1] - ITERATIONS[0]) / SAMPLES
        rows = [row_of("an iteration of gd, in ns for each sample", each.tolist())]
        rows += [
            row_of(name, least_seconds(programs, own, folder)) for name, own in COMMANDS.items()
        ]
    print_table(["seconds", "now", *(f"{commit} (now over that)" for commit in commits)], rows)


if __name__ == "__main__":
    main()
