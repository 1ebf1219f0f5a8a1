"""Problems in physical units."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, write
from scipy.integrate import solve_ivp

METRES = """
state: [x, y, vx, vy]
parameters: {e: {uniform: [0.1, 0.2]}, mu: 4e14, a: 1e7}
let: {r: sqrt(x^2 + y^2)}
rhs: [vx, vy, -mu * x / r^3, -mu * y / r^3]
initial: [a * (1 - e), 0, 0, sqrt(mu / a * (1 + e) / (1 - e))]
interval: [0, 50 * sqrt(1e21 / 4e14)]
"""
OWN_UNITS = settings("parameters.mu=1", "parameters.a=1", "interval=[0, 50]")
BY_HAND = "scale={x: a, y: a, vx: sqrt(mu / a), vy: sqrt(mu / a)}"


def digits(*options):
    found = as_json("compare", "dp5", "--problem", write("orbit.yaml", METRES), *options)
    return found["evaluation"][0]["digits"]


@pytest.mark.parametrize("how", [["--evaluations", 3000], ["--tolerances", 1e-8]])
@pytest.mark.parametrize(("scale", "within"), [(BY_HAND, 1e-3), ("scale=auto", 0.3)])
def test_an_orbit_in_metres_has_the_digits_of_its_own_units(how, scale, within):
    assert digits(*how, *settings(scale)) == pytest.approx(digits(*how, *OWN_UNITS), abs=within)


def test_a_scale_is_the_absolute_tolerance_of_scipy():
    def slope(t, s):
        return [*s[2:], *(-4e14 * s[:2] / np.hypot(*s[:2]) ** 3)]

    options = ["--method", "dp5", "--tolerance", 1e-6, *settings(BY_HAND)]
    found = as_json("solve", write("orbit.yaml", METRES), *options)
    (first, *start), (last, *end) = found["rows"][0], found["rows"][-1]
    atol = 1e-6 * np.array([1e7, 1e7, 4e7**0.5, 4e7**0.5])
    peer = solve_ivp(slope, (first, last), start, rtol=1e-6, atol=atol)
    assert found["evaluations"] == peer.nfev
    assert end == pytest.approx(peer.y[:, -1], rel=1e-8)


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "orbit.yaml", "--method", "dp5", "--tolerance", 1e-6],
        ["compare", "dp5", "--problem", "orbit.yaml", "--evaluations", 3000],
    ],
)
def test_unequal_sizes_get_a_warning_unless_there_is_a_scale(command):
    write("orbit.yaml", METRES)
    assert "scale: auto" in dagnet(*command).stderr
    assert "scale" not in dagnet(*command, *settings("scale=auto")).stderr
    assert "scale" not in dagnet(*command, *OWN_UNITS).stderr


@pytest.mark.parametrize(
    ("scale", "words"),
    [("{xx: 1}", "'x'"), ("{x: 0}", "above 0"), ("{x: y}", "the state"), ("automatic", "'auto'")],
)
def test_a_wrong_scale_is_refused_at_its_line(scale, words):
    problem = write("orbit.yaml", f"scale: {scale}{METRES}")
    message = refused("solve", problem, "--method", "dp5", "--tolerance", 1e-6)
    assert message.startswith("orbit.yaml:1:") and words in message


@pytest.mark.full_length
def test_the_loss_is_the_same_in_any_units():
    write("orbit.yaml", METRES)
    spec = {"method": {"stages": 4, "order": 4, "start": ["rk4"]}, "problem": "orbit.yaml"}
    spec |= {"data": {"rollouts": {"count": 4, "evaluations": [2000, 3000]}}}
    write("spec.json", json.dumps(spec | {"train": {"starts": 1, "iterations": 2}}))
    losses = [
        as_json("train", "spec.json", *settings(*(f"problem.{one}" for one in changes)))["loss"]
        for changes in ([BY_HAND], OWN_UNITS[1::2])
    ]
    assert losses[0] == pytest.approx(losses[1], abs=1e-3)


def test_init_asks_for_an_automatic_scale():
    dagnet("init")
    (spec,) = Path().glob("*.yaml")
    assert "scale: auto" in spec.read_text()
