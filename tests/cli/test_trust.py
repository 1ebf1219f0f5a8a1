"""A row that is marked ok is right, or comes with a warning."""

import json

import numpy as np
import pytest
from harness import as_json, dagnet, refused, write
from scipy import special
from scipy.integrate import solve_ivp


def problem(rhs, initial, end, **more):
    keys = {"state": list(rhs), "rhs": rhs, "initial": initial, "interval": [0, end]}
    return write("problem.yaml", json.dumps(keys | more))


def solved(*options, status=0):
    """The JSON, and what was said."""
    done = dagnet("solve", "problem.yaml", *options, "--json", status=status)
    return json.loads(done.stdout), done.stderr


def end_of(*options):
    result, said = solved(*options)
    return result["rows"][-1][1:], said


def members(name, values):
    return "--members", write("members.csv", "\n".join([name, *map(str, values)]) + "\n")


def test_the_check_reports_the_true_digits():
    problem({"y": "-y"}, [1], 1)
    result, said = solved("--method", "heun2", "--steps", 50, "--at", 1)
    error = abs(result["rows"][0][2] - np.exp(-1)) / np.exp(-1)
    assert result["check"]["digits"] == pytest.approx(-np.log10(error), abs=0.1)
    assert (result["check"]["members"], result["check"]["asked"]) == (1, None)
    assert "digits" in said and "warning" not in said
    for options in ([], ["--at", 1]):
        result, said = solved("--no-check", *options)
        assert result["check"] is None and "digits" not in said


def test_the_check_finds_the_one_bad_member_among_many():
    problem({"y": "-k * y"}, [1], 1, parameters={"k": {"uniform": [0, 100]}})
    rates = np.random.default_rng(1).uniform(0.5, 2, 5000)
    rates[3210] = 29
    options = ["--method", "rk4", "--steps", 10, *members("k", rates)]
    result, said = solved(*options)
    assert "member 3210" in said and "--steps" in said
    assert result["check"]["digits"] < 1 and result["check"]["members"] < 30
    assert solved(*options, "--threads", 1)[0] == result


def test_chaos_is_warned_of():
    problem({"x": "10 * (y - x)", "y": "x * (28 - z) - y", "z": "x * y - 8 / 3 * z"}, [1, 1, 1], 60)
    assert "too sensitive" in solved()[1]


MONOD = {"S": "-S * X / (K + S)", "X": "0.5 * S * X / (K + S)"}


@pytest.mark.parametrize(
    ("k", "method", "tolerance"),
    [(1e-3, "rodas5p", 1e-4), (1e-4, "dp5", 1e-6), (1e-5, "bs3", 1e-3)],
)
def test_a_substrate_stops_at_zero(k, method, tolerance):
    problem(MONOD, [10, 0.1], 24, parameters={"K": k}, scale="auto")
    result, _ = solved("--method", method, "--tolerance", tolerance, "--at", "0:24:0.1")
    rows = np.array([row[2:4] for row in result["rows"]])
    assert rows.min() >= 0
    assert rows[-1] == pytest.approx([0, 5.1], abs=20 * tolerance)


def test_robertson_keeps_its_signs_at_a_loose_tolerance():
    slopes = {"a": "-0.04 * a + 1e4 * b * c", "b": "0.04 * a - 1e4 * b * c - 3e7 * b^2"}
    problem(slopes | {"c": "3e7 * b^2"}, [1, 0, 0], 1e11)
    result, _ = solved("--method", "rodas5", "--tolerance", 1e-3)
    assert np.min(result["rows"]) >= 0
    assert result["rows"][-1][1:] == pytest.approx([0, 0, 1], abs=5e-3)


def test_a_variable_whose_slope_points_across_does_cross():
    problem({"y": "u - y"}, [1], 3, parameters={"u": {"uniform": [1, 2]}})
    result, _ = solved(*members("u", [-1]), "--atol", 0)
    assert result["rows"][0][2] == pytest.approx(2 * np.exp(-3) - 1, abs=1e-5)


@pytest.mark.parametrize(
    "options", [[], ["--method", "rodas4"], ["--method", "rk4", "--steps", 4000]]
)
def test_nonnegative_holds_a_variable_at_zero(options):
    problem({"h": "-0.2 * sqrt(h)", "y": "t - 3"}, [1, 1], 12, nonnegative=True)
    result, _ = solved("--at", "5,11,12", *options)
    # y rests at 0 until its slope turns, at t = 3.
    expected = [[0.25, 2], [0, 32], [0, 40.5]]
    assert [row[2:4] for row in result["rows"]] == pytest.approx(np.array(expected), abs=2e-4)
    assert "did you mean 'h'" in refused("solve", "problem.yaml", "--set", "nonnegative=[H]")
    assert "below 0" in refused("solve", "problem.yaml", "--set", "initial=[1, -1]")


def test_a_solution_below_its_tolerance_is_named():
    problem({"c": "-c"}, [2e-9], 10)
    (end,), said = end_of()
    assert end == pytest.approx(2e-9 * np.exp(-10), rel=1e-4, abs=0) and "warning" not in said
    _, said = end_of("--method", "dp5", "--tolerance", 1e-6)
    tuned = dagnet("tune", "problem.yaml", "--digits", 6, "--effort", "quick", "--out", "run")
    for text in (said, tuned.stderr, dagnet("solve", "run").stderr):
        assert "'c' reaches only 2e-09" in text and "'scale'" in text and "--atol" in text


def epidemic():
    slopes = {"S": "-0.005 * S * I + m * (100 - S)", "I": "0.005 * S * I - (0.1 + m) * I"}
    return problem(slopes, [99, 1], 15000, parameters={"m": "1 / 25550"})


