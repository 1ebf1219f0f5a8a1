"""Blocks, their repeats and their imports."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import NETWORKS, as_json, dagnet, refused, settings, table_of, write

AFFINE = """
blocks:
  affine:
    inputs: [x]
    constants: {scale: 1}
    weights: {a: 2, b: 1}
    nodes:
      next: {type: formula, expr: scale * a * x + b}
      square: {type: product, inputs: [x, x]}
    outputs: [next, square]
"""
UNTRAINED = """
data: {sample: {count: 3, inputs: {x: {grid: [0, 1]}}}}
loss: {residuals: [y]}
train: {iterations: 0}
"""
X = np.array([0.3, -1.2, 2.0])


def spec_of(nodes, blocks=AFFINE, outputs="[y]", more=""):
    return write(
        "spec.yaml", f"{blocks}inputs: [x]\nnodes: {nodes}\noutputs: {outputs}{UNTRAINED}{more}"
    )


def values_of(spec):
    """The result, and the outputs at X."""
    result = as_json("train", spec, "--out", "run", "--force")
    write("x.csv", "x\n" + "\n".join(map(str, X)))
    return result, table_of(dagnet("predict", "run", "--data", "x.csv").stdout)


def test_an_instance_has_its_own_weights_and_names_its_outputs():
    nodes = """{u: {type: affine, inputs: [x], scale: 3}, v: {type: affine, inputs: [-1 * u]},
        y: {type: formula, expr: v + u.square + u.a}}"""
    result, found = values_of(spec_of(nodes, outputs="[y, v.square]"))
    assert result["weights"] == {"u.a": 2, "u.b": 1, "v.a": 2, "v.b": 1}
    u = 6 * X + 1
    assert found == pytest.approx(np.c_[-2 * u + 1 + X**2 + 2, u**2])


@pytest.mark.parametrize(("weights", "a"), [("shared", 2), ("each", [2, 2, 2])])
def test_a_repeat_feeds_each_copy_from_the_one_before(weights, a):
    node = f"{{type: affine, inputs: [x], repeat: 3, carry: {{x: next}}, weights: {weights}}}"
    result, found = values_of(spec_of(f"{{y: {node}}}", outputs="[y, y.square]"))
    assert result["weights"]["y.a"] == a
    assert found == pytest.approx(np.c_[8 * X + 7, (4 * X + 3) ** 2])


def test_the_spec_overrules_the_weights_of_an_instance():
    node = "{y: {type: affine, inputs: [x], repeat: 2, weights: each}}"
    result, found = values_of(spec_of(node, more="weights: {y.a: [3, 5], y.b: {fixed: true}}"))
    assert found[:, 0] == pytest.approx(5 * (3 * X + 1) + 1)
    assert list(as_json("check", "spec.yaml")["gradient"]) == ["y.a"]
    assert result["weights"]["y.b"] == [1, 1]


def test_each_copy_may_have_a_matrix_also_inside_another_block():
    blocks = """import: [layers]
blocks:
  residual:
    inputs: [h]
    constants: {width: 1}
    nodes:
      change: {type: dense, inputs: [h], size: width, units: width, activation: tanh}
      next: {type: summation, inputs: [h, change]}
    outputs: [next]
"""
    nodes = """{wide: {type: dense, inputs: [x], units: 4},
        y: {type: residual, inputs: [wide], width: 4, repeat: 3, weights: each}}"""
    result, found = values_of(spec_of(nodes, blocks))
    w = {name: np.array(value) for name, value in result["weights"].items()}
    assert w["y.change.W"].shape == (3, 4, 4)
    assert len(np.unique(w["y.change.W"])) == 48
    assert not w["y.change.b"].any()
    h = X[:, None] @ w["wide.W"].T
    for matrix in w["y.change.W"]:
        h = h + np.tanh(h @ matrix.T)
    assert found == pytest.approx(h)

    write("flat.yaml", dagnet("expand", "spec.yaml").stdout)
    assert "blocks" not in yaml.safe_load(Path("flat.yaml").read_text())
    flat_result, flat = values_of("flat.yaml")
    assert flat_result["weights"] == result["weights"]
    assert flat.tolist() == found.tolist()


def test_a_derivative_by_a_carried_input_leaves_the_other_inputs_alone():
    """Both inputs are x at first. Heron's iteration has the closed form below."""
    blocks = """import: [newton]
blocks:
  heron:
    inputs: [a, y]
    nodes:
      f: {type: formula, expr: y^2 - a}
      slope: {type: derivative, inputs: [f, y]}
      next: {type: newton_step, inputs: [y, f, slope]}
    outputs: [next]
"""
    nodes = """{a: {type: formula, expr: 1 + x^2},
        y: {type: heron, inputs: [a, a], repeat: 3, carry: {y: next}}}"""
    root = np.sqrt(1 + X**2)
    ratio = ((root - 1) / (root + 1)) ** 8
    assert values_of(spec_of(nodes, blocks))[1][:, 0] == pytest.approx(
        root * (1 + ratio) / (1 - ratio)
    )


