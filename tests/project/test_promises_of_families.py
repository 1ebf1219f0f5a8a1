"""What the second release wrote. tests/format1_families is never changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from checkpoints import Checkpoint
from harness import ROOT, as_json, dagnet, table_of, write
from scipy.special import ellipj, ellipk

FROZEN = ROOT / "tests/format1_families"
ENDS = json.loads((FROZEN / "ends_after_8_steps.json").read_text())


@pytest.fixture(autouse=True)
def moved_here(in_empty_folder):
    shutil.copytree(FROZEN, ".", dirs_exist_ok=True)


def frozen_result(name):
    return json.loads(Path(f"{name}_run/result.json").read_text())


def true_angle(release, t):
    m = np.sin(release / 2) ** 2
    return 2 * np.arcsin(np.sqrt(m) * ellipj(ellipk(m) - t, m)[0])


def test_each_family_has_a_file():
    families = {
        yaml.safe_load(Path(name).read_text()).get("family", "runge_kutta") for name in ENDS
    }
    assert families | {"multistep"} == set(  # tests/format1_tuning has that one.
        as_json("schema")["properties"]["method"]["properties"]["family"]["enum"]
    )


@pytest.mark.parametrize("name", ENDS)
def test_a_method_file_takes_the_steps_that_it_took(name):
    end = as_json("solve", "swing.yaml", "--method", name, "--steps", 8)["rows"][-1][1:]
    assert end == pytest.approx(ENDS[name], abs=1e-13)
    assert end[0] == pytest.approx(true_angle(1, 4), abs=0.02)
    assert as_json("analyze", name)["order"] == yaml.safe_load(Path(name).read_text())["order"]
    assert "class Method" in dagnet("export", name, "--to", "scipy").stdout


def test_a_tuned_run_solves_members():
    rows = as_json("solve", "tune_run", "--members", write("x0.csv", "x0\n0.92\n1.07\n"))["rows"]
    assert [row[2] for row in rows] == pytest.approx(
        true_angle(np.array([0.92, 1.07]), 4), abs=1e-4
    )
    assert "tune_integrate" in dagnet("export", "tune_run", "--to", "c").stdout


def test_a_fitted_run_predicts_and_solves():
    weights = frozen_result("series")["weights"]
    room = weights["room"]
    wanted = room + (weights["first"][1] - room) * np.exp(-5.5 * weights["rate"])
    predicted = dagnet("predict", "series_run", "--data", write("new.csv", "cup,t\nmilk,5.5\n"))
    assert table_of(predicted.stdout).item() == pytest.approx(wanted)
    assert as_json("solve", "series_run", "--group", "milk")["rows"][-1][1] == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["tune", "series"])
def test_resuming_a_finished_run_does_nothing(name):
    found = as_json("train", f"{name}.yaml", "--resume", "--out", f"{name}_run")
    assert found == frozen_result(name)


def test_checkpoints_lead_where_they_led_the_release():
    fit = as_json("train", "series.yaml", "--resume", "--out", "series_interrupted")
    assert fit["loss"] == pytest.approx(frozen_result("series")["loss"], rel=1e-6)
    choice = as_json("train", "tune.yaml", "--resume", "--out", "tune_interrupted")["choice"]
    assert choice["evaluations"] == frozen_result("tune")["choice"]["evaluations"]


@pytest.mark.parametrize("name", ["tune", "series"])
def test_the_searches_are_taken_from_the_checkpoint(name):
    """One that began again would reach the same result, so the stored one is made not to fit."""
    checkpoint = Checkpoint(f"{name}_interrupted")
    next(iter(checkpoint.searches.values()))[0].weights.pop()
    checkpoint.save()
    resume = ["train", f"{name}.yaml", "--resume", "--out", f"{name}_interrupted"]
    assert "does not fit" in dagnet(*resume, status=2).stderr
