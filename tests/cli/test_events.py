"""Events and switches, against closed forms."""

import math

import numpy as np
import pytest
from harness import refused, write
from pytest import approx
from solving import BALL, NEURON, WAYS, problem, solved

in_each_way = pytest.mark.parametrize("way", WAYS)
G = 9.81


def clock(end, **events):
    return {"state": ["x"], "rhs": [1], "initial": [0], "interval": [0, end], "events": events}


@in_each_way
def test_several_roots_in_one_step(way):
    keys = clock(40, up={"when": "x > 0"}, down={"when": "x < 0"})
    rows = solved(keys | {"rhs": ["3 * t^2 - 12 * t + 11"], "initial": [-6]}, "--events", *way)
    assert rows.names == ["member", "event", "t", "x"]
    assert rows["event"] == ["up", "down", "up"]
    assert rows["t"] == approx([1, 2, 3], abs=1e-7)


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("sin(40 * x) < 0", (1 + 2 * np.arange(64)) * math.pi / 40),
        ("(x - 1) * (x - 1.001) * (x - 4) * (x - 4.01) * (x - 7) > 0", [1, 4, 7]),
        ("abs(x - 5) < 0.01", [4.99]),
        ("(x > 2) * (sin(t) > 0.5)", [2, 2 * math.pi + math.pi / 6]),
        ("mod(t, 3) < 0.001", [3, 6, 9]),
        ("floor(x) >= 7", [7]),
        ("mod(x + 1, 0.25) < 0.001", 0.25 * np.arange(1, 41)),
        ("ceil(x) - x < 0.01", np.arange(1, 11) - 0.01),
        ("atan2(sin(x), cos(x)) > 3", [3, 3 + 2 * math.pi]),
        ("tan(x) > 1", math.pi * (0.25 + np.arange(3))),
        ("max(sin(9 * x), 0) > 0.5", math.pi / 9 * (1 / 6 + 2 * np.arange(15))),
        ("exp(-((t - 6) / 1e-3)^2) > 0.5", [6 - 1e-3 * math.sqrt(math.log(2))]),
    ],
)
def test_a_condition_that_varies_faster_than_the_solution(when, times):
    assert solved(clock(10.01, it={"when": when}), "--events")["t"] == approx(times, abs=1e-6)


@in_each_way
def test_a_window_of_the_state_in_the_slopes(way):
    keys = {
        "state": ["z", "v", "inside"],
        "rhs": ["v", -G, "(abs(z - 500) < 40)"],
        "initial": [900, 0, 0],
        "interval": [0, 13],
    }
    inside = math.sqrt(2 * 440 / G) - math.sqrt(2 * 360 / G)
    assert solved(keys, "--at", 13, *way)["inside"] == approx([inside], abs=1e-7)


@in_each_way
def test_a_start_on_the_boundary_has_not_turned_true(way):
    keys = BALL | {"initial": [0, 5], "events": {"lands": {"when": "x < 0", "stop": True}}}
    rows = solved(keys, "--at", "0:2:0.5", *way)
    assert rows["t"] == approx([0, 0.5, 1, 10 / G])
    assert rows["status"] == ["ok", "ok", "ok", "stopped"]
    assert rows["v"][-1] == approx(-5)


def test_a_condition_that_holds_from_the_beginning_does_not_fire():
    assert solved(clock(1, it={"when": "x >= 0"}), "--events").cells == []


@in_each_way
@pytest.mark.parametrize("restitution", [0.8, 0.01])
def test_bounces_that_pile_up(way, restitution):
    keys = BALL | {"events": {"bounce": {"when": "x < 0", "set": {"v": f"-{restitution} * v"}}}}
    fall = math.sqrt(2 / G)
    impacts = fall * (2 * np.cumsum(restitution ** np.arange(3)) - 1)
    times = solved(keys, "--events", *way, status=1)["t"]
    assert times[:3] == approx(impacts, abs=1e-7)
    assert times[-1] == approx(fall * (1 + restitution) / (1 - restitution), abs=1e-4)
    rows = solved(keys, "--at", "0:5:0.01", *way, status=1)
    assert rows["status"][-1] == "events pile up" and "ever more closely" in rows.said
    assert np.nanmin(rows["x"]) > -1e-7


@in_each_way
@pytest.mark.parametrize(
    ("floor", "event"),
    [(0, {"when": "x <= 0", "set": {"x": 0}}), (50, {"when": "x < 50", "set": {}})],
)
def test_no_ball_falls_through_its_floor(way, floor, event):
    event = event | {"set": event["set"] | {"v": "-0.5 * v"}}
    keys = BALL | {"initial": [floor + 1, 0], "events": {"bounce": event}}
    assert solved(keys, "--at", 5, *way, status=1)["status"] == ["events pile up"]


@in_each_way
def test_a_switch_on_an_angle_that_wraps(way):
    keys = {"state": ["a", "q"], "rhs": [1, "mod(a, 1) > 0.9"], "initial": [0, 0]}
    assert solved(keys | {"interval": [0, 100]}, "--at", 100, *way)["q"] == approx([10])


def test_the_check_sees_the_time_of_an_event():
    keys = clock(50, gone={"when": "x < 1e-15", "stop": True}) | {"rhs": ["-x"], "initial": [1]}
    assert "--atol" in solved(keys, "--events").said
    assert solved(keys, "--events", "--atol", 1e-30)["t"] == approx([15 * math.log(10)])


def test_a_state_that_slides_along_a_switch():
    keys = clock(3) | {"rhs": ["where(x > 1, -1, 1)"]}
    rows = solved(keys, "--at", "0.5,2", status=1)
    assert rows["status"] == ["ok", "slides along a switch"]


