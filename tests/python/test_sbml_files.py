"""An SBML model from Python, against its closed form."""

import dagnet
import numpy as np
from cli.models import decay
from pytest import approx


def test_a_model_is_solved_and_compiled():
    path = decay()
    found = dagnet.solve(dagnet.Problem.load(path), at=[1, 2], columns=["[A]"])
    assert found.names == ["A", "B"]
    assert found.outputs["[A]"][0] == approx(np.exp([-0.3, -0.6]) / 2)
    solver = dagnet.compile(path, at=[2], vary=["k"])
    assert solver(k=[1, 2]).y[:, 0, 0] == approx(2 * np.exp([-2, -4]), rel=1e-5)
