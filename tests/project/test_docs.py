"""Runs what the manual shows, page by page, each in an empty folder beside the shipped specs.

A block whose first line is a comment with a file's name is saved as that file. Blocks of shell and
Python are run, unless they are marked as `console`, which is for building and installing. Blocks of
C++ are built against the installed library, with the manual's own lines of CMake. A program is run,
and must print what its comments say, as must Python; a plug-in is loaded. Each line of a block of
`text` must be in what the page has printed so far. A diagram names no language.
"""

import os
import re
import sys
from collections import Counter
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, ROOT, as_json, dagnet, run, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]

# For each map of a spec, the heading in docs/spec.md under which its keys are explained.
HEADINGS = {
    (): "The spec",
    ("node",): "Networks",
    ("node_or_instance",): "Networks",
    ("weights",): "Weights",
    ("blocks",): "Blocks",
    ("problem",): "Problems",
    ("target",): "Targets",
    ("method",): "Methods",
    ("evaluate",): "Evaluation",
    ("data",): "Data",
    ("loss",): "The loss",
    ("train",): "Optimisers",
}

# The other keys beside a problem's `csv` are those of `data`.
OWN_FILE_KEYS = {("data", "csv"), ("data", "columns")}


def blocks_in(text):
    return re.findall(r"^```(\w*)\n(.*?)^```", text, re.M | re.S)


def prose_of(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page.read_text()), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def check_cpp(block, built):
    is_plugin = "DAGNET_PLUGIN" in block
    (linking,) = [
        lines for kind, lines in blocks_in((ROOT / "docs/cpp.md").read_text()) if kind == "cmake"
    ]
    write("block.cpp", block)
    project = f"""
cmake_minimum_required(VERSION 3.25)
project(manual LANGUAGES CXX)
{"add_library(my_program MODULE" if is_plugin else "add_executable(my_program"} block.cpp)
"""
    write("CMakeLists.txt", project + linking)
    folder = built(".")
    if is_plugin:
        summary = re.search(r'\.summary = "(.*?)"', block)[1]
        assert summary in dagnet("list", "nodes", "--plugin", folder / "libmy_program.so").stdout
    else:
        assert run(folder / "my_program").stdout.splitlines() == re.findall("// prints (.*)", block)


NUMBER = r"(-?\d+(?:,\d{3}(?![\d.]))*(?:\.\d+)?(?:e[-+]\d+)?)"
# Without fused multiply-add, a search may end in another minimum.
HAS_SAME_BITS = " fma " in Path("/proc/cpuinfo").read_text()


def is_printed(line, printed):
    """The words must be the same, and the numbers but for rounding. Lines may break anywhere."""
    parts = re.split(NUMBER, line.strip())
    words = [re.sub(r"(\\ )+", r"\\s+", re.escape(part)) for part in parts[::2]]

    def values(numbers):
        return [float(number.replace(",", "")) for number in numbers]

    return not HAS_SAME_BITS or any(
        values(found.groups()) == pytest.approx(values(parts[1::2]), rel=1e-9, abs=1e-12)
        for found in re.finditer(f"(?={NUMBER.join(words)})", printed)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_written(page, built):
    text = page.read_text()
    for link, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose_of(text)):
        target = page.parent / link if link else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), (link, anchor)
    Path("networks").symlink_to(NETWORKS)
    environment = os.environ | {"PATH": f"{DAGNET.parent}:{os.environ['PATH']}"}
    printed = ""
    for language, block in blocks_in(text):
        if named := re.match(r"[#!] (\w+\.\w+)\n", block):
            write(named[1], block)
        elif language == "sh":
            done = run("bash", "-euo", "pipefail", "-c", block, env=environment)
            printed += done.stdout + done.stderr
        elif language == "text":
            shown = [line for line in block.splitlines() if line.strip() != "..."]
            assert [line for line in shown if not is_printed(line, printed)] == [], printed[-4000:]
        elif language == "python":
            if "import dagnet" in block:
                pytest.importorskip("dagnet", reason="the build has no DAGNET_PYTHON")
            lines = run(sys.executable, "-c", block).stdout.splitlines()
            assert lines == (re.findall("# prints (.*)", block) or lines)
        elif language == "cpp":
            check_cpp(block, built)
        else:
            assert language in ("console", "", "cmake"), block


def keys_in(schema, path=()):
    """The path of every key, without the names that a user chooses."""
    if isinstance(schema, list):
        for part in schema:
            yield from keys_in(part, path)
    elif isinstance(schema, dict):
        for word, part in schema.items():
            if word not in ("properties", "definitions"):
                yield from keys_in(part, path)
                continue
            for name, inner in part.items():
                if word == "properties":
                    yield (*path, name)
                yield from keys_in(inner, (*path, name))


def code_by_heading(text):
    """What stands in backticks between each heading and the next."""
    parts = re.split(r"^#+ (.*)\n", prose_of(text), flags=re.M)
    return {
        heading: re.findall(r"`([^`]+)`", body)
        for heading, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def test_the_manual_has_every_key():
    code = code_by_heading((ROOT / "docs/spec.md").read_text())

    def is_documented(path):
        *maps, key = path
        reads_a_file = maps[-1:] in (["constants"], ["tables"], ["series"])
        if reads_a_file and ("data", key) in keys - OWN_FILE_KEYS:
            return is_documented(("data", key))
        if maps[:2] == ["blocks", "weights"]:
            return is_documented((*maps[1:], key))
        form = rf"(\w+\.)?{key}(: .*)?"  # `key`, `map.key` or `key: value`
        if len(maps) > 1:  # Two inner maps may have a key alike, so it is shown inside its own.
            form = rf"{maps[-1]}: \{{(.*[ {{])?{key}[:,}}].*"
        spans = code[HEADINGS[tuple(maps[:1])]]
        return any(re.fullmatch(form, span) for span in spans)

    keys = set(keys_in(as_json("schema")))
    assert {path[:-1][:1] for path in keys} == set(HEADINGS)
    assert sorted(".".join(path) for path in keys if not is_documented(path)) == []


def test_the_manual_has_every_command_and_flag():
    page = (ROOT / "docs/command-line.md").read_text()
    commands = re.findall(r"^  dagnet (\w+)", dagnet("--help").stdout, re.M)
    assert len(commands) == 15
    for command in commands:
        flags = re.findall(r"^  (--\w+)", dagnet(command, "--help").stdout, re.M)
        assert [word for word in [f"`{command}", *flags] if word not in page] == []


def test_the_manual_states_the_limits_of_the_code():
    header = (ROOT / "framework/dagnet/base/limits.hpp").read_text()
    limits = dict(re.findall(r"size_t (\w+) = ([\d']+)", header))
    del limits["modest_weights"]  # It changes a default, and refuses nothing.
    cells = re.findall(r"\| ([\d,]*\d)[^|]*\|$", (ROOT / "docs/limits.md").read_text(), re.M)
    stated = Counter(cell.replace(",", "") for cell in cells)
    assert len(limits) > 30
    assert Counter(value.replace("'", "") for value in limits.values()) - stated == {}
