"""The workloads of the speed benchmark, and their mathematics for any array library."""

import itertools
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import yaml
from common import ROOT

LEARNING_RATE = 0.001


@dataclass
class Workload:
    """All sides give the same numbers, by kind:

    paper: the gradient of the mean squared error, and that error;
    kepler, pendulum: for each of 32 rollouts, its last state and that state's Jacobian;
    perceptron: the weights after one epoch of Adam;
    curve: one Gauss-Newton step.
    """

    name: str
    kind: str
    spec: str
    weights: Any
    rows: Any
    stages: int = 0
    steps: int = 0
    h: float = 0.02
    layers: list[int] = field(default_factory=list)
    batch: int = 0
    order: Any = None


def paper(samples: int) -> Workload:
    spec = yaml.safe_load((ROOT / "networks/rk2_twobody.yaml").read_text())
    spec = {key: spec[key] for key in ("inputs", "constants", "weights", "nodes", "outputs")}
    h = np.pi / 128
    t = h * np.arange(samples)
    before, after = ([np.cos(s), np.sin(s), -np.sin(s), np.cos(s)] for s in (t, t + h))
    rows = np.column_stack([*before, np.full(samples, h), *after])
    weights = np.array([0.4, -0.2, 1.1])
    return Workload(f"paper, {samples:,} samples", "paper", json.dumps(spec), weights, rows)


def rollout(problem: str, stages: int) -> Workload:
    e = np.linspace(0.1, 0.5, 32)
    orbits = [1 - e, 0 * e, 0 * e, np.sqrt((1 + e) / (1 - e))]
    rows = np.column_stack(orbits if problem == "kepler" else [4 * e, 0 * e])
    weights = np.random.default_rng(1).uniform(0.5, 1.5, stages * (stages + 1) // 2) / stages
    spec = json.dumps({"problem": problem, "method": {"stages": stages}})
    name = f"{problem}, {stages} stages"
    return Workload(name, problem, spec, weights, rows, stages, 4200 // stages)


def perceptron(name: str, layers: list[int], rows: Any, batch: int) -> Workload:
    shapes: dict[str, Any] = {}
    nodes, weights = {}, []
    random = np.random.default_rng(1)
    for i, (before, after) in enumerate(itertools.pairwise(layers)):
        shapes |= {f"W{i}": {"shape": [after, before]}, f"c{i}": {"shape": [after]}}
        weights += [random.normal(0, before**-0.5, after * before), np.zeros(after)]
        last = "sigmoid" if after == 1 else "softmax"
        nodes[f"x{i + 1}"] = {
            "type": "summation",
            "inputs": [f"W{i} * x{i}", f"c{i}"],
            "activation": last if i + 2 == len(layers) else "tanh",
        }
    spec = {
        "inputs": {"x0": layers[0]},
        "weights": shapes,
        "nodes": nodes,
        "outputs": [f"x{len(nodes)}"],
        "loss": {"error": "cross_entropy"},
        "train": {"optimizer": "adam", "learning_rate": LEARNING_RATE, "batch_size": batch},
    }
    flat = np.concatenate(weights)
    return Workload(name, "perceptron", json.dumps(spec), flat, rows, layers=layers, batch=batch)


def curve(samples: int) -> Workload:
    t = np.linspace(0, 5, samples)
    y = 2.5 * np.exp(-0.7 * t) + 0.3 + np.random.default_rng(1).normal(0, 0.01, samples)
    spec = (ROOT / "networks/decay_fit.yaml").read_text()
    rows = np.column_stack([t, y])
    return Workload(f"curve fit, {samples:,} rows", "curve", spec, np.array([1.0, 1, 0]), rows)


def all_workloads() -> list[Workload]:
    random = np.random.default_rng(1)
    spirals = np.loadtxt(ROOT / "networks/spirals.csv", delimiter=",", skiprows=1)
    wide = np.hstack([random.normal(size=(4096, 64)), np.eye(10)[random.integers(10, size=4096)]])
    return [
        paper(256),
        paper(25_600),
        *(rollout(problem, stages) for problem in ("kepler", "pendulum") for stages in (6, 12)),
        perceptron("spirals, one epoch", [2, 24, 24, 1], spirals, len(spirals)),
        perceptron("64-256-256-10, one epoch", [64, 256, 256, 10], wide, 256),
        curve(1_000_000),
    ]


# Below, `lib` is jax.numpy, torch or casadi, and a state is a list of its components.


def slope(lib: Any, y: list[Any]) -> list[Any]:
    if len(y) == 2:
        return [y[1], -lib.sin(y[0])]
    square = y[0] * y[0] + y[1] * y[1]
    pull = -1 / (square * lib.sqrt(square))
    return [y[2], y[3], y[0] * pull, y[1] * pull]


def step(lib: Any, y: list[Any], weights: Any, h: Any, stages: int) -> list[Any]:
    slopes = [slope(lib, y)]
    for i in range(1, stages + 1):
        row = [weights[i * (i - 1) // 2 + j] for j in range(i)]
        mixed = [sum(a * k[c] for a, k in zip(row, slopes, strict=True)) for c in range(len(y))]
        stage = [base + h * change for base, change in zip(y, mixed, strict=True)]
        slopes += [slope(lib, stage)] if i < stages else []
    return stage


def paper_error(lib: Any, weights: Any, row: list[Any]) -> Any:
    after = step(lib, row[:4], weights, row[4], 2)
    return sum((value - wanted) ** 2 for value, wanted in zip(after, row[5:], strict=True)) / 4


def curve_residual(lib: Any, weights: Any, t: Any, y: Any) -> Any:
    return weights[0] * lib.exp(-weights[1] * t) + weights[2] - y


def split_layers(weights: Any, layers: list[int]) -> list[Any]:
    """Each layer's matrix, flat by rows, and then its biases."""
    sizes = [n for before, after in itertools.pairwise(layers) for n in (after * before, after)]
    ends = [0, *itertools.accumulate(sizes)]
    return [weights[begin:end] for begin, end in itertools.pairwise(ends)]


def adam(lib: Any, state: tuple[Any, Any, Any], gradient: Any, count: Any) -> tuple[Any, Any, Any]:
    weights, mean, square = state
    mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient * gradient
    size = lib.sqrt(square / (1 - 0.999**count)) + 1e-8
    return weights - LEARNING_RATE / (1 - 0.9**count) * mean / size, mean, square
