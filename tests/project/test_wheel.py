"""The Python package as a user installs it, into a new environment outside the checkout."""

import json
import os
import sys
import zipfile
from pathlib import Path

import pytest
from harness import ROOT, only_with_all, run, write
from project.main_jobs import does_the_main_jobs

BARE = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

USE = """
import math
import dagnet

problem = dagnet.Problem(lambda t, y, k: -k * y, [1], (0, 1), {"k": (1, 2)})
solution = dagnet.solve(problem, {"k": [2]}, method="dp5", tolerance=1e-10)
assert abs(solution.y.item() - math.exp(-2)) < 1e-9
assert abs(dagnet.solve("model.xml", at=1).y[0, 0, 0] - 2 * math.exp(-0.3)) < 1e-5
dagnet.load_plugin("libtable.so")
print(dagnet.load("run").predict("sensor.csv").keys())
print(open("/proc/self/maps").read())
"""


@only_with_all
def test_the_wheel_stands_alone(built):
    run(ROOT / "scripts/wheel", env=BARE)
    (wheel,) = (ROOT / "dist").glob("dagnet-*manylinux*.whl")
    assert {"dagnet/py.typed", "dagnet/_core.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    run(sys.executable, "-m", "venv", "new")
    run("new/bin/pip", "install", wheel, env=BARE)

    example = ROOT / "examples/plugin"
    Path("libtable.so").symlink_to(built(example) / "libtable.so")
    Path("sensor.csv").symlink_to(example / "sensor.csv")
    train = ["train", example / "sensor.yaml", "--plugin", "libtable.so", "--out", "run", "--json"]
    result = json.loads(run("new/bin/dagnet", *train, env=BARE).stdout)
    assert result["weights"]["gain"] == pytest.approx(2)

    assert does_the_main_jobs(Path("new/bin/dagnet").resolve(), env=BARE)
    loaded = run("new/bin/python", write("use.py", USE), env=BARE).stdout
    assert "libmpi" not in loaded
    for library in ("dagnet.so", "yaml-cpp", "tbb", "fmt", "spdlog", "gmp", "sleef", "klu", "sbml"):
        places = [line for line in loaded.splitlines() if f"/lib{library}" in line]
        assert any("/new/" in line for line in places), library


@only_with_all
def test_pip_installs_from_a_git_url():
    run(sys.executable, "-m", "venv", "new")
    run("new/bin/pip", "install", f"git+file://{ROOT}", env=BARE)
    assert does_the_main_jobs(Path("new/bin/dagnet").resolve(), env=BARE)
    for example in sorted(ROOT.glob("examples/python/*.py")):
        assert run("new/bin/python", example, env=BARE).stdout


def test_a_build_that_lacks_libraries_names_their_packages():
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("TBB", "yaml-cpp", "fmt")]
    message = run("cmake", "-S", ROOT, "-B", "build", *hidden, status=1).stderr
    assert "apt-get install libfmt-dev libspdlog-dev libtbb-dev libyaml-cpp-dev\n" in message
