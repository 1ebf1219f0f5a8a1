"""Members on an OpenCL device, for which PoCL serves. The processor's results are the reference."""

import os
import signal
import subprocess

import numpy as np
import pytest
from harness import DAGNET, PATIENCE, ROOT, as_json, dagnet, refused, run, write
from solving import BALL, NEURON, TRIAL, Rows, decay, problem, solved

ON_DEVICE = ("--device", "opencl")
TUNED = ROOT / "tests/format1_tuning"


def on_both(path, *options, within=1e-6, status=0):
    """The device's rows. It gives the words that the processor gives, and nearly its numbers."""
    here = Rows(dagnet("solve", path, *options, status=status))
    there = Rows(dagnet("solve", path, *options, *ON_DEVICE, status=status))
    assert there.names == here.names and len(there.cells) == len(here.cells) > 0
    for name in here.names:
        size = max((abs(x) for x in here[name] if isinstance(x, float)), default=0)
        assert there[name] == pytest.approx(here[name], abs=within * size, nan_ok=True), name
    assert "solving on the" in there.said
    return there


def members(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "--members", write("members.csv", "".join(",".join(map(str, r)) + "\n" for r in rows))


def test_doses_and_summaries():
    rows = on_both(problem(TRIAL), "--sample", 100, "--summaries")
    assert set(rows["status"]) == {"ok"} and "the processor solved" not in rows.said


def test_a_time_on_a_dose_gets_the_state_after_it():
    doses = [{"to": "A", "amount": 10, "at": 6, "every": 6, "count": 3}]
    rows = on_both(problem(decay(doses=doses)), "--at", "24,6,7.5,12")
    first = 10 * np.exp(-0.1 * np.array([18, 0, 1.5, 6]))
    assert rows["A"] == pytest.approx(first + [10 * np.exp(-1.2) + 10 * np.exp(-0.6), 0, 0, 10])


def test_more_events_than_one_launch_can_log():
    rows = on_both(
        problem(NEURON | {"interval": [0, 1500]}), "--sample", 9, "--events", within=1e-4
    )
    assert max(np.bincount(np.array(rows["member"], dtype=int))) > 64


def test_stiff_members_take_a_rosenbrock_method_there():
    rows = on_both("robertson", "--sample", 30, within=1e-5)
    assert "30 of 30 members proved stiff" in rows.said and "the processor solved" not in rows.said


def test_each_status_is_that_of_the_processor():
    keys = {
        "state": ["y"],
        "parameters": {"a": {"uniform": [-1, 1]}, "end": {"uniform": [1, 3]}},
        "rhs": ["a * y^2"],
        "initial": [1],
        "interval": [0, "end"],
        "events": {"low": {"when": "y < 0.4", "stop": True}},
    }
    table = members(a=[-0.1, -1, 1, "NA", 0.1], end=[2, 3, 3, 2, -1])
    rows = on_both(problem(keys), *table, "--at", "0.5,2", status=1)
    assert set(rows["status"]) >= {"ok", "stopped", "missing parameter", "bad parameter"}
    assert "blows up" in rows.said


def test_tables_and_breaks_that_differ_by_member():
    write("u.csv", "x,y\n0,1\n1,3\n2,0\n4,2\n7,1\n")
    kinds = ["linear", "cubic", "step"]
    keys = {
        "state": ["a", "b", "c", "d"],
        "parameters": {"on": {"uniform": [1, 5]}},
        "tables": {k: {"csv": "u.csv", "x": "x", "y": "y", "interpolate": k} for k in kinds},
        "rhs": [*(f"{k}(t)" for k in kinds), "where(t > on, 1, 0)"],
        "initial": [0, 0, 0, 0],
        "interval": [0, 7],
    }
    rows = on_both(
        problem(keys), *members(on=[1.5, 3.25, 4.75]), "--method", "rodas4", "--rtol", 1e-8
    )
    assert rows["a"] == pytest.approx([10] * 3) and rows["c"] == pytest.approx([10] * 3)
    assert rows["d"] == pytest.approx([5.5, 3.75, 2.25])


@pytest.mark.parametrize("method", ["rk4", "adams_moulton5"])
def test_equal_steps(method):
    keys = decay(initial=[1], rhs=["-k * A"], parameters={"k": {"uniform": [0.1, 0.2]}})
    options = ["--method", method, "--steps", 96, "--at", "0,1.1,12"]
    rows = on_both(problem(keys), *members(k=[0.1, 0.2]), *options, within=1e-12)
    assert rows["A"] == pytest.approx(np.exp(-np.outer([0.1, 0.2], [0, 1.1, 12])).ravel(), rel=1e-6)


def test_a_schedule_and_its_guard():
    rows = on_both(TUNED / "schedule_run", *members(k=[1, 1.9, 60]), "--at", "0.05,7")
    true = np.exp(-np.outer([1, 1.9, 60], [0.05, 7])) + np.outer(np.exp([-1, -1.9, -60]), [0, 1])
    assert rows["y"] == pytest.approx(true.ravel(), abs=1e-5)
    assert "1 of 3 members took a safe method" in rows.said


def test_an_emulator_and_a_member_outside_it():
    rows = on_both(TUNED / "emulator_run", *members(w=[1, 1.5, 2.05]), within=1e-12)
    assert rows["x"] == pytest.approx(np.cos(10 * np.array([1, 1.5, 2.05])), abs=1e-3)


def test_members_stream_through_in_batches():
    keys = decay(initial=[1], rhs=["-k * A"], parameters={"k": {"uniform": [0.1, 0.2]}})
    rows = solved(keys, "--sample", 70_000, "--method", "rk4", "--steps", 50, *ON_DEVICE)
    assert rows["member"] == list(range(70_000))
    assert rows["A"] == pytest.approx(np.exp(-24 * np.array(rows["k"])), rel=1e-5)


def test_what_the_processor_takes_over_is_told():
    # Both entries on the diagonal of the step's matrix are 0.
    keys = {"state": ["x", "y"], "rhs": ["x + y", "y - x"], "initial": [1, 0], "interval": [0, 4]}
    rows = on_both(problem(keys), "--method", "rodas4", "--steps", 1, "--at", 4)
    assert "the processor solved 1 of 1 member" in rows.said


def test_a_signal_ends_an_integration_that_has_no_end_within_reach():
    command = [DAGNET, "solve", "pendulum", "--sample", "60000", "--method", "rk4"]
    with subprocess.Popen(
        [*command, "--steps", "100000000", *ON_DEVICE],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline().startswith("member,")
            process.send_signal(signal.SIGINT)
            assert "interrupted" in process.communicate(timeout=PATIENCE)[1]
            assert process.returncode == -signal.SIGINT
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        (decay(), ["--method", "bdf"], "its method is bdf"),
        (decay(), ["--steady"], "steady state"),
        (decay(rhs=["-delay(A, 1)"], history={"A": 1}), [], "delays"),
        (decay(state={"A": 200}, rhs=["-A"]), [], "it has 200 values, and the limit is 128"),
        (BALL, ["--records", "r.csv"], "--records"),
    ],
)
def test_what_a_device_cannot_run_is_refused(keys, options, cause):
    message = refused("solve", problem(keys), *options, *ON_DEVICE)
    assert "cannot run on a device" in message and cause in message


