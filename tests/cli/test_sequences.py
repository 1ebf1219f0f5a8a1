"""Networks that remember the row before."""

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, table_of, write
from scipy.signal import lfilter
from scipy.special import expit

B, A = [0.2, 0.1, -0.05], [1, -1.5, 0.8]
FILTER = """import: [filters]
inputs: [u]
nodes: {y: {type: biquad, inputs: [u]}}
outputs: [y]
data: {csv: rows.csv}
"""
CELL = """import: [layers]
inputs: [u]
nodes:
  h: {type: gru, inputs: [u], units: 3}
  y: {type: dense, inputs: [h], size: 3}
outputs: [y]
data: {csv: rows.csv, group: id}
"""


def save(**columns):
    rows = zip(*columns.values(), strict=True)
    write("rows.csv", "\n".join(",".join(map(str, row)) for row in [columns, *rows]) + "\n")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def coefficients(result):
    return [result["weights"][f"y.{name}"] for name in ("b0", "b1", "b2", "a1", "a2")]


def test_a_filter_is_recovered_from_its_recording():
    u = noise(10_000)
    save(u=u, y=lfilter(B, A, u))
    result = as_json("train", write("filter.yaml", FILTER), "--out", "run")
    assert coefficients(result) == pytest.approx(B + A[1:], abs=1e-7)
    save(u=np.ones(50))
    found = table_of(dagnet("predict", "run", "--data", "rows.csv").stdout)
    assert found[:, 0] == pytest.approx(lfilter(B, A, np.ones(50)))


@pytest.mark.parametrize("error", ["mse", "max_abs"])
def test_groups_may_be_mingled_and_targets_missing(error):
    ids = np.random.default_rng(1).choice(["b", "a", "007", "7"], size=400, p=[0.5, 0.3, 0.1, 0.1])
    u, y = noise(400), np.empty(400)
    for name in set(ids):
        y[ids == name] = lfilter(B, A, u[ids == name])
    save(id=ids, u=u, y=[value if i % 5 else "NA" for i, value in enumerate(y)])
    more = settings("data.group=id", "data.missing=[NA]", f"loss.error={error}")
    result = as_json("train", write("filter.yaml", FILTER), *more, "--out", "run")
    assert coefficients(result) == pytest.approx(B + A[1:], abs=1e-7)
    assert table_of(dagnet("predict", "run", "--data", "rows.csv").stdout)[:, 0] == pytest.approx(y)


def test_the_end_of_a_single_sequence_is_held_out_with_what_came_before():
    u = noise(200)
    y = lfilter(B, A, u)
    save(u=u, y=np.r_[y[:150], y[150:] + 0.5])
    result = as_json("train", write("filter.yaml", FILTER), "--set", "data.validation=0.25")
    assert result["loss"] < 1e-20
    assert result["validation_loss"] == pytest.approx(0.25)


def cell_loss(w, sequences):
    errors = []
    for u, y in sequences:
        h = np.zeros(3)
        for x, target in zip(u, y, strict=True):

            def layer(name, vector):
                return w[f"{name}.W"] @ vector + w[f"{name}.b"]

            update, reset = (expit(layer(f"h.{gate}", np.r_[x, h])) for gate in ("update", "reset"))
            h = h + update * (np.tanh(layer("h.proposal", np.r_[x, reset * h])) - h)
            errors.append(layer("y", h)[0] - target)
    return np.mean(np.square(errors))


@pytest.fixture
def sequences():
    """More than run side by side, of many lengths."""
    lengths = np.random.default_rng(2).integers(1, 12, size=45)
    found = [(noise(n, k), noise(n, 100 + k)) for k, n in enumerate(lengths)]
    u, y = map(np.concatenate, zip(*found, strict=True))
    save(id=np.repeat(range(45), lengths), u=u, y=y)
    write("cell.yaml", CELL)
    return found


@pytest.mark.parametrize("optimizer", ["lm", "lbfgs"])
def test_the_loss_and_the_gradient_of_a_gated_cell(sequences, optimizer):
    chosen = settings(f"train={{optimizer: {optimizer}, iterations: 0}}")
    w = {k: np.array(v) for k, v in as_json("train", "cell.yaml", *chosen)["weights"].items()}
    found = as_json("check", "cell.yaml", *chosen)
    assert found["loss"] == pytest.approx(cell_loss(w, sequences))
    way = {name: noise(value.size, 5).reshape(value.shape) for name, value in w.items()}
    ends = [cell_loss({k: w[k] + d * way[k] for k in w}, sequences) for d in (1e-6, -1e-6)]
    slope = sum(np.sum(way[name] * found["gradient"][name]) for name in w)
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("train", ["{iterations: 5}", "{iterations: 30, batch_size: 7}"])
def test_threads_change_no_bit(sequences, train):
    command = ["train", "cell.yaml", *settings(f"train={train}", "data.validation=0.2")]
    one, two = (as_json(*command, "--threads", count) for count in (1, 2))
    assert one == two
    assert one["loss"] < as_json("check", *command[1:])["loss"]


def test_a_gradient_reaches_back_through_a_long_sequence():
    """The states of so many rows are not all kept. With y = a^n, the sum of squares is known."""
    spec = """inputs: [u]
weights: {a: 0.9999, y0: 1}
nodes:
  y: {type: previous, inputs: [next], first: y0}
  next: {type: product, inputs: [a, y]}
outputs: [y]
data: {sample: {count: 30000, inputs: {u: 0}}}
loss: {residuals: [y], error: sse}"""
    found, n = as_json("check", write("decay.yaml", spec)), np.arange(30_000)
    assert found["loss"] == pytest.approx(np.sum(0.9999 ** (2 * n)))
    assert found["gradient"]["a"] == pytest.approx(np.sum(2 * n * 0.9999 ** (2 * n - 1.0)))
    assert found["gradient"]["y0"] == pytest.approx(2 * found["loss"])


def test_the_length_of_a_line_of_delays_is_found():
    spec = """inputs: [u]
weights: {taps: {shape: [5]}}
nodes:
  earlier: {type: previous, inputs: [line]}
  line: {type: formula, expr: "concat(u, earlier[:4])"}
  y: {type: formula, expr: taps @ line}
outputs: [y]
data: {csv: rows.csv}"""
    u, taps = noise(60), [1, -2, 3, 0.5, 0.25]
    save(u=u, y=lfilter(taps, 1, u))
    assert as_json("train", write("fir.yaml", spec))["weights"]["taps"] == pytest.approx(taps)
    assert "longer in each row" in refused(
        "check",
        write("all.yaml", spec.replace("[:4]", "").replace("taps @ line", "sum(line) * sum(taps)")),
    )


def test_what_a_sequence_cannot_have_is_refused():
    write("filter.yaml", FILTER)
    save(u=[1, "NA", 2], y=[1, 2, 3])
    assert "rows.csv:3" in refused("train", "filter.yaml", "--set", "data.missing=[NA]")
    assert "no column 'id'" in refused("train", "filter.yaml", "--set", "data.group=id")
    save(id=["a", "a", "Total"], u=[1, 2, 3], y=[1, 2, 3])
    assert "a total" in dagnet("check", "filter.yaml", "--set", "data.group=id").stderr
