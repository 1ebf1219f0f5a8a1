"""Events, doses and summaries from Python, against closed forms."""

import math

import dagnet
import numpy as np
import pytest
from pytest import approx

G = 9.81


def falling(t, y):
    return [y[1], -G]


def test_events_of_many_members():
    def bounce(t, y, e):
        return [y[0], -e * y[1]]

    events = {
        "bounce": dagnet.Event(lambda t, y: y[0] < 0, set=bounce),
        "late": dagnet.Event(lambda t, y: t > 1 and y[1] < 0, stop=True),
    }
    summaries = {"bounces": {"count": "bounce"}, "top": {"max": lambda t, y: y[1]}}
    problem = dagnet.Problem(
        falling, [1, 0], (0, 2), {"e": (0.8, 0.9)}, events=events, summaries=summaries
    )
    e, fall = np.array([0.8, 0.9]), math.sqrt(2 / G)
    found = dagnet.compile(problem, at=[0.2, 2])(e=e)
    assert found.ok.all() and list(found.status) == ["stopped"] * 2
    assert list(found.events["bounce"].member) == [0, 1]
    assert found.events["bounce"].t == approx([fall, fall])
    assert found.events["bounce"].y[:, 1] == approx(e * G * fall)
    assert found.summaries["top"] == approx(e * G * fall)
    assert found.t_stop == approx([1, 1]) and np.isnan(found.y[:, 1]).all()
    assert found.y_stop[:, 1] == approx(e * G * fall - G * (1 - fall))


def test_doses_by_formulas_of_the_parameters():
    problem = dagnet.Problem(
        lambda t, y: -0.1 * y,
        [0],
        (0, 24),
        {"amount": (50, 150)},
        doses=[{"to": 0, "amount": "amount", "every": 12, "count": 2}],
        outputs={"C": lambda t, y: y[0] / 10},
        summaries={"trough": {"value": "C", "before": 12}},
    )
    with pytest.warns(dagnet.DagnetWarning, match="1 of 2 members failed"):
        found = dagnet.solve(problem, {"amount": [100, np.nan]})
    assert found.y[0, 0, 0] == approx(39.19121652)
    assert found.summaries["trough"] == approx([3.011942119, np.nan], nan_ok=True)


def test_each_member_ends_at_its_own_time():
    keys = {"state": ["y"], "rhs": ["-y"], "initial": [1], "interval": [0, "T"]}
    found = dagnet.solve(keys | {"parameters": {"T": {"uniform": [1, 3]}}}, {"T": [1, 3]})
    assert found.y.ravel() == approx(np.exp([-1, -3]), rel=1e-6) and list(found.t_stop) == [1, 3]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (lambda t, y: y[0], "a dict of dagnet.Event"),
        (dagnet.Event(lambda t, y: y[0]), "a condition is needed"),
        (dagnet.Event(lambda t, y: y[0] < 0, set=lambda t, y: y[0]), "return 2"),
    ],
)
def test_a_wrong_event(event, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.Problem(falling, [1, 0], (0, 2), events={"it": event})
