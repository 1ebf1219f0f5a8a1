"""Tuning, solving and fitting from Python, and the run folders that it shares with the program."""

import gc
import html
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import dagnet
import numpy as np
import pandas as pd
import pytest
from harness import NETWORKS, PATIENCE, as_json, table_of, write
from harness import dagnet as program
from harness import run as execute
from scipy.integrate import solve_ivp


def spring(t, y, w):
    return [y[1], -(w**2) * y[0] + np.interp(t, [0, 100], [0, 0])]


@pytest.fixture(scope="module")
def tuned():
    problem = dagnet.Problem(spring, [1, 0], (0, 3), {"w": (1, 2)}, name='<b>"spring"</b>')
    return dagnet.tune(problem, digits=3, effort="quick", quiet=True)


def test_a_tuned_run_keeps_its_digits(tuned):
    w = np.linspace(1, 2, 1001)
    solution = tuned.solve({"w": w}, at=[3, 1.5])
    assert (solution.y.shape, solution.t.tolist()) == ((1001, 2, 2), [3, 1.5])
    assert solution.ok.all()
    errors = abs(solution.y[:, :, 0] - np.cos(np.outer(w, solution.t))).max(axis=1)
    assert np.quantile(errors, 0.95) < 1e-3
    frame = pd.DataFrame({"label": "a", "w": w[::-1]})
    assert np.array_equal(tuned.solve(frame, threads=1).y[::-1, 0], solution.y[:, 0])
    assert tuned.solve({"w": []}).y.shape == (0, 1, 2)


def test_a_saved_run_serves_the_program_and_can_be_moved(tuned):
    tuned.save("first")
    os.rename("first", "moved")
    printed = program("solve", "moved", "--members", write("w.csv", "w\n1.25\n1.5\n")).stdout
    ours = dagnet.load("moved").solve({"w": [1.25, 1.5]}).y[:, 0]
    assert np.array_equal(table_of(printed.replace(",ok", ""))[:, 2:], ours)
    assert as_json("train", "moved", "--out", "moved", "--resume") == tuned.result


def test_saving_loses_nothing(tuned):
    tuned.save("run")
    write("run/notes.txt", "mine")
    with pytest.raises(dagnet.InputError, match="add force=True to replace that"):
        tuned.save("run")
    earlier = dagnet.load("run")
    earlier.save("run")
    dagnet.train(NETWORKS / "decay_fit.yaml").save("run", force=True)
    assert Path("run/notes.txt").read_text() == "mine"
    assert not Path("run/method.yaml").exists()
    with pytest.raises(dagnet.Error, match="has been replaced"):
        earlier.solve()


def test_the_class_for_scipy_has_the_tuned_steps(tuned):
    theirs = solve_ivp(spring, (0, 3), [1, 0], method=tuned.scipy(), args=(1.5,))
    assert theirs.y[:, -1] == pytest.approx([np.cos(4.5), -1.5 * np.sin(4.5)], abs=1e-3)
    assert theirs.nfev <= 1.5 * tuned.result["choice"]["evaluations"] + 5


def test_a_notebook_gets_the_report_in_a_frame(tuned):
    page = re.fullmatch(r'<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', tuned._repr_html_())[1]
    assert html.unescape(page) == (tuned.path / "report.html").read_text()
    assert '<b>"spring' not in html.unescape(page)


def test_problems_and_runs_can_be_sent_to_other_processes(tuned):
    problem = pickle.loads(pickle.dumps(dagnet.Problem(lambda t, y: -y, [1], (0, 1))))
    assert dagnet.solve(problem, method="euler", steps=2).y.item() == 0.25
    assert pickle.loads(pickle.dumps(tuned)).result == tuned.result


