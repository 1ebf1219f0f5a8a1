"""Each way in which an equation can fail has its own message, with the variable and the time."""

import re

import numpy as np
import pytest
from harness import as_json, dagnet, refused, table_of, write

KINDS = {
    "undefined": "at the initial state",
    "chatter": "switches back and forth",
    "stiff": "is stiff",
    "blow-up": "blows up",
    "domain": "leaves its domain",
}
ROBERTSON = ["1e4 * b * c - 0.04 * a", "0.04 * a - 1e4 * b * c - 3e7 * b^2", "3e7 * b^2"]
CASES = [
    ("v", ["v / (1 - exp(-v))"], [0], [0, 1], "undefined", r"'v' is 0/0 .* t = 0\b.*'where'"),
    ("x, y", ["1", "sin(t - 3) / (t - 3)"], [0, 0], [3, 1], "undefined", r"'y' is 0/0 .* t = 3\b"),
    ("y", ["y * log(y)"], [0], [0, 1], "undefined", "'y' is 0 times infinity"),
    ("x, v", ["v", "-where(v > 0, 1, -1)"], [0, 1], [0, 2], "chatter", "'v'.* t = 1,.*x = 0.5"),
    ("x, v", ["v", "-x - 0.3 * sign(v)"], [2, 0], [0, 20], "chatter", "'v'.* t = 9.425,.*x = -0.2"),
    ("T", ["where(T < 20, 9, -0.2)"], [11], [1.7e9, 1.7e9 + 9], "chatter", "'T'.*t = 1700000001,"),
    ("a, b, c", ROBERTSON, [1, 0, 0], [0, 1e11], "stiff", r"near t = [\d.]+, 'b'"),
    ("x, y", ["1", "-1e9 * (y - cos(x))"], [0, 1], [0, 9], "stiff", "'y' settles .* 1e-09"),
    ("x, y", ["1", "y^2"], [0, 1], [0, 2], "blow-up", "t = 1: 'y' grows"),
    ("y", ["-y^2"], [1], [0, -2], "blow-up", "t = -1: 'y' grows"),
    ("y", ["-1 / y"], [1], [0, 2], "blow-up", "t = 0.5: the slope of 'y'"),
    ("y", ["1 / (1 - t)"], [1], [0, 2], "blow-up", "t = 1: the slope of 'y'"),
    ("y", ["-sqrt(y)"], [1], [0, 3], "domain", "t = 2: .*'y' takes the root"),
]


def problem(state, rhs, initial, interval):
    slopes = ", ".join(f'"{formula}"' for formula in rhs)
    return write(
        "p.yaml", f"state: [{state}]\nrhs: [{slopes}]\ninitial: {initial}\ninterval: {interval}\n"
    )


@pytest.mark.parametrize(("state", "rhs", "initial", "interval", "kind", "pattern"), CASES)
def test_every_command_gives_the_true_cause(state, rhs, initial, interval, kind, pattern):
    path = problem(state, rhs, initial, interval)
    write(
        "s.yaml", "{problem: p.yaml, method: {stages: 2}, data: {rollouts: {evaluations: [9, 99]}}}"
    )
    for command in [
        ("solve", path, "--method", "dp5", "--tolerance", 1e-10),
        ("compare", "rk4", "--problem", path, "--evaluations", 400),
        ("train", "s.yaml"),
    ]:
        message = " ".join(refused(*command, status=1).split())
        assert [name for name, words in KINDS.items() if words in message] == [kind], message
        assert re.search(pattern, message), message


def test_equal_steps_tell_the_equations_fault_from_their_own():
    def failure(rhs, interval, steps):
        path = problem("y", [rhs], [1], interval)
        return refused("solve", path, "--method", "heun2", "--steps", steps, status=1)

    assert "blows up at t = 1:" in failure("y^2", [0, 2], 100)
    assert "is stiff" in failure("-1e6 * y + 1", [0, 1], 100)
    assert "take more steps" in failure("-sqrt(y)", [0, 1.9], 1)


def test_the_limit_that_where_gives_is_followed_through_its_rounding_noise():
    path = problem("v", ["where(v == 0, 1, v / (1 - exp(-v)))"], [0], [0, 1])
    rows = table_of(dagnet("solve", path, "--method", "dp5", "--tolerance", 1e-10).stdout)
    assert rows[-1, 1] == pytest.approx(1.345016617, abs=1e-9)
    # One Euler step ends at 1.
    row = as_json("compare", "euler", "--problem", path, "--evaluations", 1)["evaluation"][0]
    assert 10 ** -row["digits"] == pytest.approx(0.345016617, abs=1e-9)


def test_a_run_that_can_finish_does_and_says_what_slowed_it():
    def solve(*case):
        done = dagnet("solve", problem(*case), "--method", "dp5", "--tolerance", 1e-5)
        return table_of(done.stdout)[-1, 1:], done.stderr

    sliding = problem("x, v", ["v", "-where(v > 0, 1, -1)"], [0, 1], [0, 2])
    notes = refused("solve", sliding, "--method", "dp5", "--tolerance", 1e-5, status=1)
    assert "switches back and forth from t = 1, where x = 0.5, v = 0" in notes
    end, notes = solve("y", ["-1e9 * exp(-1000 * t) * (y - 1)"], [0], [0, 1])
    assert end == pytest.approx([1], abs=1e-4)
    assert "is stiff" in notes
    assert "warning" not in solve("x, v", ["v", "-sign(v)"], [0, 1], [0, 0.99])[1]
    end, notes = solve("x, v", ["v", "-sign(x)"], [2, 0], [0, 200])
    assert end == pytest.approx([2, 0], abs=1e-7) and "warning" not in notes
    # This one is merely long, and its errors add up. Only the check has something to say.
    end, notes = solve("x, v", ["v", "-1e4 * x"], [1, 0], [0, 100])
    assert abs(end[0] - np.cos(1e4)) > 1e-3
    assert notes.count("warning") == notes.count("warning: by a tighter solve") == 1
