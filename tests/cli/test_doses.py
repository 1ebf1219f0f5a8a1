"""Doses and summaries, against closed forms."""

import math

import numpy as np
import pytest
from harness import refused, write
from pytest import approx
from solving import NEURON, WAYS, decay, problem, solved

in_each_way = pytest.mark.parametrize("way", [*WAYS, ("--method", "rk4", "--steps", 77)])


def dose(**keys):
    return {"to": "A", "amount": 100} | keys


def left_of(since):
    return 100 * math.exp(-0.1 * since)


def infused(start, t):
    """By a rate of 10 for 6 hours."""
    return left_of(t - min(t, start + 6)) - left_of(t - start)


@in_each_way
def test_a_value_at_a_dose_is_the_one_after(way):
    keys = decay(doses=[dose(every=12, count=2)])
    keys["summaries"] = {"trough": {"value": "A", "before": 12}, "peak": {"value": "A", "at": 12}}
    expected = [100, left_of(11.9), left_of(12) + 100, left_of(24) + left_of(12)]
    assert solved(keys, "--at", "0,11.9,12,24", *way)["A"] == approx(expected, rel=1e-6)
    rows = solved(keys, "--summaries", *way)
    assert rows.names == ["member", "trough", "peak", "status"]
    assert rows["trough"] + rows["peak"] == approx([left_of(12), left_of(12) + 100], rel=1e-6)


@in_each_way
def test_doses_an_ulp_apart(way):
    keys = decay(doses=[dose(at=8.2), dose(at="0.3 + 7.9")])
    assert solved(keys, "--at", "8.2,10", *way)["A"] == approx([200, 2 * left_of(1.8)], rel=1e-6)


@in_each_way
def test_infusions_that_overlap_add_up(way):
    for doses in (
        [dose(amount=60, duration=6), dose(amount=60, rate=10, at=4)],
        [dose(amount=60, duration=6, every=4, count=2)],
    ):
        expected = [infused(0, t) + infused(4, t) for t in (5, 10, 20)]
        assert solved(decay(doses=doses), "--at", "5,10,20", *way)["A"] == approx(expected, 1e-6)


def test_no_dose_of_a_year_is_lost():
    keys = decay(doses=[dose(every=0.1)], interval=[0, 365], rhs=[0])
    assert solved(keys, "--at", "0.3,365")["A"] == [400, 365_100]


def test_each_member_has_its_own_times_and_a_bad_one_harms_no_other():
    keys = decay(doses=[dose(at=1, lag="lag", duration="d")])
    keys["parameters"] = {"lag": {"uniform": [0, 9]}, "d": {"uniform": [0, 6]}}
    write("members.csv", "lag,d\n2,0\n1,-1\n7.5,6\n30,0")
    rows = solved(keys, "--members", "members.csv", status=1)
    assert rows["status"] == ["ok", "bad parameter", "ok", "ok"]
    expected = [left_of(21), math.nan, infused(8.5, 24) * 100 / 60, 0]
    assert rows["A"] == approx(expected, rel=1e-6, nan_ok=True)
    assert "member 1: doses.0.duration: the duration is below 0" in rows.said


def test_a_dose_sets_an_event_off():
    keys = decay(doses=[dose(at=3)], events={"high": {"when": "A > 50", "set": {"A": "A / 4"}}})
    rows = solved(keys, "--events")
    assert rows["t"] + rows["A"] == [3, 25]


