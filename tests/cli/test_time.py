"""Intervals of every kind, jumps, and the longest step. Right values are closed forms."""

from math import cos, e, exp, pi, sin, sqrt
from pathlib import Path

import numpy as np
import pytest
from harness import NETWORKS, as_json, dagnet, refused, settings, table_of, write

ADAPTIVE = ("--method", "dp5", "--tolerance", 1e-10)
WAYS = [ADAPTIVE, ("--method", "rk4", "--steps", 2000)]
FAR = [1.7e9, 2460000.5, -1e12]


def problem(state, rhs, initial, interval, more=""):
    slopes = ", ".join(f'"{formula}"' for formula in rhs)
    return write(
        "p.yaml",
        f"state: [{state}]\nrhs: [{slopes}]\ninitial: {initial}\ninterval: {interval}\n{more}\n",
    )


def solved(path, *options):
    return table_of(dagnet("solve", path, *(options or ADAPTIVE)).stdout)


def digits(path, *options):
    found = as_json("compare", *options, "--problem", path)
    return np.array([row["digits"] for row in found["evaluation"]])


def trained(path, method="{stages: 4, order: 3}", data="{rollouts: {evaluations: [200, 400]}}"):
    write("s.yaml", f"problem: {path}\nmethod: {method}\ndata: {data}\n")
    small = settings("train.starts=4", "train.iterations=12")
    return as_json("train", "s.yaml", "--out", "run", "--force", *small)


@pytest.mark.parametrize("way", WAYS)
def test_time_runs_backward(way):
    rows = solved(problem("y", ["t * y"], [1], [0, -2]), *way)
    assert rows[-1, 0] == -2
    assert np.all(np.diff(rows[:, 0]) < 0)
    np.testing.assert_allclose(rows[:, 1], np.exp(rows[:, 0] ** 2 / 2), rtol=1e-9)
    assert rows[-1, 1] == pytest.approx(e**2)


def test_a_step_of_second_order_runs_backward():
    path = problem("v, x", ["t - x", "v"], [1, 3], [2, -1])
    method = as_json("train", NETWORKS / "kick_drift_by_hand.yaml", "--out", "kick")["method"]
    assert method["order"] == 2
    t, v, x = solved(path, "--method", "kick", "--steps", 3000).T
    np.testing.assert_allclose([x, v], [t + np.cos(t - 2), 1 - np.sin(t - 2)], atol=1e-5)


@pytest.mark.parametrize(
    ("method", "data"),
    [
        ("{stages: 4, order: 3}", "{rollouts: {evaluations: [200, 400]}}"),
        ("{stages: 2, order: 2}", "{steps: {h: 0.05}}"),
        ("{stages: 3, order: 3, embedded_order: 2}", "{rollouts: {tolerances: [1e-4, 1e-6]}}"),
    ],
)
def test_training_backward_or_far_away_is_training_on_the_plain_problem(method, data):
    plain = trained(problem("y", ["cos(t) - y^2"], [1], [0, 4]), method, data)
    for rhs, interval in [("y^2 - cos(t)", [0, -4]), ("cos(t - 1024) - y^2", [1024, 1028])]:
        other = trained(problem("y", [rhs], [1], interval), method, data)
        assert other["loss"] == pytest.approx(plain["loss"], rel=1e-3)
        assert other["verdict"]["against_all"]["gain"] == pytest.approx(
            plain["verdict"]["against_all"]["gain"], abs=0.02
        )
    assert "on [1024, 1028]" in Path("run/method.yaml").read_text()


def test_an_interval_to_evaluate_on_runs_the_way_that_the_problem_does():
    path = problem("y", ["y"], [1], [0, -4])
    write("s.yaml", f"problem: {path}\nmethod: {{stages: 2}}\ndata: {{steps: {{h: 0.1}}}}\n")
    shown = settings("evaluate={interval: [-1, -3], evaluations: [40], against: [heun2]}")
    row = as_json("train", "s.yaml", *shown)["evaluation"][-1]
    steps = np.arange(21)
    error = exp(-1) * np.max(np.abs((1 - 0.1 + 0.005) ** steps - np.exp(-0.1 * steps)))
    assert row["digits"] == pytest.approx(-np.log10(error))
    assert "other way" in refused("check", "s.yaml", *settings("evaluate.interval=[-3, -1]"))
    assert "before the problem" in refused(
        "check", "s.yaml", *settings("evaluate.interval=[1, -1]")
    )


