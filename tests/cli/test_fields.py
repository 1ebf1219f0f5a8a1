"""Problems whose variables are long vectors. NumPy and SciPy give the expected values."""

import json
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, refused, settings, table_of, write
from scipy.integrate import solve_ivp

# Each is a formula of dagnet and of NumPy alike, but for the sign of a power.
FORMULAS = [
    "roll(u, 1) - 2 * u + roll(u, -1)",
    "roll(u, 5) * roll(u, -N - 3) - roll(roll(u, 2), 1)",
    "concat(0, u[:-2] - 2 * u[1:-1] + u[2:], t)",
    "concat(u[1], u[:-1]) - concat(u[1:], u[-2])",
    "concat(u[::2], u[1::2]) - u[::-1]",
    "mean(u^2) - u * sum(sin(u)) / N",
    "where(u > 0.5, -u, cos(t * linspace(0, 1, N)))",
    "A @ u - (u @ u) * u / N",
    "-0.5 * A @ tanh(A @ u) + u[3] * arange(N) / N",
    "max(u, roll(u, 1)) - u[-1]",
    "k",
]
NAMES = vars(np) | {"concat": lambda *parts: np.hstack(parts), "max": np.maximum}


def matrix(size):
    random = np.random.default_rng(size)
    return random.normal(size=(size, size)) * (random.random((size, size)) < 0.3) / 4


def field(formula, size):
    problem = {
        "state": {"u": size},
        "parameters": {"k": {"uniform": [0.5, 1.5]}, "N": size},
        "constants": {"A": matrix(size).tolist()},
        "rhs": [formula],
        "initial": ["k * sin(arange(N))"],
        "interval": [0, 1],
    }
    return write("field.json", json.dumps(problem))


def by_rk4(slope, u, steps):
    h = 1 / steps
    for t in np.arange(steps) * h:
        k1 = slope(t, u)
        k2 = slope(t + h / 2, u + h / 2 * k1)
        k3 = slope(t + h / 2, u + h / 2 * k2)
        u = u + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(t + h, u + h * k3))
    return u


@pytest.mark.parametrize("backend", ["auto", "interpreter"])
@pytest.mark.parametrize("size", [7, 43, 300])
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_means_what_it_does_in_numpy(formula, size, backend):
    known = NAMES | {"N": size, "A": matrix(size), "k": 1.0}

    def slope(t, u):
        return eval(formula.replace("^", "**"), known | {"u": u, "t": t})

    options = ["--method", "rk4", "--steps", 5, "--backend", backend]
    found = as_json("solve", field(formula, size), *options)
    assert found["columns"] == ["t", *(f"u[{i}]" for i in range(size))]
    assert found["rows"][-1][1:] == pytest.approx(
        by_rk4(slope, np.sin(np.arange(size)), 5), abs=1e-12
    )


@pytest.mark.parametrize("size", [7, 43])
@pytest.mark.parametrize("formula", [f for f in FORMULAS[:-1] if "where" not in f])
@pytest.mark.parametrize("stages", [2, 4], ids=["forward", "adjoint"])
def test_the_gradient_of_rollouts_equals_differences(formula, size, stages):
    spec = {
        "problem": field(formula.replace("max(", "hypot("), size),
        "method": {"stages": stages, "order": 1},
        "data": {"rollouts": {"count": 3, "evaluations": [12, 44]}},
        "loss": {"error": "mse"},
    }
    found = as_json("check", write("spec.json", json.dumps(spec)))
    assert np.abs(np.hstack(list(found["gradient"].values()))).max() > 0
    assert found["finite_differences"]["worst_difference"] < 1e-4


def burgers(t, u):
    dx, left, right = 2 * np.pi / len(u), np.roll(u, 1), np.roll(u, -1)
    return 0.02 * (left - 2 * u + right) / dx**2 - (right**2 - left**2) / (4 * dx)


WAVE = 1 + 0.75 * np.sin(2 * np.pi / 200 * np.arange(200))


def test_adaptive_steps_on_a_field_are_those_of_scipy():
    found = as_json("solve", "burgers", "--method", "dp5", "--tolerance", 1e-9)
    peer = solve_ivp(burgers, (0, 2), WAVE, rtol=1e-9, atol=1e-9)
    assert found["evaluations"] == peer.nfev
    assert found["rows"][-1][1:] == pytest.approx(peer.y[:, -1], abs=1e-9)


def test_steps_at_the_edge_of_stability_are_close_to_those_of_scipy():
    found = as_json("solve", "burgers", "--method", "dp5", "--tolerance", 1e-7)
    peer = solve_ivp(burgers, (0, 2), WAVE, rtol=1e-7, atol=1e-7)
    # Rounding decides the size of the later steps, so they cannot be the same: SciPy's own end
    # moves by 5e-8 when its start moves by one unit in the last place.
    assert [row[0] for row in found["rows"][:4]] == pytest.approx(peer.t[:4])
    assert found["evaluations"] == pytest.approx(peer.nfev, rel=0.1)
    assert found["rows"][-1][1:] == pytest.approx(peer.y[:, -1], abs=1e-6)


