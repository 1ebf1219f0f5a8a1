"""Runs what the manual shows, page by page, each in an empty folder beside the shipped specs.

A block whose first line is a comment with a file's name is saved as that file. Blocks of shell and
Python are run, unless they are marked as `console`, which is for building and installing.
"""

import os
import re
import sys
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, ROOT, as_json, dagnet, run, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_written(page):
    text = page.read_text()
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    Path("networks").symlink_to(NETWORKS)
    environment = os.environ | {"PATH": f"{DAGNET.parent}:{os.environ['PATH']}"}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.M | re.S):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            write(named[1], block)
        elif language == "sh":
            run("bash", "-euo", "pipefail", "-c", block, env=environment)
        elif language == "python":
            run(sys.executable, "-c", block)
        else:
            assert language in ("console", "text", "cpp", "cmake"), block


def keys_in(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", {})
    for part in schema.values() if isinstance(schema, dict) else schema:
        yield from keys_in(part) if isinstance(part, dict | list) else []


def test_the_manual_has_every_key():
    page = (ROOT / "docs/spec.md").read_text()
    assert [key for key in keys_in(as_json("schema")) if not re.search(rf"\b{key}\b", page)] == []


def test_the_manual_has_every_command_and_flag():
    page = (ROOT / "docs/command-line.md").read_text()
    commands = re.findall(r"^  dagnet (\w+)", dagnet("--help").stdout, re.M)
    assert len(commands) == 12
    for command in commands:
        flags = re.findall(r"^  (--\w+)", dagnet(command, "--help").stdout, re.M)
        assert [word for word in [f"`{command}", *flags] if word not in page] == []
