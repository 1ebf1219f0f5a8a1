"""Signals, kills and --resume.

No test races the program. A run that is stopped from outside has no end within reach, and a run
that has an end is stopped from within, by the plug-in in tripwire/.
"""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, PATIENCE, as_json, dagnet, refused, settings

ENDLESS = ["train", "decay_fit.yaml", "--out", "run"]
ENDLESS += settings("train={optimizer: gd, learning_rate: 1e-12, iterations: 1e9, starts: 1000}")

PENDULUM = """problem={state: [x, v], parameters: {x0: {uniform: [1, 2]}},
    rhs: {type: tripwire_pendulum}, initial: [x0, 0], interval: [0, 10]}"""

FINITE = {
    "cma": [
        "decay_fit.yaml",
        *settings(
            "nodes.counted={type: tripwire_of_values, inputs: [rate]}",
            "nodes.signal.expr=amplitude * exp(-counted * time) + offset",
            "train={optimizer: cma, iterations: 60, starts: 3}",
        ),
    ],
    "gd": [
        "decay_fit.yaml",
        *settings(
            "nodes.counted={type: tripwire, inputs: [rate]}",
            "nodes.signal.expr=amplitude * exp(-counted * time) + offset",
            "train={optimizer: gd, learning_rate: 1e-5, iterations: 20000, starts: 3}",
        ),
    ],
    "gdx": [
        NETWORKS / "rk2_twobody.yaml",
        *settings(
            "nodes.w1.type=tripwire",
            "train={optimizer: gdx, iterations: 1000, starts: 6}",
            "evaluate={interval: [0, 10], evaluations: [1000]}",
        ),
    ],
    "adam": [
        NETWORKS / "spirals.yaml",
        *settings(
            "nodes.counted={type: tripwire, inputs: [c3]}",
            "nodes.label.inputs=[W3 * hidden2, counted]",
            "train.batch_size=50",
        ),
    ],
    "minimax": [
        NETWORKS / "inverse_root.yaml",
        *settings(
            "nodes.counted={type: tripwire, inputs: [y]}",
            "loss.residuals=[counted * sqrt(x) - 1]",
            "data.sample.count=100",
            "train={iterations: 30, starts: 3}",
        ),
    ],
    "lbfgs": [
        NETWORKS / "filter.yaml",
        *settings(
            "nodes.inner={type: biquad, inputs: [u]}",
            "nodes.y={type: tripwire, inputs: [inner]}",
            "train={optimizer: lbfgs, iterations: 60, starts: 3}",
        ),
    ],
    "series": [
        NETWORKS / "lynx_hare_fit.yaml",
        *settings(
            "nodes.counted={type: tripwire, inputs: [a]}",
            "problem.rhs=[(counted - b * lynx) * hare, (d * hare - c) * lynx]",
            "train.starts=24",
        ),
    ],
    "likelihood": [
        NETWORKS / "lynx_hare_fit.yaml",
        *settings(
            "nodes.counted={type: tripwire, inputs: [a]}",
            "problem.rhs=[(counted - b * lynx) * hare, (d * hare - c) * lynx]",
            "data.series.observe={hare: {sd: noise}, lynx: {sd: noise}}",
            "weights.noise=5",
            "loss=null",
            "train.starts=60",
        ),
    ],
    "lm": [
        NETWORKS / "rk6_kepler.yaml",
        *settings(
            PENDULUM,
            "method.stages=8",
            "data.rollouts={count: 4, evaluations: [160, 320]}",
            "train={starts: 8, iterations: 40}",
            "evaluate.count=2",
        ),
    ],
}


@pytest.fixture(autouse=True)
def own_copy(in_empty_folder):
    for name in ("decay_fit.yaml", "decay.csv"):
        shutil.copy(NETWORKS / name, ".")


@pytest.fixture(scope="module")
def tripwire(built):
    return built(Path(__file__).parent / "tripwire") / "libtripwire.so"


@contextlib.contextmanager
def under_way(arguments, through=()):
    """The process of an endless run, once it has written a checkpoint. It leads its own group."""
    command = [str(word) for word in (*through, DAGNET, *arguments, "--json", "--quiet")]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not Path("run/checkpoint.bin").exists():
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def stopped(arguments, how=signal.SIGINT):
    with under_way(arguments) as process:
        process.send_signal(how)
        return process.communicate(timeout=PATIENCE)[0], process.returncode


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_best_so_far(how):
    output, status = stopped(ENDLESS, how)
    assert status == -how
    assert json.loads(output)["stop_reason"] == "interrupted"
    assert json.loads(output) == json.loads(Path("run/result.json").read_text())
    assert dagnet("predict", "run", "--data", "decay.csv").stdout.startswith("signal\n")


def test_ctrl_c_stops_a_script():
    with under_way(ENDLESS, ["bash", "-c", '"$@"; touch went_on', "bash"]) as shell:
        os.killpg(shell.pid, signal.SIGINT)
        assert json.loads(shell.communicate(timeout=PATIENCE)[0])["stop_reason"] == "interrupted"
    assert not Path("went_on").exists()


@pytest.mark.full_length
@pytest.mark.parametrize("optimizer", FINITE)
def test_kills_and_signals_change_no_bit(optimizer, tripwire):
    resume = ["train", *FINITE[optimizer], "--plugin", tripwire, "--resume", "--json", "--out"]

    def finished(folder):
        """The result, and the work that it took."""
        done = dagnet(*resume, folder)
        assert not Path(folder, "checkpoint.bin").exists()
        return json.loads(done.stdout), int(re.search(r"slopes: (\d+)", done.stderr)[1])

    undisturbed, work_left = finished("undisturbed")
    period = work_left // 10
    for stop, how in enumerate([signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM]):
        trip = {"TRIPWIRE_SIGNAL": str(how.value), "TRIPWIRE_SLOPES": str(period)}
        dagnet(*resume, "run", env=os.environ | trip, status=-how)
        result, work = finished(shutil.copytree("run", f"copy{stop}"))
        assert result == undisturbed
        assert 0 < work < work_left
        work_left = work
    assert finished("copy0")[0] == undisturbed


def test_resume_refuses_what_has_changed():
    stopped(ENDLESS, signal.SIGKILL)
    assert "--resume" in refused(*ENDLESS)
    assert "the spec" in refused(*ENDLESS, "--resume", "--set", "train.seed=2")
    Path("decay.csv").write_text(Path("decay.csv").read_text() + "9,0.3\n")
    assert "the data" in refused(*ENDLESS, "--resume")
    Path("run/checkpoint.bin").write_bytes(Path("run/checkpoint.bin").read_bytes()[:-20])
    assert "damaged" in refused(*ENDLESS, "--resume")


def test_two_runs_cannot_share_a_folder():
    with under_way(ENDLESS):
        assert "another run is using it" in refused(*ENDLESS, "--force")


def test_an_unfinished_run_replaces_no_finished_one():
    finished = as_json("train", "decay_fit.yaml", "--out", "run")
    assert stopped([*ENDLESS, "--force"])[1] == -signal.SIGINT
    assert json.loads(Path("run/result.json").read_text()) == finished
    assert Path("run/interrupted/result.json").exists()
