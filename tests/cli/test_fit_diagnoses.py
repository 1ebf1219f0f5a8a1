"""Flat starts, rows that are not finite, limits, and the digits of printed weights."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from fits import fit, predicted, refusal, spec, table, train
from harness import as_json, dagnet

PEAK = "a * exp(-((x - m) / s)^2 / 2)"
PEAK_ROWS = "x,y / 98,1 / 99,8 / 100,16 / 101,8 / 102,1"
ONES = {"a": 1, "m": 1, "s": 1}


def rows_of(x, y):
    return "x,y / " + " / ".join(f"{float(p)!r},{float(q)!r}" for p, q in zip(x, y, strict=True))


def values_of(formula, x, weights):
    return eval(formula.replace("^", "**"), vars(np) | weights | {"x": np.array(x, dtype=float)})


@pytest.mark.parametrize("starts", [1, 20])
def test_a_peak_is_found_from_a_flat_start(starts):
    result, _ = fit(PEAK_ROWS, PEAK, ONES, train={"starts": starts})
    a, m, s = result["weights"].values()
    assert [a, m, abs(s)] == pytest.approx([16, 100, 1 / math.sqrt(math.log(4))])
    assert (result["stop_reason"], result["undetermined"]) == ("converged", [])
    assert len(result["starts"]) == starts
    assert "led to where the model is flat" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("formula", "start", "truth", "x"),
    [
        ("a * exp(k * x)", [1, 0.1], {"a": 1, "k": math.log(2) / 400}, [0, 400, 800, 1200]),
        ("a * exp(-k * x) + c", [1, 1, 0], {"a": 5, "k": 2e-4, "c": 1}, range(1000, 20000, 900)),
        (PEAK + " + c", [1, 1, 1, 0], {"a": 3, "m": 532, "s": 4, "c": 1}, range(500, 570)),
        ("a / (1 + exp(-k * (x - m)))", [1] * 3, {"a": 90, "k": 0.2, "m": 1990}, range(1960, 2020)),
        ("a * (1 - exp(-k * x))", [1, 1], {"a": 200, "k": 0.004}, range(100, 900, 100)),
        ("a * exp(-k / x)", [1, 1e6], {"a": 2e4, "k": 3000}, range(300, 400, 10)),
        ("a * tanh(k * x)", [0, 0], {"a": 2, "k": 0.5}, range(6)),
    ],
)
def test_other_flat_starts_are_left(formula, start, truth, x):
    text = rows_of(x, values_of(formula, x, truth))
    result, _ = fit(text, formula, dict(zip(truth, start, strict=True)))
    assert np.abs(list(result["weights"].values())) == pytest.approx(list(truth.values()))


def test_leaving_a_flat_start_gives_the_same_bits_on_any_threads():
    table(PEAK_ROWS)
    spec(PEAK, ONES)
    assert train("--threads", 1)[0] == train("--threads", 3)[0]


@pytest.mark.parametrize("optimizer", ["lm", "adam"])
def test_a_fit_that_stays_flat_blames_the_start(optimizer):
    """The data has a dip, so a peak of fixed height does best far from it."""
    keys = {"train": {"optimizer": optimizer}}
    text = "x,y / 98,-1 / 99,-8 / 100,-16 / 101,-8 / 102,-1"
    result, log = fit(text, "exp(-((x - m) / s)^2 / 2)", {"m": 1, "s": 1}, **keys)
    assert (result["stop_reason"], result["flat_start"]["weights"]) == ("flat", ["m", "s"])
    assert "warning: the fit is stuck" in log
    said = " ".join(dagnet("train", "fit.yaml").stdout.split())
    assert "The start values are at fault" in said
    assert "converged" not in said
    assert "cannot determine" not in said


@pytest.mark.parametrize(
    ("text", "formula", "names"),
    [
        ("x,y / 1,1 / 2,-1 / 3,1 / 4,-1.5", "a * b * x", ["a", "b"]),
        ("x,y / 0,1 / 0,2 / 0,4", "a * x + b", ["a"]),
    ],
)
def test_the_data_is_still_blamed_where_no_start_would_help(text, formula, names):
    result, _ = fit(text, formula, {"a": 1, "b": 1})
    assert (result["stop_reason"], result["undetermined"]) == ("converged", names)
    assert "flat_start" not in result


@pytest.mark.parametrize("backend", ["auto", "interpreter"])
def test_a_hill_curve_takes_a_dose_of_0(backend):
    table("x,y / 0,0 / 1,2 / 2,5 / 4,8 / 6,9")
    spec("top / (1 + (k / x)^n)", {"top": 8, "k": 1, "n": 1})
    assert train("--backend", backend)[0]["weights"] == pytest.approx({"top": 10, "k": 2, "n": 2})


@pytest.mark.parametrize(
    ("formula", "at_0"),
    [
        ("a * exp(-k / x)", 0),
        ("a / (1 + exp(k * (log(x) - 1)))", 3),
        ("a * x^k * log(x)", 0),
        ("a * (k / x)^2 / (1 + (k / x)^2)", 3),
        ("a * sin(k * x) / x", 4.5),
        ("a * (1 - exp(-k * x)) / x", 4.5),
        ("a * (1 / tanh(k * x) - 1 / (k * x))", 0),
        ("a * (k / x)^2 * exp(k / x) / (exp(k / x) - 1)^2", 0),
        ("a * exp(-(log(x) - k)^2) / x", 0),
    ],
)
def test_a_limit_that_exists_is_taken(formula, at_0):
    truth = {"a": 3, "k": 1.5}
    x = np.linspace(0.25, 3, 12)
    text = rows_of([0, *x], [at_0, *values_of(formula, x, truth)])
    assert fit(text, formula, {"a": 2.5, "k": 1.3})[0]["weights"] == pytest.approx(truth)
    for error in ("mse", "mae", "max_abs"):
        found = as_json("check", "fit.yaml", "--set", f"loss.error={error}")
        assert found["finite_differences"]["agree"]
    assert predicted("x / 0") == pytest.approx([at_0])


def test_a_dose_of_0_among_classes():
    """The shares 1/3 and 2/3 at the doses 1 and e; at 0 the model gives 0 for any slope above 0."""
    text = rows_of([0, 1, 1, 1, math.e, math.e, math.e], [0, 0, 0, 1, 0, 1, 1])
    result, _ = fit(text, "a * log(x) + b", activation="sigmoid", loss={"error": "cross_entropy"})
    assert result["weights"] == pytest.approx({"a": math.log(4), "b": -math.log(2)}, rel=1e-5)


@pytest.mark.parametrize("optimizer", ["lm", "adam"])
@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("a * log(x) + b", "not finite is 'y'"),
        ("a / x + b", "not finite is 'y'"),
        ("a * x / abs(x) + b", "not finite is 'y'"),
        ("(1 + a * x)^(1 / x) + b", "the slope by 'a' is not finite"),
        ("a * sin(1 / x) + b", "not finite is 'y'"),
        ("a * asin(1 / (1 + x) + b)", "the slope by 'b' is not finite"),
        ("a * exp(400 - 400 * x) + b", "the error overflows"),
    ],
)
def test_a_row_that_is_not_finite_is_named(formula, cause, optimizer):
    text = "x,y / 1,2 / 5,NA /  / 0,1 / 2,3"
    keys = {"data": {"missing": "NA"}, "train": {"optimizer": optimizer}}
    message = refusal(text, formula, status=1, **keys)
    assert f"{cause}, in row 3 (data.csv:5)" in message
    assert "learning_rate" not in message
    if "overflows" not in cause:
        assert "row 3" in dagnet("check", "fit.yaml", status=1).stderr


def test_a_ratio_of_two_zeros_has_no_limit():
    text = "x,z,y / 1,2,1 / 0,0,1"
    assert "row 2" in refusal(text, "a * x / z + b", inputs=["x", "z"], status=1)


def test_steps_that_overshoot_get_the_advice_for_that():
    keys = {"optimizer": "gd", "learning_rate": 10}
    assert "Lower train.learning_rate" in refusal("x,y / 1,3 / 20,5", train=keys, status=1)


def test_a_validation_row_that_is_not_finite_is_named():
    """Of these three rows, the default seed holds out the one that is named."""
    table("x,y / 1,1 / 4,2 / -1,3")
    name = spec("a * sqrt(x) + b", data={"validation": 0.3})
    said = " ".join(dagnet("train", name).stdout.split())
    assert "The validation loss is not finite" in said
    assert "row 3 (data.csv:4)" in said


def test_printed_weights_reproduce_the_fit():
    x, y = np.arange(2000, 2021, 5), [1, 3, 4, 8, 15]
    table(rows_of(x, y))
    name = spec("a + b*x + c*x^2 + d*x^3", dict.fromkeys("abcd", 0))
    terminal = dagnet("train", name, "--out", "run").stdout
    page = re.sub(r"</?t[dr][^>]*>", " ", Path("run/report.html").read_text())
    wanted = np.polynomial.Polynomial.fit(x, y, 3)(x)
    for text in (terminal, page):
        printed = [float(number) for number in re.findall(r"(?m)^ +[abcd] +(\S+)", text)]
        assert np.polyval(printed[::-1], x.astype(float)) == pytest.approx(wanted, abs=5e-7)


def test_weights_that_need_few_digits_get_few():
    table("x,y / 0,0.1 / 1,0.4 / 2,0.7")
    assert re.search(r"a +0.3 .*\n +b +0.1 ", dagnet("train", spec()).stdout)