def test_devices_are_listed_and_chosen():
    assert [one["name"] for one in as_json("list", "devices")["devices"]][:2] == ["cpu", "opencl:0"]
    assert "there is no device opencl:99" in refused("solve", "pendulum", "--device", "opencl:99")
    assert "'cuda' is no device" in refused("solve", "pendulum", "--device", "cuda")


SINGLE_PRECISION = """
#include <string.h>
int clGetPlatformIDs(unsigned n, void** ids, unsigned* count) { return n ? 0 : !(*count = 1); }
int clGetDeviceIDs(void* p, long t, unsigned n, void** ids, unsigned* count) {
  return clGetPlatformIDs(n, ids, count);
}
int clGetDeviceInfo(void* id, unsigned key, size_t n, void* value, size_t* size) {
  if (size) *size = 6;
  if (n == 6) strcpy(value, "small");
  return 0;
}
int clGetPlatformInfo() { return 0; }
"""


@pytest.mark.parametrize(
    ("library", "message"),
    [
        ("", "OpenCL is not installed"),
        (None, "OpenCL finds no device"),
        (SINGLE_PRECISION, "'small' has no double precision"),
    ],
    ids=["no library", "no device", "no doubles"],
)
def test_nothing_falls_back_to_the_processor(library, message):
    environment = os.environ | {"LD_LIBRARY_PATH": ".", "OCL_ICD_VENDORS": os.getcwd()}
    if library is not None:
        run("gcc", "-shared", "-fPIC", write("stand_in.c", library), "-o", "libOpenCL.so.1")
    done = dagnet("solve", "pendulum", *ON_DEVICE, status=2, env=environment)
    assert message in done.stderr and done.stdout == ""
    assert "cpu" in dagnet("list", "devices", env=environment).stdout
