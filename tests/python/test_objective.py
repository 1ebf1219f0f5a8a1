"""The loss of a fit as a function, and profiles and bands of a run."""

import pickle

import dagnet
import numpy as np
import pytest
from harness import write
from pytest import approx
from scipy import optimize, stats

TIMES = np.array([1, 2, 3, 5.0])
LEVELS = np.array([6.2, 3.5, 2.3, 0.8])


def chain(length):
    """Stiff, with more rates than a vector has lanes, so that its gradient is the adjoint one."""
    rates = [f"k{i}" for i in range(length)]
    flows = ["0"] + [f"k{i} * y{i}" for i in range(length)]
    rows = "".join(f"{t},{y}\n" for t, y in zip(TIMES, LEVELS, strict=True))
    return {
        "problem": {
            "state": [f"y{i}" for i in range(length)],
            "rhs": [f"{flows[i]} - {flows[i + 1]}" for i in range(length)],
            "initial": [10] + [0] * (length - 1),
            "interval": [0, 5],
        },
        "weights": {
            name: {"start": 0.5 if name == rates[-1] else 1.3**i * 20, "scale": "log"}
            for i, name in enumerate(rates)
        },
        "data": {
            "series": {
                "csv": write("data.csv", "t,level\n" + rows),
                "observe": {"level": {"value": f"y{length - 1}", "sd": 0.2}},
            }
        },
    }


def chain_loss(logs):
    """By Bateman's formula."""
    k = np.exp(logs)
    terms = [np.exp(-k[i] * TIMES) / np.prod(np.delete(k, i) - k[i]) for i in range(len(k))]
    return -stats.norm(10 * np.prod(k[:-1]) * sum(terms), 0.2).logpdf(LEVELS).sum()


@pytest.mark.parametrize("length", [1, 3, 40])
def test_value_and_gradient(length):
    loss = dagnet.objective(chain(length), scaled=True, tolerance=1e-9)
    assert loss.names == [f"k{i}" for i in range(length)]
    value, gradient = loss(loss.start)
    assert (value, loss.value(loss.start)) == approx([chain_loss(loss.start)] * 2, rel=1e-6)
    steps = 1e-5 * np.eye(length)
    slopes = [(chain_loss(loss.start + h) - chain_loss(loss.start - h)) / 2e-5 for h in steps]
    assert gradient == approx(slopes, rel=1e-4, abs=1e-6)


def test_scipy_finds_the_minimum_that_train_finds():
    loss = dagnet.objective(chain(1))
    best = optimize.minimize(loss, loss.start, jac=True, bounds=loss.bounds)
    true = optimize.minimize_scalar(lambda x: chain_loss([x]), (-1, 0))
    run = dagnet.train(chain(1))
    assert [best.x[0], run.weights["k0"]] == approx([np.exp(true.x)] * 2, rel=1e-4)
    assert loss.value({"k0": best.x[0]}) == approx(true.fun, rel=1e-6)
    assert pickle.loads(pickle.dumps(loss)).value(best.x) == loss.value(best.x)
    for end in run.profile()["k0"]["interval"]:
        assert chain_loss(np.log([end])) - true.fun == approx(1.92, abs=0.01)
    bands = run.predict({"t": [4]}, bands=True)
    assert bands["level_new_low"] < bands["level_low"] < bands["level"] < bands["level_high"]


def test_weights_that_do_not_serve():
    loss = dagnet.objective(chain(1))
    value, gradient = loss([-1e6])
    assert (value, list(gradient)) == (np.inf, [0])
    with pytest.raises(dagnet.InputError, match="order of .names"):
        loss([1, 2])
    with pytest.raises(dagnet.InputError, match="'rate'"):
        loss({"rate": 1})
