"""A multistep method, a schedule and an emulator. tests/format1_tuning is never changed."""

import shutil

import numpy as np
import pytest
from harness import ROOT, dagnet, table_of, write


@pytest.fixture(autouse=True)
def moved_here(in_empty_folder):
    shutil.copytree(ROOT / "tests/format1_tuning", ".", dirs_exist_ok=True)


def first_variable(run, name, values):
    table = write("members.csv", "\n".join([name, *map(str, values)]) + "\n")
    done = dagnet("solve", run, "--members", table)
    assert "warning" not in done.stderr
    return [float(line.split(",")[2]) for line in done.stdout.splitlines()[1:]]


def test_the_emulator_solves():
    w = np.linspace(1, 2, 11)
    assert first_variable("emulator_run", "w", w) == pytest.approx(np.cos(10 * w), abs=1e-5)


def test_the_schedule_solves():
    k = np.linspace(1, 2, 11)
    wanted = np.exp(-12 * k) + np.exp(-6 * k)
    assert first_variable("schedule_run", "k", k) == pytest.approx(wanted, abs=1e-5)


def test_the_multistep_method_solves():
    done = dagnet("solve", "spring.yaml", "--method", "multistep.method.yaml", "--steps", 200)
    t, x, _ = table_of(done.stdout).T
    assert x == pytest.approx(np.cos(1.5 * t), abs=1e-8)
