"""Limits on what training may make of a method: its stage times, and its coefficients."""

import json

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, write

FORCED = """problem:
  state: [x, v]
  rhs: [v, cos(2 * t) - x]
  initial: [1, 0]
  interval: [0, 10]
data: {rollouts: {evaluations: [150, 300]}}
"""
TWO_STAGES = """inputs: [state, h, t]
weights: {p: 0.5, b1: 0, b2: 1}
nodes:
  k1: {type: rhs, inputs: [t, state]}
  t2: {type: formula, expr: t + 3 * p * h}
  v2: {type: formula, expr: state + 3 * p * h * k1}
  k2: {type: rhs, inputs: [t2, v2]}
  next: {type: formula, expr: state + h * (b1 * k1 + b2 * k2)}
outputs: [next]
"""
# The second stage of Ralston's method, which has the least principal error, is at 2/3.
CLASSICAL = "loss: {error: principal_error}\ntrain: {starts: 4}\n"


def times_of(method):
    found = as_json(
        "train", write("s.yaml", f"{FORCED}method: {method}"), "--out", "run", "--force"
    )
    return np.array(found["method"]["c"])


def test_trained_stage_times_lie_within_the_step():
    times = times_of("{stages: 5, order: 4}")
    assert times.min() >= 0
    assert times.max() <= 1
    wider = times_of("{stages: 5, order: 4, stage_times: [-1, 2]}")
    assert wider.min() >= -1 - 1e-12
    assert wider.max() <= 2 + 1e-12
    assert np.abs(wider - 0.5).max() > 0.51


@pytest.mark.parametrize(("times", "best"), [([0, 0.5], 0.5), ([0.8, 3], 0.8), ([0, 1], 2 / 3)])
def test_the_best_method_within_a_range_of_times_is_found(times, best):
    spec = f"method: {{stages: 2, order: 2, stage_times: {times}}}\n{CLASSICAL}"
    assert as_json("train", write("s.yaml", spec))["method"]["c"][1] == pytest.approx(best)


def test_a_spec_that_needs_a_later_stage_gets_it_with_a_warning():
    spec = f"method: {{stages: 2, order: 2}}\nconstraints: [a21 - 1.5]\n{CLASSICAL}"
    done = dagnet("train", write("s.yaml", spec), "--json")
    assert json.loads(done.stdout)["method"]["c"][1] == pytest.approx(1.5)
    assert "method.stage_times" in done.stderr
    assert "empty" in refused("check", "s.yaml", *settings("method.stage_times=[1, 0]"))


@pytest.mark.parametrize("named", ["", 'a: [["3 * p"]], b: [b1, b2], '])
def test_an_entry_that_is_a_formula_is_bounded_too(named):
    # b1 + b2 = 1 and 3 p b2 = 1/2 leave 3 p free, which the penalty drives up.
    spec = (
        f"{TWO_STAGES}method: {{{named}order: 2, max_coefficient: 2, stage_times: [0, 9]}}\n"
        "loss: {error: principal_error, penalties: ['(p - 3)^2']}\n"
    )
    assert 3 * as_json("train", write("s.yaml", spec))["weights"]["p"] == pytest.approx(2)
