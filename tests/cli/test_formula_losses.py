"""Derivatives and matrices in a network, samples without a file, and losses that are formulas."""

import numpy as np
import pytest
from harness import NETWORKS, as_json, dagnet, refused, settings, table_of, write
from scipy.linalg import polar
from scipy.optimize import linprog, lsq_linear


def predicted(run, **columns):
    rows = zip(*columns.values(), strict=True)
    write("rows.csv", "\n".join(",".join(map(str, row)) for row in [columns, *rows]) + "\n")
    return table_of(dagnet("predict", run, "--data", "rows.csv").stdout)


def outputs_of(inputs, nodes, **columns):
    sample = ", ".join(f"{name}: 1" for name in inputs)
    spec = f"""inputs: {inputs}
nodes: {nodes}
outputs: {list(nodes)}
data: {{sample: {{count: 1, inputs: {{{sample}}}}}}}
loss: {{residuals: [0]}}"""
    dagnet("train", write("spec.yaml", spec), "--out", "run")
    return predicted("run", **columns)


def formula(text):
    return {"type": "formula", "expr": text}


def derivative(u, x):
    return {"type": "derivative", "inputs": [u, x]}


def test_derivatives_nest_and_take_vectors():
    nodes = {
        "u": formula("sin(x) * v[0]^2 * v[1]"),
        "second": derivative("first", "x"),
        "first": derivative("u", "x"),
        "slopes": derivative("u", "v"),
        "hessian": derivative("slopes", "v"),
        "laplace": formula("trace(hessian)"),
    }
    found = outputs_of({"x": 1, "v": 2}, nodes, **{"x": [0.7], "v[0]": [2], "v[1]": [3]})
    s, c = np.sin(0.7), np.cos(0.7)
    assert found[0] == pytest.approx(
        [12 * s, -12 * s, 12 * c, 12 * s, 4 * s, 6 * s, 4 * s, 4 * s, 0, 6 * s]
    )


def test_matrices_mean_what_they_do_in_numpy():
    x = np.array([[1.0, 2, 3], [-4, 5, 0.5]])
    wanted = {
        "X @ transpose(X) - 2 * eye(2)": x @ x.T - 2 * np.eye(2),
        "transpose(X) @ X[0][:2]": x.T @ x[0, :2],
        "X * X + exp(X / 4) - 1": x * x + np.exp(x / 4) - 1,
        "outer(X[1], X[-2]) @ reshape(X, 3, 2)": np.outer(x[1], x[0]) @ x.reshape(3, 2),
        "mean(X) + sum(X[1:]) + ravel(X)[4]": x.mean() + x[1:].sum() + 5,
    }
    nodes = {f"y{i}": formula(text) for i, text in enumerate(wanted)}
    nodes["both"] = {"type": "summation", "inputs": ["y0 * X", "X"], "activation": "tanh"}
    nodes["turned"] = formula("transpose(both)")
    both = np.tanh((x @ x.T - np.eye(2)) @ x)
    found = outputs_of({"X": [2, 3]}, nodes, **{f"X[{k}]": [v] for k, v in enumerate(x.flat)})
    assert found[0] == pytest.approx(
        np.concatenate([np.ravel(v) for v in [*wanted.values(), both, both.T]])
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [("X @ X", "2 by 3 cannot multiply"), ("X + X[0]", "entry by entry"), ("trace(X)", "square")],
)
def test_shapes_that_do_not_agree_are_named(text, words):
    spec = f"{{inputs: {{X: [2, 3]}}, nodes: {{y: {formula(text)}}}, outputs: [y]}}"
    assert words in refused("check", write("spec.yaml", spec))


def test_the_boundary_value_problem_reaches_its_known_value():
    dagnet("train", NETWORKS / "boundary_value.yaml", "--out", "run")
    assert predicted("run", x=[0.5])[0, 0] == pytest.approx(0.1405392144, abs=1e-6)


def test_four_trained_steps_reach_the_known_optimum():
    """The best error of each cubic step follows from that of the one before (Chen and Chow)."""
    low, high = np.sqrt(0.05), 1
    for _ in range(4):
        squares = low**2 + low * high + high**2
        top, ends = 2 * (squares / 3) ** 1.5, low * high * (low + high)
        error = (top - ends) / (top + ends)
        low, high = 1 - error, 1 + error
    result = as_json("train", NETWORKS / "inverse_root.yaml")
    assert result["loss"] == pytest.approx(error, rel=0.005)
    assert result["stop_reason"] == "converged"


def test_trained_steps_find_a_polar_factor():
    dagnet(
        "train",
        NETWORKS / "polar_factor.yaml",
        *settings("data.sample.count=500", "train.iterations=30"),
        "--out",
        "run",
    )
    x = np.array([[1.0, 2, 0], [0.5, -1, 1], [2, 0, 0.3]])
    found = predicted("run", **{f"X[{k}]": [v] for k, v in enumerate(x.flat)})
    assert found.reshape(3, 3) == pytest.approx(polar(x)[0], abs=0.05)


