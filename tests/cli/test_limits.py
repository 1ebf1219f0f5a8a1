"""Past a limit the refusal names it, under a cap on memory."""

import json
import resource
import subprocess
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, PATIENCE, as_json, only_with_all, refused, settings, write
from models import COMP, element, listed, math, model, parameter, rule

FIT = NETWORKS / "decay_fit.yaml"
ROLLOUTS = NETWORKS / "rk6_kepler.yaml"


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))


CAPPED = {"preexec_fn": cap_memory}
THREADS = ["--threads", 2]  # Each reserves address space, so many cores would use up the cap.
pytestmark = pytest.mark.full_length  # ASan also reserves more than any cap allows.

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
WIDE = (
    "inputs: {x: 1000000}\noutputs: [y]\nnodes:\n  y: {type: formula, expr: x" + " / x" * 30 + "}"
)
COPIES = "inputs: [n0]\noutputs: [n60]\nnodes:\n"
COPIES += "".join(f"  n{i + 1}: {{type: concat, inputs: [n{i}, n{i}]}}\n" for i in range(60))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a: " + "[" * 100_000, "nesting limit"),
        ("".join(" " * i + "a:\n" for i in range(1000)), "nesting limit"),
        (LAUGHS, "expansion limit"),
        ("nodes: {y: {type: formula, expr: '" + "(" * 100_000 + "'}}\noutputs: [y]", "depth limit"),
        (WIDE, "spec.yaml:4:3: error: the network and its derivatives pass the graph size limit"),
        (COPIES, "limit"),
    ],
    ids=["brackets", "indentation", "aliases", "formula", "graph", "copies"],
)
def test_a_spec_past_a_limit(text, limit):
    assert limit in refused("check", write("spec.yaml", text), *THREADS, **CAPPED)


@pytest.mark.parametrize(
    "arguments",
    [
        ["train", FIT, *settings("weights.rate={shape: [100000, 100000]}")],
        ["train", FIT, *settings("train.starts=1e9")],
        ["train", NETWORKS / "rk2_twobody.yaml", *settings("data.steps.h=1e-12")],
        ["train", ROLLOUTS, *settings("data.rollouts.evaluations=[1e12, 1e13]")],
        ["train", ROLLOUTS, *settings("data.rollouts.count=1e9")],
        ["train", ROLLOUTS, *settings("method.stages=17")],
        ["solve", "kepler", "--method", "rk4", "--steps", "1e15"],
        ["check", "/dev/zero"],
    ],
)
def test_a_number_past_a_limit(arguments):
    assert "limit" in refused(*arguments, *THREADS, **CAPPED)


def test_a_file_past_the_limit_is_not_read():
    with Path("huge.csv").open("wb") as file:
        file.truncate(3 << 30)
    message = refused("check", FIT, "--set", "data.csv=huge.csv", *THREADS, **CAPPED)
    assert "file size limit" in message


def test_a_million_rows():
    write("rows.csv", "time,signal\n" + "0,3\n1,2\n2,1.5\n3,1.25\n" * 250_000)
    result = as_json("train", FIT, "--set", "data.csv=rows.csv", *THREADS, **CAPPED)
    assert result["training_rows"] == 1_000_000
    assert result["weights"] == pytest.approx({"amplitude": 2, "rate": 0.6931471806, "offset": 1})


@only_with_all
def test_a_hundred_thousand_nodes():
    lines = [
        "inputs: [n0]",
        "weights: {w: 1}",
        "data: {csv: one.csv}",
        "outputs: [n100000]",
        "nodes:",
    ]
    lines += [f"  n{i + 1}: {{type: summation, inputs: [n{i}, w]}}" for i in range(100_000)]
    write("one.csv", "n0,n100000\n1,200001\n")
    result = as_json("train", write("spec.yaml", "\n".join(lines)), *THREADS, **CAPPED)
    assert result["weights"]["w"] == pytest.approx(2)


def problem_with(state="{u: 50}", rhs="-u", more=""):
    return f"state: {state}\nrhs: ['{rhs}']\ninitial: [1]\ninterval: [0, 1]\n{more}"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (problem_with("{u: 1000001}"), []),
        (problem_with(rhs="-u + sum(arange(1e12))"), []),
        (problem_with(rhs="sum(concat(u, u))", state="{u: 600000}"), []),
        (problem_with(rhs="sum(linspace(0, 1, 1e9))"), []),
        (problem_with("{u: 3000}", "-u + mean(u)"), ["--method", "rodas4"]),
        (problem_with(more="max_step: 1e-12"), []),
    ],
    ids=["state", "arange", "concat", "linspace", "jacobian", "max_step"],
)
def test_a_problem_past_a_limit(text, options):
    solve = ["solve", write("p.yaml", text), *(options or ["--method", "dp5"]), "--tolerance", 1e-3]
    assert "limit" in refused(*solve, *THREADS, **CAPPED)


