"""A trained network in C and in NumPy, beside what predict gives."""

import ctypes
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from harness import NETWORKS, dagnet, refused, run, settings, table_of, write

AWKWARD = '"1" */ \\N{x} """ coding: x\nraise SystemExit(3)\n#error\r@body@ ??/\n\\'


def sampled(inputs, nodes, outputs):
    sample = {"count": 20, "inputs": {name: {"uniform": [0.1, 1]} for name in inputs}}
    return {
        "name": AWKWARD,
        "description": AWKWARD,
        "import": ["layers", "newton"],
        "inputs": inputs,
        "nodes": nodes,
        "outputs": outputs,
        "data": {"sample": sample},
        "loss": {"residuals": [f"{name} - 0.3" for name in outputs]},
        "train": {"optimizer": "adam", "iterations": 3},
    }


def dense(source, size, units):
    return {"type": "dense", "inputs": [source], "size": size, "units": units, "activation": "tanh"}


CORNERS = "erf(x) + where(x < 0.5, abs(v[0] - 0.4), max(v[1], x)) + 1 / (1 + 2 / x) + mod(x, 0.3)"
SPECS = {
    "formulas": sampled(
        {"x": 1, "v": 2},
        {
            "u": {"type": "formula", "expr": CORNERS},
            "root": {"type": "refine", "inputs": ["x", "1"], "repeat": 2, "carry": {"y": "next"}},
            "slope": {"type": "derivative", "inputs": ["root", "x"]},
            "both": {"type": "concat", "inputs": ["u", "x", "1"], "activation": "softmax"},
        },
        ["both", "slope"],
    ),
    "matrix": sampled({"X": [2, 2]}, {"Q": {"type": "newton_schulz", "inputs": ["X"]}}, ["Q"]),
    "wide to few": sampled({"x": 20}, {"h": dense("x", 20, 24), "y": dense("h", 24, 11)}, ["y"]),
    "wide to many": sampled({"x": 2}, {"h": dense("x", 2, 17), "y": dense("h", 17, 19)}, ["y"]),
    "memory": sampled(
        {"x": 2}, {"h": {"type": "gru", "inputs": ["x"], "size": 2, "units": 3}}, ["h"]
    ),
}


def predicted(spec, rows):
    sizes = {name: int(np.prod(shape)) for name, shape in spec["inputs"].items()}
    names = [name if n == 1 else f"{name}[{k}]" for name, n in sizes.items() for k in range(n)]
    np.savetxt("rows.csv", rows, delimiter=",", header=",".join(names), comments="")
    return table_of(dagnet("predict", "run", "--data", "rows.csv").stdout)


def exported(*options):
    """The NumPy module's names, and the C library."""
    write("net.py", dagnet("export", "run", "--to", "numpy", *options).stdout)
    write("net.c", dagnet("export", "run", "--to", "c", *options).stdout)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    run("cc", *strict, "-shared", "-fPIC", "net.c", "-o", "net.so", "-lm")
    return runpy.run_path("net.py"), ctypes.CDLL(str(Path("net.so").resolve()))


def called(function, row, *sizes):
    results = [np.full(size, np.nan) for size in sizes]
    function(*(array.ctypes.data_as(ctypes.c_void_p) for array in [row.copy(), *results]))
    return results[-1]


@pytest.mark.parametrize("name", SPECS)
def test_both_exports_agree_with_predict(name):
    spec = SPECS[name]
    dagnet("train", write("spec.json", json.dumps(spec)), "--out", "run")
    size = sum(int(np.prod(shape)) for shape in spec["inputs"].values())
    rows = np.random.default_rng(0).uniform(0.1, 1, (6, size))
    wanted = predicted(spec, rows)
    python, c = exported("--name", "net", *([] if name == "memory" else ["--jacobian"]))
    same = pytest.approx(wanted, rel=1e-12, abs=1e-14)
    assert python["net"](rows) == same
    assert python["net"](np.stack([rows[::-1], rows]))[1] == same
    assert python["net"](rows[0]) == pytest.approx(wanted[0], rel=1e-12, abs=1e-14)
    assert np.array([called(c.net, row, wanted.shape[1]) for row in rows]) == same
    if name == "memory":
        c.net_reset()
        assert called(c.net, rows[0], 3) == pytest.approx(wanted[0])
        assert "no one Jacobian" in refused("export", "run", "--to", "c", "--jacobian")
        return
    ends = [predicted(spec, rows[0] + step * np.eye(size)) for step in (1e-6, -1e-6)]
    jacobian = pytest.approx((ends[0] - ends[1]).T / 2e-6, abs=1e-7)
    assert python["net_jacobian"](rows)[0] == jacobian
    assert called(c.net_jacobian, rows[0], wanted.shape[1], (wanted.shape[1], size)) == jacobian


def test_the_function_has_the_name_of_the_run():
    dagnet("train", NETWORKS / "inverse_root.yaml", "--out", "run")
    python, c = exported()
    x = np.array([0.06, 0.5, 0.9])
    assert python["inverse_root"](x) == pytest.approx(x**-0.5, rel=3e-5)
    assert called(c.inverse_root, x[1:], 1) == pytest.approx(np.sqrt(2), rel=3e-5)


def test_what_cannot_be_exported_is_refused():
    dagnet("train", NETWORKS / "decay_fit.yaml", *settings("name=exp"), "--out", "run")
    assert "--name" in refused("export", "run", "--to", "c")
    assert "c and numpy" in refused("export", "run", "--to", "scipy")
    assert "scipy" in refused("export", "rk4", "--to", "numpy")
    assert "--jacobian" in refused("export", "rk4", "--to", "c", "--jacobian")
