"""The Python package under the oldest and the newest Python and NumPy that it claims."""

import os
import shutil
from pathlib import Path

import pytest
from harness import DAGNET, ROOT, only_with_all, run

ASK_PATHS = "import nanobind, sysconfig as s; print(nanobind.include_dir(), s.get_path('include'))"


@only_with_all
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba installs the Pythons")
@pytest.mark.parametrize(
    ("python", "numpy"), [("python=3.11", "numpy==1.26.*"), ("python", "numpy")]
)
def test_the_package_passes_its_tests(python, numpy):
    """Only the bindings are compiled anew, against the library that is built."""
    prefix = Path("python").resolve()
    run("micromamba", "create", "-qy", "-p", prefix, "-c", "conda-forge", python, "pip")
    program = prefix / "bin/python"
    run(program, "-m", "pip", "install", "-q", numpy, "-r", ROOT / "tests/requirements.txt")
    nanobind, headers = map(Path, run(program, "-c", ASK_PATHS).stdout.split())
    shutil.copytree(ROOT / "python/dagnet", "site/dagnet")
    folders = [nanobind, nanobind.parent / "ext/robin_map/include", headers, ROOT / "framework"]
    run(
        *["c++", "-std=c++20", "-shared", "-fPIC", '-DDAGNET_VERSION="1"'],
        *[f"-I{folder}" for folder in folders],
        *[ROOT / "python/bindings/core.cpp", nanobind.parent / "src/nb_combined.cpp"],
        *[f"-L{DAGNET.parent}", f"-Wl,-rpath,{DAGNET.parent}", "-ldagnet", "-lfmt"],
        *["-o", "site/dagnet/_core.so"],
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    run(program, "-m", "pytest", "-q", ROOT / "tests/python", env=environment)
