"""Nyström and splitting methods, against their formulas in 50-digit arithmetic."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import yaml
from harness import NETWORKS, as_json, dagnet, refused, table_of, write

# The published order, that of a pair's second solution, and the evaluations of a step.
NYSTROM = {
    "nystrom4": (4, None, 3),
    "nystrom5": (5, None, 4),
    "dprkn4": (4, 3, 3),
    "dprkn5": (5, 4, 5),
    "dprkn6": (6, 4, 5),
    "dprkn6fm": (6, 4, 5),
    "erkn7": (7, 5, 6),
    "dprkn8": (8, 6, 8),
    "dprkn12": (12, 10, 17),
}
SPLITTING = {
    "verlet": (2, None, 1),
    "leapfrog": (2, None, 1),
    "ruth3": (3, None, 3),
    "forest_ruth4": (4, None, 3),
    "mclachlan_atela4": (4, None, 4),
    "mclachlan_atela5": (5, None, 6),
    "calvo_sanz_serna4": (4, None, 4),
    "pefrl": (4, None, 4),
    "blanes_moan_srkn6b": (4, None, 6),
    "blanes_moan_srkn11b": (6, None, 11),
    "blanes_moan_srkn14a": (6, None, 14),
    "yoshida6": (6, None, 7),
    "kahan_li6": (6, None, 9),
    "kahan_li8": (8, None, 17),
    "mclachlan8": (8, None, 15),
    "sofroniou_spaletta10": (10, None, 35),
    **{f"bce_{kind}{n}": (8, None, n) for kind in "ab" for n in (17, 18, 19)},
}
PUBLISHED = NYSTROM | SPLITTING

# Neither linear nor autonomous nor a gradient, and the variables come in no tidy order.
TANGLED = """
state: [v, x, u, y]
rhs: [x^2 - 3 * y^3 + t * x, u, t^2 - 4 * x - x * y, v]
initial: [0.25, 1, -0.5, 0.5]
interval: [0, 2]
"""


def force(t, q):
    x, y = q
    return np.array([t * t - 4 * x - x * y, x * x - 3 * y**3 + t * x])


def precise(rows):
    if isinstance(rows, list):
        return [precise(row) for row in rows]
    return Decimal(Fraction(rows).numerator) / Fraction(rows).denominator


def nystrom_step(file, t, h, q, v):
    k = []
    for c, a in zip(precise(file["c"]), [[], *precise(file["a"])], strict=True):
        k.append(force(t + c * h, q + c * h * v + h * h * sum(map(np.multiply, a, k))))
    moved, kicked = (np.dot(precise(file[b]), k) for b in ("b_position", "b_velocity"))
    return q + h * v + h * h * moved, v + h * kicked


def splitting_step(file, t, h, q, v):
    for drift, kick in zip(precise(file["drift"]), precise(file["kick"]), strict=True):
        t, q = t + drift * h, q + drift * h * v
        v = v + kick * h * force(t, q)
    return q, v


def end_of(name, steps):
    """The state of TANGLED at its end."""
    file = yaml.load((NETWORKS / f"methods/{name}.yaml").read_text(), yaml.BaseLoader)
    step = nystrom_step if name in NYSTROM else splitting_step
    with decimal.localcontext(prec=50):
        q, v = np.array(precise([["1", "0.5"], ["-0.5", "0.25"]]))
        h = Decimal(2) / steps
        for i in range(steps):
            q, v = step(file, i * h, h, q, v)
    return np.array([v[1], q[0], v[0], q[1]])


@pytest.mark.parametrize("name", PUBLISHED)
def test_analyze_gives_the_published_order(name):
    found = as_json("analyze", name)
    keys = ["order", "embedded_order", "evaluations_per_step"]
    assert tuple(found[key] for key in keys) == PUBLISHED[name]
    assert found["symplectic"] == (name in SPLITTING)


@pytest.mark.parametrize("name", PUBLISHED)
def test_halving_the_step_shows_the_order(name):
    """Doubles would run out of digits before order 12 shows."""
    order = PUBLISHED[name][0]
    steps = 16 if order == 8 else 64
    coarse, middle, fine = (end_of(name, steps * k) for k in (1, 2, 4))
    measured = math.log2(abs(coarse - middle).max() / abs(middle - fine).max())
    assert measured == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize("name", PUBLISHED)
def test_solve_takes_the_steps_of_the_formulas(name):
    found = as_json("solve", write("p.yaml", TANGLED), "--method", name, "--steps", 5)
    assert found["rows"][-1][1:] == pytest.approx(end_of(name, 5).astype(float), abs=1e-12)
    assert found["evaluations"] - 5 * PUBLISHED[name][2] in (0, 1)


@pytest.mark.parametrize("name", [name for name in NYSTROM if NYSTROM[name][1]])
def test_a_pair_keeps_its_tolerance(name):
    rows = as_json("solve", write("p.yaml", TANGLED), "--method", name, "--tolerance", 1e-9)["rows"]
    assert rows[-1][1:] == pytest.approx(end_of("dprkn12", 32).astype(float), abs=1e-7)


def test_compare_counts_the_digits_of_the_formulas():
    problem = write("p.yaml", TANGLED)
    rows = table_of(dagnet("solve", problem, "--method", "pefrl", "--steps", 20).stdout)
    truth = table_of(dagnet("solve", problem, "--method", "dprkn12", "--steps", 20).stdout)
    found = as_json("compare", "pefrl", "rk4", "--problem", problem, "--evaluations", 80)
    assert found["evaluation"][0]["digits"] == pytest.approx(-np.log10(abs(rows - truth).max()))


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("forced_oscillator", "uses the velocity 'v', in the term 'damping * v'"),
        ("lotka_volterra", "is neither a position"),
        (
            "{state: [q, p], rhs: [p / 2, -q], initial: [1, 0], interval: [0, 1]}",
            "its slope is 'p / 2'",
        ),
        (
            "{state: [v, q], let: {drag: v^2}, rhs: [-(q - 1e-3) - drag + t, v],"
            " initial: [1, 0], interval: [0, 1]}",
            "in the term 'drag'",
        ),
    ],
)
@pytest.mark.parametrize("family", ["nystrom", "splitting"])
def test_another_problem_is_refused_with_the_term_in_the_way(family, problem, words):
    spec = f"problem: {problem}\nmethod: {{family: {family}, stages: 4}}\n"
    message = " ".join(refused("check", write("s.yaml", spec)).split())
    assert words in message
    assert "s.yaml:2:" in message


def test_solve_refuses_a_problem_of_first_order():
    assert "damping * v" in refused(
        "solve", "forced_oscillator", "--method", "verlet", "--steps", 9
    )
