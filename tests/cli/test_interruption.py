"""Signals, kills and --resume."""

import json
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, as_json, dagnet, refused, settings

ENDLESS = ["train", "decay_fit.yaml", "--out", "run"]
ENDLESS += settings("train={optimizer: gd, learning_rate: 1e-12, iterations: 1e9}")

LONG = {
    "gd": [
        "decay_fit.yaml",
        *settings("train={optimizer: gd, learning_rate: 1e-7, iterations: 4e5, starts: 3}"),
    ],
    "gdx": [
        NETWORKS / "rk2_twobody.yaml",
        *settings("train.starts=48", "evaluate.evaluations=1e5"),
    ],
    "adam": [NETWORKS / "spirals.yaml", *settings("train.batch_size=50", "train.iterations=30000")],
    "lm": [
        NETWORKS / "rk6_kepler.yaml",
        *settings(
            "problem=van_der_pol",
            "method.stages=8",
            "data.rollouts.evaluations=[600, 1200]",
            "train.starts=16",
        ),
    ],
}


@pytest.fixture(autouse=True)
def own_copy(in_empty_folder):
    for name in ("decay_fit.yaml", "decay.csv"):
        shutil.copy(NETWORKS / name, ".")


def started(*arguments):
    command = [str(word) for word in (DAGNET, *arguments, "--json", "--quiet")]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def await_checkpoint(process):
    while not Path("run/checkpoint.bin").exists():
        assert process.poll() is None
        time.sleep(0.01)


def stopped(arguments, how=signal.SIGINT):
    process = started(*arguments)
    await_checkpoint(process)
    process.send_signal(how)
    return process.communicate(timeout=60)[0], process.returncode


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_best_so_far(how):
    output, status = stopped(ENDLESS, how)
    assert status == 130
    assert json.loads(output)["stop_reason"] == "interrupted"
    assert json.loads(output) == json.loads(Path("run/result.json").read_text())
    assert dagnet("predict", "run", "--data", "decay.csv").stdout.startswith("signal\n")


@pytest.mark.full_length
@pytest.mark.parametrize("optimizer", LONG)
def test_kills_and_signals_change_no_bit(optimizer):
    began = time.monotonic()
    undisturbed = as_json("train", *LONG[optimizer])
    duration = time.monotonic() - began
    resume = ["train", *LONG[optimizer], "--out", "run", "--resume"]
    assert stopped(resume)[1] == 130
    moments = random.Random(optimizer)
    for how in [signal.SIGKILL] * 5 + [signal.SIGTERM]:
        process = started(*resume)
        time.sleep(moments.uniform(0.02, max(0.5, duration / 5)))
        process.send_signal(how)
        process.communicate(timeout=60)
    assert as_json(*resume) == undisturbed
    assert not Path("run/checkpoint.bin").exists()
    assert as_json(*resume) == undisturbed


def test_resume_refuses_what_has_changed():
    stopped(ENDLESS, signal.SIGKILL)
    assert "--resume" in refused(*ENDLESS)
    assert "the spec" in refused(*ENDLESS, "--resume", "--set", "train.seed=2")
    Path("decay.csv").write_text(Path("decay.csv").read_text() + "9,0.3\n")
    assert "the data" in refused(*ENDLESS, "--resume")
    Path("run/checkpoint.bin").write_bytes(Path("run/checkpoint.bin").read_bytes()[:-20])
    assert "damaged" in refused(*ENDLESS, "--resume")


def test_two_runs_cannot_share_a_folder():
    process = started(*ENDLESS)
    try:
        await_checkpoint(process)
        assert "another run is using it" in refused(*ENDLESS, "--force")
    finally:
        process.kill()
        process.communicate()


def test_an_unfinished_run_replaces_no_finished_one():
    finished = as_json("train", "decay_fit.yaml", "--out", "run")
    assert stopped([*ENDLESS, "--force"])[1] == 130
    assert json.loads(Path("run/result.json").read_text()) == finished
    assert Path("run/interrupted/result.json").exists()