def test_a_branch_that_is_not_defined_past_its_switch():
    keys = clock(3) | {"rhs": ["where(x > 0, -sqrt(x), 0)"], "initial": [1]}
    assert solved(keys, "--at", "1,3")["x"] == approx([0.25, 0], abs=1e-6)


@in_each_way
def test_events_at_one_time_fire_in_their_order(way):
    events = {
        "first": {"when": "t > 1", "set": {"x": "x + 1"}},
        "second": {"when": "t > 1", "set": {"y": "y + 1", "z": "x"}},
        "swap": {"when": "z > 1", "set": {"y": "z - 1", "z": "y"}},
    }
    keys = {"state": ["x", "y", "z"], "rhs": ["-x", "-y", 0], "initial": [1, 1, 0]}
    keys |= {"interval": [0, 2], "events": events}
    assert solved(keys, "--events", *way)["event"] == ["first", "second", "swap"]
    rows = solved(keys, "--at", "1,2", *way)
    assert rows["x"] == approx([1 + 1 / math.e, (1 + 1 / math.e) / math.e], rel=1e-5)
    assert rows["y"] == approx([math.exp(-1), math.exp(-2)], rel=1e-5)


def test_events_that_set_each_other_off_for_ever():
    events = {
        "up": {"when": "x > 1", "set": {"x": -2}},
        "down": {"when": "x < -1", "set": {"x": 2}},
    }
    assert solved(clock(2, **events), "--at", 2, status=1)["status"] == ["events pile up"]


@pytest.mark.parametrize("level", [0.999999, 1.000001])
def test_grazing(level):
    keys = clock(3, up={"when": f"x > {level}"}, down={"when": f"x < {level}"})
    times = solved(keys | {"rhs": ["cos(t)"]}, "--events", "--rtol", 1e-11)["t"]
    roots = [math.asin(level), math.pi - math.asin(level)] if level < 1 else []
    assert times == approx(roots, abs=1e-7)


def test_an_event_may_change_the_sign_of_a_variable():
    keys = {"state": ["x", "v"], "rhs": ["v", 0], "initial": [0, 1], "interval": [0, 4]}
    keys["events"] = {"wall": {"when": "x > 1", "set": {"v": "-v"}}}
    assert solved(keys, "--at", "1.5,4")["x"] == approx([0.5, -2])


def test_events_when_time_runs_backward():
    keys = clock(0, it={"when": "x < -3", "set": {"x": "t"}}) | {"interval": [10, 2]}
    assert solved(keys, "--events").cells == solved(keys, "--events", "--no-check").cells
    assert solved(keys, "--events")["t"] == approx([7])
    assert solved(keys, "--at", 2)["x"] == approx([2])


@pytest.mark.parametrize("way", [*WAYS, ("--method", "rk4", "--steps", 50_000)])
def test_a_neuron_as_scipy_has_it(way):
    times = solved(NEURON, "--events", "--set", "parameters.current=10", *way)["t"]
    assert len(times) == 12
    assert [times[0], times[-1]] == approx([3.127055304, 474.3688203], rel=2e-6)


def test_equal_steps_keep_their_order_across_events():
    keys = clock(3, back={"when": "x > 2", "set": {"x": 1}}) | {"rhs": ["x"], "initial": [1]}
    errors = [
        solved(keys, "--at", 3, "--method", "rk4", "--steps", steps)["x"][0] - math.exp(3) / 16
        for steps in (30, 300)
    ]
    assert math.log10(errors[0] / errors[1]) == approx(4, abs=0.2)


def test_a_trajectory_has_both_sides_of_a_jump():
    rows = solved(BALL | {"interval": [0, 1]})
    at_impact = [v for t, v in zip(rows["t"], rows["v"], strict=True) if t == approx(0.451523641)]
    assert at_impact[-2:] == approx(math.sqrt(2 * G) * np.array([-1, 0.8]))
    assert "warning" not in rows.said


def test_a_stiff_member_whose_events_pile_up():
    keys = BALL | {
        "state": ["x", "v", "z"],
        "rhs": ["v", -G, "1e7 * (x - z)"],
        "initial": [1, 0, 1],
    }
    assert solved(keys, "--at", 5, status=1)["status"] == ["events pile up"]


def test_a_member_does_not_depend_on_the_others():
    currents = np.linspace(4, 30, 37)
    write("all.csv", "current\n" + "\n".join(map(str, currents)))
    write("one.csv", f"current\n{currents[20]}")
    together = solved(NEURON, "--members", "all.csv", "--summaries", "--threads", 2).cells
    alone = solved(NEURON, "--members", "one.csv", "--summaries", "--threads", 1).cells
    assert together[20][1:] == alone[0][1:]


def test_a_stiff_member_keeps_its_events():
    keys = {"state": ["x", "y"], "rhs": ["-1e7 * (x - y)", "-y"], "initial": [1, 1]}
    keys |= {"interval": [0, 3], "events": {"low": {"when": "x < 0.5", "set": {"y": 1}}}}
    rows = solved(keys, "--events")
    assert rows["t"] == approx(math.log(2) * np.arange(1, 5), rel=1e-5)
    assert "proved stiff" in rows.said


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"when": "x - 1"}, "a condition is needed"),
        ({"when": "x == 1"}, "holds for no length of time"),
        ({"when": "y > 1"}, "unknown name 'y'"),
        ({"when": "x > 1", "set": {"y": 0}}, "the state has no variable 'y'"),
        ({"set": {"x": 0}}, "'when'"),
    ],
)
def test_a_bad_event_is_located(event, message):
    said = refused("solve", problem(clock(2, it=event)))
    assert message in said and "problem.yaml:" in said