@pytest.mark.parametrize("way", WAYS)
def test_an_interval_without_length_takes_no_step(way):
    done = dagnet("solve", problem("y", ["-y"], [3], [1, 1]), *way)
    assert done.stdout == "t,y\n1,3\n"
    assert "0 steps" in done.stderr


def test_nothing_is_measured_on_an_interval_without_length():
    path = problem("y", ["-y"], [3], [1, 1])
    assert "no length" in refused("compare", "rk4", "--problem", path, "--evaluations", 40)
    write("s.yaml", f"problem: {path}\nmethod: {{stages: 2}}\ndata: {{steps: {{h: 0.1}}}}\n")
    assert "no length" in refused("train", "s.yaml")


@pytest.mark.parametrize("begin", FAR)
def test_far_from_zero_no_digit_is_lost(begin):
    fixed = ("rk4", "dp5", "dop853", "--evaluations", 1200)
    path = problem("x, v", ["v", "-x"], [1, 0], [begin, begin + 10])
    np.testing.assert_allclose(digits(path, *fixed), [7.01, 9.08, 14.1], atol=0.05)
    for way in WAYS:
        assert list(solved(path, *way)[-1, :2]) == [begin + 10, pytest.approx(cos(10), abs=1e-9)]

    def forced(origin, *more):
        rhs = ["v", f"cos(2 * (t - {origin})) - x"]
        return problem("x, v", rhs, [1, 0], [origin, origin + 10], *more)

    near = digits(forced(0), *fixed)
    np.testing.assert_allclose(digits(forced(begin), *fixed), near, atol=0.05)
    s = f"(t - {begin})"
    exact = f'exact: ["(4 * cos{s} - cos(2 * {s})) / 3", "(2 * sin(2 * {s}) - 4 * sin{s}) / 3"]'
    np.testing.assert_allclose(digits(forced(begin, exact), *fixed), near, atol=0.1)


def test_far_from_zero_an_adaptive_row_has_the_state_of_its_printed_time():
    t, x, _ = solved(problem("x, v", ["v", "-x"], [1, 0], [1.7e9, 1.7e9 - 10])).T
    np.testing.assert_allclose(x, np.cos(t - 1.7e9), atol=2e-9)


def test_a_short_interval_far_from_zero_is_resolved():
    rows = solved(problem("y", ["-1000 * y"], [1], [1.7e9, 1.7e9 + 2**-10]))
    assert rows[-1, 1] == pytest.approx(exp(-1000 / 1024))


def test_the_longest_step_keeps_a_pulse_from_being_missed():
    pulse = ("y", ["exp(-((t - 5) / 0.1)^2)"], [0], [0, 10])
    for more, options in [("max_step: 0.05", ()), ("max_step: 9", ("--max-step", 0.05))]:
        rows = solved(problem(*pulse, more), *ADAPTIVE, *options)
        assert rows[-1, 1] == pytest.approx(0.1 * sqrt(pi), abs=1e-9)
        assert np.diff(rows[:, 0]).max() <= 0.05 * (1 + 1e-12)
    assert "--tolerance" in refused("solve", "p.yaml", *WAYS[1], "--max-step", 1)
    assert "above 0" in refused("solve", problem(*pulse, "max_step: 0"), *ADAPTIVE)


def test_the_reference_keeps_to_the_longest_step():
    path = problem("y", ["1e4 * exp(-((t - 5.01) / 1e-4)^2)"], [0], [0, 10], "max_step: 5e-4")
    # Four steps miss the pulse, so their error is its whole area.
    assert digits(path, "euler", "--evaluations", 4) == pytest.approx(-np.log10(sqrt(pi)))