def test_members_that_fail_or_lie_outside_are_told():
    problem = dagnet.Problem(lambda t, y: y**2, lambda a: a, (0, 1), {"a": (0, 0.9)})
    with pytest.warns(dagnet.DagnetWarning) as told:
        solution = dagnet.solve(
            problem, {"a": [0.5, 2]}, method="dp5", tolerance=1e-9, at=[0.25, 1]
        )
    assert [str(one.message)[:22] for one in told] == [
        "1 of 2 members is outs",
        "1 of 2 members failed;",
    ]
    assert {one.filename for one in told} == {__file__}
    assert (solution.ok.tolist(), solution.status[0]) == ([True, False], "ok")
    assert solution.status[1] in ("not finite", "step size collapsed")
    expected = np.array([[4 / 7, 1], [4, np.nan]])
    assert solution.y[:, :, 0] == pytest.approx(expected, rel=1e-7, nan_ok=True)


def test_a_run_of_the_program_serves_python(shipped_run):
    folder, result = shipped_run("decay_fit")
    fit = dagnet.load(folder)
    a, k, c = (fit.weights[name] for name in ("amplitude", "rate", "offset"))
    assert fit.result == result
    assert fit.predict({"time": [0, 1]})["signal"] == pytest.approx([a + c, a * np.exp(-k) + c])


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, lambda x: pd.DataFrame(x).set_index("time")])
def test_data_takes_the_place_of_the_table_and_is_kept(kind):
    time = np.linspace(0, 5, 20)
    spec = (NETWORKS / "decay_fit.yaml").read_text()
    spec = spec.replace(
        "csv: decay.csv", 'csv: gone.csv, delimiter: ";", decimal: ",", missing: -9'
    )
    values = np.where(time == 0, np.nan, 3 * np.exp(-0.4 * time) + 1)
    fit = dagnet.train(write("fit.yaml", spec), data=kind({"time": time, "signal": values}))
    assert fit.weights == pytest.approx({"amplitude": 3, "rate": 0.4, "offset": 1})
    found = fit.predict(kind({"time": [1.125, np.nan], "other": [0, 0]}))["signal"]
    assert found == pytest.approx([3 * np.exp(-0.45) + 1, np.nan], nan_ok=True)
    fit.save("run")
    folder = fit.path
    del fit
    gc.collect()
    assert not folder.exists()
    assert as_json("train", "run")["weights"]["rate"] == pytest.approx(0.4)


def test_a_dict_with_vectors_and_words():
    x = np.random.default_rng(0).normal(size=(60, 2))
    kind = np.where(x[:, 0] > x[:, 1], 'a, "b"', "c")
    spec = {
        "inputs": {"x": 2},
        "weights": {"W": {"start": np.zeros((2, 2)), "bounds": (-np.inf, 50)}},
        "nodes": {"kind": {"type": "summation", "inputs": ["W * x"], "activation": "softmax"}},
        "outputs": ["kind"],
        "loss": {"error": "cross_entropy"},
    }
    fit = dagnet.train(spec, {"x": x, "kind": kind}, overrides={"train.iterations": 300})
    found = fit.predict({"x": [[2, -2], [-2, 2], [0, 5]]})
    assert (fit.weights["W"].shape, found["kind"].shape) == ((2, 2), (3, 2))
    assert found["kind_class"].tolist() == ['a, "b"', "c", "c"]


def test_paths_in_a_dict_begin_at_the_working_folder():
    write("line.csv", "x,y\n1,2\n2,4\n")
    spec = {"inputs": ["x"], "weights": {"a": 1}, "outputs": ["y"], "data": {"csv": "line.csv"}}
    fit = dagnet.train({**spec, "nodes": {"y": {"type": "formula", "expr": "a * x"}}})
    assert fit.weights["a"] == pytest.approx(2)


def test_a_traced_equation_is_fitted_to_dated_series():
    days = np.arange(8)
    frame = pd.DataFrame({"t": pd.date_range("2024-02-27", periods=8), "n": 5 * np.exp(-days / 4)})
    problem = dagnet.Problem(
        lambda t, y, k: -k * y, lambda n0: n0, (0, 7), {"k": 1, "n0": 1}, state=["n"]
    )
    fit = dagnet.train({"problem": problem, "weights": {"k": 1, "n0": 1}}, frame, quiet=True)
    assert fit.weights == pytest.approx({"k": 0.25, "n0": 5})
    assert fit.predict(frame[4:5])["n"] == pytest.approx([5 / np.e])
    assert fit.solve(at=4).y.item() == pytest.approx(5 / np.e)


