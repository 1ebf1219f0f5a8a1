"""A tuned run keeps its promise at the ends of its ranges, between its steps, and exported."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, run, settings, write
from scipy.integrate import solve_ivp
from scipy.linalg import expm

pytestmark = pytest.mark.full_length


def tune(rhs, initial, end, ranges, digits, *options, out="run", **more):
    keys = {"state": list(rhs), "rhs": rhs, "initial": initial, "interval": [0, end]}
    keys["parameters"] = {name: {"uniform": own} for name, own in ranges.items()}
    file = write(f"{out}.yaml", json.dumps(keys | more))
    return as_json("tune", file, "--digits", digits, "--effort", "quick", "--out", out, *options)


def solve(name, values, *options):
    members = write("members.csv", "\n".join([name, *map(str, values)]) + "\n")
    result = as_json("solve", "run", "--members", members, *options)
    rows = np.array([row[2:-1] for row in result["rows"]])
    return rows.reshape(len(values), -1, rows.shape[1]), result


def compiled(headers, body):
    includes = "".join(f'#include "{name}"\n' for name in headers)
    write("main.c", f"#include <stdio.h>\n{includes}int main(void) {{\n{body}\n}}\n")
    run("cc", "-std=c99", "-Wall", "-Werror", "main.c", "-lm", "-o", "main")
    return [float(word) for word in run("./main").stdout.split()]


def ring(points, growth, diffusion, end, digits):
    """Tunes Fisher's equation on a ring, and gives the result and its error by SciPy."""
    slope = f"{growth} * u * (1 - u) + {diffusion} * (roll(u, 1) - 2 * u + roll(u, -1))"
    first = f"0.1 + 0.05 * a * sin(2 * pi * arange({points}) / {points})"
    options = [digits, "--cost", "evaluations"]
    result = tune({"u": slope}, [first], end, {"a": [0.5, 1]}, *options, state={"u": points})

    def f(t, u):
        return growth * u * (1 - u) + diffusion * (np.roll(u, 1) - 2 * u + np.roll(u, -1))

    wave, heights = np.sin(2 * np.pi * np.arange(points) / points), [0.5, 0.7, 1]
    true = [solve_ivp(f, (0, end), 0.1 + 0.05 * a * wave, rtol=1e-10, atol=1e-12) for a in heights]
    rows, solved = solve("a", heights)
    assert solved["guarded"] == 0
    return result, abs(rows[:, 0] - [one.y[:, -1] for one in true]).max()


def check_saving(result, least):
    """Even with that much more work, the best published method has too few digits."""
    choice = result["choice"]
    assert choice["trained"] and choice["saving"] > least
    budget = int(least * choice["evaluations"])
    (row,) = as_json("compare", choice["rival"], "--problem", "run", "--evaluations", budget)[
        "evaluation"
    ]
    assert (row["worst_digits"] or 0) < result["target"]["digits"]


def test_tuning_saves_on_a_field():
    result, error = ring(40, 3, 0.3, 3, 6)
    assert error < 1e-6
    check_saving(result, 1.3)


def test_tuning_saves_at_a_stability_limit():
    result, error = ring(60, 1, 8, 6, 3)
    assert error < 1e-3 and result["survey"]["limited_by_stability"]
    assert "stable" in result["choice"]["name"]
    check_saving(result, 1.25)


@only_with_all
def test_tuning_saves_on_a_stiff_problem():
    options = ["--digits", 2, "--effort", "quick", "--cost", "evaluations", "--out", "run"]
    done = dagnet("tune", "robertson", *options, "--json")
    choice = json.loads(done.stdout)["choice"]
    assert choice["trained"] and choice["saving"] > 1.05 and "warning" not in done.stderr

    def slopes(t, y, k):
        forward, back, loss = k * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [back - forward, forward - back - loss, loss]

    times = np.logspace(-4, 11, 31)
    solved = as_json("solve", "run", "--sample", 100, "--at", ",".join(map(str, times)))
    assert solved["guarded"] == 0
    for rows in np.array([row[1:-1] for row in solved["rows"]]).reshape(100, len(times), -1):
        options = {"t_eval": times, "args": (rows[0, 0],), "rtol": 1e-7, "atol": 1e-13}
        true = solve_ivp(slopes, (0, 1e11), [1, 0, 0], "LSODA", **options).y.T
        assert np.max(abs(rows[:, 2:] - true) / true.max(axis=0)) < 10**-1.9

    (rival,) = [
        row for row in json.loads(done.stdout)["shortlist"] if row["name"] == choice["rival"]
    ]
    options = ["--problem", "robertson", "--tolerances", rival["tolerance"], "--count", 100]
    theirs = as_json("compare", rival["name"], *options)["evaluation"][0]
    assert 1.05 * choice["evaluations"] < theirs["evaluations"]


def test_the_end_of_a_range_is_no_garbage():
    result = tune({"x": "v", "v": "-x - 0.1 * v / c"}, [1, 0], 10, {"c": [0.002, 1]}, 4)
    values = [*np.geomspace(0.002, 1, 40), 1e-4]
    rows, _ = solve("c", values)
    true = [expm(10 * np.array([[0, 1], [-1, -0.1 / c]]))[:, 0] for c in values]
    assert abs(rows[:, 0] - true).max() < 1e-3
    assert result["test"]["hardest"]["digits"] >= 3


