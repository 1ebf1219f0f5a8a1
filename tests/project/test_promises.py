"""What release 1.0 wrote, and a program written against it. tests/format1 is never changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from checkpoints import Checkpoint
from harness import ROOT, as_json, dagnet, refused, run, table_of, write

LONG = ["--set", "train.optimizer=gd", "--set", "train.iterations=2000000"]
LONG += ["--set", "train.learning_rate=1e-5"]

# For each NAME, release 1.0 trained NAME.yaml twice: to its end in NAME_run, and in
# NAME_interrupted until a signal came, with its starts a few iterations short of the end.
SEARCHES = ["adam", "eight_stages", "pair"]
RESUME = {name: [f"{name}.yaml", "--resume", "--out", f"{name}_interrupted"] for name in SEARCHES}
RESUME["gd"] = ["line.yaml", *LONG, "--resume", "--out", "interrupted"]


def frozen_result(name):
    return json.loads(Path(f"{name}_run/result.json").read_text())


@pytest.fixture(autouse=True)
def moved_here(in_empty_folder):
    shutil.copytree(ROOT / "tests/format1", ".", dirs_exist_ok=True)


def test_specs_train():
    assert as_json("train", "line.yaml")["weights"] == pytest.approx(
        {"slope": 2, "offset": 1, "scale": 1}
    )
    assert as_json("train", "integrator.yaml")["method"]["order"] == 2


def test_a_method_file_opens():
    found = as_json("analyze", "method.yaml")
    assert (found["name"], found["order"], found["embedded_order"]) == ("heun_euler", 2, 1)


def test_run_folders_serve():
    rows = table_of(dagnet("predict", "fit_run", "--data", "line.csv").stdout)
    assert rows[:, 0] == pytest.approx([1, 2, 3, 4, 5])
    assert "slope = 2" in dagnet("graph", "fit_run").stdout
    assert "class Method" in dagnet("export", "method_run", "--to", "scipy").stdout


def test_a_run_folder_serves_as_a_problem():
    def rows(problem):
        return as_json("compare", "rk4", "--problem", problem, "--evaluations", 300)["evaluation"]

    assert rows("method_run") == rows("integrator.yaml")


@pytest.mark.parametrize("name", ["method", "eight_stages", "pair"])
def test_a_run_folder_gives_its_own_method(name):
    """The equation is not linear, since on a linear one all two-stage methods agree."""
    method = frozen_result(name)["method"]
    a, b = np.array(method["a"]), np.array(method["b"])
    times, h = np.linspace(0, 2, 5, retstep=True)
    wanted = [1.0]
    for t in times[:-1]:
        k = np.zeros(len(b))
        for i, row in enumerate(a):
            k[i] = t + h * row.sum() - (wanted[-1] + h * row @ k) ** 2
        wanted.append(wanted[-1] + h * b @ k)
    problem = write("riccati.yaml", "{state: [y], rhs: [t - y^2], initial: [1], interval: [0, 2]}")
    rows = as_json("solve", problem, "--method", f"{name}_run", "--steps", 4)["rows"]
    assert [y for _, y in rows] == pytest.approx(wanted, abs=1e-13)


def test_a_pairs_run_folder_keeps_its_estimate():
    found = as_json("analyze", "pair_run")
    assert (found["evaluations_per_step"], found["order"], found["embedded_order"]) == (5, 3, 2)
    names = {}
    exec(dagnet("export", "pair_run", "--to", "scipy").stdout, names)
    method = frozen_result("pair")["method"]
    estimate = np.subtract(method["b"], method["b_embedded"])
    assert abs(names["Method"].E) == pytest.approx(abs(estimate), abs=1e-15)


@pytest.mark.parametrize("name", SEARCHES)
def test_resuming_a_finished_run_does_nothing(name):
    result = frozen_result(name)
    assert as_json("train", f"{name}.yaml", "--resume", "--out", f"{name}_run") == result


@pytest.mark.parametrize("name", RESUME)
def test_a_search_goes_on_from_its_checkpoint(name):
    """A search that began again would reach the same result, but would not have this mark."""
    mark, folder = 1234.5, RESUME[name][-1]
    checkpoint = Checkpoint(folder)
    for starts in checkpoint.searches.values():
        for start in starts:
            start.history[0] = mark
    checkpoint.save()
    dagnet("train", *RESUME[name])
    assert table_of(Path(folder, "history.csv").read_text())[0].tolist() == [0, mark]


@pytest.mark.parametrize("name", SEARCHES)
def test_a_checkpoint_leads_where_it_led_the_release(name):
    """Other rounding moves a loss by up to 1e-4. An optimiser without its memory is off by 0.1."""
    found, wanted = as_json("train", *RESUME[name])["starts"], frozen_result(name)["starts"]
    for ours, theirs in zip(found, wanted, strict=True):
        assert ours["iterations"] == theirs["iterations"]
        assert ours["stop_reason"] == theirs["stop_reason"]
        assert ours["loss"] == pytest.approx(theirs["loss"], abs=5e-3)


def test_a_checkpoint_of_gd_leads_to_the_line():
    weights = as_json("train", *RESUME["gd"])["weights"]
    assert weights == pytest.approx({"slope": 2, "offset": 1, "scale": 1})


def test_the_search_for_starts_is_taken_from_the_checkpoint_too():
    """Its result shows nowhere once the main search has begun, so it is made not to fit."""
    checkpoint = Checkpoint("eight_stages_interrupted")
    checkpoint.searches["training 4 stages of order 4 to start from"][0].weights.pop()
    checkpoint.save()
    assert "does not fit" in refused("train", *RESUME["eight_stages"])


@pytest.mark.parametrize(
    ("path", "old", "command"),
    [
        ("line.yaml", b"format: 1", ["check", "line.yaml"]),
        ("method.yaml", b"format: 1", ["analyze", "method.yaml"]),
        ("fit_run/result.json", b'"format": 1', ["predict", "fit_run", "--data", "line.csv"]),
        ("interrupted/checkpoint.bin", b"format 1", ["train", *RESUME["gd"]]),
    ],
)
def test_a_newer_format_is_named(path, old, command):
    Path(path).write_bytes(Path(path).read_bytes().replace(old, old[:-1] + b"2", 1))
    assert "format 2, from a newer dagnet" in refused(*command)


def test_a_program_of_the_whole_interface(built):
    assert "line is valid" in run(built("whole_api") / "whole_api", "line.yaml").stdout
