"""Fixtures for the tests that run the program."""

import json
import os

import pytest
from harness import DAGNET, NETWORKS, dagnet, run


def pytest_runtest_setup(item):
    if item.get_closest_marker("release") and not os.environ.get("DAGNET_TEST_ALL"):
        pytest.skip("runs with .ci/release, or scripts/test --all")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def own_cache_of_kernels(tmp_path_factory):
    os.environ["POCL_CACHE_DIR"] = str(tmp_path_factory.mktemp("pocl"))


@pytest.fixture(scope="session")
def shipped_run(tmp_path_factory):
    """Trains a shipped spec once for all tests, and gives its folder and its result."""
    base = tmp_path_factory.mktemp("runs")

    def train(name):
        if not (base / name).exists():
            dagnet("train", NETWORKS / f"{name}.yaml", "--out", base / name)
        return base / name, json.loads((base / name / "result.json").read_text())

    return train


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """A copy of dagnet that was installed, and then moved."""
    base = tmp_path_factory.mktemp("installed")
    run("cmake", "--install", DAGNET.parent, "--prefix", base / "first")
    return (base / "first").rename(base / "moved")


@pytest.fixture(scope="session")
def built(prefix, tmp_path_factory):
    """Builds a CMake project against the installed copy, and gives the build folder."""

    def build(source):
        folder = tmp_path_factory.mktemp("build")
        run("cmake", "-S", source, "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}")
        run("cmake", "--build", folder)
        return folder

    return build
