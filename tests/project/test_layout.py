"""A folder includes only from those before it, and some libraries have one user."""

import re
from pathlib import Path

import pytest
from harness import ROOT

SOURCES = ROOT / "framework/dagnet"

# Two installed headers keep their paths, though the folders around them come later.
ORDER = [
    "version.hpp",
    "base",
    "linalg",
    "expr",
    "formula",
    "exec",
    "network",
    "nodes",
    "data",
    "train/options.hpp",
    "train/objective",
    "train/optimize",
    "train/search",
    "train",
    "yaml",
    "blocks",
    "sbml",
    "ode/problem",
    "ode/method",
    "ode/families",
    "ode/program",
    "ode/bdf",
    "ode/integrate",
    "ode/device",
    "ode/solve",
    "ode/objective",
    "ode/train",
    "ode/judge",
    "ode/spectrum",
    "ode/fit",
    "ode/tune",
    "ode",
    "spec",
    "export",
    "report/plot",
    "report",
    "api",
    "cli",
    "ode.hpp",
    "ode.cpp",
    "dagnet.hpp",
]


def includes(folder):
    files = sorted(folder.rglob("*.[ch]pp"))
    assert files
    return [
        (path, name)
        for path in files
        for name in re.findall(r'^#include [<"](.*?)[>"]', path.read_text(), re.M)
    ]


def layer_of(path):
    return next(ORDER.index(str(part)) for part in [path, *path.parents] if str(part) in ORDER)


def test_includes_point_one_way():
    for path, name in includes(SOURCES):
        assert ".." not in name, path
        if name.startswith("dagnet/"):
            included = Path(name).relative_to("dagnet")
            assert layer_of(included) <= layer_of(path.relative_to(SOURCES)), (path, name)


@pytest.mark.parametrize("folder", ["framework", "nodes", "python", "tests", "examples"])
def test_includes_resolve_without_a_build(folder):
    assert "-Iframework" in (ROOT / "compile_flags.txt").read_text().split()
    for path, name in includes(ROOT / folder):
        if name.startswith("dagnet/"):
            assert (ROOT / "framework" / name).is_file(), (path, name)


def test_no_folder_is_a_heap():
    for folder in [SOURCES, *(path for path in SOURCES.rglob("*") if path.is_dir())]:
        assert len(list(folder.glob("*.[ch]pp"))) <= 22, folder


def test_nodes_use_only_installed_headers():
    installed = re.findall(r"[\w/]+\.hpp", (ROOT / "cmake/Install.cmake").read_text())
    for path, name in includes(ROOT / "nodes"):
        if name.startswith("dagnet/"):
            assert name.removeprefix("dagnet/") in installed, (path, name)


@pytest.mark.parametrize(("library", "user"), [("yaml-cpp", "yaml"), ("Eigen", "linalg")])
def test_a_library_has_one_user(library, user):
    assert {path.parent.name for path, name in includes(SOURCES) if library in name} == {user}
