"""Steps that remember earlier ones. The expected values are the classical coefficients."""

from fractions import Fraction

import numpy as np
import pytest
import yaml
from harness import as_json, dagnet, refused, settings, write
from solving import BALL, problem, solved

SPRING = {"state": ["x", "v"], "rhs": ["v", "-x"], "initial": [1, 0], "interval": [0, 10]}

TWO_SLOPES = """
problem: problem.yaml
inputs: [state, h]
weights: {now: 1, before: 0}
nodes:
  k: {type: rhs, inputs: [state]}
  earlier: {type: previous, inputs: [k]}
  next: {type: stage_combine, inputs: [state, h, now * k, before * earlier]}
outputs: [next]
data: {rollouts: {evaluations: [200, 400]}}
"""


def error_on_spring(method, steps, *options):
    rows = solved(SPRING, "--method", method, "--steps", steps, *options)
    return np.abs(np.array(rows["x"]) - np.cos(rows["t"])).max()


def test_two_wired_slopes_become_adams_bashforth():
    problem(SPRING)
    result = as_json("train", write("step.yaml", TWO_SLOPES), "--out", "run")
    assert result["weights"] == pytest.approx({"now": 1.5, "before": -0.5})
    found = as_json("analyze", "run")
    assert (found["order"], found["evaluations_per_step"]) == (2, 1)
    assert error_on_spring("run", 500) == pytest.approx(error_on_spring("adams_bashforth2", 500))


def test_the_catalogue_has_the_classical_weights():
    method = yaml.safe_load(dagnet("export", "adams_bashforth4", "--to", "yaml").stdout)
    weights = [float(Fraction(str(entry))) for entry in method["b_history"]]
    assert weights == pytest.approx(np.array([55, -59, 37, -9]) / 24)


@pytest.mark.parametrize(
    ("method", "order"), [("adams_bashforth3", 3), ("adams_moulton5", 5), ("stormer_cowell6", 6)]
)
@pytest.mark.parametrize("times", [(), ("--at", "0.013:9.9:0.37")])
def test_the_error_falls_with_the_order_at_and_between_the_steps(method, order, times):
    assert as_json("analyze", method)["order"] == order
    coarse, fine = (error_on_spring(method, steps, *times) for steps in (200, 400))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.6)


def test_the_start_is_counted():
    options = ["--method", "adams_bashforth6", "--steps"]
    few, many = (as_json("solve", problem(SPRING), *options, n)["evaluations"] for n in (100, 200))
    assert many - few == 100 and few > 100 + 5


def test_it_starts_again_after_an_event():
    rows = solved(BALL | {"interval": [0, 1]}, "--method", "adams_moulton4", "--steps", 100)
    fall = np.sqrt(2 / 9.81)
    flight = 1 - fall
    assert rows["x"][-1] == pytest.approx(9.81 * (0.8 * fall - flight / 2) * flight, abs=1e-7)


def test_a_trained_one_beats_the_classical_ones_of_its_size():
    family = SPRING | {"parameters": {"w": {"uniform": [1, 2]}}, "rhs": ["v", "-w^2 * x"]}
    spec = {
        "problem": problem(family),
        "method": {"family": "multistep", "history": 5, "order": 3},
        "data": {"rollouts": {"count": 8, "evaluations": [150, 200]}},
    }
    few = settings("train.starts=1", "train.iterations=30", "evaluate.count=4")
    dagnet("train", write("spec.yaml", yaml.safe_dump(spec)), "--out", "run", *few)

    def error(method):
        rows = solved(family, "--method", method, "--steps", 150, "--set", "parameters.w=1.8")
        return np.abs(np.array(rows["x"]) - np.cos(1.8 * np.array(rows["t"]))).max()

    assert error("run") < error("stormer_cowell6") / 3


def test_it_takes_no_tolerance():
    said = refused("solve", problem(SPRING), "--method", "adams_moulton4", "--rtol", 1e-6)
    assert "fixed steps" in said
