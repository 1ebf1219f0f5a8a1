"""What standard error shows, on a terminal and off it; the completion and the manual page."""

import contextlib
import os
import pty
import subprocess

import pytest
from harness import DAGNET, NETWORKS, dagnet, run

FIT = ["train", NETWORKS / "decay_fit.yaml"]
WARNED = [*FIT, "--set", "weights.unused=1"]


def on_terminal(*arguments, **environment):
    ours, theirs = pty.openpty()
    command = [str(word) for word in (DAGNET, *arguments)]
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | environment
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # Linux ends a terminal so.
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    return shown.decode()


def test_a_bar_and_colour_only_on_a_terminal():
    assert "[####" in on_terminal(*FIT)
    assert "\x1b[" in on_terminal(*WARNED)
    assert "\x1b[" not in on_terminal(*WARNED, NO_COLOR="1")
    plain = dagnet(*WARNED).stderr
    assert "100%, best loss" in plain
    assert not {"\r", "\x1b"} & set(plain)


def test_quiet_and_verbose():
    assert dagnet(*FIT, "--quiet").stderr == ""
    assert "warning" in dagnet(*WARNED, "--quiet").stderr
    assert "back end" in dagnet(*FIT, "--verbose").stderr


def test_a_result_ends_with_the_report_and_the_next_step():
    lines = dagnet(*FIT).stdout.splitlines()
    assert lines[-2] == "The report is runs/decay_fit/report.html"
    assert lines[-1].startswith("Next: dagnet predict runs/decay_fit")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("tr", "train"),
        ("train --re", "--resume"),
        ("export dp5 --to sc", "scipy"),
        ("analyze cash", "cash_karp5"),
    ],
)
def test_completion(typed, offered):
    script = f"""source {DAGNET.parent}/dagnet.bash; COMP_WORDS=(dagnet {typed})
        COMP_CWORD={len(typed.split())}; _dagnet; echo "${{COMPREPLY[*]}}" """
    assert run("bash", "-c", script).stdout.strip() == offered