def test_an_epidemic_comes_back_from_far_below_its_tolerance():
    epidemic()
    assert end_of()[0][0] == pytest.approx(20.802516, abs=2e-3)
    assert end_of("--rtol", 1e-10)[0][0] == pytest.approx(20.802516, abs=1e-6)
    for method in ("dp5", "rodas4"):
        said = end_of("--method", method, "--tolerance", 1e-8)[1]
        assert "'I' falls below its absolute tolerance and grows back" in said


@pytest.mark.full_length
def test_the_reference_solution_follows_such_a_dip():
    result = as_json("compare", "verner9", "--problem", epidemic(), "--evaluations", 160_000)
    assert result["evaluation"][0]["digits"] > 5
    said = dagnet("compare", "rk4", "--problem", "problem.yaml", "--evaluations", 9000).stderr
    assert "'I' falls below" in said


def test_variables_that_dip_together_come_back():
    def logarithms(t, y):
        s, e, i = y[0], *np.exp(y[1:])
        return [-0.005 * s * i + (100 - s) / 5000, 0.005 * s * i / e - 0.2, 0.2 * e / i - 0.1]

    slopes = {"S": "-0.005 * S * I + (100 - S) / 5000", "E": "0.005 * S * I - 0.2 * E"}
    problem(slopes | {"I": "0.2 * E - 0.1 * I"}, [98, 1, 1], 3000)
    true = solve_ivp(logarithms, (0, 3000), [98, 0, 0], "DOP853", rtol=1e-12, atol=1e-12)
    assert true.y[2].min() < np.log(1e-15)
    assert end_of()[0][0] == pytest.approx(true.y[0, -1], abs=1e-3)


@pytest.mark.parametrize(
    ("slope", "options"),
    [
        ("y^2", ["--method", "rodas3", "--tolerance", 1e-10]),
        ("y^2", ["--method", "rk4", "--steps", 10]),
        ("y^2", ["--method", "rodas3", "--steps", 1]),
        ("(y - 1)^2 * 2", ["--method", "rodas3", "--rtol", 1e-3]),
        ("1 / (0.5 - t)^2", ["--method", "rk4", "--steps", 7]),
    ],
)
def test_no_method_steps_through_a_pole(slope, options):
    problem({"y": slope}, [2], 1)
    result, said = solved(*options, "--at", "0.6,1", "--no-check", status=1)
    assert [row[2] for row in result["rows"]] == [None, None] and result["failed"] == 1
    assert "blows up at t = 0.5" in said
    assert "blows up at t = 0.5" in refused("solve", "problem.yaml", *options, status=1)


@pytest.mark.parametrize(
    ("slope", "end", "expected"),
    [
        ("cos(2 * pi * (t - 8) / 24) > 0.998", 8760, 365 * 24 / np.pi * np.arccos(0.998)),
        ("((t - 100.3)^2 < 0.02^2) / 0.04", 336, 1),
        ("max(0, 1 - abs(t - 77.7) / 1e-4) / 1e-4", 336, 1),
        ("(exp(-((t - 41) / 1e-5)^2) > exp(-1)) / 2e-5", 336, 1),
        ("exp(-((t - 100.3) / 0.001)^2) / 0.001", 336, np.sqrt(np.pi)),
        ("(floor(t) == 200)", 336, 1),
        ("(t^2 - 200.6 * t + 10060.09 < 1e-4) / 0.02", 336, 1),
    ],
)
def test_every_switch_in_time_is_found(slope, end, expected):
    problem({"y": slope}, [0], end)
    (found,), said = end_of("--method", "dp5", "--tolerance", 1e-8)
    assert found == pytest.approx(expected, rel=2e-6)
    assert "warning" not in said or "not sure" in said


def test_a_short_stretch_of_a_table_above_a_level_is_found():
    write("u.csv", "t,u\n0,0\n100,0\n200,1\n300,0\n400,0\n")
    table = {"u": {"csv": "u.csv", "x": "t", "y": "u"}}
    problem({"y": "u(t) > 0.99999"}, [0], 400, tables=table)
    assert end_of()[0] == pytest.approx([0.002], rel=1e-6)


def test_a_switch_that_cannot_be_ruled_out_is_said():
    problem({"y": "sin(t)^2 + cos(t)^2 > 1 + 1e-9"}, [0], 10)
    assert "not sure" in end_of()[1]
    assert "warning" not in end_of("--max-step", 0.1)[1]


def test_a_switch_that_lasts_no_time_is_said():
    for instant in ("t == 1", "mod(t, 0.5) == 0"):
        problem({"A": f"100 * ({instant}) - A"}, [0], 2)
        assert "no length of time" in (said := end_of()[1]) and "doses" in said
    problem({"y": "where(t == 0, 1, sin(t) / t)"}, [0], 2)
    (found,), said = end_of()
    assert found == pytest.approx(special.sici(2)[0]) and "warning" not in said


def test_an_equal_step_does_not_depend_on_the_order_of_the_variables():
    slopes = {"x": "4 * x - 100 * y", "y": "100 * x - 20 * y"}
    options = ["--method", "rodas4", "--steps", 1]
    problem(dict(reversed(slopes.items())), [0, 1], 1)
    swapped, _ = end_of(*options)
    problem(slopes, [1, 0], 1)
    assert end_of(*options)[0] == pytest.approx(swapped[::-1], rel=1e-10)
    assert solved(*options, "--at", 1)[0]["rows"][0][2:4] == pytest.approx(swapped[::-1], rel=1e-10)