def test_a_block_differentiates_by_a_component_of_an_input():
    spec = """blocks:
  slope: {inputs: [u, x], nodes: {d: {type: derivative, inputs: [u, x]}}, outputs: [d]}
inputs: {p: 2}
nodes: {q: {type: formula, expr: "p[0]^2 * p[1]"}, y: {type: slope, inputs: [q, "p[0]"]}}
outputs: [y]
data: {sample: {count: 1, inputs: {p: [3, 5]}}}
loss: {residuals: [y], error: mae}"""
    assert as_json("check", write("spec.yaml", spec))["loss"] == 30
    swapped = settings("nodes.y.inputs=[p, q]")
    assert "no path leads" in dagnet("check", "spec.yaml", *swapped).stderr


def test_each_copy_has_the_activation():
    node = "{y: {type: affine, inputs: [x], repeat: 2, activation: tanh}}"
    assert values_of(spec_of(node))[1][:, 0] == pytest.approx(np.tanh(2 * np.tanh(2 * X + 1) + 1))


def test_a_run_keeps_what_it_imported():
    Path("library").mkdir()
    write("library/affine.yaml", AFFINE)
    write("library/all.yaml", "import: [affine.yaml, newton]")
    imports = "import: [library/all.yaml, library/affine.yaml]\n"
    before = values_of(spec_of("{y: {type: affine, inputs: [x]}}", imports))[1]
    shutil.rmtree("library")
    shutil.move("run", "moved")
    assert (
        table_of(dagnet("predict", "moved", "--data", "x.csv").stdout).tolist() == before.tolist()
    )
    assert before[:, 0] == pytest.approx(2 * X + 1)


def test_an_error_points_at_the_line_in_the_block_and_at_the_instance():
    write("library.yaml", AFFINE.replace("scale * a * x + b", '"scale * a * x + x[1]"'))
    spec = spec_of("\n  y: {type: affine, inputs: [x], repeat: 5}", "import: [library.yaml]\n")
    error, note = refused("check", spec).split("spec.yaml:4:3: note: in the instance 'y'")
    column = AFFINE.splitlines()[7].index("+ b") + 4
    assert error.startswith(f"library.yaml:8:{column}: error: there is no component 1")
    assert error.count("error:") == 1
    assert "type: affine" in note


def chain_of_blocks(count, body):
    blocks = {"b0": {"inputs": ["x"], "nodes": {"y": {"type": "summation", "inputs": ["x"]}}}}
    blocks |= {f"b{i}": {"inputs": ["x"], "nodes": body(f"b{i - 1}")} for i in range(1, count)}
    return "blocks: " + json.dumps({k: v | {"outputs": ["y"]} for k, v in blocks.items()}) + "\n"


def twice(name):
    return {"u": {"type": name, "inputs": ["x"]}, "y": {"type": name, "inputs": ["u"]}}


