"""A solver that is compiled once and called often, outputs, tolerances, and typed errors."""

import dagnet
import numpy as np
import pytest
from harness import write

TIMES = np.linspace(0, 4, 21)

SPRING_FILE = """
state: [x, v]
parameters: {w: {uniform: [1, 2]}}
rhs: {x: v, v: -w^2 * x}
initial: {x: 1, v: 0}
outputs: {kinetic: v^2 / 2}
interval: [0, 4]
"""


def spring_at(w, x0):
    """As y[member, time, variable]."""
    w, x0 = np.reshape(w, (-1, 1)), np.reshape(x0, (-1, 1))
    return np.stack([x0 * np.cos(w * TIMES), -x0 * w * np.sin(w * TIMES)], axis=-1)


@pytest.fixture(scope="module")
def spring():
    return dagnet.Problem(
        lambda t, y, w: [y[1], -w * w * y[0]],
        lambda x0: [x0, 0],
        (0, 4),
        {"w": (1, 2), "x0": (0.5, 1.5)},
    )


@pytest.fixture(scope="module")
def solver(spring):
    return dagnet.compile(spring, at=TIMES, rtol=1e-10)


def test_no_call_changes_another(solver):
    members = [(1.0, 0.5), (2.0, 1.5), (1, 1), (1.3, 0.7), (1.0, 0.5)]
    solutions = [solver(x0=x0, w=w) for w, x0 in members]
    for (w, x0), solution in zip(members, solutions, strict=True):
        assert solution.y == pytest.approx(spring_at(w, x0), abs=1e-8)
        assert (list(solution.t), list(solution.status)) == (list(TIMES), ["ok"])
    assert np.array_equal(solutions[0].y, solutions[-1].y)
    assert solver().y == pytest.approx(spring_at(1.5, 1), abs=1e-8)


def test_many_members_by_name_or_as_a_table(spring, solver):
    members = {"w": np.linspace(1, 2, 203), "x0": np.linspace(1.5, 0.5, 203)}
    many = solver(**members)
    assert many.y == pytest.approx(spring_at(**members), abs=1e-8)
    assert np.array_equal(many.y, solver(members).y)
    assert np.array_equal(many.y, dagnet.solve(spring, members, at=TIMES, rtol=1e-10).y)
    assert many.y[-1] == pytest.approx(solver(w=2.0, x0=0.5).y[0], abs=1e-13)


def test_a_solver_outlives_a_member_that_fails():
    problem = dagnet.Problem(lambda t, y: y * y, lambda a: [a], (0, 2), {"a": (0.1, 1)})
    solver = dagnet.compile(problem, at=[0.5, 2])
    with pytest.warns(dagnet.DagnetWarning, match="blows up at t = 1"):
        failed = solver(a=1.0)
    assert not failed.ok[0]
    assert failed.y[0, :, 0] == pytest.approx([2, np.nan], rel=1e-5, nan_ok=True)
    assert solver(a=0.25).y[0, :, 0] == pytest.approx([2 / 7, 0.5], rel=1e-5)


@pytest.mark.parametrize(
    "members", [{"w": 1.0}, {"w": 1.0, "x": 1.0}, {"w": np.inf, "x0": 1.0}, {"w": "1", "x0": 1.0}]
)
def test_wrong_members_are_refused(solver, members):
    with pytest.raises(dagnet.ArgumentError) as caught:
        solver(**members)
    assert caught.value.argument == "members"


