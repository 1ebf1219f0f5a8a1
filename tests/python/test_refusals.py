"""Whatever is wrong gives an exception that says where, what, and what to do."""

import inspect
import itertools

import dagnet
import numpy as np
import pandas as pd
import pytest
from harness import NETWORKS

BUFFER = np.zeros(2, dtype=np.float32)


def with_a_dict(t, y):
    return y * {10: 5.0}.get(np.floor(t), 0)  # np.interp


def with_a_buffer(t, y):
    BUFFER[0] = y[1]  # np.zeros_like(y)
    return BUFFER


def with_an_update(t, y):
    return np.add(0, y, out=BUFFER)  # np.zeros_like(y)


def with_a_spectrum(t, y):
    return np.fft.ifft(np.fft.fft(y)).real  # np.fft.fft cannot be traced


def with_a_length(t, y):
    return y * len(y[y > 0])  # np.where(mask, a, b)


def helper(x):
    return np.fft.rfft([x, x])[0].real  # np.fft.rfft cannot be traced


def that_raises(t, y):
    raise KeyError("no such rate")  # raised KeyError: 'no such rate'


@pytest.mark.parametrize(
    "function",
    [own for name, own in globals().items() if name.startswith(("with_", "helper", "that_"))],
    ids=lambda function: function.__name__,
)
def test_the_message_points_at_the_line_and_has_the_advice_of_its_comment(function):
    lines, first = inspect.getsourcelines(function)
    ((number, line),) = [(i, line) for i, line in enumerate(lines, first) if "  # " in line]
    code, advice = line.rstrip().split("  # ")
    rhs = (lambda t, y: y * helper(t)) if function is helper else function
    with pytest.raises(dagnet.InputError) as caught:
        dagnet.Problem(rhs, [1, 0.5], (0, 1))
    head, shown, hint = str(caught.value).splitlines()
    assert head.startswith(f"{__file__}:{number}:")
    assert code in shown
    assert advice in head + hint


