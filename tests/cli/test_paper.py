"""The paper's experiment. The expected figures were computed apart from dagnet."""

from fractions import Fraction

import pytest
from harness import NETWORKS, as_json, dagnet, only_with_all, settings

SPEC = NETWORKS / "rk2_twobody.yaml"
BUDGETS = [80_000, 160_000, 320_000, 640_000, 1_280_000, 2_560_000]
DIGITS = {
    "anastassi": [-0.2035, 0.5723, 1.3694, 2.1179, 2.8171, 3.4774],
    "midpoint": [-0.1982, 0.5643, 1.3411, 2.0682, 2.7497, 3.3976],
    "ralston2": [-0.2749, 0.4303, 1.2010, 1.9231, 2.6006, 3.2459],
    "heun2": [-0.3023, 0.0441, 0.8439, 1.6121, 2.3298, 3.0037],
}


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=only_with_all) for n in range(2, 6))])
@pytest.mark.full_length
def test_every_seed_reaches_the_flat_part_in_exact_fractions(seed):
    result = as_json("train", SPEC, *settings(f"train.seed={seed}"))
    fractions = result["method"]["fractions"]
    a21, (b1, b2) = Fraction(fractions["a"][1][0]), map(Fraction, fractions["b"])
    assert result["loss"] == pytest.approx(2.464083e-6, rel=3e-7)
    assert 0 < a21 <= Fraction(4, 9)
    assert (b1 + b2, a21 * b2) == (1, Fraction(1, 2))
    assert result["tied"] > 1


def test_the_long_run_table():
    budgets = settings(f"evaluate.evaluations={BUDGETS}", "train.starts=2")
    rows = as_json("train", SPEC, *budgets)["evaluation"]
    for method, digits in DIGITS.items():
        found = [row["digits"] for row in rows if row["method"] == method]
        assert found == pytest.approx(digits, abs=0.002)


@pytest.mark.full_length
def test_threads_and_back_ends_change_no_bit():
    few = settings("train.starts=24", "evaluate.evaluations=[20000]")
    ways = [["--threads", 1], ["--threads", 3], ["--backend", "interpreter"]]
    starts = [as_json("train", SPEC, *few, *way)["starts"] for way in ways]
    assert starts[0] == starts[1] == starts[2]


def test_the_network_as_printed_is_warned_of():
    printed = NETWORKS / "rk2_twobody_as_printed.yaml"
    assert as_json("check", printed)["loss"] == pytest.approx(6.841859e-4, rel=3e-7)
    assert "not the Runge-Kutta step" in dagnet("check", printed).stderr


@pytest.mark.full_length
@only_with_all
def test_training_on_the_long_run_gains_more(shipped_run):
    trained = shipped_run("rk2_twobody_longrun")[1]["evaluation"][0]
    assert trained["evaluations"] == 2_560_000
    assert trained["digits"] > DIGITS["anastassi"][-1] + 0.5


@pytest.mark.full_length
def test_only_a_method_as_accurate_as_the_papers_is_said_to_reproduce_it():
    def said(a21):
        only = settings(f"weights.a21={{start: {a21}, fixed: true}}", "method.fractions=null")
        short = ["train={optimizer: lm}", "loss={error: sse}", "evaluate.evaluations=320000"]
        return dagnet("train", SPEC, *only, *settings(*short)).stdout

    assert "reproduced the accuracy of anastassi" in said(11 / 26)
    assert "reproduced" not in said(0.85)
