"""Fixtures for the tests that run the program."""

import json

import pytest
from harness import NETWORKS, dagnet


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def shipped_run(tmp_path_factory):
    """Trains a shipped spec once for all tests, and gives its folder and its result."""
    base = tmp_path_factory.mktemp("runs")

    def run(name):
        if not (base / name).exists():
            dagnet("train", NETWORKS / f"{name}.yaml", "--out", base / name)
        return base / name, json.loads((base / name / "result.json").read_text())

    return run
