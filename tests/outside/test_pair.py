"""The shipped pair, judged inside SciPy against Kepler's equation."""

import numpy as np
import pytest
from harness import only_with_all
from scipy.integrate import solve_ivp
from test_python_targets import exported, gravity, in_scipy


def orbit(e, t):
    anomaly = np.array(t, float)
    for _ in range(10):
        anomaly -= (anomaly - e * np.sin(anomaly) - t) / (1 - e * np.cos(anomaly))
    sine, cosine, minor = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - e * e)
    rate = 1 / (1 - e * cosine)
    return np.array([cosine - e, minor * sine, -rate * sine, rate * minor * cosine])


def work(method, tolerances):
    """The logarithm of the evaluations for 3 to 6 digits, as a mean over some orbits."""
    logs = []
    for e in np.linspace(0.125, 0.475, 8):
        runs = [
            solve_ivp(gravity, (0, 20 * np.pi), orbit(e, 0), method, rtol=t, atol=t)
            for t in tolerances
        ]
        digits = [-np.log10(abs(run.y - orbit(e, run.t)).max()) for run in runs]
        sure = np.minimum.accumulate(digits[::-1])[::-1]
        logs.append(np.interp([3, 4, 5, 6], sure, np.log([run.nfev for run in runs]), right=np.inf))
    return np.mean(logs, axis=0)


@pytest.mark.full_length
@only_with_all
def test_the_pair_needs_fewer_evaluations_than_dop853(shipped_run):
    folder, result = shipped_run("pair_kepler")
    pair = exported(folder, "scipy")
    saving = work("DOP853", np.geomspace(1e-4, 1e-11, 15)) - work(
        pair, np.geomspace(1e-3, 1e-8, 16)
    )
    assert saving.min() > 0
    assert np.exp(saving.mean()) > 1.3
    assert result["verdict"]["steady"]

    truth = in_scipy("DOP853", rtol=1e-13, atol=1e-13, dense_output=True).sol
    runs = [in_scipy(pair, rtol=t, atol=t) for t in np.geomspace(1e-4, 1e-9, 6)]
    assert (np.diff([abs(run.y - truth(run.t)).max() for run in runs]) < 0).all()
