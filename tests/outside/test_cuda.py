"""The exported CUDA source. Its device function runs here as host code, beside dagnet's results."""

import json
import shutil

import numpy as np
import pytest
from harness import ROOT, dagnet, refused, run, table_of, write

TUNED = ROOT / "tests/format1_tuning"
OK, FAILED, DOUBTFUL, STIFF, STOPPED = range(5)

CALLER = r"""
#include <cstdio>
#include "solver.cu"
int main() {
  double p, rows[own_times * own_width], summaries[own_summaries + 1];
  while (std::scanf("%lf", &p) == 1) {
    std::printf("%d", own_member(&p, rows, summaries));
    for (double x : rows) std::printf(",%.17g", x);
    for (int k = 0; k < own_summaries; ++k) std::printf(",%.17g", summaries[k]);
    std::printf("\n");
  }
}
"""

TABLETS = {
    "name": "*/ \n#error @name@ \\",
    "state": ["A"],
    "parameters": {"k": {"uniform": [0.1, 0.3]}},
    "rhs": ["-k * A"],
    "initial": [0],
    "interval": [0, 24],
    "doses": [{"to": "A", "amount": 10, "at": 0, "every": 12, "count": 2}],
    "events": {"gone": {"when": "A < 0.01", "stop": True}},
    "outputs": {"twice": "2 * A"},
    "summaries": {"area": {"integral": "A"}},
}


def export(*options):
    write("solver.cu", dagnet("export", *options, "--to", "cuda", "--name", "own").stdout)


def called(*members):
    """The status of each, and all its results."""
    run("g++", "-Wall", "-Wextra", "-Werror", write("caller.cpp", CALLER), "-o", "caller")
    table = table_of("\n" + run("./caller", input=" ".join(map(str, members))).stdout)
    return table[:, 0].tolist(), table[:, 1:]


def test_doses_events_outputs_and_summaries():
    export(write("tablets.json", json.dumps(TABLETS)), "--at", "12,5", "--rtol", 1e-9)
    status, results = called(0.2, 1, "nan")
    assert status == [OK, STOPPED, FAILED]
    early, late = 10 * np.exp(-1), 10 + 10 * np.exp(-2.4)
    area = (10 + late) * (1 - np.exp(-2.4)) / 0.2
    assert results[0] == pytest.approx([early, 2 * early, late, 2 * late, area], rel=1e-7)
    assert results[1, 0] == pytest.approx(10 * np.exp(-5), rel=1e-7)
    assert np.isnan(results[1, 2:4]).all() and np.isnan(results[2]).all()


def test_the_middle_member_decides_on_a_stiff_method():
    def ends(high, *members):
        keys = {"state": ["y"], "parameters": {"k": {"uniform": [1, high]}}, "initial": [1]}
        keys |= {"rhs": ["-k * (y - cos(t)) - sin(t)"], "interval": [0, 5]}
        export(write("relax.json", json.dumps(keys)))
        return called(*members)

    assert ends(2, 1, 1e7)[0] == [OK, STIFF]
    status, results = ends(1e7, 1, 1e7)
    assert status == [OK, OK] and results[:, 0] == pytest.approx([np.cos(5)] * 2, rel=1e-5)


@pytest.mark.parametrize(("folder", "name"), [("schedule_run", "k"), ("emulator_run", "w")])
def test_a_tuned_run_and_its_guard(folder, name):
    export(TUNED / folder)
    status, results = called(1.2, 2.02, 30)
    assert status == [OK, OK, DOUBTFUL]
    members = write("members.csv", f"{name}\n1.2\n2.02\n")
    text = dagnet("solve", TUNED / folder, "--members", members).stdout.replace(",ok", "")
    assert results[:2] == pytest.approx(table_of(text)[:, 2:], abs=1e-12)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed")
def test_nvcc_compiles_the_kernel_and_the_host_function():
    export(write("tablets.json", json.dumps(TABLETS)), "--at", "5,12")
    run("nvcc", "-c", "solver.cu")
    symbols = run("nm", "--demangle", "solver.o").stdout
    assert "own_solve(long" in symbols and "own_kernel(long" in symbols


def test_what_is_no_solver_is_refused():
    assert "Name a problem or a run" in refused("export", "dp5", "--to", "cuda")
    assert "its method is bdf" in refused("export", "hires", "--to", "cuda", "--method", "bdf")
    assert "--at is for the target cuda" in refused("export", "dp5", "--to", "c", "--at", 1)
