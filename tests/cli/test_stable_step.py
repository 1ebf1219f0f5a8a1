"""Training for the longest stable step. The optima are closed forms or published."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from harness import as_json, refused, settings, write

REAL = -(1 - np.cos(np.linspace(0, np.pi, 1500))) / 2 + 0j
IMAGINARY = 1j * np.sin(np.linspace(0, np.pi / 2, 1500))
DISK = np.exp(1j * np.linspace(0, np.pi, 1500)) - 1


def spec_for(spectrum, stages, order):
    write("s.csv", "real,imag\n" + "".join(f"{z.real},{z.imag}\n" for z in spectrum))
    return write(
        "spec.yaml", f"method: {{stages: {stages}, order: {order}}}\ndata: {{spectrum: s.csv}}\n"
    )


def stage_matrix(method):
    a = np.zeros((len(method["b"]),) * 2)
    for row, entries in zip(a[::-1], method["a"][::-1], strict=False):
        row[: len(entries)] = entries
    return a


def growth(method, z):
    """|R(z)|, and the largest factor by which an error in a stage reaches the result."""
    a, b = stage_matrix(method), np.array(method["b"])
    inverses = np.linalg.inv(np.eye(len(b)) - z[:, None, None] * a)
    factors = z[:, None] * (b @ inverses)
    return np.abs(1 + factors.sum(axis=1)).max(), np.abs(factors[:, 1:]).max()


@pytest.mark.parametrize(
    ("spectrum", "stages", "order", "optimum"),
    [
        (REAL, 3, 1, 18),
        (REAL, 8, 1, 128),
        (REAL, 4, 4, 2.7853),
        (REAL, 5, 2, 19.45),
        (IMAGINARY, 4, 1, 3),
        (IMAGINARY, 7, 1, 6),
        (DISK, 6, 1, 6),
        (DISK, 6, 2, 5),
        (1e6 * REAL, 4, 1, 32e-6),
    ],
)
def test_the_step_is_stable_and_near_the_optimum(spectrum, stages, order, optimum):
    found = as_json("train", spec_for(spectrum, stages, order), "--out", "run")
    assert 0.98 * optimum < found["stable_step"] < 1.002 * optimum
    most, amplification = growth(found["method"], found["stable_step"] * spectrum)
    assert most <= 1 + 1e-10
    assert found["internal_amplification"] == pytest.approx(amplification, rel=0.01)
    assert amplification < 10 * stages
    assert as_json("analyze", "run")["order"] >= order


def test_the_verdict_compares_steps_for_equal_evaluations():
    found = as_json("train", spec_for(IMAGINARY, 6, 3), "--out", "run")
    rivals = {row["method"]: row for row in found["verdict"]["rivals"]}
    assert rivals["rk4"]["stable_step"] == pytest.approx(8**0.5, rel=1e-3)
    assert rivals["kutta3"]["stable_step"] == pytest.approx(3**0.5, rel=1e-3)
    best = max(row["stable_step"] / row["evaluations_per_step"] for row in rivals.values())
    assert found["verdict"]["ratio"] == pytest.approx(found["stable_step"] / 6 / best)
    assert "spectrum" in "".join(ET.parse("run/stability.svg").getroot().itertext())


HEAT = """
problem:
  state: {u: 64}
  rhs: ["100 * (roll(u, 1) - 2 * u + roll(u, -1))"]
  initial: [arange(64) < 20]
  interval: [0, 1]
method: {stages: 5, order: 1}
data: {spectrum: problem}
"""


def test_the_spectrum_of_the_heat_equation_gives_the_step_of_chebyshev():
    found = as_json("train", write("heat.yaml", HEAT), "--out", "run")
    assert found["stable_step"] == pytest.approx(2 * 5**2 / 400, rel=0.02)
    steps = int(1 / found["stable_step"]) + 1
    rows = np.array(as_json("solve", "run", "--method", "run", "--steps", steps)["rows"])
    assert (np.diff(np.linalg.norm(rows[:, 1:], axis=1)) <= 1e-12).all()


@pytest.mark.parametrize(
    ("spectrum", "change", "words"),
    [
        (np.array([-1, 0.5 + 1j]), "method.order=1", "s.csv:3"),
        (REAL, "method.order=null", "order"),
        (REAL, "method.embedded_order=1", "embedded_order"),
        (REAL, "data.spectrum=problem", "no problem"),
    ],
)
def test_what_cannot_be_trained_is_refused(spectrum, change, words):
    assert words in refused("train", spec_for(spectrum, 4, 2), *settings(change))