def test_the_digits_on_a_field_are_those_against_scipy():
    rows = table_of(dagnet("solve", "burgers", "--method", "rk4", "--steps", 200).stdout)
    true = solve_ivp(burgers, (0, 2), WAVE, "DOP853", rows[:, 0], rtol=1e-13, atol=1e-13).y.T
    options = ["--evaluations", 800, *settings("parameters.height=0.75")]
    (row,) = as_json("compare", "rk4", "--problem", "burgers", *options)["evaluation"]
    assert row["digits"] == pytest.approx(-np.log10(np.abs(rows[:, 1:] - true).max()), abs=0.01)


STRING = """
state: {u: 60, v: 60}
parameters: {k: {uniform: [0.5, 1.5]}}
let: {ends: "concat(0, u, 0)"}
rhs: [v, "ends[:-2] - 2 * u + ends[2:]"]
initial: ["k * sin(20 * pi * arange(1, 61) / 61)", 0]
interval: [0, 10]
"""


@pytest.mark.parametrize(
    "options", [["dprkn6", "--tolerance", 1e-10], ["blanes_moan_srkn11b", "--steps", 100]]
)
def test_a_vibrating_string_is_of_second_order(options):
    last = as_json("solve", write("string.yaml", STRING), "--method", *options)["rows"][-1]
    shape, rate = np.sin(20 * np.pi * np.arange(1, 61) / 61), 2 * np.sin(10 * np.pi / 61)
    expected = np.hstack([shape * np.cos(10 * rate), -rate * shape * np.sin(10 * rate)])
    assert last[1:] == pytest.approx(expected, abs=1e-8)


@pytest.mark.full_length
@pytest.mark.parametrize(
    "assignments",
    [
        ["method={stages: 5, order: 3}"],
        ["method={stages: 4, order: 1}", "train.optimizer=gdx", "train.learning_rate=1e-9"],
        ["method={family: low_storage, stages: 5, order: 3}"],
        ["method={family: nystrom, stages: 3, order: 3}"],
        [
            "method={stages: 5, order: 3, embedded_order: 2}",
            "data.rollouts={count: 2, tolerances: [1e-3, 1e-4]}",
        ],
    ],
    ids=["lm", "gdx", "low storage", "nystrom", "pair"],
)
def test_training_on_a_field_lowers_the_loss_and_draws_it(assignments):
    write("string.yaml", STRING.replace("[0, 10]", "[0, 3]"))
    spec = "problem: string.yaml\ndata: {rollouts: {count: 2, evaluations: [30, 45]}}\n"
    spec += "train: {starts: 2, iterations: 6}\nevaluate: {count: 2}\n"
    dagnet("train", write("spec.yaml", spec), *settings(*assignments), "--out", "run")
    history = np.genfromtxt("run/history.csv", delimiter=",", names=True)
    assert history["loss"][-1] < history["loss"][0]
    for name, file in [("u", "run/field.svg"), ("v", "run/field2.svg")]:
        assert f"component of {name}" in ET.parse(file).getroot().itertext()
        assert Path(file).stat().st_size < 500_000


@pytest.mark.parametrize(
    ("formula", "lengths"),
    [("u[1:] + u", ("49", "50")), ("u[1:-1]", ("48", "50")), ("A @ u[:20]", ("20", "50"))],
)
def test_a_mismatch_of_lengths_gives_both_and_the_place(formula, lengths):
    problem = f"state: {{u: 50}}\nrhs:\n  - {formula}\ninitial: [1]\ninterval: [0, 1]\n"
    problem += f"constants: {{A: {matrix(50).tolist()}}}\n"
    message = refused("solve", write("p.yaml", problem), "--method", "rk4", "--steps", 1)
    assert message.startswith("p.yaml:3:")
    assert all(length in message.splitlines()[0] for length in lengths)


@pytest.mark.parametrize(
    ("state", "rhs"),
    [("{u: 1e12}", "[u]"), ("{u: 900000, v: 900000}", "[u, v]"), ("{u: 9}", "[sum(arange(1e12))]")],
)
def test_too_many_states_are_refused(state, rhs):
    problem = f"state: {state}\nrhs: {rhs}\ninitial: {rhs.replace('u,', '1,').replace('v]', '1]')}"
    problem = problem.replace("initial: [u]", "initial: [1]") + "\ninterval: [0, 1]\n"
    assert "1,000,000" in refused("solve", write("p.yaml", problem), "--method=rk4", "--steps=1")


@only_with_all
@pytest.mark.full_length
def test_a_very_long_state_is_solved():
    problem = "state: {u: 300000}\nrhs: ['roll(u, 1) - u']\ninterval: [0, 1]\n"
    problem += "initial: ['arange(300000) == 0']\n"
    options = ["--method", "rk4", "--steps", 100, "--every", 100]
    _, last = as_json("solve", write("p.yaml", problem), *options)["rows"]
    assert last[1:5] == pytest.approx(np.exp(-1) / np.array([1, 1, 2, 6]), abs=1e-8)
