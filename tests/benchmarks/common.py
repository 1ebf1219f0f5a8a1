"""What the benchmarks share: running the program, and printing tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"


@dataclass
class Measured:
    result: Any
    seconds: float
    megabytes: float


def dagnet(*arguments: object) -> Measured:
    """Runs a command with --json, and takes its wall time and its peak memory."""
    with tempfile.NamedTemporaryFile("r") as peak:
        # A child of Python would count the interpreter's own memory as its peak.
        command = ["time", "-f%M", "-o", peak.name, BUILD / "dagnet", *arguments, "--json"]
        began = time.perf_counter()
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        seconds = time.perf_counter() - began
        if done.returncode != 0:
            sys.exit(done.stderr)
        return Measured(json.loads(done.stdout), seconds, int(peak.read()) / 1024)


def train(spec: str, *options: object, out: Path | None = None) -> Measured:
    """Trains the spec that has this text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spec.yaml"
        path.write_text(spec)
        return dagnet("train", path, "--out", out or os.path.join(folder, "run"), *options)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)
