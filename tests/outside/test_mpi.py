"""Two ranks on this machine."""

import json
import os
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, as_json, dagnet, refused, run, settings

pytestmark = pytest.mark.full_length  # Open MPI also leaks.
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", 2]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("decay_fit", ["train.starts=5"]),
        ("decay_fit", []),
        (
            "lynx_hare_fit",
            ["data.series.observe={hare: {sd: s}, lynx: {sd: s}}", "weights.s=5", "loss=null"],
        ),
        (
            "rk6_kepler",
            ["method.stages=4", "train.starts=9", "train.iterations=30", "evaluate.count=4"],
        ),
        (
            "rosenbrock_hires",
            ["train={starts: 3, iterations: 9}", "data.rollouts.count=2", "evaluate.count=2"],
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


FIT = NETWORKS / "decay_fit.yaml"


@pytest.mark.parametrize(("ranks", "option"), [(1, ""), (2, "--no-mpi")])
def test_a_script_under_the_launcher_trains_twice(ranks, option):
    script = f'for run in a b; do "$@" {option} --out $run$OMPI_COMM_WORLD_RANK || exit; done'
    run(*MPIRUN[:-1], ranks, "sh", "-c", script, "sh", DAGNET, "train", FIT)
    assert len(list(Path().glob("*/result.json"))) == 2 * ranks


@pytest.mark.parametrize(
    "inherited",
    [
        {"PMI_RANK": "1"},
        {"PMIX_RANK": "1"},
        {"OMPI_COMM_WORLD_RANK": "1"},
        {"PMI_RANK": "0", "PMI_SIZE": "1", "PMI_FD": "99"},
        {"PMIX_RANK": "0", "PMIX_NAMESPACE": "gone", "SLURM_STEP_NUM_TASKS": "1"},
    ],
)
def test_what_a_launcher_left_behind_does_no_harm(inherited):
    assert "The report is" in dagnet("train", FIT, env=os.environ | inherited).stdout


def test_another_mpis_launcher_is_refused_with_the_way_out():
    environment = os.environ | {"PMI_RANK": "1", "PMI_SIZE": "2"}
    assert "--no-mpi" in refused("train", FIT, env=environment)
    assert "The report is" in dagnet("train", FIT, "--no-mpi", env=environment).stdout
