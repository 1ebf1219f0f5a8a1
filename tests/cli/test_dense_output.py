"""`solve --at` gives the solution between the steps, and changes none of them."""

import numpy as np
import pytest
from harness import ROOT, as_json, dagnet, refused, table_of, write
from steps import STEPS, method_file

FORCED = "{state: [x, v], rhs: [v, cos(2 * t) - x], initial: [1, 0], interval: [0, 4]}"
TRAINED = ROOT / "tests/format1_families"

# A method, and how it steps.
WAYS = [
    ("dp5", "--tolerance", 1e-6),
    ("verner9", "--tolerance", 1e-8),
    ("tsit5", "--rtol", 1e-5),
    ("rk4", "--steps", 20),
    ("pd8", "--steps", 6),
    ("carpenter_kennedy4", "--steps", 20),
    ("dprkn6", "--tolerance", 1e-7),
    ("nystrom4", "--steps", 20),
    ("blanes_moan_srkn6b", "--steps", 10),
    ("rodas5p", "--tolerance", 1e-6),
    ("rodas4", "--steps", 20),
    ("trained runge_kutta", "--steps", 40),
    ("trained nystrom_pair", "--tolerance", 1e-5),
    ("trained rosenbrock", "--steps", 40),
    ("trained network", "--steps", 40),
    ("wired williamson", "--steps", 40),
    ("wired verlet pair", "--tolerance", 1e-3),
]


def forced_at(t):
    return np.array([4 * np.cos(t) - np.cos(2 * t), 2 * np.sin(2 * t) - 4 * np.sin(t)]).T / 3


def reference_to(method):
    kind, _, name = method.partition(" ")
    if kind == "wired":
        return method_file(STEPS[name][0])
    return TRAINED / f"{name}.method.yaml" if kind == "trained" else method


def rows_at(times, *arguments):
    """Of the time and the state."""
    rows = as_json("solve", *arguments, "--at", times)["rows"]
    assert {row[-1] for row in rows} == {"ok"}
    return np.array([row[1:-1] for row in rows])


@pytest.fixture
def forced():
    return write("forced.yaml", FORCED)


@pytest.mark.parametrize(("method", "option", "value"), WAYS)
def test_times_between_the_steps_change_no_step_and_lose_no_accuracy(forced, method, option, value):
    way = [forced, "--method", reference_to(method), option, value]
    steps = table_of(dagnet("solve", *way).stdout)
    between = [
        a + share * (b - a)
        for a, b in zip(steps[:-1, 0], steps[1:, 0], strict=True)
        for share in (0.1, 0.5, 0.8)
    ]
    times = np.sort([*steps[:, 0], *between])
    rows = rows_at(",".join(map(str, times)), *way)
    assert list(rows[:, 0]) == list(times)
    assert rows[::4] == pytest.approx(steps, rel=0, abs=1e-14)

    # Inside a step there is the error of its beginning, and at most about one more of a step.
    at_steps = abs(steps[:, 1:] - forced_at(steps[:, 0])).max()
    assert abs(rows[:, 1:] - forced_at(times)).max() < 2 * at_steps


def test_a_value_does_not_depend_on_the_other_times(forced):
    grid = rows_at("0:4:0.125", forced)
    assert list(rows_at(1.375, forced)[0]) == list(grid[11])
    assert list(grid[-1]) == as_json("solve", forced)["rows"][-1]


def test_time_may_run_backward():
    problem = write("backward.yaml", FORCED.replace("[0, 4]", "[0, -4]"))
    rows = rows_at("0:-4:-0.125", problem, "--tolerance", 1e-10)
    assert list(rows[:, 0]) == list(-np.arange(33) / 8)
    assert rows[:, 1:] == pytest.approx(forced_at(rows[:, 0]), abs=1e-8)


def decay_at(t, k):
    return np.exp(-k * t)


def relaxation_at(t, k):
    return k * (k * np.cos(t) + np.sin(t) - k * np.exp(-k * t)) / (k * k + 1)


def share_with_4_digits(folder, rates, exact):
    """Of the members, at all of 401 times."""
    members = write("members.csv", "\n".join(map(str, ["k", *rates])))
    t, x = rows_at("0:4:0.01", folder, "--members", members).T.reshape(2, len(rates), 401)
    return np.mean(abs(x - exact(t, rates[:, None])).max(axis=1) <= 1e-4)


@pytest.mark.parametrize(
    ("rhs", "first", "exact"), [("-k * x", 1, decay_at), ("-k * (x - cos(t))", 0, relaxation_at)]
)
def test_a_tuned_run_keeps_its_digits_between_its_steps(rhs, first, exact):
    problem = "state: [x]\nparameters: {k: {uniform: [1, 3]}}\ninterval: [0, 4]\n"
    problem += f"rhs: [{rhs}]\ninitial: [{first}]\n"
    dagnet("tune", write("p.yaml", problem), "--digits", 4, "--effort", "quick", "--out", "run")
    assert share_with_4_digits("run", np.linspace(1, 3, 40), exact) >= 19 / 20


def test_a_tuned_stiff_run_keeps_its_digits_between_its_steps():
    folder = ROOT / "tests/format1_release_1_1/relax_run"
    assert share_with_4_digits(folder, np.linspace(1e3, 1e4, 40), relaxation_at) >= 19 / 20


@pytest.mark.parametrize(
    ("grid", "times"),
    [
        ("0:4:1", [0, 1, 2, 3, 4]),
        ("1:2:0.75", [1, 1.75, 2]),
        ("0:0.4:0.1", [0, 0.1, 0.2, 0.3, 0.4]),  # In floating point, 3 * 0.1 is above 0.3.
        ("2:2:1", [2]),
        ("3:1:1", [3, 2, 1]),
        ("0:1:0.5,pi", [0, 0.5, 1, np.pi]),
    ],
)
def test_a_grid_has_both_of_its_ends(forced, grid, times):
    rows = rows_at(grid, forced)
    assert list(rows[:, 0]) == times
    assert rows[:, 1:] == pytest.approx(forced_at(rows[:, 0]), abs=1e-5)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("0:4:0", "the grid '0:4:0' never gets to its end"),
        ("1:3:-0.5", "the grid '1:3:-0.5' never gets to its end"),
        ("0:5:1", "5 is outside the problem's interval, from 0 to 4"),
        ("-1:4:1", "-1 is outside the problem's interval, from 0 to 4"),
        ("0:4:4e-7", "the grid '0:4:4e-7' passes the limit of 10,000,000 times"),
        ("0:4", "'0:4' is no grid"),
        ("0:4:nan", "'nan' is not a number"),
    ],
)
def test_a_wrong_grid_is_refused(forced, grid, message):
    assert f"--at: {message}" in refused("solve", forced, f"--at={grid}")