def test_the_guard_sends_a_member_to_a_safe_method_and_the_export_reports_it():
    result = tune({"y": "-k * (y - cos(t))"}, [0], 5, {"k": [1, 2]}, 5)
    assert "steps" in result["choice"]
    k = np.array([1, 2, 60, 1e5])
    rows, solved = solve("k", k)
    true = k * (k * np.cos(5) + np.sin(5) - k * np.exp(-5 * k)) / (k * k + 1)
    assert rows.ravel() == pytest.approx(true, abs=1e-4) and solved["guarded"] == 2
    alone = as_json("solve", "run", "--set", "parameters.k=60")
    assert alone["rows"][-1][1] == pytest.approx(true[2], abs=1e-5)
    write("run.h", dagnet("export", "run", "--to", "c").stdout)
    calls = 'double y; for (double k = 1; k < 100; k *= 8) printf("%d ", run_integrate(&k, &y));'
    assert compiled(["run.h"], calls)[::2] == [0, 2]


@only_with_all
def test_a_tuned_substrate_stops_at_zero():
    monod = {"S": "-S * X / (K + S)", "X": "0.5 * S * X / (K + S)"}
    tune(monod, [10, 0.1], 24, {"K": [1e-3, 0.1]}, 3, scale="auto")
    rows, _ = solve("K", np.geomspace(1e-3, 0.1, 200))
    assert rows.min() >= 0 and abs(rows[:, 0] - [0, 5.1]).max() < 0.05


def test_the_digits_hold_at_any_times():
    tune({"a": "-k * a", "b": "k * a - b"}, [1, 0], 5, {"k": [0.01, 100]}, 5)
    k, t = np.random.default_rng(3).uniform(0.01, 100, (200, 1)), np.linspace(0, 5, 51)
    rows, _ = solve("k", k.ravel(), "--at", "0:5:0.1")
    true = np.stack([np.exp(-k * t), k * (np.exp(-t) - np.exp(-k * t)) / (k - 1)], axis=-1)
    assert np.mean(abs(rows - true).max(axis=(1, 2)) <= 1e-5) >= 0.95


@only_with_all
def test_the_digits_hold_in_a_first_transient():
    result = tune({"x": "-k * (x - cos(t))"}, [0], 5, {"k": [1e5, 1e6]}, 4)
    k = np.linspace(1e5, 1e6, 100)
    rows, _ = solve("k", k, "--at", "1e-6,1e-4")
    assert (
        np.mean(abs(rows[..., 0] + np.expm1(-k[:, None] * [1e-6, 1e-4])).max(axis=1) <= 1e-4)
        >= 0.95
    )
    assert any("explicit" in kind for kind in result["survey"]["left_out"])


def test_rosenbrock_methods_are_rivals_on_a_mildly_stiff_problem():
    slopes = {"u": "-50 * u + sin(w) + u * w", "w": "-w + u^2"}
    result = tune(slopes, ["u0", 1], 2, {"u0": [0.5, 1.5]}, 1, "--cost", "evaluations")
    assert result["choice"]["rival"].startswith("ro") and result["choice"]["evaluations"] < 60
    assert "multistep" in result["choice"]["text"]


def test_a_run_has_one_order():
    result = tune({"x": "v", "v": "-sin(x)"}, [0, "v0"], 20, {"v0": [1.5, 2.5]}, 5)
    order = as_json("analyze", "run")["order"]
    assert result["method"]["order"] == order
    assert f"of order {order}" in dagnet("export", "run", "--to", "c").stdout.splitlines()[0]


def test_an_edited_run_has_no_promise():
    result = tune({"y": "-k * y"}, [1], 1, {"k": [1, 2]}, 5)
    assert "warning" not in dagnet("solve", "run").stderr
    steps = f'"steps": {result["choice"]["steps"]}'
    for name, old, new in [
        ("spec.yaml", "-k * y", "-9 * k * y"),
        ("result.json", steps, '"steps": 99'),
    ]:
        file = Path("run", name)
        text = file.read_text()
        file.write_text(text.replace(old, new))
        exported = dagnet("export", "run", "--to", "c")
        assert "5 digits" not in exported.stdout
        for said in (dagnet("solve", "run").stderr, exported.stderr):
            assert "no longer holds" in said
        file.write_text(text)


def test_two_runs_of_one_published_method_can_be_included_together():
    names = set()
    for name, slope in [("first", "k"), ("second", "-2 * k")]:
        names.add(tune({"y": slope}, [1], 1, {"k": [1, 2]}, 5, out=name)["choice"]["name"])
        write(f"{name}.h", dagnet("export", name, "--to", "c").stdout)
    (method,) = names
    calls = "".join(
        f'{name}_integrate(&k, &y); printf("%g ", y);' for name in ("first", "second", method)
    )
    assert compiled(["first.h", "second.h"], "double k = 2, y;" + calls) == [3, -3, 3]


def test_a_step_that_is_unstable_at_its_own_size_is_said_to_be():
    # The fast mode is not excited, so nothing shows within the interval.
    problem = {
        "state": ["x", "y"],
        "rhs": ["-x", "-200 * y"],
        "initial": [1, 0],
        "interval": [0, 1],
    }
    spec = {"problem": problem, "method": {"stages": 4, "order": 3}, "train": {"starts": 2}}
    write("spec.yaml", json.dumps(spec))
    for budget, is_unstable in [(40, True), (800, False)]:
        rollouts = f"data.rollouts.evaluations=[{budget}, {budget}]"
        verdict = as_json("train", "spec.yaml", *settings(rollouts))["verdict"]
        assert verdict["unstable"] == is_unstable
        assert ("unstable at its own step size" in verdict["headline"]) == is_unstable
        assert any("multistep" in kind for kind in verdict["left_out"])
