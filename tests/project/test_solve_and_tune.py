"""The example of dagnet/ode.hpp, built against the installed package. Its solution is cos(w t)."""

import re

import numpy as np
import pytest
from harness import ROOT, as_json, run


def printed(label, text):
    return np.array(re.findall(rf"{label}: w = (.+), t = (.+), x = (.+)", text), float).T


def test_a_program_that_solves_and_tunes(built):
    program = built(ROOT / "examples/solve_and_tune") / "solve_and_tune"
    text = run(program, "run").stdout
    w, t, x = printed("solved", text)
    assert (list(w), list(t)) == ([1] * 3 + [1.5] * 3 + [2] * 3, [1, 2.5, 4] * 3)
    assert x == pytest.approx(np.cos(w * t), abs=1e-8)
    w, t, x = printed("tuned", text)
    assert (list(w), list(t)) == ([1.2, 1.4, 1.6, 1.8], [4] * 4)
    assert x == pytest.approx(np.cos(w * t), abs=1e-5)

    # It took the tuned method, and a second start finds the run.
    assert x[0] == pytest.approx(
        as_json("solve", "run", "--set", "parameters.w=1.2")["rows"][-1][1], abs=1e-9
    )
    assert run(program, "run").stdout == text