@pytest.mark.parametrize(
    ("argument", "options"),
    [
        ("rtol", {"rtol": 0}),
        ("rtol", {"rtol": "tight"}),
        ("atol", {"atol": -1}),
        ("atol", {"atol": [1, 2, 3]}),
        ("tolerance", {"tolerance": 2}),
        ("max_step", {"max_step": -1}),
        ("steps", {"method": "rk4", "steps": 0}),
        ("at", {"at": [5]}),
        ("at", {"at": []}),
    ],
)
def test_a_wrong_argument_is_named(spring, argument, options):
    with pytest.raises(dagnet.ArgumentError) as caught:
        dagnet.compile(spring, **options)
    assert caught.value.argument == argument
    assert str(caught.value).startswith(argument)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"rtol": 1e-6, "tolerance": 1e-6}, ["steps", "tolerance", "rtol", "atol"]),
        ({"steps": 10}, ["method"]),
        ({"method": "rk4"}, ["steps", "method"]),
        ({"method": "rk4", "steps": 10, "max_step": 0.1}, ["max_step", "steps"]),
    ],
)
def test_advice_names_arguments_and_no_flags(spring, options, names):
    with pytest.raises(dagnet.InputError) as caught:
        dagnet.solve(spring, **options)
    assert [name for name in names if name not in str(caught.value)] == []
    assert "--" not in str(caught.value)


def test_a_problem_is_loaded_from_a_file():
    problem = dagnet.Problem.load(write("spring.yaml", SPRING_FILE))
    found = dagnet.compile(problem, at=TIMES, rtol=1e-10)(w=[1, 2])
    exact = spring_at([1, 2], 1)
    assert found.names == ["x", "v"]
    assert found.y == pytest.approx(exact, abs=1e-8)
    assert found.outputs["kinetic"] == pytest.approx(exact[..., 1] ** 2 / 2, abs=1e-8)


def test_a_mistake_in_a_file_is_a_spec_error_with_its_line():
    with pytest.raises(dagnet.SpecError, match=r"wrong.yaml:4:\d+: error: unknown name 'u'"):
        dagnet.Problem.load(write("wrong.yaml", SPRING_FILE.replace("-w^2", "-u^2")))


@pytest.mark.parametrize(
    ("rhs", "total"),
    [
        (lambda t, y, k: [-k * y[0], -k * y[1], -k * y[2]], lambda t, y: y[0] + y[1] + y[2]),
        (lambda t, y, k: -k * y, lambda t, y: np.sum(y)),
    ],
    ids=["scalars", "vectors"],
)
def test_outputs_are_functions_of_the_time_the_state_and_parameters(rhs, total):
    outputs = {"total": total, "loss": lambda t, y, k: k * t * y[2]}
    problem = dagnet.Problem(rhs, [1, 2, 3], (0, 4), {"k": (0.5, 1)}, outputs=outputs)
    k = np.array([[0.5], [0.8]])
    found = dagnet.solve(problem, {"k": k[:, 0]}, at=TIMES, rtol=1e-10)
    left = np.exp(-k * TIMES)
    assert found.y == pytest.approx(left[..., None] * [1, 2, 3], abs=1e-8)
    assert list(found.outputs) == ["total", "loss"]
    assert found.outputs["total"] == pytest.approx(6 * left, abs=1e-8)
    assert found.outputs["loss"] == pytest.approx(3 * k * TIMES * left, abs=1e-8)


@pytest.mark.parametrize(
    ("atol", "is_followed"), [(None, True), ([1e-6, 1e-20], True), ([1e-20, 1e-6], False)]
)
def test_each_variable_has_its_absolute_tolerance(atol, is_followed):
    def rhs(t, y):
        return [-0.1 * y[0], 20 * np.cos(20 * t) * y[1]]

    tiny = dagnet.solve(dagnet.Problem(rhs, [1, 1e-12], (0, 3)), atol=atol).y[0, -1, 1]
    assert (abs(tiny / (1e-12 * np.exp(np.sin(60))) - 1) < 1e-4) == is_followed


def test_a_compiled_solver_on_a_device(spring):
    solver = dagnet.compile(spring, at=TIMES, rtol=1e-8, device="opencl")
    w, x0 = np.linspace(1, 2, 50), np.ones(50)
    assert solver(w=w, x0=x0).y == pytest.approx(spring_at(w, x0), abs=1e-6)
    with pytest.raises(dagnet.InputError, match="device: 'gpu' is no device"):
        dagnet.solve(spring, device="gpu")
