"""Runs the program as a user does."""

import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
NETWORKS = ROOT / "networks"
DAGNET = Path(os.environ.get("DAGNET", ROOT / "build/dagnet"))

# Seconds after which a command counts as hung. No test asks for speed, so this is the only limit
# on time, and far more than ten times what the longest command takes.
PATIENCE = 1500

# Tests with this mark are slow, or need large tools. They run with .ci/release.
only_with_all = pytest.mark.release


def run(*command, status=0, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=PATIENCE, **options
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def dagnet(*arguments, **options):
    return run(DAGNET, *arguments, **options)


def as_json(*arguments, **options):
    return json.loads(dagnet(*arguments, "--json", **options).stdout)


def refused(*arguments, status=2, **options):
    """The message with which the program refuses these arguments."""
    return dagnet(*arguments, status=status, **options).stderr


def settings(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def table_of(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)
