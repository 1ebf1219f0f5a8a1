"""Sensitivities, steady states and constraints from Python, against closed forms."""

import dagnet
import numpy as np
import pytest
from pytest import approx

TIMES = np.array([1.0, 2.0])


def decay(**more):
    outputs = {"twice": lambda t, y: 2 * y[0]}
    return dagnet.Problem(
        lambda t, y, k: -k * y, [3], (0, 2), {"k": (1, 2)}, state=["A"], outputs=outputs, **more
    )


def test_sensitivities_of_members_outputs_and_summaries():
    problem = decay(summaries={"area": {"integral": "A"}})
    solver = dagnet.compile(problem, at=TIMES, rtol=1e-9, sensitivities=["k", "A"])
    k = np.array([[1.0], [1.5]])
    found = solver(k=k.ravel())
    assert found.y.shape == (2, 2, 1) and found.sensitivities.shape == (2, 2, 1, 2)
    assert found.sensitivities[:, :, 0, 0] == approx(-3 * TIMES * np.exp(-k * TIMES))
    assert found.derivatives["twice"][:, :, 1] == approx(2 * np.exp(-k * TIMES))
    assert found.derivatives["area"][:, 1] == approx(-np.expm1(-2 * k[:, 0]) / k[:, 0])
    assert (found.names, found.sensitivity_names) == (["A"], ["k", "A"])
    assert (list(found.outputs), list(found.summaries)) == (["twice"], ["area"])


def test_the_gradient_of_one_variable_by_many_parameters():
    names = [f"k{i}" for i in range(20)]
    rate = " + ".join(f"{i} * {name}" for i, name in enumerate(names))
    keys = {"state": ["x", "y"], "parameters": dict.fromkeys(names, 0.005), "interval": [0, 1]}
    keys |= {"rhs": [f"-({rate}) * x", "x"], "initial": [1, 0]}
    found = dagnet.solve(keys, sensitivities=names, sensitivities_of=["x"])
    assert found.derivatives["x"][0, 0] == approx(-np.arange(20) * np.exp(-0.95), rel=1e-5)
    assert found.sensitivities is None and list(found.derivatives) == ["x"]
    with pytest.raises(dagnet.InputError, match="'z' is no variable"):
        dagnet.solve(keys, sensitivities=names, sensitivities_of=["z"])


def test_steady_states():
    problem = dagnet.Problem(lambda t, y, k: 1 - k * y, [0], (0, 1), {"k": (0, 4)})
    with pytest.warns(dagnet.DagnetWarning, match="drifts"):
        found = dagnet.solve(problem, {"k": [2, 0]}, steady=True, sensitivities="k")
    assert list(found.status) == ["ok", "drifts"] and found.t == [np.inf]
    assert [found.y[0, 0, 0], found.sensitivities[0, 0, 0, 0]] == approx([0.5, -0.25])


@pytest.mark.parametrize("keys", [{"algebraic": ["z"]}, {"mass": [[2, 0], [0, 0]]}])
def test_constraints(keys):
    problem = dagnet.Problem(
        lambda t, y: [-y[1], y[1] - 2 * y[0]], [1, 0], (0, 1), state=["x", "z"], **keys
    )
    x = np.exp(-1 if "mass" in keys else -2)
    assert dagnet.solve(problem, rtol=1e-9).y[0, 0] == approx([x, 2 * x])


def test_equilibrate():
    problem = dagnet.Problem(
        lambda t, y, feed: feed - y, [0], (0, 1), {"feed": 0}, equilibrate={"feed": 5}
    )
    assert dagnet.solve(problem).y[0, 0] == approx([5 * np.exp(-1)], rel=1e-5)
