"""The scripts of examples/python, against closed forms."""

import runpy

import numpy as np
import pytest
from harness import ROOT, run
from scipy import optimize


def example(name):
    return runpy.run_path(str(ROOT / "examples/python" / f"{name}.py"))


def test_the_network_reaches_the_best_error_of_four_steps():
    # The best step maps an interval [low, 1] of y sqrt(x) to one of the same kind.
    low = np.sqrt(0.05)
    for _ in range(4):
        stretch = np.sqrt(3 / (1 + low + low**2))
        low = stretch * low * (3 - (stretch * low) ** 2) / 2
    assert example("train_a_network")["error"] == pytest.approx((1 - low) / (1 + low), rel=0.01)
    run("gcc", "-c", "-Wall", "-Werror", "inverse_root.c")


def test_the_population_has_the_exposure_of_batemans_function():
    found = example("simulate_a_population")
    ka, k = found["ka"], found["clearance"] / 40
    # The last day's area of seven doses is the area of one dose over seven days.
    area = 250 / 40 * ka / (ka - k) * (np.expm1(-168 * ka) / ka - np.expm1(-168 * k) / k)
    assert found["summaries"]["exposure"] == pytest.approx(area, rel=1e-5)


def test_the_fit_is_that_of_the_logistic_curve():
    found = example("fit_a_model")

    def curve(t, rate, room):
        return np.log(room / (1 + (room - 1) * np.exp(-rate * t)))

    wanted, _ = optimize.curve_fit(curve, found["t"], np.log(found["counts"]["cells"]), [0.7, 20])
    assert [found["fit"].weights[name] for name in ("rate", "room")] == pytest.approx(wanted, 1e-5)
