"""A problem's outputs and nodes, its equations as maps, and the columns that `solve` prints."""

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, table_of, write

# Both maps are in another order than the state.
SPRING = """
state: [x, v]
parameters: {w: {uniform: [1, 2]}}
nodes:
  pull: {type: formula, expr: w^2 * x}
rhs: {v: -pull, x: v}
initial: {v: 0, x: 1}
outputs: {kinetic: v^2 / 2, impulse: t * pull}
interval: [0, 4]
"""


def spring_at(t, w):
    x, v = np.cos(w * t), -w * np.sin(w * t)
    return {"x": x, "v": v, "kinetic": v * v / 2, "impulse": t * w * w * x}


@pytest.fixture
def spring():
    return write("spring.yaml", SPRING)


@pytest.mark.parametrize(
    ("asked", "names"),
    [([], "x,v,kinetic,impulse"), (["--columns", "impulse,x"], "impulse,x")],
    ids=["all", "chosen"],
)
def test_the_columns_of_a_trajectory_and_of_members(spring, asked, names):
    solve = ["solve", spring, "--rtol", 1e-10, *asked]
    done = dagnet(*solve)
    assert done.stdout.startswith(f"t,{names}\n")
    assert "warning" not in done.stderr
    t, *columns = table_of(done.stdout).T
    for name, column in zip(names.split(","), columns, strict=True):
        assert column == pytest.approx(spring_at(t, 1.5)[name], abs=1e-7)

    many = as_json(*solve, "--members", write("w.csv", "w\n1\n2\n1.25\n"), "--at", "0,0.7,4")
    assert many["columns"] == ["member", "t", *names.split(","), "status"]
    assert [row[:2] for row in many["rows"]] == [[m, t] for m in range(3) for t in (0, 0.7, 4)]
    for member, t, *values, _ in many["rows"]:
        exact = spring_at(t, [1, 2, 1.25][member])
        assert values == pytest.approx([exact[name] for name in names.split(",")], abs=1e-7)


def test_the_name_of_a_vector_chooses_all_its_components():
    problem = "state: {a: 1, u: 2}\ninterval: [0, 1]\n"
    problem += "rhs: {u: -u, a: 1}\ninitial: {u: 2, a: 0}"
    found = as_json("solve", write("vector.yaml", problem), "--columns", "u")
    assert found["columns"] == ["t", "u[0]", "u[1]"]
    assert found["rows"][-1] == pytest.approx([1, 2 / np.e, 2 / np.e], rel=1e-5)


@pytest.mark.parametrize("times", [[], ["--at", 1]], ids=["trajectory", "members"])
def test_an_unknown_column_is_refused_with_the_nearest_name(spring, times):
    said = refused("solve", spring, *times, "--columns", "x,kinetik")
    assert "--columns: 'kinetik' is no variable and no output; did you mean 'kinetic'?" in said


@pytest.mark.parametrize("times", [[], ["--at", "0,2"]], ids=["trajectory", "members"])
def test_an_output_that_is_not_finite_warns_and_fails_nothing(spring, times):
    solve = ["solve", spring, *times, *settings("outputs={root: sqrt(x)}")]
    done = dagnet(*solve, "--columns", "x,root")
    assert done.stderr.count("warning: the output 'root' is not finite") == 1
    found = np.genfromtxt(done.stdout.splitlines(), delimiter=",", names=True)
    assert found["x"] == pytest.approx(np.cos(1.5 * found["t"]), abs=1e-5)
    assert list(np.isnan(found["root"])) == list(found["x"] < 0)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("rhs={x: v}", "1:1: error: 'rhs' has no formula for 'v'"),
        ("initial={v: 1}", "1:1: error: 'initial' has no formula for 'x'"),
        ("rhs={x: v, v: 1, z: 2}", "1:18: error: the state has no variable 'z'"),
        ("initial={x: 1, v: 1, z: 2}", "1:22: error: the state has no variable 'z'"),
        ("outputs={x: v}", "1:10: error: 'x' is already a column of the result"),
        ("outputs={a: vv}", "1:13: error: unknown name 'vv'"),
        ("nodes.pull.type=formla", "did you mean 'formula'?"),
    ],
)
def test_a_wrong_name_is_refused_where_it_stands(spring, setting, message):
    assert message in refused("solve", spring, "--set", setting)
