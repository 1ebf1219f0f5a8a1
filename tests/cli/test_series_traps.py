"""Fits to series that have many groups, or that would look better than they are."""

import json

import numpy as np
import pytest
from harness import dagnet, write
from scipy.optimize import least_squares


def fitted(problem, weights, columns, series=None, **more):
    rows = zip(*columns.values(), strict=True)
    write("data.csv", "\n".join([",".join(columns), *(",".join(map(str, r)) for r in rows)]) + "\n")
    spec = {"problem": problem, "weights": weights, **more}
    spec["data"] = {"series": {"csv": "data.csv", **(series or {})}}
    done = dagnet("train", write("fit.yaml", json.dumps(spec)), "--json", "--out", "run", "--force")
    return json.loads(done.stdout), done.stderr


def decays(groups, noise):
    random = np.random.default_rng(2)
    first, t = random.uniform(50, 150, groups), np.arange(5.0)
    y = first[:, None] * np.exp(-0.3 * t) + noise * random.normal(size=(groups, 5))
    return first, t, y, {"id": np.repeat(range(groups), 5), "t": np.tile(t, groups), "y": y.ravel()}


DECAY = {"state": ["y"], "rhs": ["-k * y"], "initial": ["y0"]}
OWN = {"start": 1, "per_group": True}


@pytest.mark.parametrize("groups", [500, pytest.param(6000, marks=pytest.mark.full_length)])
def test_many_groups_keep_levenberg_marquardt(groups):
    first, _, _, columns = decays(groups, 0)
    result, _ = fitted(DECAY, {"k": 1, "y0": OWN}, columns, {"group": "id"})
    assert result["weights"]["k"] == pytest.approx(0.3, rel=1e-7)
    assert result["weights"]["y0"] == pytest.approx(first, rel=1e-7)


def test_the_errors_of_many_groups_are_those_of_the_whole_jacobian():
    first, t, y, columns = decays(220, 1)
    result, _ = fitted(DECAY, {"k": 1, "y0": OWN}, columns, {"group": "id"})
    best = least_squares(lambda w: (w[1:, None] * np.exp(-w[0] * t) - y).ravel(), [0.3, *first])
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (y.size - 221))
    own = result["standard_errors"]
    assert [result["weights"]["k"], *result["weights"]["y0"]] == pytest.approx(best.x, rel=1e-5)
    assert [own["k"], *own["y0"]] == pytest.approx(errors, rel=1e-4)


def test_many_groups_may_have_bounds_and_penalties():
    first, t, y, columns = decays(220, 1)
    weights = {"k": 1, "y0": OWN | {"bounds": [0, 120]}}
    loss = {"error": "sse", "penalties": ["0.25 * sum((y0 - 100)^2)"]}
    result, _ = fitted(DECAY, weights, columns, {"group": "id"}, loss=loss)

    def residuals(w):
        return np.r_[(w[1:, None] * np.exp(-w[0] * t) - y).ravel(), 0.5 * (w[1:] - 100)]

    best = least_squares(residuals, [0.3, *np.minimum(first, 119)], bounds=(0, 120), ftol=1e-14)
    assert [result["weights"]["k"], *result["weights"]["y0"]] == pytest.approx(best.x, rel=1e-4)
    assert max(result["weights"]["y0"]) == 120


def test_a_shared_weight_that_the_groups_repeat_is_undetermined():
    *_, columns = decays(220, 1)
    problem = DECAY | {"initial": ["c * y0"]}
    result, _ = fitted(problem, {"k": 1, "c": 1, "y0": OWN}, columns, {"group": "id"})
    assert "c" in result["undetermined"] and len(result["undetermined"]) == 221


ORAL = {"state": ["gut", "A"], "rhs": ["-ka * gut", "ka * gut - ke * A"], "initial": [100, 0]}
HOURS = np.array([0.5, 1, 2, 4, 6, 8, 12, 24])
AMOUNTS = 100 * 1.2 / (1.2 - 0.15) * (np.exp(-0.15 * HOURS) - np.exp(-1.2 * HOURS))


def test_the_result_says_where_a_series_begins():
    result, _ = fitted(ORAL, {"ka": 1, "ke": 0.1}, {"t": HOURS, "A": AMOUNTS})
    assert result["beginnings"] == [0.5]
    assert any("t = 0.5" in text and "interval" in text for text in result["remarks"])


def test_a_sample_before_the_dose_is_left_out():
    columns = {"t": [-0.25, *HOURS], "A": [0, *AMOUNTS]}
    result, said = fitted(ORAL | {"interval": [0, 24]}, {"ka": 1, "ke": 0.1}, columns)
    assert result["weights"] == pytest.approx({"ka": 1.2, "ke": 0.15})
    assert result["skipped_rows"] == 1 and "t = -0.25" in said and "left out" in said


def test_the_edge_of_the_domain_is_no_minimum():
    t = np.arange(13)
    tank = {"state": ["h"], "rhs": ["-k * sqrt(h)"], "initial": [1]}
    columns = {"t": t, "h": np.maximum(1 - 0.1 * t, 0) ** 2}
    result, said = fitted(tank, {"k": 0.1}, columns)
    assert result["stop_reason"] == "edge" and "confidence_intervals" not in result
    assert "edge of the model's domain" in said and "nonnegative" in said
    result, _ = fitted(tank | {"nonnegative": True}, {"k": 0.1}, columns)
    assert result["weights"]["k"] == pytest.approx(0.2, rel=1e-6)


def test_errors_are_controlled_where_they_are_observed():
    t = np.arange(21.0)
    counts = 9 - 2 * t / np.log(10) + 0.05 * np.sin(5 * t)
    problem = {"state": ["N"], "rhs": ["-k * N"], "initial": ["10^l0"]}
    observed = {"observe": {"logN": "log10(N)"}}
    result, _ = fitted(problem, {"k": 1, "l0": 8}, {"t": t, "logN": counts}, observed)
    slope, first = np.polyfit(t, counts, 1)
    assert result["weights"] == pytest.approx({"k": -slope * np.log(10), "l0": first}, rel=1e-6)
    assert result["integration"]["settled"]


def test_an_interval_that_passes_a_bound_is_remarked():
    t = np.arange(8.0)
    problem = {"state": ["S"], "rhs": ["-V * S / (K + S)"], "initial": [100]}
    weights = {"V": 5, "K": {"start": 10, "bounds": [0, "inf"]}}
    amounts = 100 - 5 * t + 0.02 * t**2 + 0.4 * np.sin(3 * t)
    result, _ = fitted(problem, weights, {"t": t, "S": amounts})
    assert result["confidence_intervals"]["K"][0] < 0 < result["weights"]["K"]
    assert result["intervals_past_bounds"] == ["K"]
    assert any("passes a bound for K" in text for text in result["remarks"])
