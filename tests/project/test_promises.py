"""What release 1.0 wrote, and a program written against it. tests/format1 is never changed."""

import shutil
from pathlib import Path

import pytest
from harness import ROOT, as_json, dagnet, refused, run, table_of

LONG = ["--set", "train.optimizer=gd", "--set", "train.iterations=2000000"]
LONG += ["--set", "train.learning_rate=1e-5"]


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
    both = ["method_run", "midpoint", "--problem", "method_run", "--evaluations", "300"]
    own, midpoint = as_json("compare", *both)["evaluation"]
    assert own["digits"] == pytest.approx(midpoint["digits"])  # Alike on a linear equation.


def test_a_checkpoint_resumes():
    done = dagnet("train", "line.yaml", *LONG, "--out", "interrupted", "--resume")
    assert "no checkpoint" not in done.stderr
    assert table_of(dagnet("predict", "interrupted", "--data", "line.csv").stdout)[
        4
    ] == pytest.approx(5)


@pytest.mark.parametrize(
    ("path", "old", "command"),
    [
        ("line.yaml", b"format: 1", ["check", "line.yaml"]),
        ("method.yaml", b"format: 1", ["analyze", "method.yaml"]),
        ("fit_run/result.json", b'"format": 1', ["predict", "fit_run", "--data", "line.csv"]),
        (
            "interrupted/checkpoint.bin",
            b"format 1",
            ["train", "line.yaml", *LONG, "--out", "interrupted", "--resume"],
        ),
    ],
)
def test_a_newer_format_is_named(path, old, command):
    Path(path).write_bytes(Path(path).read_bytes().replace(old, old[:-1] + b"2", 1))
    assert "format 2, from a newer dagnet" in refused(*command)


def test_a_program_of_the_whole_interface(built):
    assert "line is valid" in run(built("whole_api") / "whole_api", "line.yaml").stdout