@pytest.mark.parametrize(
    ("node", "blocks", "words"),
    [
        ("affine, inputs: [xx]", AFFINE, "spec.yaml:12:36: error: unknown name 'xx'"),
        ("affine, inputs: [x, x]", AFFINE, "takes 1 input"),
        ("affine, inputs: [x], scael: 2", AFFINE, "did you mean 'scale'"),
        ("affine, inputs: [x], repeat: 10001", AFFINE, "limit of 10,000"),
        ("affine, inputs: [x], repeat: 1.5", AFFINE, "whole number"),
        ("affine, inputs: [x], repeat: 2, carry: {next: x}", AFFINE, "'next' is no input"),
        ("affine, inputs: [x], repeat: 2, carry: {x: a}", AFFINE, "'a' is no output"),
        ("affine, inputs: [x], weights: own", AFFINE, "shared or each"),
        ("affine, inputs: [x]", AFFINE.replace("+ b}", "+ y}"), "sees only its own names"),
        (
            "affine, inputs: [x]",
            AFFINE.replace("product", "affine").replace("x, x", "x"),
            "affine -> affine",
        ),
        ("summation, inputs: [x]", AFFINE.replace("product", "produkt"), "'produkt'"),
        ("concat, inputs: [x]", AFFINE.replace("affine", "concat"), "is a node type already"),
        ("refine, inputs: [x, 1], repeat: 2", "import: [newton]\n", "needs 'carry'"),
        ("affine, inputs: [x]", "weights: {y.c: 1}" + AFFINE, "has no such weight"),
        (
            "affine, inputs: [x], repeat: 3, weights: each",
            "weights: {y.a: [1, 2]}" + AFFINE,
            "needs 3",
        ),
        ("dense, inputs: [x]", "", "import: [layers]"),
        ("summation, inputs: [x]", "import: [spec.yaml]\n", "the imports form a cycle"),
        ("summation, inputs: [x]", "import: [nowhere.yaml]\n", "there is no file"),
        ("refine, inputs: [x]", "import: [newton]" + AFFINE.replace("affine", "refine"), "twice"),
        ("b29, inputs: [x]", chain_of_blocks(30, twice), "limit of 200,000 nodes"),
    ],
)
def test_a_mistake_is_named(node, blocks, words):
    assert words in refused("check", spec_of(f"{{y: {{type: {node}}}}}", blocks))


def test_blocks_are_listed_and_drawn_as_one_box():
    assert "gru" in [row["name"] for row in as_json("list", "nodes")["blocks"]]
    spec = spec_of("{y: {type: affine, inputs: [x], repeat: 7}}")
    assert "affine" in [row["name"] for row in as_json("list", "nodes", spec)["nodes"]]
    graph = dagnet("graph", spec).stdout
    assert graph.count("shape=box") == 1
    assert "affine \u00d7 7" in graph


def test_richardson_extrapolation_trains_to_its_known_shares():
    quick = settings("data.rollouts={count: 4, evaluations: [2000, 4000]}", "evaluate.count=2")
    result = as_json("train", NETWORKS / "richardson.yaml", *quick, "--out", "run")
    assert result["weights"] == pytest.approx({"coarse_share": -1 / 3, "fine_share": 4 / 3})
    assert as_json("analyze", "run/method.yaml")["order"] == 3


def test_a_block_serves_a_fitted_equation():
    times = np.linspace(0, 2, 9)
    write("decay.csv", "t,x\n" + "".join(f"{t},{3 - 2 * np.exp(-t / 2)}\n" for t in times))
    spec = f"""{AFFINE}
nodes: {{slope: {{type: affine, inputs: [x], scale: -1}}}}
problem: {{state: [x], rhs: [slope], initial: [1]}}
data: {{series: {{csv: decay.csv}}}}"""
    result = as_json("train", write("fit.yaml", spec), "--out", "run")
    assert result["weights"] == pytest.approx({"slope.a": 0.5, "slope.b": 1.5}, rel=1e-5)
    end = dagnet("solve", "run", "--at", 2).stdout.splitlines()[-1].split(",")[2]
    assert float(end) == pytest.approx(3 - 2 / np.e, rel=1e-5)


def test_a_weight_of_an_instance_is_set_by_its_name():
    spec = {
        "import": ["newton"],
        "inputs": ["x"],
        "nodes": {"y": {"type": "refine", "inputs": ["x", 1]}},
        "outputs": ["y"],
        "data": {"sample": {"count": 1, "inputs": {"x": 4}, "targets": {"y": 0}}},
    }
    changes = ["--set", "weights.y.a=7", "--set", "weights.y.b.start=-1"]
    assert as_json("check", write("spec.yaml", json.dumps(spec)), *changes)["loss"] == (7 - 4) ** 2
