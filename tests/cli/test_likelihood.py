"""Fits by likelihood, against SciPy's densities and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, write
from pytest import approx
from scipy import optimize, stats

TIMES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8])
LEVELS = np.array([5.3, 3.7, 3.2, 2.2, 1.9, 1.05, 0.72, 0.38, 0.27, 0.08])
KINDS = ["curve", "series"]


def decay(kind, observed, cells=LEVELS, **weights):
    """The level is top * exp(-rate * t), as a curve or as the solution of an equation."""
    rows = "".join(f"{t},{cell}\n" for t, cell in zip(TIMES, cells, strict=True))
    data = {"csv": write("data.csv", "t,level\n" + rows), "observe": {"level": observed}}
    spec = {"weights": {"top": 4, "rate": 0.4, "noise": {"start": 0.3, "scale": "log"}} | weights}
    if kind == "curve":
        spec["inputs"] = ["t"]
        spec["nodes"] = {"y": {"type": "formula", "expr": "top * exp(-rate * t)"}}
        spec["data"] = data
    else:
        spec["problem"] = {"state": ["y"], "rhs": ["-rate * y"], "initial": ["top"]}
        spec["data"] = {"series": data}
    return write("fit.yaml", json.dumps(spec))


NOISES = {
    "normal": ("noise", lambda y, s: stats.norm(y, s)),
    "proportional": ("0.01 + noise * y", lambda y, s: stats.norm(y, 0.01 + s * y)),
    "lognormal": ("noise", lambda y, s: stats.lognorm(s, scale=y)),
    "laplace": ("noise", lambda y, s: stats.laplace(y, s)),
    "loglaplace": ("noise", lambda y, s: stats.loglaplace(1 / s, scale=y)),
}


def entry(noise, **more):
    distribution = "normal" if noise == "proportional" else noise
    return {"value": "y", "sd": NOISES[noise][0], "distribution": distribution, **more}


def loss_of(noise, below=0):
    def loss(x):
        law = NOISES[noise][1](x[0] * np.exp(-x[1] * TIMES), np.exp(x[2]))
        return -np.where(below > LEVELS, law.logcdf(below), law.logpdf(LEVELS)).sum()

    return loss


def lowest(loss, start=(5, 0.5, -2)):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000, "maxfev": 5000}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", NOISES)
def test_the_likelihood_its_gradient_and_its_maximum(kind, noise):
    spec = decay(kind, entry(noise, below=0.3))
    loss, start = loss_of(noise, 0.3), np.array([4, 0.4, np.log(0.3)])
    checked = as_json("check", spec)
    assert checked["log_likelihood"] == approx(-loss(start), rel=1e-8)
    slopes = [(loss(start + step) - loss(start - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert list(checked["gradient"].values()) == approx(slopes, rel=1e-5)
    found = as_json("train", spec)
    weights = found["weights"]
    reached = [weights["top"], weights["rate"], np.log(weights["noise"])]
    assert found["loss"] == approx(loss(reached), abs=1e-7)
    assert found["loss"] < lowest(loss).fun + 1e-3
    assert (found["censored"], found["aic"]) == (2, approx(6 + 2 * found["loss"]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_says_that_it_is_censored(kind):
    spec = decay(kind, entry("normal"), [*LEVELS[:-2], "<0.3", "< 0.3"])
    expected = loss_of("normal", 0.3)([4, 0.4, np.log(0.3)])
    assert as_json("check", spec)["loss"] == approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ({"normal": [0.7, 0.1]}, stats.norm(0.7, 0.1)),
        ({"laplace": [0.7, 0.1]}, stats.laplace(0.7, 0.1)),
        ({"uniform": [0.1, 3]}, stats.uniform(0.1, 2.9)),
        ({"lognormal": [0.7, 0.2]}, stats.lognorm(0.2, scale=0.7)),
        ({"loguniform": [0.1, 3]}, stats.loguniform(0.1, 3)),
        ({"cauchy": [0.7, 0.1]}, stats.cauchy(0.7, 0.1)),
        ({"gamma": [2, 0.3]}, stats.gamma(2, scale=0.3)),
        ({"rayleigh": 0.5}, stats.rayleigh(scale=0.5)),
        ({"normal": [0.7, 1], "truncated": True}, stats.truncnorm(-0.7, 4.3, 0.7)),
    ],
)
def test_a_prior_is_a_density_of_the_weight_itself(prior, law):
    rate = {"start": 0.4, "scale": "log", "bounds": [0, 5], "prior": prior}
    checked = as_json("check", decay("curve", entry("normal"), rate=rate))
    assert checked["loss"] + checked["log_likelihood"] == approx(-law.logpdf(0.4), rel=1e-10)
    assert checked["finite_differences"]["agree"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_prior_enters_the_standard_error(kind):
    """The model is linear in its one weight, so the posterior is normal."""
    fixed = {name: {"start": 0.5, "fixed": True} for name in ("rate", "noise")}
    top = {"start": 1, "prior": {"normal": [4, 0.2]}}
    found = as_json("train", decay(kind, entry("normal"), top=top, **fixed))
    shape = np.exp(-0.5 * TIMES)
    precision = shape @ shape / 0.25 + 25
    assert found["weights"]["top"] == approx((shape @ LEVELS / 0.25 + 100) / precision, rel=1e-5)
    assert found["standard_errors"]["top"] == approx(precision**-0.5, rel=1e-6)


def test_scale_offset_and_noise_are_solved_in_closed_form():
    observed = {"value": "gain * y + offset", "sd": "noise"}
    fixed = {"start": 1, "fixed": True}
    found = as_json("train", decay("series", observed, top=fixed, gain=100, offset=-7))
    assert sorted(found["closed_forms"]) == ["gain", "noise", "offset"]
    best, _ = optimize.curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, TIMES, LEVELS)
    assert [found["weights"][name] for name in ("gain", "rate", "offset")] == approx(best, rel=1e-3)
    assert found["chi_square"] == approx(len(TIMES), rel=1e-6)


def test_data_without_noise_give_the_truth():
    found = as_json("train", decay("series", entry("normal"), 5 * np.exp(-0.5 * TIMES), noise=1))
    assert (found["weights"]["top"], found["weights"]["rate"]) == approx((5, 0.5), rel=1e-7)
    assert any("no noise" in remark for remark in found["remarks"])


def test_two_minima_that_are_as_good_are_both_shown():
    """The data tell only the square of the root."""
    top = {"start": 1, "fixed": True}
    spec = decay("series", {"value": "root^2 * y", "sd": "noise"}, top=top, root=2)
    found = as_json("train", spec, "--out", "run")
    assert found["equally_good_weights"]["root"] == approx(-found["weights"]["root"], rel=0.01)
    low, high = as_json("profile", "run")["profiles"]["root"]["interval"]
    assert low == approx(-high, rel=1e-3)
    assert "several minima" in dagnet("profile", "run").stdout


def test_the_search_leaves_a_poor_minimum_and_has_the_same_bits_on_any_threads():
    t = np.linspace(0, 10, 41)
    noise = 0.05 * np.random.default_rng(0).standard_normal(len(t))
    rows = "".join(f"{a},{b}\n" for a, b in zip(t, np.cos(3 * t) + noise, strict=True))
    spec = {
        "problem": {"state": ["x", "v"], "rhs": ["v", "-w^2 * x"], "initial": [1, 0]},
        "weights": {"w": {"start": 0.7, "scale": "log", "bounds": [0.1, 10]}, "s": 1},
        "data": {"series": {"csv": write("x.csv", "t,x\n" + rows), "observe": {"x": {"sd": "s"}}}},
    }
    found = as_json("train", write("fit.yaml", json.dumps(spec)), "--threads", 1)
    assert found["weights"]["w"] == approx(3, abs=0.01)
    assert found["search"]["sure"]
    assert as_json("train", "fit.yaml", "--threads", 3) == found


@pytest.mark.parametrize("kind", KINDS)
def test_profile_intervals_are_those_of_the_likelihood_ratio(kind):
    dagnet("train", decay(kind, entry("proportional", below=0.3)), "--out", "run")
    profiles = as_json("profile", "run")["profiles"]
    loss = loss_of("proportional", 0.3)
    best = lowest(loss)
    for j, name in enumerate(["top", "rate", "noise"]):
        low, high = profiles[name]["interval"]
        assert low < profiles[name]["value"] < high
        for end in np.log([low, high]) if name == "noise" else (low, high):
            held = lowest(lambda x, j=j, end=end: loss(np.insert(x, j, end)), np.delete(best.x, j))
            assert 2 * (held.fun - best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    assert Path("run/report.html").read_text().count("Profile: rate") >= 1


def test_a_weight_that_the_data_leave_open_has_no_limit():
    """Any fast enough rise fits, since the first sample comes late."""
    rise = {"start": 2, "scale": "log"}
    observed = {"value": "y * (1 - exp(-rise * (t + 1)))", "sd": "noise"}
    trained = dagnet("train", decay("series", observed, rise=rise), "--out", "run")
    assert "dagnet profile" in " ".join(trained.stdout.split())
    low, high = as_json("profile", "run", "--weights", "rise")["profiles"]["rise"]["interval"]
    assert low > 0 and high is None
    assert "no upper limit" in dagnet("profile", "run").stdout
    assert "'rise'" in refused("profile", "run", "--weights", "risse")


@pytest.mark.parametrize("kind", KINDS)
def test_bands_of_a_linear_model(kind):
    fixed = {name: {"start": 0.5, "fixed": True} for name in ("rate", "noise")}
    top = as_json("train", decay(kind, entry("normal"), **fixed), "--out", "run")["weights"]["top"]
    found = as_json("predict", "run", "--data", write("new.csv", "t\n2.5\n"), "--bands")
    row = dict(zip(found["columns"], found["rows"][0], strict=True))
    middle = top * np.exp(-1.25)
    spread = 0.5 * np.exp(-1.25) / np.linalg.norm(np.exp(-0.5 * TIMES))
    for name, sd in ("level", spread), ("level_new", np.hypot(spread, 0.5)):
        expected = stats.norm.interval(0.95, middle, sd)
        assert (row[f"{name}_low"], row[f"{name}_high"]) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("data.series.observe.level.sd=nois", "'noise'"),
        ("data.series.observe.level.distribution=gauss", "normal"),
        ("data.series.observe.level={value: y, below: 1}", "how large the noise is"),
        ("data.series.sigma=level", "'sigma' also says"),
        ("loss.error=mae", "negative log-likelihood"),
        ("weights.noise.start=0", "must start above 0"),
        ("weights.rate={start: 1, prior: {normal: [0, 0]}}", "spread"),
    ],
)
def test_a_wrong_likelihood_is_refused(change, words):
    assert words in refused("check", decay("series", entry("normal")), *settings(change))


def test_a_value_that_the_noise_cannot_give_is_refused_with_its_row():
    spec = decay("series", entry("lognormal"), [*LEVELS[:-1], -0.1])
    assert "row 10" in refused("train", spec)


def test_a_weight_that_only_its_bounds_confine_does_not_widen_the_others():
    # The data can hardly tell `little` from `top`, but within its bounds it has next to no effect.
    little = {"start": 0.5, "bounds": [0, 1]}
    observed = {"value": "y + 1e-6 * little * exp(-1.01 * rate * t)", "sd": "noise"}
    with_it = as_json("train", decay("curve", observed, little=little))
    without = as_json("train", decay("curve", {"value": "y", "sd": "noise"}))
    assert with_it["standard_errors"]["top"] == approx(without["standard_errors"]["top"], rel=1e-3)
    assert "little" in with_it["doubtful_intervals"]


def test_a_profile_whose_refits_stall_gives_no_end():
    # The model ends at a + b = 2, and the data pull both weights across that edge.
    spec = {
        "inputs": ["x"],
        "weights": {"a": 0.5, "b": 0.5},
        "nodes": {"f": {"type": "formula", "expr": "where(a + b < 2, a + b * x, log(-1 - x^2))"}},
        "data": {"csv": write("line.csv", "x,y\n-1,0\n0,2\n1,4\n"), "observe": {}},
    }
    spec["data"]["observe"]["y"] = {"value": "f", "sd": 0.5}
    spec["weights"]["c"] = {"start": 0}
    spec["nodes"]["f"]["expr"] += " + c * (x^2 - 2 / 3)"
    dagnet("train", write("fit.yaml", json.dumps(spec)), "--out", "run")
    assert as_json("profile", "run")["profiles"]["c"]["ends"] == ["undefined", "undefined"]