@pytest.mark.parametrize(
    ("rhs", "interval", "ends", "right"),
    [
        ("50 * (t > 1) - y", [0, 10], [1], 50 * (1 - exp(-9))),
        ("1e15 * (t >= 1) - y", [0, 10], [1], 1e15 * (1 - exp(-9))),
        ("(t > 0) - y", [0, 1], [], 1 - exp(-1)),
        ("floor(t)", [0, 3], [1, 2], 3),
        ("ceil(t)", [0, -3], [-1, -2], 3),
        ("(mod(t, 2) < 1) - y", [0, 4], [1, 2, 3], (1 - 1 / e) * (1 / e + 1 / e**3)),
        ("1e3 * (abs(t - 5) < 2^-12)", [0, 9], [5], 1e3 / 2**11),
        ("mod(t, 86400) < 2^-4", [1728000000 - 9, 1728000000 + 9e4], [1728000000], 2**-3),
        ("sign(sin(t))", [0, 10], [pi, 2 * pi, 3 * pi], 4 * pi - 10),
        ("max(0, t - 1)", [0, 3], [1], 2),
    ],
)
def test_steps_and_the_reference_end_where_time_switches(rhs, interval, ends, right):
    path = problem("y", [rhs], [0], interval)
    rows = solved(path)
    assert rows[-1, 1] == pytest.approx(right, rel=1e-9)
    for end in ends:
        assert np.min(np.abs(rows[:, 0] - end)) < 1e-14
    assert digits(path, "dp5", "--tolerances", 1e-11) > 9 - np.log10(max(right, 1))


def test_breaks_can_be_named_and_can_vary_with_the_member():
    family = "parameters: {a: {uniform: [1, 2]}}\n"
    pulse = ("y", ["1e3 * exp(-((t - a) / 1e-3)^2)"], [0], [0, 10])
    rows = solved(problem(*pulse, family + "breaks: [a - 0.01, a, a + 0.01, 99]"))
    assert rows[-1, 1] == pytest.approx(sqrt(pi), abs=1e-8)
    assert 1.5 in rows[:, 0]
    assert "p.yaml:5" in refused("solve", problem(*pulse, "breaks: [y]\n" + family), *ADAPTIVE)
    path = problem("y", ["1e3 * (t > a) * (t < a + 1e-3)"], [0], [0, 10], family)
    assert digits(path, "euler", "--evaluations", 1) == pytest.approx(0, abs=1e-9)
    assert digits(path, "dp5", "--tolerances", 1e-8) > 10


@pytest.mark.parametrize("size", [50, 1e6, 1e14])
def test_a_jump_that_the_state_brings_is_no_blow_up(size):
    path = problem("x, y", ["cos(t)", f"{size} * (x > 0.5) - y"], [0, 0], [0, 2])
    right = size * (1 - exp(pi / 6 - 2))
    assert solved(path)[-1, 1:] == pytest.approx([sin(2), right], rel=1e-7)
    # One Euler step leaves y at 0.
    assert digits(path, "euler", "--evaluations", 1) == pytest.approx(-np.log10(right))


def test_a_verdict_names_the_jump():
    path = problem("y", ["50 * (t > 1) - y"], [0], [0, 10])
    assert "jumps at t = 1." in trained(path)["verdict"]["text"]
    pair = "{stages: 3, order: 3, embedded_order: 2}"
    found = trained(path, pair, "{rollouts: {tolerances: [1e-4, 1e-6]}}")
    assert all(row["digits"] > 1.5 for row in found["evaluation"])


@pytest.mark.parametrize(
    ("method", "data"),
    [
        ("{stages: 4, order: 3}", "{rollouts: {evaluations: [41, 207]}}"),
        ("{stages: 3, order: 3, embedded_order: 2}", "{rollouts: {tolerances: [1e-3, 1e-5]}}"),
    ],
)
def test_no_rollout_steps_past_the_end_of_the_interval(method, data):
    # The slope is not finite at any time after 0.7.
    found = trained(problem("y", ["(0.7 - t)^4.5 - y"], [1], [0, 0.7]), method, data)
    assert found["dropped_starts"] == 0
    assert found["evaluation"][0]["digits"] > 3