ENDLESS = {"train.optimizer": "gd", "train.learning_rate": 1e-12, "train.iterations": 10**9}
ENDLESS_CALLS = {
    "train": f"dagnet.train({str(NETWORKS / 'decay_fit.yaml')!r}, out='run', overrides={ENDLESS})",
    "solve": "dagnet.solve('kepler', {'e': [0.2] * 10**6}, method='rk4', steps=10**8)",
}


@pytest.mark.parametrize("name", ENDLESS_CALLS)
def test_other_threads_run_and_ctrl_c_stops_a_call(name):
    """The signal comes from a thread of Python, which could not run if the call held the GIL."""
    script = f"""
import os, signal, threading, time
import dagnet

def interrupt():
    while not os.path.exists("run/checkpoint.bin") and time.process_time() < began + 1:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
began = time.process_time()
try:
    threading.Thread(target=interrupt).start()
    {ENDLESS_CALLS[name]}
except KeyboardInterrupt:
    print(dagnet.solve("pendulum", method="rk4", steps=1000).ok)
"""
    assert execute(sys.executable, "-c", script).stdout == "[ True]\n"


def test_an_interrupted_run_shows_progress_and_can_be_resumed():
    command = [sys.executable, "-c", "import dagnet; " + ENDLESS_CALLS["train"]]

    def interrupted(command):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            watchdog = threading.Timer(PATIENCE, process.kill)
            watchdog.start()
            progress = process.stderr.readline()
            process.send_signal(signal.SIGINT)
            rest = process.stderr.read()
            watchdog.cancel()
        assert re.search(r"\d+%, best loss", progress)
        assert "out='run' and resume=True" in rest
        return dagnet.load("run").result["iterations"]

    first = interrupted(command)
    checkpoint = Path("run/checkpoint.bin").read_bytes()
    dagnet.load("run").save("copy")
    shutil.rmtree("run")
    os.rename("copy", "run")
    assert Path("run/checkpoint.bin").read_bytes() == checkpoint
    assert interrupted([*command[:2], command[2][:-1] + ", resume=True)"]) > first


def test_a_trained_network_of_matrices_is_exported_as_a_function():
    matrices = np.random.default_rng(0).normal(size=(10, 2, 2))
    spec = {
        "name": "scaled",
        "inputs": {"X": [2, 2]},
        "weights": {"a": 1},
        "nodes": {"Y": {"type": "formula", "expr": "a * X @ X"}},
        "outputs": ["Y"],
    }
    run = dagnet.train(spec, {"X": matrices, "Y": 3 * matrices @ matrices}, quiet=True)
    names = {}
    exec(run.export("numpy", jacobian=True), names)
    assert names["scaled"]([1, 2, 3, 4]) == pytest.approx([21, 30, 45, 66])
    assert names["scaled_jacobian"]([1, 2, 3, 4])[0] == pytest.approx([6, 9, 6, 0])


def test_tuning_for_some_times_gives_an_emulator():
    family = {"state": ["y"], "parameters": {"k": {"uniform": [1, 2]}}, "rhs": ["y * cos(k * t)"]}
    run = dagnet.tune(family | {"initial": [1], "interval": [0, 5]}, 7, at=[2, 5], effort="quick")
    assert run.result["choice"]["kind"] == "emulator"
    k = np.linspace(1, 2, 9)
    found = dagnet.compile(run)(k=k)
    assert list(found.t) == [2, 5]
    wanted = np.exp(np.sin(np.outer(k, [2, 5])) / k[:, None])
    assert found.y[:, :, 0] == pytest.approx(wanted, abs=1e-7)
