"""A folder includes only from those before it, and some libraries have one user."""

import re

from harness import ROOT

ORDER = ["base", "expr", "exec", "network", "nodes", "train", "ode", "spec", "report", "cli"]


def includes(folder):
    files = sorted(folder.rglob("*.[ch]pp"))
    assert files
    return [
        (path, name)
        for path in files
        for name in re.findall(r'#include [<"](.*?)[>"]', path.read_text())
    ]


def test_the_order_of_includes():
    assert {p.name for p in (ROOT / "framework/dagnet").iterdir() if p.is_dir()} == set(ORDER)
    for place, folder in enumerate(ORDER):
        allowed = [*ORDER[: place + 1], "version.hpp"]
        for path, name in includes(ROOT / "framework/dagnet" / folder):
            assert ".." not in name, path
            assert not name.startswith("dagnet/") or name.split("/")[1] in allowed, (path, name)


def test_nodes_use_only_installed_headers():
    installed = re.findall(r"[\w/]+\.hpp", (ROOT / "cmake/Install.cmake").read_text())
    for path, name in includes(ROOT / "nodes"):
        if name.startswith("dagnet/"):
            assert name.removeprefix("dagnet/") in installed, (path, name)


def test_only_spec_knows_yaml():
    users = {
        path.parent.name for path, name in includes(ROOT / "framework/dagnet") if "yaml-cpp" in name
    }
    assert users == {"spec"}