@pytest.mark.parametrize("way", WAYS)
def test_the_summaries_of_a_tablet(way):
    ka, k = 1.5, 0.2
    keys = {"state": ["gut", "C"], "rhs": [f"-{ka} * gut", f"{ka} * gut - {k} * C"]}
    keys |= {"initial": [0, 0], "interval": [0, 30], "doses": [dose(to="gut", at=2)]}
    keys["summaries"] = {
        "peak": {"max": "C"},
        "when": {"argmax": "C"},
        "low": {"min": "C", "over": [3, 10]},
        "lowest": {"argmin": "C", "over": [3, 10]},
        "area": {"integral": "C", "over": [2, 12]},
        "full": {"duration": "gut > 10"},
    }

    def level(s):
        return 100 * ka / (ka - k) * (math.exp(-k * s) - math.exp(-ka * s))

    peak = math.log(ka / k) / (ka - k)
    area = 100 * ka / (ka - k) * (math.expm1(-10 * ka) / ka - math.expm1(-10 * k) / k)
    expected = [level(peak), 2 + peak, level(8), 10, area, math.log(10) / ka]
    rows = solved(keys, "--summaries", *way)
    assert [rows[name][0] for name in keys["summaries"]] == approx(expected, rel=2e-6)
    assert "warning" not in rows.said


def test_a_closest_approach_within_one_long_step():
    keys = {"state": ["x", "y"], "rhs": [7, 0], "initial": [-1000, 0.01], "interval": [0, 300]}
    keys["summaries"] = {"miss": {"min": "hypot(x, y)"}, "at": {"argmin": "hypot(x, y)"}}
    rows = solved(keys, "--summaries")
    assert rows["miss"] + rows["at"] == approx([0.01, 1000 / 7], rel=1e-7)


def test_the_highest_of_many_peaks():
    keys = {"state": ["x"], "rhs": [1], "initial": [0], "interval": [0, 20]}
    wave = "cos(9 * (x - 13)) * exp(-(x - 13)^2 / 50)"
    keys["summaries"] = {"top": {"max": wave}, "at": {"argmax": wave}}
    rows = solved(keys, "--summaries")
    assert rows["top"] + rows["at"] == approx([1, 13], rel=1e-7)


def test_a_summary_that_is_flat_but_for_a_while():
    tent = "max(0, 1 - abs(A - 300) / 20)"
    keys = decay(
        rhs=[1], interval=[0, 1000], summaries={"a": {"integral": tent}, "m": {"max": tent}}
    )
    rows = solved(keys, "--summaries")
    assert rows["a"] + rows["m"] == approx([20, 1])


def test_a_dose_takes_nothing_below_zero_that_is_nonnegative():
    keys = decay(doses=[dose(amount=-5, at=1)], nonnegative=True, summaries={"low": {"min": "A"}})
    assert solved(keys | {"initial": [1]}, "--summaries")["low"] == [0]


def test_counts_and_first_times():
    write("members.csv", "current\n10\n0")
    rows = solved(NEURON, "--members", "members.csv", "--summaries")
    assert rows["spikes"] == [12, 0]
    assert rows["latency"] == approx([3.127055304, math.nan], nan_ok=True)


def test_a_summary_that_is_not_defined_is_warned_of():
    keys = decay(initial=[1], summaries={"root": {"max": "sqrt(A - 0.5)"}})
    rows = solved(keys, "--summaries")
    assert np.isnan(rows["root"]) and "'root' has no value" in rows.said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"doses": [dose(to="B")]}, "the state has no variable 'B'"),
        ({"doses": [dose(duration=-1)]}, "the duration is below 0"),
        ({"doses": [dose(duration=1, rate=2)]}, "already give the rate"),
        ({"doses": [dose(count=2)]}, "add 'every'"),
        ({"doses": [dose(every=0)]}, "not above 0"),
        ({"doses": [dose(every=1, count=1.5)]}, "not a whole number"),
        ({"doses": [dose(at=-1)]}, "before the interval begins"),
        ({"doses": [dose(amount="A")]}, "known beforehand"),
        ({"summaries": {"s": {"max": "A", "min": "A"}}}, "of one kind"),
        ({"summaries": {"s": {"value": "A"}}}, "needs one time"),
        ({"summaries": {"s": {"value": "A", "at": 25}}}, "outside the interval"),
        ({"summaries": {"s": {"max": "A", "over": [3, 2]}}}, "ends before it begins"),
        ({"summaries": {"s": {"count": "spike"}}}, "there is no event 'spike'"),
    ],
)
def test_bad_keys_are_located(keys, message):
    said = refused("solve", problem(decay(**keys)))
    assert message in said and "problem.yaml:" in said