def test_a_fit_and_a_spectrum_past_their_limits():
    write("u.csv", "t,total\n0,1\n1,2\n")
    problem = "problem: {state: {u: 2001}, rhs: [-k * u], initial: [1], interval: [0, 1]"
    fit = problem + "}\nweights: {k: 1}\ndata: {series: {csv: u.csv, observe: {total: sum(u)}}}"
    stable = problem + ", let: {k: 1}}\nmethod: {stages: 4, order: 2}\ndata: {spectrum: problem}"
    for spec in (fit, stable):
        assert "limit" in refused("train", write("spec.yaml", spec), *THREADS, **CAPPED)


def test_the_longest_state():
    path = write("p.yaml", problem_with("{u: 1000000}", "roll(u, 1) - 2 * u"))
    solve = ["solve", path, "--method", "euler", "--steps", 2, "--at", 1]
    assert set(as_json(*solve, *THREADS, **CAPPED)["rows"][0][2:-1]) == {0.25}


def network(node, **blocks):
    keys = {"blocks": blocks, "inputs": ["x"], "nodes": {"y": node}, "outputs": ["y"]}
    return ["check", write("spec.yaml", json.dumps(keys))]


def block_of(node):
    return {"inputs": ["x"], "nodes": {"y": node}, "outputs": ["y"]}


def instance(block, repeat=1):
    return {"type": block, "inputs": ["x"], "repeat": repeat}


SUM = block_of({"type": "summation", "inputs": ["x", 1]})


def nested_blocks(depth):
    blocks = {f"b{i + 1}": block_of(instance(f"b{i}")) for i in range(depth - 1)}
    return network(instance(f"b{depth - 1}"), b0=SUM, **blocks)


def solving(*options, **keys):
    usual = {"state": ["y"], "rhs": ["-y"], "initial": [1], "interval": [0, 1]}
    return ["solve", write("p.yaml", json.dumps(usual | keys)), *options]


def with_mass(rows):
    mass = [[int(i == j) for j in range(rows)] for i in range(rows)]
    return solving("--at", 1, state={"y": rows}, mass=mass)


def sbml_with(formula, *parts):
    rules = listed("Rules", rule("rate", "y", formula))
    return ["solve", model(*parts, listed("Parameters", parameter("y", 1)), rules), "--at", 1]


def nested_formula(depth):
    formula = "y"
    for _ in range(depth):
        formula = ("minus", formula)
    return sbml_with(formula)


def functions(count, body):
    """Each calls the one before."""
    bodies = ["x", *(body(f"@f{i}") for i in range(count - 1))]
    defined = (
        element("functionDefinition", math(("lambda", "x", own)), id=f"f{i}")
        for i, own in enumerate(bodies)
    )
    return sbml_with((f"@f{count - 1}", "y"), listed("FunctionDefinitions", *defined))


def submodels(count):
    parts = "".join(f'<comp:submodel comp:id="s{i}" comp:modelRef="inner"/>' for i in range(count))
    inner = f'<comp:modelDefinition id="inner">{listed("Parameters", parameter("y"))}'
    inner = (
        f"<comp:listOfModelDefinitions>{inner}</comp:modelDefinition></comp:listOfModelDefinitions>"
    )
    outer = f"<comp:listOfSubmodels>{parts}</comp:listOfSubmodels>"
    return ["solve", model(outer, version=1, packages=COMP, after=inner), "--at", 1]


WAITING = {"tick": {"when": "sin(2 * pi * 10002 * t) > 0", "delay": 5, "set": {"y": 0}}}
JUST_PAST = {
    "repeat": lambda: network(instance("sum", 10_001), sum=SUM),
    "instances": lambda: network(
        instance("many", 21), sum=SUM, many=block_of(instance("sum", 10_000))
    ),
    "blocks in blocks": lambda: nested_blocks(33),
    "mass": lambda: with_mass(1001),
    "waiting events": lambda: solving("--at", 1, events=WAITING),
    "quantiles": lambda: [
        "solve",
        "pendulum",
        "--sample",
        2,
        "--at",
        "0:1:1e-5",
        "--quantiles",
        0.5,
    ],
    "times": lambda: solving("--at", "0:1:1e-7"),
    "history": lambda: ["check", ROLLOUTS, *settings("method={family: multistep, history: 21}")],
    "XML": lambda: nested_formula(201),
    "operands": lambda: sbml_with(("plus", *["y"] * 5001)),
    "functions in functions": lambda: functions(34, lambda f: (f, "x")),
    "written out": lambda: functions(20, lambda f: ("plus", (f, "x"), (f, ("sin", "x")))),
    "submodels": lambda: submodels(1001),
    "device": lambda: solving("--device", "opencl", state={"y": 129}),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=only_with_all if name == "waiting events" else ())
        for name in JUST_PAST
    ],
)
def test_just_past_a_limit(name):
    done = subprocess.run(
        [str(word) for word in [DAGNET, *JUST_PAST[name](), *THREADS]],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        **CAPPED,
    )
    assert done.returncode in (1, 2) and "limit" in done.stderr, done.stderr[:2000]