POLYNOMIAL = """inputs: [x]
weights: {c: {shape: [5]}}
nodes: {y: {type: formula, expr: "c @ x^arange(5)"}}
outputs: [y]
data: {sample: {count: 201, inputs: {x: {grid: [-1, 1]}}, targets: {y: exp(x)}}}
"""
GRID = np.linspace(-1, 1, 201)
POWERS = GRID[:, None] ** np.arange(5)


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ([], {}),
        (["weights.c.bounds=[0, 0.99]"], {"bounds": [(0, 0.99)] * 5 + [(0, None)]}),
        (['constraints=["sum(c) - 2.7"]'], {"A_eq": [[1] * 5 + [0]], "b_eq": [2.7]}),
        (['loss.penalties=["0.01 * c[4]"]'], {"c": [0, 0, 0, 0, 0.01, 1]}),
    ],
)
def test_minimax_agrees_with_a_linear_program(more, options):
    ones = np.ones((201, 1))
    plain = {"c": [0] * 5 + [1], "bounds": (None, None)}
    rows, ends = np.block([[POWERS, -ones], [-POWERS, -ones]]), np.r_[np.exp(GRID), -np.exp(GRID)]
    best = linprog(A_ub=rows, b_ub=ends, **plain | options)
    result = as_json(
        "train", write("spec.yaml", POLYNOMIAL), *settings("loss.error=max_abs", *more)
    )
    assert result["loss"] == pytest.approx(best.fun, rel=1e-5)
    assert result["iterations"] < 50


def test_the_best_polynomial_for_exp_has_its_known_error():
    result = as_json("train", write("spec.yaml", POLYNOMIAL), *settings("loss.error=max_abs"))
    assert result["loss"] == pytest.approx(5.4666e-4, rel=1e-3)  # On a grid, it is a little less.


def test_lbfgs_keeps_within_bounds():
    more = settings("weights.c.bounds=[0.1, 0.95]", "train.optimizer=lbfgs")
    result = as_json("train", write("spec.yaml", POLYNOMIAL), *more)
    best = lsq_linear(POWERS, np.exp(GRID), (0.1, 0.95), method="bvls")
    assert result["weights"]["c"] == pytest.approx(best.x, abs=1e-6)


def test_lbfgs_follows_rosenbrocks_valley_without_any_data():
    spec = """weights: {w: {start: -1.2, shape: [10]}}
nodes: {y: {type: formula, expr: "concat(10 * (w[1:] - w[:-1]^2), 1 - w[:-1])"}}
outputs: [y]
loss: {residuals: [y], error: sse}
train: {optimizer: lbfgs, iterations: 300}"""
    assert as_json("train", write("spec.yaml", spec))["weights"]["w"] == pytest.approx([1] * 10)


@pytest.mark.parametrize("optimizer", ["lm", "lbfgs"])
def test_a_penalty_on_a_node_is_its_mean_over_the_rows(optimizer):
    more = ["nodes.slope={type: derivative, inputs: [y, x]}", f"train.optimizer={optimizer}"]
    more += ["loss.penalties=[0.5 * slope^2, -0.1 * y]"]
    result = as_json("train", write("spec.yaml", POLYNOMIAL), *settings(*more))
    slopes = np.c_[np.zeros(201), POWERS[:, :4] * np.arange(1, 5)]
    normal = POWERS.T @ POWERS + 0.5 * slopes.T @ slopes
    best = np.linalg.solve(normal, POWERS.T @ (np.exp(GRID) + 0.05))
    assert result["weights"]["c"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("source", "mean", "square"),
    [
        ("{grid: [1, 3]}", 2, 13 / 3),
        ("{uniform: [1, 3]}", 2, 13 / 3),
        ("{normal: [1, 2]}", 1, 5),
        ("{lognormal: [2, 0.5]}", 2 * np.exp(1 / 8), 4 * np.exp(1 / 2)),
        ("{loguniform: [1, 4]}", 3 / np.log(4), 7.5 / np.log(4)),
        ("2 * other", 1, 4 / 3),
    ],
)
def test_a_sample_has_the_moments_of_its_distribution(source, mean, square):
    spec = f"""inputs: [x, other]
weights: {{m: [0, 0]}}
nodes: {{y: {{type: summation, inputs: [m]}}}}
outputs: [y]
data:
  sample:
    count: 250000
    inputs: {{other: {{grid: [0, 1]}}, x: {source}}}
    targets: {{y: "concat(x, x^2)"}}"""
    found = as_json("train", write("spec.yaml", spec))["weights"]["m"]
    assert found == pytest.approx([mean, square], rel=0.02)


def test_residuals_may_read_columns_that_predict_does_not_need():
    write("table.csv", "x,seen\n1,2\n2,8\n")
    spec = """inputs: [x, seen]
weights: {a: 1}
nodes: {y: {type: product, inputs: [a, x]}}
outputs: [y]
data: {csv: table.csv}
loss: {residuals: [log(y / seen)]}"""
    dagnet("train", write("spec.yaml", spec), "--out", "run")
    assert predicted("run", x=[1])[0, 0] == pytest.approx(np.sqrt(2 * 4))


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("data.sample.targets=null", "nothing says what the outputs should be"),
        ("data.sample.inputs={}", "the input 'x' is not among them"),
        ("data.sample.inputs.x={gird: [0, 1]}", "did you mean 'grid'"),
        ("data.sample.inputs.x={loguniform: [0, 1]}", "only values above 0"),
        ("data.sample.inputs.x=x", "has no value yet"),
        ("data.sample.targets.y=log(x)", "not finite in sample 0"),
        ("data.sample.targets.y=y", "a weight that is trained"),
        ("loss.residuals=[y - z]", "unknown name 'z'"),
        ("train.optimizer=minimax", "max_abs"),
        ("nodes.d={type: derivative, inputs: [y, 2 * x]}", "no variable to differentiate by"),
    ],
)
def test_a_mistake_is_named(assignment, words):
    assert words in refused("train", write("spec.yaml", POLYNOMIAL), "--set", assignment)