COUNTER = itertools.count()
RANDOM = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        (lambda t, y: y + RANDOM.normal(), "random draws"),
        (lambda t, y: y * next(COUNTER), "a counter"),
        (lambda t, y: y * (t if type(t) is np.float64 else 0), "but its trace gives"),
        (lambda t, y: abs(y) if y.dtype == float else y, "but its trace gives"),
    ],
)
def test_a_trace_that_differs_from_the_function_is_refused(rhs, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.Problem(rhs, [1, 0.5], (0, 1))


def decay(t, y, k=1):
    return -k * y


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rhs": 3}, "rhs must be a function"),
        ({"rhs": lambda y, t: y}, "as for odeint"),
        ({"rhs": lambda y: y}, "fewer than 2 arguments"),
        ({"rhs": lambda t, y, c: y}, "takes 'c', which is no parameter"),
        ({"rhs": lambda t, y: None}, "returns no vector of real numbers"),
        ({"rhs": lambda t, y: ["1", "2"]}, "returns no vector of real numbers"),
        ({"rhs": lambda t, y: [y, 1]}, "returns no vector of real numbers"),
        ({"rhs": lambda t, y: np.outer(y, y)}, r"the shape \(2, 2\)"),
        ({"rhs": lambda t, y: y * 1j}, "complex"),
        ({"rhs": lambda t, y: y[:1]}, "returns 1 slopes, and 'initial' has 2"),
        ({"rhs": lambda t, y: y * np.nan}, "component 0 is not finite"),
        ({"rhs": lambda t, y: y[5]}, "raised IndexError"),
        ({"initial": [1, np.nan]}, r"initial\[1\] must be a finite number"),
        ({"initial": []}, "is empty"),
        ({"initial": "12"}, "initial must be finite numbers"),
        ({"initial": np.eye(2), "rhs": lambda t, y: np.eye(3)}, r"the shape \(3, 3\)"),
        ({"initial": lambda k: np.fft.rfft([k, k]).real, "parameters": {"k": (1, 2)}}, "np.fft"),
        ({"interval": 5}, "interval must be the first time and the last"),
        ({"interval": (0, np.inf)}, r"interval\[1\] must be a finite number"),
        ({"parameters": [1]}, "parameters must be a dict"),
        ({"parameters": {"k": (2, 1)}}, "lower end first"),
        ({"parameters": {"k": (1, 2, 3)}}, "a number or a range"),
        ({"parameters": {"k": np.nan}}, "a finite number"),
        ({"parameters": {"K": 1}}, "takes the parameter 'K'"),
        ({"parameters": {"k + 1": 1}}, "cannot name a parameter"),
        ({"state": ["x"]}, "'state' names 1 components"),
        ({"state": ["x", "x"]}, "names that all differ"),
        ({"scale": [1, 2, 3]}, "'scale' has 3 numbers"),
        ({"scale": [1, 0]}, "a scale must be above 0"),
        ({"max_step": -1}, "must be above 0"),
    ],
)
def test_a_wrong_problem(given, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.Problem(**{"rhs": decay, "initial": [1, 2], "interval": (0, 1), **given})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"problem": decay}, "problem must be a Problem, a path or a dict"),
        ({"problem": "keplr"}, "did you mean 'kepler'"),
        ({"problem": {"state": ["x"]}}, "rhs"),
        ({"members": [0.1]}, "members must be a dict of arrays"),
        ({"members": {}}, "members has no 'e'"),
        ({"members": {"e": [0.1], "f": [1]}}, "'f' is no parameter"),
        ({"members": {"e": [0.1, np.inf]}}, r"members\['e'\]\[1\] must be a finite number"),
        ({"members": {"e": ["0.1"]}}, "must be finite numbers"),
        ({"members": {"e": [0.1j]}}, "must be finite numbers"),
        ({"members": {"e": np.eye(2)}}, r"the shape \(2, 2\)"),
        ({"problem": "van_der_pol", "members": {"x0": [1, 2], "v0": [0] * 3}}, "differ in length"),
        ({"at": [-1]}, "^at: -1 is outside the problem's interval"),
        ({"at": []}, "at is empty"),
        ({"method": None, "tolerance": None, "steps": 9}, "name a method with method="),
        ({"method": "--force"}, "no file '--force'"),
        ({"method": "RK45"}, "try method='dp5'"),
        ({"method": "rk4"}, "cannot estimate its error"),
        ({"steps": 10}, "either steps= for fixed steps, or tolerance="),
        ({"steps": 0, "tolerance": None}, "steps must be from 1"),
        ({"steps": 2.5, "tolerance": None}, "steps must be a whole number"),
        ({"tolerance": 0}, "^tolerance: it must be from"),
        ({"max_step": -1}, "must be above 0"),
        ({"threads": 0}, "threads must be from 1"),
        ({"overrides": {"intervall": [0, 1]}}, "^overrides:1:1: error: unknown key"),
    ],
)
def test_a_wrong_call_of_solve(given, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.solve(**{"problem": "kepler", "method": "dp5", "tolerance": 1e-6, **given})


@pytest.mark.parametrize(
    "members",
    [
        {"e": [0.1, np.nan]},
        {"e": np.ma.masked_equal([0.1, 9], 9)},
        pd.DataFrame({"e": [0.1, None]}, dtype="Float64"),
    ],
)
def test_a_missing_value_is_not_solved(members):
    with pytest.warns(dagnet.DagnetWarning, match="1 of 2 members failed"):
        assert dagnet.solve("kepler", members).status.tolist() == ["ok", "missing parameter"]


def endless():
    spec = {}
    spec["nodes"] = spec
    return spec


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"spec": 3}, "spec must be a path or a dict"),
        ({"spec": "a\0b"}, "ordinary characters"),
        ({"spec": {"name": "\udc80"}}, "ordinary characters"),
        ({"spec": {"inputs": {"x"}}}, r"spec\['inputs'\] must be a number, a string"),
        ({"spec": {"inputs": ["x"], "nodez": {}}}, "spec:3:3: error: unknown key 'nodez'"),
        ({"spec": endless()}, "holds itself"),
        ({"data": [1, 2]}, "data must be a dict of arrays"),
        ({"data": {"time": []}}, "data is empty"),
        ({"data": {"time": [1, 2], "signal": [1]}}, "differ in length"),
        ({"data": {"time": [1, 2], "signl": [1, 2]}}, "^data has no column 'signal'"),
        ({"data": {"time": [1, 2], "signal": [1, np.nan]}}, "^data: row 2, column 'signal'"),
        ({"data": {"time": [1, np.inf], "signal": [1, 2]}}, "^data: row 2, column 'time'"),
        ({"data": {"time": [[1], [2, 3]], "signal": [1, 2]}}, "a value for each row"),
        ({"resume": True}, "needs out="),
    ],
)
def test_a_wrong_call_of_train(given, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.train(**{"spec": NETWORKS / "decay_fit.yaml", **given})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"digits": np.nan}, "digits must be a finite number"),
        ({"digits": -1}, "digits"),
        ({"effort": "quik"}, "did you mean 'quick'"),
        ({"cost": 3}, "cost must be a string"),
    ],
)
def test_a_wrong_call_of_tune(given, message):
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.tune(**{"problem": "kepler", "digits": 4, **given})


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "is no run folder"), ("{", "damaged"), ("[]", "damaged"), ('{"format": 99}', "newer")],
)
def test_a_wrong_folder(text, message, tmp_path):
    if text:
        (tmp_path / "result.json").write_text(text)
    with pytest.raises(dagnet.InputError, match=message):
        dagnet.load(tmp_path)
