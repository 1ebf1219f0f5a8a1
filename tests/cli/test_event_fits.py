"""Fits, tuning and comparisons of problems with events, doses and records."""

import math

import numpy as np
import pytest
import yaml
from harness import as_json, dagnet, refused, table_of, write
from pytest import approx
from solving import BALL, NEURON, decay, problem, solved

TIMES = np.array([0.45, 1.3, 2.2, 3.7, 5, 9.1])


def spec(keys, weights, table, **series):
    write("data.csv", table)
    data = {"series": {"csv": "data.csv"} | series}
    return write("fit.yaml", yaml.safe_dump({"problem": keys, "weights": weights, "data": data}))


def assert_exact_gradient(path, weights, values_at):
    """All that is measured is 0. The closed form is differentiated by a complex step."""
    expected = {
        name: np.mean(values_at(**weights | {name: value + 1e-30j}) ** 2).imag / 1e-30
        for name, value in weights.items()
    }
    assert as_json("check", path)["gradient"] == approx(expected, rel=1e-6)


def zeros(name):
    return f"t,{name}\n" + "".join(f"{t},0\n" for t in TIMES)


def after(since):
    return np.real(since) > 0


def bolus(since, k):
    return after(since) * np.exp(-k * since)


def infusion(since, k, duration):
    def endless(s):
        return after(s) * (1 - np.exp(-k * s)) / k

    return (endless(since) - endless(since - duration)) / duration


def test_derivatives_through_the_time_of_an_event():
    keys = {"state": ["u"], "rhs": ["k * (1 + u)"], "initial": [0], "interval": [0, 10]}
    keys["events"] = {"reset": {"when": "u > p", "set": {"u": "r * u"}}}
    weights = {"p": 0.7, "k": 0.9, "r": 0.25}

    def values(p, k, r):
        first, period = np.log(1 + p) / k, np.log((1 + p) / (1 + r * p)) / k
        since = TIMES - first - period * np.floor(np.real((TIMES - first) / period))
        return (
            np.where(after(TIMES - first), (1 + r * p) * np.exp(k * since), np.exp(k * TIMES)) - 1
        )

    assert_exact_gradient(spec(keys, weights, zeros("u")), weights, values)


def test_derivatives_by_the_amounts_and_times_of_doses():
    doses = [
        {"to": "A", "amount": "a", "lag": "lag", "every": "gap", "count": 2},
        {"to": "A", "amount": "b", "at": "start", "duration": "d"},
        {"to": "A", "amount": 7, "at": 2},
    ]
    weights = {"a": 100, "lag": 2, "gap": 2.5, "b": 30, "start": 1, "d": 3, "k": 0.2}

    def values(a, lag, gap, b, start, d, k):
        at_once = a * (bolus(TIMES - lag, k) + bolus(TIMES - lag - gap, k))
        return at_once + b * infusion(TIMES - start, k, d) + 7 * bolus(TIMES - 2, k)

    path = spec(decay(rhs=["-k * A"], doses=doses), weights, zeros("A"))
    assert_exact_gradient(path, weights, values)


ONE_COMPARTMENT = {
    "state": ["A"],
    "rhs": ["-k * A"],
    "initial": [0],
    "compartments": {"A": {"lag": "lag", "fraction": "F", "duration": "d"}},
}


@pytest.mark.parametrize("steady", [0, 1])
def test_derivatives_through_records(steady):
    rows = [f"1,0,1,100,0,4,1,{steady},.", f"1,0,1,50,-2,4,1,{2 * steady},."]
    rows += [f"1,{t},0,.,.,.,.,.,0" for t in TIMES]
    table = "\n".join(["ID,TIME,EVID,AMT,RATE,II,ADDL,SS,DV", *rows])
    weights = {"k": 0.5, "lag": 0.8, "F": 0.6, "d": 2.5}

    def values(k, lag, F, d):  # noqa: N803
        since = [TIMES - lag - 4 * n for n in range(-30 * steady, 2)]
        return F * sum(100 * bolus(s, k) + 50 * infusion(s, k, d) for s in since)

    path = spec(ONE_COMPARTMENT, weights, table, records=True, observe={"DV": "A"})
    assert_exact_gradient(path, weights, values)


def test_a_fit_to_records_with_covariates():
    lines = ["ID,TIME,EVID,AMT,MDV,WT,DV"]
    for subject, weight in enumerate([50, 70, 95]):
        k, volume = 0.3 * weight / 70, 10 + subject
        lines += [f"{subject},0,1,100,1,{weight},0", f"{subject},0,0,0,0,.,{100 / volume}"]
        lines += [f"{subject},{t},0,0,0,.,{100 * math.exp(-k * t) / volume}" for t in (1, 3, 6)]
        lines += [f"{subject},6,1,100,1,.,0", f"{subject},7,0,0,1,.,999"]
        lines += [f"{subject},8,0,0,0,.,{100 * (math.exp(-8 * k) + math.exp(-2 * k)) / volume}"]
    keys = {"state": ["A"], "rhs": ["-k * WT / 70 * A"], "initial": [0]}
    weights = {"k": 1, "V": {"start": 5, "per_group": True}}
    path = spec(keys, weights, "\n".join(lines), records=True, observe={"DV": "A / V"})
    result = as_json("train", path, "--out", "run")
    assert result["measurements"] == 15
    assert [result["weights"]["k"], *result["weights"]["V"]] == approx([0.3, 10, 11, 12], rel=1e-7)
    predicted = table_of(dagnet("predict", "run", "--data", "data.csv").stdout)[:8, -1]
    assert predicted[[0, 1, 4, 5]] == approx(
        10 * np.array([1, 1, 0, 1]) + 10 * math.exp(-1.8 * 5 / 7) * np.array([0, 0, 1, 1])
    )
    assert "--records" in refused("solve", "run")
    rows = as_json("solve", "run", "--records", "data.csv")["rows"]
    assert rows[2][2] == approx(100 * math.exp(-0.3 * 5 / 7), rel=1e-6)


