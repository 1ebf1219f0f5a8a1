"""Large stiff equations: BDF, and the sparse solver."""

import numpy as np
import pytest
from harness import as_json, dagnet, refused
from pytest import approx
from scipy.linalg import expm
from solving import Rows, solved


def linear_network(size):
    """Each species turns into three others, at rates over six decades."""
    random = np.random.default_rng(0)
    matrix = np.zeros((size, size))
    for i in range(size):
        for j in random.choice([j for j in range(size) if j != i], 3, replace=False):
            matrix[j, i] = 10 ** random.uniform(-2, 4)
        matrix[i, i] = -matrix[:, i].sum()
    keys = {
        "state": [f"y{i}" for i in range(size)],
        "rhs": [" + ".join(f"{row[j]} * y{j}" for j in np.flatnonzero(row)) for row in matrix],
        "initial": [1] * size,
        "interval": [0, 10],
    }
    return keys, expm(10 * matrix).sum(axis=1)


@pytest.mark.parametrize(("size", "method"), [(12, "rodas5p"), (300, "bdf")])
def test_the_default_follows_the_cost_of_the_pattern(size, method):
    keys, end = linear_network(size)
    rows = solved(keys, "--every", 100_000, "--rtol", 1e-8)
    assert [rows[name][-1] for name in keys["state"]] == approx(end, rel=1e-5, abs=1e-8)
    assert f"with {method}" in rows.said and "warning" not in rows.said


def test_a_long_elimination_goes_to_the_library():
    keys, end = linear_network(300)
    rows = solved(keys, "--at", 10, "--method", "rodas5p", "--no-check")
    assert [rows[name][0] for name in keys["state"]] == approx(end, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("size", "method"), [(40, "rodas5p"), (400, "bdf")])
def test_vectors_and_scalars_take_one_method(size, method):
    keys = {"initial": [1], "interval": [0, 1]}
    vector = keys | {"state": {"y": size}, "rhs": ["-1e6 * (y - cos(t))"]}
    scalars = keys | {"state": [f"y{i}" for i in range(size)], "initial": [1] * size}
    scalars["rhs"] = [f"-1e6 * (y{i} - cos(t))" for i in range(size)]
    for own, name in ((vector, "y[7]"), (scalars, "y7")):
        rows = solved(own, "--every", 100_000)
        assert rows[name][-1] == approx(np.cos(1) + 1e-6 * np.sin(1), rel=1e-6)
        assert f"with {method}" in rows.said


def test_bdf_keeps_a_factorisation_over_many_steps():
    found = as_json("solve", "hires", "--method", "bdf")
    assert 0 < (found["work"] - found["evaluations"]) / 3 < found["steps"] / 3


def test_bdf_gains_digits_with_the_tolerance():
    keys = {"state": ["y"], "rhs": ["-1000 * (y - sin(t)) + cos(t) + y^2 - sin(t)^2"]}
    keys |= {"initial": [0], "interval": [0, 10]}
    for rtol in (1e-3, 1e-6, 1e-9):
        rows = solved(keys, "--method", "bdf", "--rtol", rtol, "--atol", rtol, "--at", "0:10:0.1")
        assert rows["y"] == approx(np.sin(rows["t"]), abs=5 * rtol)


def test_bdf_keeps_concentrations_positive():
    options = ("--method", "bdf", "--rtol", 1e-2, "--set", "interval=[0, 1e11]")
    rows = Rows(dagnet("solve", "robertson", *options))
    assert min(min(rows[name]) for name in rows.names[1:]) >= 0
    assert rows[rows.names[3]][-1] == approx(1, abs=1e-3)


def test_tuning_counts_bdf_and_may_choose_it():
    options = ("--digits", 3, "--cost", "evaluations", "--effort", "quick", "--out", "run")
    assert as_json("tune", "hires", *options)["choice"]["name"] == "bdf"
    tuned, tight = (Rows(dagnet("solve", name, "--at", 100)) for name in ("run", "hires"))
    assert tuned["y6"] == approx(tight["y6"], abs=1e-3)
    assert "no network of one step" in refused("export", "run", "--to", "c")


def test_bdf_is_compared_and_takes_no_equal_steps():
    rows = as_json(
        "compare", "bdf", "--problem", "hires", "--tolerances", "1e-4,1e-8", "--count", 2
    )
    loose, tight = (row["digits"] for row in rows["evaluation"])
    assert tight > loose + 2.5
    assert "chooses its own steps" in refused("solve", "hires", "--method", "bdf", "--steps", 10)
    assert "no network of one step" in refused("analyze", "bdf")
