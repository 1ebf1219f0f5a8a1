"""Equations fitted to measured series. Expected values come from closed forms, and from SciPy."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from harness import NETWORKS, as_json, dagnet, only_with_all, refused, settings, table_of, write
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

DECAY = """
problem: {state: [y], rhs: [-k * y], initial: [y0]}
weights: {k: 3, y0: 1}
data: {series: {csv: data.csv}}
loss: {error: sse}
"""


def save(name="data.csv", **columns):
    rows = zip(*columns.values(), strict=True)
    return write(name, "\n".join(",".join(map(str, row)) for row in [columns, *rows]) + "\n")


def noisy(values, size, seed=1):
    return np.random.default_rng(seed).normal(values, size)


def fit(spec, *assignments):
    write("fit.yaml", spec)
    return as_json("train", "fit.yaml", "--out", "run", "--force", *settings(*assignments))


def predicted(**columns):
    return table_of(dagnet("predict", "run", "--data", save("new.csv", **columns)).stdout)


def assert_is_optimum(result, residuals, near, rel=1e-6):
    """Against SciPy's fit of the closed form, from a start beside the truth."""
    found = least_squares(residuals, near, jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    freedom = len(found.fun) - len(near)
    covariance = np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / freedom
    errors = np.sqrt(np.diag(covariance))

    def flat(key):
        return np.concatenate([np.ravel(value) for value in result[key].values()])

    assert result["loss"] == pytest.approx(2 * found.cost, rel=rel)
    assert (flat("weights") - found.x) / errors == pytest.approx(0, abs=1e3 * rel)
    assert flat("standard_errors") == pytest.approx(errors, rel=1e3 * rel)
    reach = stats.t.ppf(0.975, freedom) * flat("standard_errors")
    ends = np.column_stack([flat("weights") - reach, flat("weights") + reach]).ravel()
    assert flat("confidence_intervals") == pytest.approx(ends, rel=1e-9)
    correlations = covariance / np.outer(errors, errors)
    assert np.array(result["correlations"]["matrix"]) == pytest.approx(correlations, abs=1e3 * rel)


@pytest.fixture
def decay():
    t = np.array([4, 0.5, 0.5, 1, 2.7, 0.5, 3, 9, 1.1])  # Unsorted, uneven and repeated.
    y = noisy(5 * np.exp(-0.4 * (t - 0.5)), 0.05)
    save(t=t, y=y)
    return t, y


def test_a_series_begins_at_its_first_time(decay):
    t, y = decay
    result = fit(DECAY)
    assert_is_optimum(result, lambda w: w[1] * np.exp(-w[0] * (t - 0.5)) - y, [0.4, 5])
    assert result["integration"]["settled"] and not result["integration"]["stiff"]
    k, y0 = result["weights"].values()
    times = np.array([20, 0.5, 3])
    assert predicted(t=times)[:, 0] == pytest.approx(y0 * np.exp(-k * (times - 0.5)), rel=1e-7)
    assert "before the series begins" in refused("predict", "run", "--data", save("new.csv", t=[0]))
    Path("data.csv").unlink()
    shutil.move("run", "moved")
    rows = table_of(dagnet("solve", "moved").stdout)
    assert rows[-1] == pytest.approx([9, y0 * np.exp(-8.5 * k)], rel=1e-7)
    rows = table_of(dagnet("solve", "moved", *settings("parameters.k=1", "interval=[0, 2]")).stdout)
    assert rows[-1] == pytest.approx([2, y0 * np.exp(-2)], rel=1e-7)


@pytest.mark.parametrize(("interval", "begin"), [("[0, 9]", 0), ("[10, 0]", 10)])
def test_an_interval_says_where_it_begins(decay, interval, begin):
    t, y = decay
    result = fit(DECAY, f"problem.interval={interval}")
    near = [0.4, 5 * np.exp(0.4 * (0.5 - begin))]
    assert_is_optimum(result, lambda w: w[1] * np.exp(-w[0] * (t - begin)) - y, near)


@pytest.mark.parametrize(
    ("origin", "unit", "size"), [(1.7e9, 1, 1), (0, 1e-6, 1e-9), (0, 1e5, 1e8)]
)
def test_units_do_not_matter(decay, origin, unit, size):
    t, y = origin + unit * decay[0], size * decay[1]
    save(t=t, y=y)
    weights = fit(DECAY)["weights"]
    expected = least_squares(
        lambda w: w[1] * np.exp(-w[0] * (t - t.min()) / unit) - y / size, [0.4, 5]
    ).x
    assert [weights["k"] * unit, weights["y0"] / size] == pytest.approx(expected, rel=1e-6)


def test_groups_with_their_own_columns_and_weights():
    t = np.tile([0.5, 1, 2, 4, 8], 3)
    group = np.repeat([0, 1, 2], 5)
    dose = np.array([1.0, 4, 2])[group]

    def level(w):
        return dose / w[2:][group] * w[0] / (w[0] - w[1]) * (np.exp(-w[1] * t) - np.exp(-w[0] * t))

    truth = np.array([1.5, 0.2, 0.5, 0.7, 0.4])
    sigma = 0.02 * (1 + group)
    y = noisy(np.log(level(truth)), sigma)
    labels = np.array(["7", "<b>", "a"])[group]
    save(hours=t, who=labels, dose=dose, log_level=y, error=sigma)
    result = fit("""
problem:
  state: [gut, blood]
  let: {uptake: ka * gut}
  rhs: [-uptake, uptake - ke * blood]
  initial: [dose, 0]
  interval: [0, 8]
weights: {ka: 1, ke: 0.1, V: {start: 1, per_group: true}}
data:
  series:
    {csv: data.csv, time: hours, group: who, sigma: error, observe: {log_level: log(blood / V)}}
loss: {error: sse}
""")
    assert_is_optimum(result, lambda w: (np.log(level(w)) - y) / sigma, truth)
    assert result["groups"] == ["7", "<b>", "a"]
    assert result["chi_square"] == pytest.approx(result["loss"])
    assert "who <b>" not in Path("run/report.html").read_text()
    fitted = np.log(level(np.hstack(list(result["weights"].values()))))
    assert predicted(hours=[8, 1], who=["a", "7.0"])[:, 0] == pytest.approx(fitted[[14, 1]])
    own = result["weights"]["V"][0]
    assert predicted(hours=[1], dose=[2], V=[own])[0, 0] == pytest.approx(fitted[1] + np.log(2))
    message = refused("predict", "run", "--data", save("new.csv", hours=[1], who=["z"], dose=[1]))
    assert "who z is not one of the fit, and has no value of 'V'" in message
    assert table_of(dagnet("solve", "run", "--group", "<b>").stdout)[0] == pytest.approx([0, 4, 0])


def test_a_missing_value_leaves_the_rest_of_its_row():
    t = np.arange(8.0)
    a, b = noisy([np.exp(-0.3 * t), 1 - np.exp(-0.3 * t)], 0.01)
    save(t=t, a=[*a[:3], "NA", *a[4:]], b=[*b[:5], -99, *b[6:]])
    spec = "problem: {state: [a, b], rhs: [-k * a, k * a], initial: [1, 0]}\nweights: {k: 0}\n"
    spec += "data: {series: {csv: data.csv}}\nloss: {error: sse}"
    assert "list 'NA' under 'data.series.missing'" in refused("train", write("fit.yaml", spec))
    result = fit(spec, "data.series.missing=[NA, -99]")
    assert (result["skipped_rows"], result["measurements"]) == (2, 14)

    def residuals(w):
        return np.delete(np.hstack([np.exp(-w * t) - a, 1 - np.exp(-w * t) - b]), [3, 13])

    assert_is_optimum(result, residuals, [0.3])


def test_a_weight_may_move_a_jump():
    t = np.arange(0.25, 8, 0.5)

    def level(w):
        return w[1] * (1 - np.exp(-np.maximum(t - w[0], 0)))

    y = noisy(level([2.1, 3]), 0.02)
    save(t=t, y=y)
    problem = "problem={state: [y], rhs: ['inflow * (t > lag) - y'], initial: [0]}"
    result = fit(DECAY, problem, "weights={lag: 1, inflow: 1}")
    assert result["integration"]["derivatives"] == "differences"
    assert_is_optimum(result, lambda w: level(w) - y, [2.1, 3], rel=1e-5)


def test_a_matrix_of_weights():
    t = np.linspace(0, 6, 25)
    save(t=t, **{"u[0]": np.cos(t), "u[1]": -np.sin(t)})
    problem = "problem={state: {u: 2}, rhs: [A @ u], initial: ['concat(1, 0)']}"
    result = fit(DECAY, problem, "weights={A: [[0, 0], [0, 0]]}")
    assert np.array(result["weights"]["A"]) == pytest.approx(np.array([[0, 1], [-1, 0]]), abs=1e-7)


def test_the_gradient_is_right_where_the_state_rests():
    """With no inflow nothing moves, so only the derivatives can keep the steps short."""
    t = np.arange(5.0)
    save(t=t, y=np.ones(5))
    write("fit.yaml", DECAY)
    problem = "problem={state: [y], rhs: [inflow - 30 * y], initial: [0]}"
    found = as_json("check", "fit.yaml", *settings(problem, "weights={inflow: 0}"))
    assert found["gradient"]["inflow"] == pytest.approx(-2 * np.sum(1 - np.exp(-30 * t)) / 30)


def test_weights_that_only_count_together_are_named(decay):
    result = fit(DECAY, "problem.rhs=[-k * m * y]", "weights.m=2")
    assert result["undetermined"] == ["k", "m"]
    assert result["standard_errors"]["y0"] == pytest.approx(
        fit(DECAY)["standard_errors"]["y0"], rel=1e-4
    )


def test_a_start_that_blows_up_and_one_on_a_bound():
    t = np.linspace(0, 9, 19)
    save(t=t, y=1 / (1 - 0.1 * t))
    problem = "problem={state: [y], rhs: [k * y^2], initial: [1]}"
    for start in ("5", "{start: 0, bounds: [0, inf]}"):
        assert fit(DECAY, problem, f"weights={{k: {start}}}")["weights"]["k"] == pytest.approx(0.1)
    alone = settings(problem, "weights={k: 5}", "train.optimizer=adam")
    assert "t = 0.2" in refused("train", "fit.yaml", *alone, status=1)


def test_a_frequency_is_found_from_far_off():
    t = np.linspace(0, 30, 151)
    save(t=t, square=noisy(np.cos(3 * t) ** 2, 0.02))
    problem = "problem={state: [x, v], rhs: [v, -k * x], initial: [1, 0]}"
    result = fit(DECAY, problem, "weights={k: 1}", "data.series.observe={square: x^2}")
    assert result["weights"]["k"] == pytest.approx(9, rel=1e-3)


def test_the_rates_of_a_stiff_equation():
    def slopes(t, y):
        fast, back = 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [back - 0.04 * y[0], 0.04 * y[0] - back - fast, fast]

    t = np.geomspace(1e-4, 1e4, 25)
    a, b, _ = solve_ivp(slopes, (0, 1e4), [1, 0, 0], "LSODA", t, rtol=1e-11, atol=1e-16).y
    save(t=t, a=a, micro=1e6 * b)
    result = fit("""
problem:
  state: [a, b, c]
  rhs: [k3 * b * c - k1 * a, k1 * a - k3 * b * c - k2 * b^2, k2 * b^2]
  initial: [1, 0, 0]
  interval: [0, 1e4]
weights: {k1: 0.1, k2: 1e6, k3: 1e3}
data: {series: {csv: data.csv, observe: {a: a, micro: 1e6 * b}}}
""")
    assert list(result["weights"].values()) == pytest.approx([0.04, 3e7, 1e4], rel=1e-5)
    assert result["integration"]["stiff"]


def test_lynx_and_hare_from_their_poor_start(shipped_run):
    folder, result = shipped_run("lynx_hare_fit")
    assert result["loss"] == pytest.approx(594.744561, rel=1e-6)
    errors = [0.035088, 0.001638, 0.073113, 0.0020929, 1.577, 0.58912]
    assert list(result["standard_errors"].values()) == pytest.approx(errors, rel=1e-3)
    assert {"fit.svg", "fit2.svg", "residuals2.svg"} <= {path.name for path in folder.iterdir()}
    alone = as_json("train", NETWORKS / "lynx_hare_fit.yaml", "--threads", 1)
    assert alone["starts"] == result["starts"]


@pytest.mark.full_length
def test_a_network_learns_the_force(shipped_run):
    folder, result = shipped_run("unknown_force")
    assert result["weights"]["damping"] == pytest.approx(0.15, abs=0.003)
    t = np.linspace(0, 15, 151)
    true = solve_ivp(
        lambda _, y: [y[1], -np.sin(y[0]) - 0.15 * y[1]],
        (0, 15),
        [1.8, 0],
        t_eval=t,
        rtol=1e-10,
        atol=1e-10,
    )
    new = save(swing=[6] * len(t), release=[1.8] * len(t), t=t)
    assert table_of(dagnet("predict", folder, "--data", new).stdout)[:, 0] == pytest.approx(
        true.y[0], abs=0.01
    )
    assert "force of angle" in (folder / "learned.svg").read_text()


@pytest.mark.parametrize("error", ["mae", "max_abs"])
def test_other_errors_have_their_gradients(decay, error):
    t, y = decay
    found = as_json("check", write("fit.yaml", DECAY), *settings(f"loss.error={error}"))
    gaps = np.abs(np.exp(-3 * (t - 0.5)) - y)
    assert found["loss"] == pytest.approx(gaps.mean() if error == "mae" else gaps.max())
    assert found["finite_differences"]["agree"]


def test_init_starts_a_series_fit():
    days = np.tile(np.arange(10), 2)
    level = 20 + np.repeat([70, 40], 10) * np.exp(-0.3 * days)
    columns = {"Cup": ["a"] * 10 + ["b"] * 10, "Date": [f"2024-03-{1 + day:02}" for day in days]}
    save("tea.csv", **columns, **{"Volume": np.repeat([0.2, 0.3], 10), "Heat (C)": level})
    dagnet("init", "tea.csv", "--series")
    weights = as_json("train", "tea.yaml")["weights"]
    assert np.hstack(list(weights.values())) == pytest.approx([0.3, 20, 90, 60])


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["problem.rhs=[-kk * y]"], "unknown name 'kk'"),
        (["problem.state=[z]", "problem.rhs=[-k * z]"], "no variable of the state has a column"),
        (["data.series.time=when"], "no column 'when' for the times"),
        (["data.series.observe={w: y}"], "no column 'w' to observe"),
        (["data.series.sigma={w: y}"], "'w' is not observed"),
        (["problem.interval=[10, 19]"], "comes before the problem's interval"),
        (["problem.initial=[y]"], "'initial' cannot depend on the state"),
        (["problem.parameters={p: {uniform: [0, 1]}}"], "cannot draw 'p' from a range"),
        (["weights.y=1"], "'y' is already taken"),
        (["weights.k={start: 1, per_group: true}"], "there are no groups"),
        (["method={stages: 3}"], "has no use for 'method'"),
        (["problem=null"], "needs a differential equation"),
        (["data.series.group=t"], "no series has a row after its beginning"),
        (
            ["problem.state=[z]", "problem.rhs=[y]", "data.series.observe={t: z}"],
            "constant in each",
        ),
        (["nodes={n: {type: formula, expr: m}}", "problem.let={m: n}"], "form a cycle"),
    ],
)
def test_a_mistake_is_named(decay, assignments, message):
    assert message in refused("train", write("fit.yaml", DECAY), *settings(*assignments))