def fitted_subjects():
    """Each of two subjects has its own rate, and gets three doses."""
    lines = ["ID,TIME,AMT,II,ADDL,DV"]
    for subject, k in (("a", 0.1), ("b", 0.5)):
        lines += [f"{subject},0,100,10,2,.", f"{subject},0.5,.,.,.,."]
        lines += [f"{subject},{t},.,.,.,{100 * math.exp(-k * t)}" for t in (1, 4)]
        lines += [f"{subject},29,.,.,.,{sum(100 * math.exp(-k * t) for t in (9, 19, 29))}"]
    keys = {"state": ["A"], "rhs": ["-k * A"], "initial": [0]}
    weights = {"k": {"start": 1, "per_group": True}}
    path = spec(keys, weights, "\n".join(lines), records=True, observe={"DV": "A"})
    return dagnet("train", path, "--out", "run")


def test_each_subject_is_solved_with_its_own_weights():
    assert "2 observations without a value left out" in fitted_subjects().stderr
    rows = as_json("solve", "run", "--records", "data.csv")["rows"]
    assert [rows[3][2], rows[8][2]] == approx(100 * np.exp([-0.4, -2]), rel=1e-5)
    write("new.csv", "ID,TIME,AMT\nc,0,100\nc,1,.\n")
    assert "'c' is not one of the fit" in refused("solve", "run", "--records", "new.csv")
    rows = as_json("solve", "run", "--records", "new.csv", "--group", "b")["rows"]
    assert rows[1][2] == approx(100 * math.exp(-0.5), rel=1e-5)


def test_a_fit_to_records_takes_other_doses():
    fitted_subjects()
    rows = as_json("solve", "run", "--set", "doses=[{to: A, amount: 7}]", "--at", 2)["rows"]
    assert rows[0][2] == approx(7 * math.exp(-0.2), rel=1e-5)


def test_compartments_beside_doses_get_a_warning():
    keys = decay(doses=[{"to": "A", "amount": 1}], compartments={"A": {"lag": 5}})
    assert "no effect on 'doses'" in dagnet("solve", problem(keys), "--at", 1).stderr


def test_a_fit_finds_a_lag_and_its_run_keeps_the_doses():
    keys = decay(state=["gut", "A"], rhs=["-gut", "gut - k * A"], initial=[0, 0])
    keys["doses"] = [{"to": "gut", "amount": 100, "lag": "lag"}]
    levels = 125 * (bolus(TIMES - 0.9, 0.2) - bolus(TIMES - 0.9, 1))
    table = "t,A\n" + "".join(f"{t},{y}\n" for t, y in zip(TIMES, levels, strict=True))
    result = as_json("train", spec(keys, {"k": 0.5, "lag": 0.6}, table), "--out", "run")
    assert result["weights"] == approx({"k": 0.2, "lag": 0.9}, rel=1e-7)
    assert as_json("solve", "run", "--at", 5)["rows"][0][3] == approx(levels[4], rel=1e-6)


DOSED = decay(doses=[{"to": "A", "amount": 1, "every": 5}, {"to": "A", "amount": 1, "duration": 7}])
LANDS = BALL | {"events": {"lands": {"when": "x < 0", "stop": True}}}


@pytest.mark.parametrize(
    "keys",
    [NEURON | {"interval": [0, 60], "scale": "auto"}, DOSED, BALL | {"interval": [0, 3]}, LANDS],
)
def test_the_reference_and_the_solver_find_the_same_events(keys):
    options = ["verner7", "--problem", problem(keys), "--tolerances", "1e-11", "--count", 4]
    assert as_json("compare", *options)["evaluation"][0]["worst_digits"] > 7.5


def test_a_loose_tolerance_has_few_digits_across_events():
    keys = NEURON | {"interval": [0, 60], "scale": "auto"}
    options = ["dp5", "--problem", problem(keys), "--tolerances", "1e-3,1e-7", "--count", 4]
    loose, tight = (row["digits"] for row in as_json("compare", *options)["evaluation"])
    assert 0.5 < loose < 3.5 < tight < 7.5


def test_a_tuned_run_keeps_its_digits_across_events():
    keys = {"state": ["x"], "parameters": {"k": {"lognormal": [1, 0.2]}}, "rhs": ["k * x"]}
    keys |= {"initial": [1], "interval": [0, 2], "summaries": {"halvings": {"count": "halve"}}}
    keys["events"] = {"halve": {"when": "x > 2", "set": {"x": 1}}}
    result = as_json("tune", problem(keys), "--digits", 6, "--effort", "quick", "--out", "run")
    assert result["choice"]["tolerance"] > 1e-9
    rows = np.array([row[1:-1] for row in as_json("solve", "run", "--sample", 200)["rows"]])
    assert np.quantile(abs(rows[:, 2] - np.exp(2 * rows[:, 0] % math.log(2))), 0.95) < 1e-6
    assert solved(keys, "--summaries")["halvings"] == [2]


def test_a_method_is_not_trained_across_events():
    text = yaml.safe_dump({"problem": BALL, "method": {"family": "runge_kutta", "stages": 3}})
    assert "cannot be trained across events" in refused("train", write("spec.yaml", text))
