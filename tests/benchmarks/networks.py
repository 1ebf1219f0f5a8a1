"""Loss and gradient of networks that compose, beside JAX, and the time of long sequences.

scripts/benchmark networks
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from common import BUILD, ROOT, dagnet, print_table
from scipy.signal import lfilter

jax.config.update("jax_enable_x64", True)

Weights = dict[str, Any]
Loss = Callable[[Weights], Any]
ROUNDS = 3
UNROLLINGS = (1, 4)

RECURRENT = """import: [layers]
inputs: [u]
nodes:
  earlier: {type: previous, inputs: [h]}
  both: {type: concat, inputs: [u, earlier]}
  h: {type: dense, inputs: [both], size: 9, units: 8, activation: tanh}
  y: {type: dense, inputs: [h], size: 8}
outputs: [y]
data: {csv: rows.csv, group: id}
"""
FILTER = (ROOT / "networks/filter.yaml").read_text().replace("recording.csv", "rows.csv")


def inverse_root(x: Any, unroll: int, w: Weights) -> Any:
    def step(y: Any, own: Any) -> Any:
        return y * (own[0] + own[1] * x * y**2), None

    y = jax.lax.scan(step, jnp.ones_like(x), (w["y.a"], w["y.b"]), unroll=unroll)[0]
    return abs(y * jnp.sqrt(x) - 1).max()


def boundary_value(grid: Any, is_forward: bool, w: Weights) -> Any:
    def u(x: Any) -> Any:
        return x * (1 - x) * (w["W2"][0] @ jnp.tanh(w["W1"][:, 0] * x + w["c1"]))

    by_x = jax.jacfwd if is_forward else jax.grad
    return (jax.vmap(lambda x: by_x(by_x(u))(x) + jnp.exp(u(x)))(grid) ** 2).mean()


def recurrent(u: Any, y: Any, unroll: int, w: Weights) -> Any:
    """What needs no earlier row is done outside the scan."""

    def step(h: Any, drive: Any) -> Any:
        h = jnp.tanh(drive + h @ w["h.W"][:, 1:].T)
        return h, h

    drives = u[..., None] * w["h.W"][:, 0] + w["h.b"]
    states = jax.lax.scan(step, jnp.zeros(drives.shape[1:]), drives, unroll=unroll)[1]
    return ((states @ w["y.W"][0] + w["y.b"][0] - y) ** 2).mean()


def our_side(spec: Path) -> tuple[float, Any]:
    words = subprocess.check_output([BUILD / "tests/benchmarks/dagnet_gradient_side", spec])
    seconds, *numbers = map(float, words.split())
    return seconds, np.array(numbers)


def least_seconds(work: Callable[[], object]) -> float:
    times, end = [], time.perf_counter() + 0.5
    while (began := time.perf_counter()) < end:
        jax.block_until_ready(work())
        times.append(time.perf_counter() - began)
    return min(times)


def row_of(name: str, spec: Path, forms: list[Loss]) -> list[str]:
    """JAX takes its fastest form, with all weights in one array."""
    first = dagnet("train", spec, "--set", "train.iterations=0").result["weights"]
    ends = np.cumsum([np.size(value) for value in first.values()])
    flat = jnp.concatenate([jnp.ravel(jnp.array(value, float)) for value in first.values()])

    def numbers(loss: Loss, w: Any) -> Any:
        def of_flat(own: Any) -> Any:
            parts = zip(first.items(), jnp.split(own, ends[:-1]), strict=True)
            return loss({key: part.reshape(np.shape(value)) for (key, value), part in parts})

        return jnp.append(*jax.value_and_grad(of_flat)(w))

    peers = [partial(jax.jit(partial(numbers, loss)), flat) for loss in forms]
    for peer in peers:
        np.testing.assert_allclose(peer(), our_side(spec)[1], rtol=1e-9, atol=1e-12)
    rounds = [[our_side(spec)[0], *map(least_seconds, peers)] for _ in range(ROUNDS)]
    ours, *theirs = 1e6 * np.min(rounds, axis=0)
    return [name, f"{ours:.3g}", f"{min(theirs):.3g}", f"{min(theirs) / ours:.1f}"]


def save_rows(u: Any, y: Any) -> None:
    """They have an axis for the rows, and one for the sequences."""
    ids = np.broadcast_to(np.arange(u.shape[1]), u.shape)
    table = np.c_[ids.T.ravel(), u.T.ravel(), y.T.ravel()]
    np.savetxt("rows.csv", table, "%.17g", ",", header="id,u,y", comments="")


def gradients() -> None:
    networks, spec = ROOT / "networks", Path("recurrent.yaml")
    x, grid = jnp.linspace(0.05, 1, 2000), jnp.linspace(0, 1, 64)
    forms: list[Loss] = [partial(inverse_root, x, count) for count in UNROLLINGS]
    rows = [row_of("inverse_root", networks / "inverse_root.yaml", forms)]
    forms = [partial(boundary_value, grid, is_forward) for is_forward in (False, True)]
    rows.append(row_of("boundary_value", networks / "boundary_value.yaml", forms))
    spec.write_text(RECURRENT)
    for length, count in ((1000, 1), (100, 32)):
        u, y = np.random.default_rng(0).normal(size=(2, length, count))
        save_rows(u, y)
        forms = [partial(recurrent, u, y, unroll) for unroll in UNROLLINGS]
        rows.append(row_of(f"8 recurrent units, {count} by {length:,} rows", spec, forms))
    print_table(["network", "dagnet, µs", "JAX, µs", "ratio"], rows)


def long_sequences() -> None:
    spec, rows = Path("filter.yaml"), []
    spec.write_text(FILTER)
    true = [0.2, 0.1, -0.05, -1.5, 0.8]
    for length in (10_000, 100_000, 1_000_000):
        u = np.random.default_rng(0).normal(size=(length, 1))
        save_rows(u, lfilter(true[:3], [1, *true[3:]], u, axis=0))
        done = dagnet("train", spec, "--threads", 1)
        error = abs(np.array(list(done.result["weights"].values())) - true).max()
        cells = [f"{1e3 * our_side(spec)[0]:.3g}", f"{done.seconds:.2f}", f"{done.megabytes:.0f}"]
        rows.append([f"{length:,}", *cells, str(done.result["iterations"]), f"{error:.0e}"])
    print_table(["rows", "a gradient, ms", "the fit, s", "MB", "iterations", "error"], rows)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        gradients()
        long_sequences()
