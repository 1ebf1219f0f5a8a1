"""Two ranks on this machine."""

import json
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, as_json, run, settings

pytestmark = pytest.mark.full_length  # Open MPI also leaks.
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", 2]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("decay_fit", ["train.starts=5"]),
        ("decay_fit", []),
        (
            "rk6_kepler",
            ["method.stages=4", "train.starts=9", "train.iterations=30", "evaluate.count=4"],
        ),
    ],
)
def test_two_ranks_give_the_result_of_one(name, changes):
    train = ["train", NETWORKS / f"{name}.yaml", *settings(*changes)]
    together = json.loads(run(*MPIRUN, DAGNET, *train, "--json").stdout)
    assert [path.name for path in Path("runs").iterdir()] == [name]
    assert together == as_json(*train)


def test_a_refusal_ends_all_ranks():
    train = [DAGNET, "train", NETWORKS / "decay_fit.yaml", "--out", "run"]
    run(*train)
    assert "--force" in run(*MPIRUN, *train, status=2).stderr