@only_with_all
@pytest.mark.full_length
def test_the_intervals_hold_the_truth_as_often_as_they_say():
    t = np.linspace(0, 6, 7)
    held = []
    for seed in range(200):
        save(t=t, y=noisy(5 * np.exp(-0.4 * t), 0.1, seed))
        low, high = np.array(list(fit(DECAY)["confidence_intervals"].values())).T
        held.append((low < [0.4, 5]) & (high > [0.4, 5]))
    assert np.mean(held, axis=0) == pytest.approx([0.945, 0.945], abs=0.045)
    assert json.loads(Path("run/result.json").read_text())["degrees_of_freedom"] == 5


def test_equal_rows_do_not_multiply_the_slope_of_the_largest_error():
    save(t=[0, 1, 1], y=[1, 2, 2])
    found = as_json("check", write("fit.yaml", DECAY), *settings("loss.error=max_abs"))
    assert found["gradient"]["k"] == pytest.approx(np.exp(-3))


def test_a_series_from_a_pipe_is_kept_with_its_run(decay):
    table = Path("data.csv").read_text()
    piped = settings("data.series.csv=/dev/stdin")
    dagnet("train", write("fit.yaml", DECAY), *piped, "--out", "run", input=table)
    assert Path("run/dagnet-input-1.csv").read_text() == table
