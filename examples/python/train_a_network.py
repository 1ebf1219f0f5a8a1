"""Trains four steps of Newton's method for 1/sqrt(x), and writes them as C."""

from pathlib import Path

import dagnet
import numpy as np

step = {
    "inputs": ["x", "y"],
    "weights": {"a": 1.5, "b": -0.5},
    "nodes": {"next": {"type": "formula", "expr": "y * (a + b * x * y^2)"}},
    "outputs": ["next"],
}
four_steps = {"inputs": ["x", 1], "repeat": 4, "carry": {"y": "next"}, "weights": "each"}
run = dagnet.train(
    {
        "blocks": {"step": step},
        "inputs": ["x"],
        "nodes": {"y": {"type": "step", **four_steps}},
        "outputs": ["y"],
        "data": {"sample": {"count": 2000, "inputs": {"x": {"grid": [0.05, 1]}}}},
        "loss": {"residuals": ["y * sqrt(x) - 1"], "error": "max_abs"},
    }
)

x = np.linspace(0.05, 1, 10_000)
error = np.abs(run.predict({"x": x})["y"] * np.sqrt(x) - 1).max()
print("a of each step:", run.weights["y.a"].round(3))
print(f"largest relative error: {error:.2g}")
Path("inverse_root.c").write_text(run.export("c", name="inverse_root"))
