"""A step that is only wired gets all that a Runge-Kutta method gets."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import NETWORKS, as_json, dagnet, refused, settings, write
from steps import (
    DRIVEN,
    LEAPFROG,
    MOTION,
    RK4,
    STATE,
    STEPS,
    VERLET,
    after_32_steps,
    method_file,
    wired,
)

QUICK = settings("train.starts=4", "train.iterations=10", "evaluate.count=4")
SMALL = f"problem: {DRIVEN}\ndata: {{rollouts: {{count: 4, evaluations: [100, 200]}}}}\n"


def end_of(problem, method, steps):
    return np.array(as_json("solve", problem, "--method", method, "--steps", steps)["rows"][-1][1:])


def order_in_solve(method):
    """From the differences between solutions, each with half the step of the one before."""
    a, b, c = (end_of(write("driven.yaml", DRIVEN), method, steps) for steps in (200, 400, 800))
    return np.log2(abs(a - b).max() / abs(b - c).max())


@pytest.mark.parametrize("name", STEPS)
def test_solve_and_analyze_run_the_network(name):
    network, step, order, evaluations = STEPS[name]
    file = method_file(network)
    solved = as_json("solve", write("driven.yaml", DRIVEN), "--method", file, "--steps", 32)
    assert solved["rows"][-1][1:] == pytest.approx(after_32_steps(step), abs=1e-13)
    assert solved["evaluations"] == evaluations
    found = as_json("analyze", file)
    assert (found["order"], found["evaluations_per_step"]) == (order, evaluations // 32)
    assert found["embedded_order"] == (1 if "pair" in name else None)
    again = write("again.yaml", dagnet("export", file, "--to", "yaml").stdout)
    assert list(end_of("driven.yaml", again, 32)) == solved["rows"][-1][1:]


@pytest.mark.parametrize(
    ("right", "wrong", "order"),
    [
        ("", "", 4),
        ("t4 = t + h", "t4 = t + h / 2", 1),
        ("k3 = rhs(t2, y3)", "k3 = rhs(t4, y3)", 1),
        ("y4 = state + h * k3", "y4 = state + h * h * k3", 1),
        ("y2 = state + h / 2 * k1", "y2 = state + h * h / 2 * k1", 1),
        ("y4 = state + h * k3", "y4 = state + h * k3 + h * h * k1", 2),
        ("y4 = state + h * k3", "y4 = state * (1 + h^3) + h * k3", 3),
        ("y4 = state + h * k3", "y4 = state + h * k2", 3),
    ],
)
def test_a_mistake_in_the_wiring_gives_the_true_order(right, wrong, order):
    file = method_file(wired(STATE, RK4.replace(right, wrong), "[next]"))
    assert as_json("analyze", file)["order"] == order
    assert order_in_solve(file) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("wrong", ["state + h * h / 6", "0.99 * state + h / 6"])
def test_a_step_that_does_not_converge_has_order_0(wrong):
    file = method_file(wired(STATE, RK4.replace("state + h / 6", wrong), "[next]"))
    assert as_json("analyze", file)["order"] == 0
    assert "order 0" in refused("export", file, "--to", "c")


@pytest.mark.parametrize("problem", ["kepler", "lotka_volterra", "forced_oscillator"])
@pytest.mark.parametrize(("name", "order"), [("rk4", 4), ("dp5", 5), ("vern6", 6), ("vern8", 8)])
def test_a_measured_order_is_the_published_one(name, order, problem):
    """A product with the number 1, made of the state, hides that the step is linear."""
    file = yaml.safe_load(dagnet("export", name, "--to", "yaml").stdout)
    nodes = ""
    for i, (row, c) in enumerate(zip([[], *file["a"], file["b"]], [*file["c"], 1], strict=True)):
        slopes = " + ".join(["0", *(f"({a}) * k{j}" for j, a in enumerate(row))])
        nodes += f"y{i} = state + h * ({slopes}) * (state < 1e9)\n"
        nodes += f"t{i} = t + ({c}) * h\n k{i} = rhs(t{i}, y{i})\n"
    found = as_json("analyze", method_file(wired(STATE, nodes, f"[y{i}]", f"problem: {problem}")))
    assert (found["order"], found["order_is_measured"]) == (order, True)


def test_a_step_that_is_not_linear_is_measured_on_its_own_problem():
    clipped = RK4.replace("y4 = state + h * k3", "y4 = max(state + h * k3, 0)")
    file = method_file(wired(STATE, clipped, "[next]", "problem: lotka_volterra"))
    assert as_json("analyze", file)["order"] == 4
    assert "on lotka_volterra" in dagnet("analyze", file).stdout


def test_a_second_solution_is_no_estimate():
    file = method_file(wired(STATE, RK4, "[next, y4]"))
    assert "difference" in refused("solve", "kepler", "--method", file, "--tolerance", 1e-6)


def test_the_classical_properties_come_from_the_network():
    found = as_json("analyze", method_file(wired(STATE, RK4, "[next]")))
    keys = ["principal_error_norm", "real_stability_interval", "imaginary_stability_interval"]
    wanted = [np.sqrt(1745) / 2880, 2.785293563405289, np.sqrt(8)]
    assert [found[key] for key in keys] == pytest.approx(wanted, abs=1e-9)
    for nodes, outputs in [(VERLET, "[q1, v2]"), (LEAPFROG, "[q2, v1]")]:
        found = as_json("analyze", method_file(wired(MOTION, nodes, outputs)))
        assert found["imaginary_stability_interval"] == pytest.approx(2)
        assert found["real_stability_interval"] is None


def test_positions_are_found_in_any_order():
    file = method_file(STEPS["verlet"][0])
    plain = "state: [x, y, u, v], rhs: [u, v, y - x, -sin(y)], initial: [1, 2, 3, 4]"
    mixed = "state: [v, x, u, y], rhs: [-sin(y), u, y - x, v], initial: [4, 1, 3, 2]"
    first, second = (
        end_of(write("p.yaml", f"{{{text}, interval: [0, 1]}}"), file, 9) for text in (plain, mixed)
    )
    assert first == pytest.approx(second[[1, 3, 2, 0]], abs=1e-14)


@pytest.mark.parametrize(
    ("name", "problem", "reason"),
    [
        ("verlet", "van_der_pol", "uses the velocity"),
        ("verlet", "lotka_volterra", "neither a position"),
        ("components", "kepler", "picks out the components"),
        ("built in", DRIVEN.replace("sin(x)", "x"), "another equation built in"),
    ],
)
def test_a_step_refuses_a_problem_that_it_cannot_serve(name, problem, reason):
    problem = write("other.yaml", problem) if "{" in problem else problem
    file = method_file(STEPS[name][0])
    assert reason in refused("solve", problem, "--method", file, "--steps", 9)
    assert reason in refused("compare", file, "--problem", problem, "--evaluations", 90)


@pytest.mark.parametrize("term", ["sum(k)", "k[0]", "(sum(k * k) > 1e6)", "log(state) * sum(k)"])
def test_components_that_meet_are_not_taken_for_one_number(term):
    nodes = f"k = rhs(state)\n next = state + h * k + h * h * {term}"
    assert "needs its own problem" in refused("analyze", method_file(wired(STATE, nodes, "[next]")))


@pytest.mark.full_length
def test_the_low_storage_step_beats_the_published_ones(shipped_run):
    folder, result = shipped_run("low_storage_by_hand")
    assert (result["method"]["family"], result["method"]["order"]) == ("network", 4)
    assert order_in_solve(folder) > 3.7
    published = [
        m["name"]
        for m in as_json("list", "methods")["methods"]
        if m["order"] == 4 and m["family"] in ("runge_kutta", "low_storage")
    ]
    budgets = ["--problem", "kepler", "--evaluations", "3000,4500,6000"]
    rows = as_json("compare", folder, *published, *budgets)["evaluation"]
    digits = np.array([row["digits"] for row in rows]).reshape(-1, 3)
    assert np.mean(digits[0] - digits[1:].max(axis=0)) > 1


def test_kicks_and_drifts_get_a_verdict_and_a_report():
    result = as_json("train", NETWORKS / "kick_drift_by_hand.yaml", *QUICK, "--out", "run")
    assert (result["method"]["order"], result["evaluations_per_step"]) == (2, 2)
    # The verdict's peers are the splittings, and on the pendulum two kicks have no lead over
    # leapfrog at equal cost. The lead of half a digit is over the Runge-Kutta methods of that cost.
    assert result["verdict"]["against_peers"]["rival"] in ("leapfrog", "verlet")
    rivals = ["verlet", "anastassi", "heun2", "midpoint", "ralston2"]
    rows = as_json("compare", "run", *rivals, "--problem", "run", "--evaluations", 3000)
    own, verlet, *runge_kutta = (row["digits"] for row in rows["evaluation"])
    assert own > verlet
    assert own > max(runge_kutta) + 0.5
    assert "2 evaluations a step and order 2" in Path("run/report.html").read_text()
    from_json = write("method.json", json.dumps(result["method"]))
    assert list(end_of("kepler", from_json, 500)) == list(end_of("kepler", "run", 500))


FREE = "weights: {w: {uniform: [0.2, 1]}, p: {uniform: [0.2, 1]}, q: {uniform: [0.2, 1]}}\n"
TWO_STAGES = "k1 = rhs(t, state)\n t2 = t + w * h\n y2 = state + w * h * k1\n k2 = rhs(t2, y2)\n"


@pytest.mark.parametrize(
    ("last", "conditions"),
    [
        ("next = state + h * (p * k1 + q * k2)", lambda w, p, q: [p + q - 1, w * q - 0.5]),
        # The shares of the state must also add up to 1.
        ("next = p * state + q * y2 + h * k2 / 2", lambda w, p, q: [p + q - 1, w - 1, q - 0.5]),
        (
            "a = state[0] + h * (p * k1[0] + q * k2[0])\n"
            "b = state[1] + h * (p * k1[1] + q * k2[1])\n next = concat(a, b)",
            lambda w, p, q: [p + q - 1, w * q - 0.5],
        ),
    ],
    ids=["tableau", "shu-osher", "components"],
)
def test_the_order_constrains_any_step(last, conditions):
    spec = wired(STATE, TWO_STAGES + last, "[next]", SMALL + FREE + "method: {order: 2}")
    result = as_json("train", write("spec.yaml", spec), *QUICK)
    assert result["method"]["order"] == 2
    assert conditions(**result["weights"]) == pytest.approx([0] * (2 + ("y2" in last)), abs=1e-9)


def test_an_order_that_the_wiring_cannot_have_is_explained():
    nodes = TWO_STAGES.replace("t + w * h", "t") + "next = state + h * (p * k1 + q * k2)"
    spec = write("spec.yaml", wired(STATE, nodes, "[next]", SMALL + FREE))
    message = refused("train", spec, *QUICK, "--set", "method.order=2", status=1)
    assert "the highest for which some were found is 1" in message
    assert as_json("train", spec, *QUICK)["method"]["order"] == 1

    named = dagnet(
        "train", spec, *QUICK, "--set", "method={a: [[w]], b: [p, q], order: 2}", "--json"
    )
    assert "not the Runge-Kutta step" in named.stderr
    assert json.loads(named.stdout)["method"]["order"] == 1


def test_a_wired_step_has_ralstons_principal_error_in_fractions():
    more = FREE + "method: {order: 2, fractions: {}}\nloss: {error: principal_error}"
    spec = wired(STATE, TWO_STAGES + "next = state + h * (p * k1 + q * k2)", "[next]", more)
    fractions = as_json("train", write("spec.yaml", spec))["method"]["fractions"]
    assert [Fraction(fractions[name]) * 12 for name in "wpq"] == [8, 3, 9]


def test_a_wired_pair_is_trained_and_adapts():
    nodes = TWO_STAGES + "next = state + h * (p * k1 + q * k2)\n error = h * e * (k2 - k1)"
    more = SMALL.replace("evaluations: [100, 200]", "tolerances: [1e-3, 1e-4]")
    more += FREE.replace("{w:", "{e: 0.1, w:") + "method: {order: 2, embedded_order: 1}"
    spec = write("spec.yaml", wired(STATE, nodes, "[next, error]", more))
    method = as_json("train", spec, *QUICK, "--out", "run")["method"]
    assert (method["family"], method["order"], method["embedded_order"]) == ("network", 2, 1)
    found = as_json("solve", "run", "--method", "run", "--tolerance", 1e-7)["rows"][-1][1:]
    assert found == pytest.approx(end_of("run", "rk4", 1000), abs=1e-4)


def test_a_wired_step_starts_from_a_published_method():
    start = settings("method.start=toulorge_rkf84", "train.iterations=0", "evaluate.count=2")
    weights = as_json("train", NETWORKS / "low_storage_by_hand.yaml", *start)["weights"]
    assert [weights["A2"], weights["B1"]] == pytest.approx([-0.55344312945, 0.08037936883])


def test_the_low_storage_family_is_generated_and_filed():
    spec = write("spec.yaml", SMALL + "method: {family: low_storage, stages: 3, order: 3}")
    method = as_json("train", spec, *QUICK, "--out", "run")["method"]
    assert (method["family"], len(method["A"]), len(method["B"])) == ("low_storage", 3, 3)
    assert order_in_solve("run") > 2.7
    expanded = write("expanded.yaml", dagnet("expand", spec, *QUICK).stdout)
    assert as_json("train", expanded)["method"] == method


def test_one_value_for_all_entries_of_a_weight_is_written_back():
    name = write(
        "m.yaml",
        "family: network\ninputs: [state, h]\noutputs: [next]\n"
        "weights: {b: {start: 0.25, shape: [4]}}\nnodes:\n  k: {type: rhs, inputs: [state]}\n"
        "  next: {type: formula, expr: state + h * sum(b) * k}\n",
    )
    written = yaml.safe_load(dagnet("export", name, "--to", "yaml").stdout)
    assert [float(Fraction(entry)) for entry in written["weights"]["b"]] == [0.25] * 4
