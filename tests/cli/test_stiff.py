"""Rosenbrock methods and the stiff reference, against published values, closed forms and SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import NETWORKS, as_json, dagnet, only_with_all, refused, settings, write
from scipy.integrate import solve_ivp

# As published: the stages, the evaluations, the two orders, and |R(infinity)|.
PUBLISHED = {
    "ros2": (2, 2, 2, 1, 0),
    "ros3": (3, 2, 3, 2, 0),
    "ros4": (4, 3, 4, 3, 1.51917e-05),
    "rodas3": (4, 3, 3, 2, 0),
    "rodas3_1": (4, 3, 3, 1, 0),
    "rodas4": (6, 6, 4, 3, 0),
    "rodas4p": (6, 6, 4, 3, 0),
    "rodas5": (8, 8, 5, 4, 0),
    "rodas5p": (8, 8, 5, 4, 0),
    "rodas6p": (16, 16, 6, 5, 0),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_analyze_gives_the_published_figures(name):
    found = as_json("analyze", name)
    keys = ["stages", "evaluations_per_step", "order", "embedded_order", "r_infinity"]
    assert [found[key] for key in keys] == pytest.approx(PUBLISHED[name], rel=1e-5)
    assert (found["a_stable"], found["work_per_step"]) == (True, found["stages"] + 3)


def problem(state, rhs, initial, interval, **more):
    text = {"state": state, "rhs": rhs, "initial": initial, "interval": interval} | more
    return write("p.json", json.dumps(text))


def rows_of(path, method, *options):
    return np.array(as_json("solve", path, "--method", method, *options)["rows"])


@pytest.mark.parametrize("end", [3, -3], ids=["forward", "backward"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_halving_the_step_shows_the_order_on_an_equation_of_t(name, end):
    # x = exp(sin t) and y = cos t solve it.
    rhs = ["x * y + (x^2 - exp(2 * sin(t))) / 9", "-log(x) + t * (y^2 - cos(t)^2) / 9"]
    path, order = problem(["x", "y"], rhs, [1, 1], [0, end]), PUBLISHED[name][2]

    def error(steps):
        t, x, y = rows_of(path, name, "--steps", steps).T
        return max(np.abs(x - np.exp(np.sin(t))).max(), np.abs(y - np.cos(t)).max())

    steps = {2: 1000, 3: 400, 4: 160, 5: 60, 6: 40}[order]
    assert order - 0.3 < np.log2(error(steps) / error(2 * steps)) < order + 0.7


@pytest.mark.parametrize(
    ("gamma", "angle", "at_infinity"), [(1, 90, 0), (0.5, 90, 1), (0.25, 0, 3)]
)
def test_the_stability_of_the_theta_method(gamma, angle, at_infinity):
    file = {"family": "rosenbrock", "gamma": gamma, "a": [], "C": [], "m": [1 / gamma]}
    found = as_json("analyze", write("m.json", json.dumps(file)))
    assert (found["stability_angle"], found["a_stable"]) == (angle, angle == 90)
    assert found["r_infinity"] == pytest.approx(at_infinity)
    assert found["order"] == (2 if gamma == 0.5 else 1)
    assert found["real_stability_interval"] == (None if angle else pytest.approx(4))


def growth(method, z):
    """|R(z)|, from the definition of the stages."""
    u = []
    for a, c in zip(
        *([[0]] * (len(method["m"]) - len(method[k])) + method[k] for k in "aC"), strict=True
    ):
        known = [sum(w * x for w, x in zip(row, u, strict=False)) for row in (a, c)]
        u.append((z * (1 + known[0]) + known[1]) / (1 / method["gamma"] - z))
    return np.abs(1 + np.dot(method["m"], u))


def test_the_angle_of_a_method_that_is_not_a_stable():
    file = {"family": "rosenbrock", "gamma": 0.25, "a": [[1]], "C": [[0]], "m": [1, 3]}
    angle = as_json("analyze", write("m.json", json.dumps(file)))["stability_angle"]
    ray = -np.geomspace(1e-2, 1e6, 20_000)
    inside, outside = (
        growth(file, ray * np.exp(1j * np.radians(angle + d))) for d in (-0.05, 0.05)
    )
    assert 0 < angle < 90 and inside.max() <= 1 < outside.max()


# From the Test Set for IVP Solvers, by Mazzia and Magherini.
ENDS = {
    "robertson": [2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505],
    "van_der_pol_stiff": [1.706167732170483, -0.8928097010247975],
    "hires": [
        *(0.0007371312573325668, 0.0001442485726316185, 5.888729740967575e-05),
        *(0.001175651343283149, 0.002386356198831331, 0.006238968252742796),
        *(0.002849998395185769, 0.002850001604814231),
    ],
}


@pytest.mark.parametrize("backend", ["auto", "interpreter"])
@pytest.mark.parametrize("name", ENDS)
def test_the_published_end_values(name, backend):
    found = rows_of(name, "rodas5p", "--tolerance", 1e-10, "--backend", backend)
    assert found[-1, 1:] == pytest.approx(ENDS[name], rel=1e-7, abs=1e-12)


def test_the_stiff_reference_equals_a_closed_form():
    rhs = ["-1e7 * (x - cos(t)) - sin(t)", "x * y"]
    arguments = (["x", "y"], rhs, [1, 1], [0, 10])
    command = ["compare", "rodas4", "--problem", "p.json", "--tolerances", "1e-4,1e-9"]
    digits = []
    for more in ({}, {"exact": ["cos(t)", "exp(sin(t))"]}):
        problem(*arguments, **more)
        digits.append([row["digits"] for row in as_json(*command)["evaluation"]])
    assert digits[0] == pytest.approx(digits[1], abs=0.01) and digits[0][1] > 8


def test_a_scale_finds_a_peak_in_the_first_billionth_of_the_interval():
    rows = rows_of("robertson", "rodas4", "--tolerance", 1e-4)
    scale = f"scale={{y2: {rows[:, 2].max():.3g}}}"
    assert rows == pytest.approx(
        rows_of("robertson", "rodas4", "--tolerance", 1e-4, "--set", scale)
    )


def test_a_stiff_problem_with_a_jump_in_the_state():
    rhs = ["-1e6 * (x - y)", "where(y < 1, 1, 2)"]
    path = problem(["x", "y"], rhs, [0, 0], [0, 2])
    assert rows_of(path, "rodas4", "--tolerance", 1e-9)[-1, 1:] == pytest.approx(
        [3 - 2e-6, 3], abs=1e-7
    )
    assert (
        as_json("compare", "rodas4", "--problem", path, "--tolerances", 1e-9)["evaluation"][0][
            "digits"
        ]
        > 6
    )


@pytest.mark.parametrize("size", [20, 150], ids=["written out", "library"])
def test_a_stiff_field_agrees_with_scipy(size):
    def slope(t, y):
        u = np.r_[np.sin(t), y[:-1], 0]
        return np.r_[size**2 * np.diff(u, 2) - y[-1] * y[:-1] ** 2, y[:-1].mean()]

    rhs = [f"{size}^2 * (ends[:-2] - 2 * u + ends[2:]) - c * u^2", "mean(u)"]
    path = problem({"u": size, "c": 1}, rhs, [0, 1], [0, 3], let={"ends": "concat(sin(t), u, 0)"})
    peer = solve_ivp(
        slope, (0, 3), np.eye(size + 1)[-1], "LSODA", rtol=1e-11, atol=1e-11, dense_output=True
    )
    rows = rows_of(path, "rodas4p", "--tolerance", 1e-6)
    error = np.abs(rows[:, 1:] - peer.sol(rows[:, 0]).T).max()
    assert error < 3e-5 and len(rows) < 200
    (row,) = as_json("compare", "rodas4p", "--problem", path, "--tolerances", 1e-6)["evaluation"]
    assert row["digits"] == pytest.approx(-np.log10(error), abs=0.01)


def test_a_bad_pivot_gives_no_wrong_number():
    # With h = 4, I - h J / 4 is regular, but both entries on its diagonal are 0.
    # A step commutes with a change of the variables, and in these the diagonal has no 0.
    mixed = problem(["x", "w"], ["w - x", "3 * w - 5 * x"], [1, 2], [0, 4])
    x, w = rows_of(mixed, "rodas4", "--steps", 1)[-1, 1:]
    path = problem(["x", "y"], ["x + y", "y - x"], [1, 0], [0, 4])
    assert rows_of(path, "rodas4", "--steps", 1)[-1, 1:] == pytest.approx([x, w - 2 * x])
    end = rows_of(path, "rodas4", "--tolerance", 1e-10)[-1, 1:]
    assert end == pytest.approx(np.exp(4) * np.array([np.cos(4), -np.sin(4)]), rel=1e-8)


def test_a_rate_with_an_infinite_slope_at_the_start():
    path = problem(["x", "y"], ["1", "x^0.5"], [0, 0], [0, 1])
    assert rows_of(path, "rodas4", "--tolerance", 1e-9)[-1, 2] == pytest.approx(2 / 3, abs=1e-7)


def test_solve_counts_evaluations_and_work():
    found = as_json("solve", "hires", "--method", "rodas3", "--tolerance", 1e-3)
    tries = found["steps"] + found["rejected"]
    assert (found["evaluations"], found["work"]) == (2 + 3 * tries, 2 + 7 * tries)


def test_only_an_explicit_method_is_told_of_stiffness():
    options = ["--problem", "robertson", "--tolerances", 1e-3, "--count", 1]
    assert "rodas5p" in refused("compare", "dp5", *options, status=1)
    assert "stiff" not in dagnet("compare", "rodas4", *options).stderr


WIRED = """
family: network
inputs: [state, h]
weights: {g: GAMMA}
nodes:
  f1: {type: rhs, inputs: [state]}
  k1: {type: jacobian_solve, inputs: [g * h, f1]}
  y2: {type: stage_combine, inputs: [state, h, k1]}
  f2: {type: rhs, inputs: [y2]}
  r2: {type: summation, inputs: [f2, -2 * k1]}
  k2: {type: jacobian_solve, inputs: [g * h, r2]}
  next: {type: stage_combine, inputs: [state, h, 1.5 * k1, 0.5 * k2]}
