"""What 1.1.0 itself wrote, and a program for it. tests/format1_release_1_1 is never changed."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, as_json, dagnet, run, table_of, write
from scipy.integrate import solve_ivp


@pytest.fixture(autouse=True)
def moved_here(in_empty_folder):
    shutil.copytree(ROOT / "tests/format1_release_1_1", ".", dirs_exist_ok=True)


def frozen_result(name):
    return json.loads(Path(f"{name}_run/result.json").read_text())


def duffing(x0, times):
    def slopes(_, y):
        return [y[1], -0.1 * y[1] - y[0] - y[0] ** 3]

    return solve_ivp(slopes, (0, 10), [x0, 0], "DOP853", times, rtol=1e-12, atol=1e-12).y.T


def test_a_trained_run_with_equal_steps_keeps_its_digits():
    rows = as_json("solve", "tune_run", "--members", write("m.csv", "x0\n0.7\n1.2\n"))["rows"]
    wanted = np.vstack([duffing(0.7, [10]), duffing(1.2, [10])])
    assert np.array([row[2:4] for row in rows]) == pytest.approx(wanted, abs=1e-5)
    assert as_json("solve", "tune_run")["steps"] == frozen_result("tune")["choice"]["steps"]


def test_a_stiff_run_with_a_tolerance_keeps_its_digits():
    k = 2000
    row = as_json("solve", "relax_run", "--members", write("m.csv", f"k\n{k}\n"))["rows"][0]
    assert row[2] == pytest.approx(k * (k * np.cos(5) + np.sin(5)) / (k**2 + 1), abs=1e-4)


def test_a_fit_with_a_node_solves_and_predicts():
    solved = table_of(dagnet("solve", "fall_run").stdout)
    assert solved[:, 1] == pytest.approx(3 * np.tanh(solved[:, 0]), abs=1e-3)
    predicted = dagnet("predict", "fall_run", "--data", write("new.csv", "t\n1.1\n")).stdout
    assert table_of(predicted).item() == pytest.approx(3 * np.tanh(1.1), abs=1e-3)


@pytest.mark.parametrize("name", ["tune", "fall"])
def test_resuming_a_finished_run_does_nothing(name):
    found = as_json("train", f"{name}.yaml", "--resume", "--out", f"{name}_run")
    assert found == frozen_result(name)


def test_an_interrupted_tuning_goes_on_to_a_trained_method():
    result = as_json("train", "tune.yaml", "--resume", "--out", "tune_interrupted")
    assert result["choice"]["trained"] and result["test"]["share_at_least"] >= 0.95


def test_a_search_that_adam_began_for_max_abs_goes_on_with_minimax():
    shutil.copytree(ROOT / "tests/format1_max_abs", ".", dirs_exist_ok=True)
    result = as_json("train", "worst.yaml", "--resume", "--out", "worst_interrupted")
    assert result["weights"] == pytest.approx({"a": 1, "b": 1})
    assert result["iterations"] > 1000  # Those of adam count.


def test_a_python_program_prints_what_it_printed():
    printed = json.loads(run(sys.executable, "program.py").stdout)
    times, y, ok, status = printed["decay"]
    assert (times, ok, status, printed["names"]) == ([2, 0.5], [True] * 2, ["ok"] * 2, ["y"])
    assert np.squeeze(y) == pytest.approx(np.exp(-np.outer([1, 2], times)), abs=1e-9)
    assert np.array(printed["tuned"]) == pytest.approx(duffing(1, [10]).repeat(2, 0), abs=1e-5)
    assert printed["refusal"].startswith("at: 11 is outside the problem's interval")
