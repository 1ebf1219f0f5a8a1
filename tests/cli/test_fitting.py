"""Fits to tables, compared with SciPy and NumPy."""

import shutil

import numpy as np
import pytest
from harness import NETWORKS, as_json, dagnet, refused, settings, table_of, write
from scipy.optimize import curve_fit


def decay(time, amplitude, rate, offset):
    return amplitude * np.exp(-rate * time) + offset


def test_a_curve_fit_has_the_values_and_errors_of_scipy(shipped_run):
    time, signal = table_of((NETWORKS / "decay.csv").read_text()).T
    values, covariance = curve_fit(decay, time, signal, [1, 1, 0], xtol=1e-14, ftol=1e-14)
    result = shipped_run("decay_fit")[1]
    assert list(result["weights"].values()) == pytest.approx(values, rel=1e-7)
    errors = np.sqrt(np.diag(covariance))
    assert list(result["standard_errors"].values()) == pytest.approx(errors, rel=1e-5)


def test_a_moved_run_still_predicts(shipped_run):
    folder, result = shipped_run("decay_fit")
    shutil.copytree(folder, "moved")
    text = dagnet("predict", "moved", "--data", write("new.csv", "id,time\na,0\nb,7\n")).stdout
    assert text.startswith("signal\n")
    wanted = decay(np.array([0, 7]), **result["weights"])
    assert table_of(text)[:, 0] == pytest.approx(wanted, rel=1e-14)


def test_the_spirals_are_told_apart(shipped_run):
    folder, result = shipped_run("spirals")
    assert result["validation_accuracy"] >= 0.95
    rows = table_of((NETWORKS / "spirals.csv").read_text())
    w = {name: np.array(value) for name, value in result["weights"].items()}
    hidden = np.tanh(np.tanh(rows[:, :2] @ w["W1"].T + w["c1"]) @ w["W2"].T + w["c2"])
    wanted = 1 / (1 + np.exp(-(hidden @ w["W3"].T + w["c3"])))
    found = table_of(dagnet("predict", folder, "--data", NETWORKS / "spirals.csv").stdout)
    assert found == pytest.approx(wanted, abs=1e-12)


def test_several_classes_by_number():
    rows = [f"{k + 0.1 * i},{k}" for k in range(3) for i in range(5)]
    write("three.csv", "\n".join(["x,kind", *rows]))
    spec = """
inputs: [x]
weights: {W: {shape: [3, 1]}, c: {shape: [3]}}
nodes: {kind: {type: summation, inputs: [W * x, c], activation: softmax}}
outputs: [kind]
data: {csv: three.csv}
loss: {error: cross_entropy}
train: {learning_rate: 0.1}
"""
    assert as_json("train", write("three.yaml", spec))["training_accuracy"] == 1


def test_a_missing_column_lists_those_there_are():
    data = settings("data.csv=" + write("other.csv", "t,volts\n1,2\n"))
    message = refused("train", NETWORKS / "decay_fit.yaml", *data)
    assert "no column 'time'" in message
    assert "'t', 'volts'" in message


def test_undetermined_weights_are_named():
    twice = settings("weights.more=1", "nodes.signal.expr=amplitude*exp(-rate*time)+offset+more")
    result = as_json("train", NETWORKS / "decay_fit.yaml", *twice)
    assert result["undetermined"] == ["offset", "more"]
