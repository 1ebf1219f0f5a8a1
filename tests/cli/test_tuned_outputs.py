"""Schedules, and tuning for a few results alone. The equations have closed forms."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import as_json, dagnet, refused, run, write
from solving import Rows, problem

pytestmark = pytest.mark.full_length

SPRING = {
    "state": ["x", "v"],
    "parameters": {"w": {"uniform": [1, 2]}},
    "rhs": ["v", "-w^2 * x"],
    "initial": [1, 0],
    "interval": [0, 10],
    "summaries": {"area": {"integral": "x^2"}},
}

TABLETS = {
    "state": ["gut", "blood"],
    "parameters": {"ka": {"uniform": [1, 2]}},
    "rhs": ["-ka * gut", "ka * gut - 0.1 * blood"],
    "initial": [0, 0],
    "interval": [0, 36],
    "doses": [{"to": "gut", "amount": 1, "at": 0, "every": 12, "count": 3}],
    "summaries": {"taken_up": {"integral": "100 * ka * gut"}},
}


def blood_at(t, ka):
    ages = np.maximum(np.subtract.outer(t, [0, 12, 24]), 0)
    ka = np.array(ka)[:, None]
    return (ka / (ka - 0.1) * (np.exp(-0.1 * ages) - np.exp(-ka * ages))).sum(axis=1)


def tuned(folder, keys, *options):
    file = write(folder / "family.yaml", yaml.safe_dump(keys, sort_keys=False))
    result = as_json("tune", file, "--effort", "quick", "--out", folder / "run", *options)
    return folder / "run", result["choice"]


def members_of(folder, name, values, *options):
    table = write("members.csv", "\n".join([name, *map(str, values)]) + "\n")
    return Rows(dagnet("solve", folder, "--members", table, *options))


def printed_by_c(folder, statements):
    write("solver.h", dagnet("export", folder, "--to", "c", "--name", "own").stdout)
    write("main.c", f'#include <stdio.h>\n#include "solver.h"\nint main(void) {{ {statements} }}\n')
    run("cc", "-Wall", "-Werror", "main.c", "-lm")
    return [float(word) for word in subprocess.check_output("./a.out").split()]


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    return tuned(tmp_path_factory.mktemp("emulated"), SPRING, "--digits", 7, "--at", "4,10")


@pytest.fixture(scope="module")
def scheduled(tmp_path_factory):
    return tuned(tmp_path_factory.mktemp("scheduled"), TABLETS, "--digits", 5)


def test_an_emulator_keeps_the_goal_and_leaves_other_members_to_the_integrator(emulated):
    folder, choice = emulated
    assert choice["kind"] == "emulator" and choice["saving"] > 10 and choice["repaid_after"] > 0
    w = np.append(np.linspace(1, 2, 101), [0.5, 2.1])
    rows = members_of(folder, "w", w)
    assert rows["t"][:2] == [4, 10] and set(rows["status"]) == {"ok"}
    errors = np.abs(rows["x"] - np.cos(np.outer(w, [4, 10])).ravel())
    assert errors[:-2].max() < 1e-7 and errors.max() < 1e-6


def test_it_solves_only_for_what_it_was_tuned_for(emulated):
    assert "not tuned for t = 5" in refused("solve", emulated[0], "--at", 5)
    assert "--rtol" in refused("solve", emulated[0], "--summaries")
    rows = Rows(dagnet("solve", emulated[0], "--at", 5, "--rtol", 1e-9))
    assert rows["x"] == pytest.approx([np.cos(7.5)], abs=1e-7)


def test_another_problem_is_integrated(emulated):
    rows = Rows(dagnet("solve", emulated[0], "--set", "initial=[0.5, 0]"))
    assert rows["x"] == pytest.approx(0.5 * np.cos([6, 15]), abs=1e-6)


def test_an_exported_emulator_has_derivatives(emulated):
    module = {}
    text = dagnet("export", emulated[0], "--to", "numpy", "--jacobian", "--name", "own").stdout
    exec(text, module)
    assert np.ravel(module["own"](1.3))[2] == pytest.approx(np.cos(13), abs=1e-7)
    slopes = np.ravel(module["own_jacobian"](1.3))
    assert slopes[2] == pytest.approx(-10 * np.sin(13), abs=1e-4)


def test_summaries_alone():
    folder, choice = tuned(Path(), SPRING, "--digits", 6, "--summaries")
    assert choice["kind"] == "emulator"
    w = np.linspace(1, 2, 41)
    assert members_of(folder, "w", w)["area"] == pytest.approx(
        5 + np.sin(20 * w) / (4 * w), abs=1e-6
    )


def test_a_jump_by_the_parameter_is_never_smoothed_over():
    keys = SPRING | {"initial": ["where(w > 1.37, 1, 0.5)", 0]}
    folder, _ = tuned(Path(), keys, "--digits", 5, "--at", 10)
    w = np.append(np.linspace(1, 2, 201), [1.3699, 1.3701])
    assert members_of(folder, "w", w)["x"] == pytest.approx(
        np.where(w > 1.37, 1, 0.5) * np.cos(10 * w), abs=3e-5
    )


def test_members_that_stop_say_so():
    keys = SPRING | {"events": {"fast": {"when": "v < -1.5", "stop": True}}}
    folder, _ = tuned(Path(), keys, "--digits", 4, "--summaries")
    assert members_of(folder, "w", [1.2, 1.8])["status"] == ["ok", "stopped"]


def test_no_solver_is_exported_for_an_end_that_was_not_tuned():
    folder, _ = tuned(Path(), SPRING, "--digits", 5, "--at", 0.5)
    done = dagnet("export", folder, "--to", "c")
    assert "not tuned" in done.stderr and "_integrate(" not in done.stdout


def test_a_time_outside_the_interval_is_refused():
    assert "11" in refused("tune", problem(SPRING), "--digits", 5, "--at", 11)


def test_a_schedule_has_short_steps_after_each_dose(scheduled):
    folder, choice = scheduled
    assert choice["kind"] == "schedule" and choice["saving"] > 1
    times = choice["schedule"]["times"]
    sizes = np.diff(times)
    assert all(sizes[times.index(dose)] < sizes[times.index(dose) - 1] for dose in (12, 24))
    ka = np.linspace(1, 2, 21)
    rows = members_of(folder, "ka", ka, "--at", "0.1:36:0.7")
    own = ka[np.array(rows["member"], dtype=int)]
    assert rows["blood"] == pytest.approx(blood_at(np.array(rows["t"]), own), abs=2e-5)


def test_a_schedule_gives_summaries_by_its_own_steps(scheduled):
    rows = members_of(scheduled[0], "ka", [1.5, 2], "--summaries")
    assert rows["taken_up"] == pytest.approx([300, 300], rel=1e-4)
    assert "safe method" not in rows.said


def test_a_schedule_is_for_its_own_doses(scheduled):
    assert "--rtol" in refused("solve", scheduled[0], "--set", "doses.0.every=10")


def test_a_schedule_in_c(scheduled):
    call = 'double p[] = {1.4}, y[2]; int s = own_integrate(p, y); printf("%d %.17g", s, y[1]);'
    assert printed_by_c(scheduled[0], call) == pytest.approx(
        [0, blood_at(np.array([36]), [1.4])[0]], abs=1e-5
    )