outputs: [next]
"""


def test_ros2_wired_in_another_form_and_without_times_is_ros2():
    method = write("m.yaml", WIRED.replace("GAMMA", "1 + sqrt(0.5)"))
    found = as_json("analyze", method)
    assert [found[key] for key in ("order", "a_stable", "r_infinity")] == [2, True, 0]
    path = problem(["x", "y"], ["y * t", "-x^3 - 50 * y + sin(t)"], [1, 0], [0, 2])
    assert rows_of(path, method, "--steps", 9) == pytest.approx(rows_of(path, "ros2", "--steps", 9))


def test_training_a_wired_step_makes_it_l_stable():
    spec = yaml.safe_load(
        WIRED.replace("GAMMA", "0.4").replace("family: network", "method: {order: 2}")
    )
    spec |= {
        "problem": "van_der_pol",
        "data": {"rollouts": {"count": 2, "evaluations": [900, 1000]}},
    }
    spec |= {"train": {"starts": 1}, "evaluate": {"count": 2}}
    found = as_json("train", write("spec.json", json.dumps(spec)))
    assert found["weights"]["g"] == pytest.approx(1 - 0.5**0.5)


def test_the_gradient_through_solves_equals_differences():
    path = problem(["x", "y"], ["y * t", "-x^3 - 5 * y + sin(t)"], [1, 0], [0, 2])
    spec = {"problem": path, "method": {"family": "rosenbrock", "stages": 3, "order": 2}}
    spec |= {"data": {"rollouts": {"evaluations": [60, 120]}}}
    checked = as_json("check", write("spec.json", json.dumps(spec)))["finite_differences"]
    assert checked["tested"] == 10 and checked["worst_difference"] < 1e-5


SPEC = NETWORKS / "rosenbrock_hires.yaml"


@pytest.mark.full_length
def test_a_trained_pair_has_its_orders_and_is_l_stable():
    quick = ["method={family: rosenbrock, stages: 4, order: 3, embedded_order: 2}"]
    quick += ["train={starts: 2, iterations: 40}", "data.rollouts.count=4", "evaluate.count=4"]
    found = as_json("train", SPEC, *settings(*quick), "--out", "run")
    method = found["method"]
    assert (method["family"], method["order"], method["embedded_order"]) == ("rosenbrock", 3, 2)
    assert growth(method, 1j * np.geomspace(1e-3, 1e6, 20_000)).max() <= 1 + 1e-12
    assert growth(method, np.array([-1e14])) < 1e-10
    assert found["verdict"]["against_all"]["rival"] in PUBLISHED
    history = np.genfromtxt("run/history.csv", delimiter=",", names=True)["loss"]
    assert history[-1] < history[0]
    again = rows_of("hires", write("m.json", json.dumps(method)), "--tolerance", 1e-8)
    assert again[-1, 1:] == pytest.approx(ENDS["hires"], rel=1e-3)
    assert "plus 3 for the Jacobian" in Path("run/report.html").read_text()
    assert as_json("train", SPEC, *settings(*quick), "--threads", 1)["weights"] == found["weights"]


@only_with_all
@pytest.mark.full_length
def test_training_saves_work_over_its_start():
    changes = settings("method.start=[rodas4]", "train.iterations=700")
    assert as_json("train", SPEC, *changes)["verdict"]["against_all"]["gain"] > 0


def test_check_gives_the_loss_of_a_pair_that_has_no_gradient():
    found = as_json("check", SPEC, *settings("data.rollouts.count=2"))
    assert found["loss"] > 0 and "gradient" not in found


def test_cma_finds_a_minimum_on_a_circle():
    spec = "inputs: [x]\nweights: {a: 1, b: 0}\nnodes: {y: {type: formula, expr: a * x + b}}\n"
    spec += (
        "outputs: [y]\ndata: {csv: d.csv}\nconstraints: [a^2 + b^2 - 1]\ntrain: {optimizer: cma}"
    )
    write("d.csv", "x,y\n1,7\n-1,1\n")
    found = as_json("train", write("spec.yaml", spec))["weights"]
    assert found == pytest.approx({"a": 0.6, "b": 0.8}, abs=1e-5)


def test_species_that_are_a_billionth_of_the_rest_over_a_very_long_time():
    def slope(_, y):
        p, q, r, s = 7.89e-10 * y[0], 1.1e7 * y[0] * y[2], 1.13e9 * y[1] * y[2], 1.13e3 * y[3]
        return [-p - q, p - r, p - r - q + s, q - s]

    rates = {"p": "7.89e-10 * a", "q": "1.1e7 * a * c", "r": "1.13e9 * b * c", "s": "1.13e3 * d"}
    rhs, first = ["-p - q", "p - r", "p - r - q + s", "q - s"], [1.76e-3, 0, 0, 0]
    path = problem(list("abcd"), rhs, first, [0, 1e7], let=rates, scale="auto")
    peer = solve_ivp(slope, (0, 1e7), first, "LSODA", rtol=1e-11, atol=1e-26)
    assert rows_of(path, "rodas5p", "--tolerance", 1e-11)[-1, 1:] == pytest.approx(
        peer.y[:, -1], rel=1e-5, abs=1e-19
    )
    options = ["--problem", path, "--tolerances", 1e-6, "--set", "interval=[0, 1e11]"]
    assert as_json("compare", "rodas4", *options)["evaluation"][0]["digits"] > 4
