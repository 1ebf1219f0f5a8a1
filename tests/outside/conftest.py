"""Methods of every kind to export, and what dagnet itself makes of them."""

import json

import pytest
from harness import as_json, settings, write
from steps import DRIVEN

AWKWARD = 'it\'s "1" */ \\N{x} \\u12 """ coding: x\nraise SystemExit(3)\n#error\r@a@ Ωμέγα ??/\n\\'


@pytest.fixture
def driven():
    """Neither linear nor autonomous."""
    return write("driven.yaml", DRIVEN)


@pytest.fixture(params=["euler", "rk4", "awkward", "cash_karp5", "verner9", "trained pair"])
def method(request, driven):
    """A reference to a method, and whether it is a pair."""
    if request.param == "awkward":
        file = {"a": [["1/2"], [0, "3/4"], ["2/9", "1/3", "4/9"]], "b": ["2/9", "1/3", "4/9", 0]}
        file |= {"b_embedded": ["7/24", "1/4", "1/3", "1/8"]}
        file |= {"name": AWKWARD, "description": AWKWARD, "source": AWKWARD}
        return write("awkward.json", json.dumps(file)), True
    if request.param == "trained pair":
        spec = "{problem: driven.yaml, method: {stages: 6, order: 4, embedded_order: 3}}"
        quick = [
            "data.rollouts={count: 4, tolerances: [1e-5, 1e-7]}",
            "train={starts: 2, iterations: 5}",
        ]
        as_json("train", write("pair.yaml", spec), *settings(*quick), "--out", "run")
        return "run", True
    return request.param, request.param in ("cash_karp5", "verner9")
