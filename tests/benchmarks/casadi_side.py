"""CasADi: SX for one sample or step, mapped over the rest, generated as C and compiled."""

import subprocess
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from casadi import MX, SX, Function
from workloads import Workload, adam, curve_residual, paper_error, split_layers, step


def summed(
    load: Workload, of_sample: Callable[[Any, list[Any]], Any], weights: Any, rows: Any
) -> Any:
    w, row = SX.sym("w", len(load.weights)), SX.sym("row", load.rows.shape[1])
    value = casadi.densify(of_sample(w, casadi.vertsplit(row)))
    one = Function("one", [w, row], [value], {"cse": True})
    return one.map(len(load.rows), [True, False], [True])(weights, rows)


def paper(load: Workload, weights: Any, rows: Any) -> Any:
    def of_sample(w: Any, row: list[Any]) -> Any:
        error = paper_error(casadi, w, row)
        return casadi.vertcat(casadi.gradient(error, w), error)

    return summed(load, of_sample, weights, rows) / len(load.rows)


def rollout(load: Workload, weights: Any, rows: Any) -> Any:
    members, size = load.rows.shape
    count = len(load.weights)
    w, x = SX.sym("w", count), SX.sym("x", size, 1 + count)
    y = casadi.vertcat(*step(casadi, casadi.vertsplit(x[:, 0]), w, load.h, load.stages))
    slopes = casadi.jacobian(y, casadi.vertcat(x[:, 0], w))
    after = casadi.horzcat(y, slopes[:, :size] @ x[:, 1:] + slopes[:, size:])
    one = Function("one", [x, w], [casadi.densify(after)], {"cse": True})
    first = MX.sym("first", size)
    state = casadi.horzcat(first, MX.zeros(size, count))
    for _ in range(load.steps):
        state = one(state, weights)
    member = Function("member", [weights, first], [state])
    return member.map(members, [True, False], [False])(weights, rows)


def perceptron(load: Workload, weights: Any, rows: Any) -> Any:
    def of_sample(w: Any, row: list[Any]) -> Any:
        parts, z = split_layers(w, load.layers), casadi.vertcat(*row[:-1])
        for i in range(0, len(parts), 2):
            z = parts[i].reshape((z.numel(), -1)).T @ (casadi.tanh(z) if i else z) + parts[i + 1]
        return casadi.gradient(casadi.log1p(casadi.exp(z)) - row[-1] * z, w)

    gradient = summed(load, of_sample, weights, rows) / len(load.rows)
    return adam(casadi, (weights, 0, 0), gradient, 1)[0]


def curve(load: Workload, weights: Any, rows: Any) -> Any:
    def of_sample(w: Any, row: list[Any]) -> Any:
        residual = curve_residual(casadi, w, *row)
        slopes = casadi.gradient(residual, w)
        return slopes @ casadi.vertcat(slopes, residual).T

    sums = summed(load, of_sample, weights, rows)
    return casadi.solve(sums[:, :3], sums[:, 3])


def forms(load: Workload) -> int:
    """SX for the wide perceptron would be a C function of a million lines."""
    return 1 if len(load.weights) < 10_000 else 0


def prepare(load: Workload, form: int) -> Callable[[], Any]:
    build = {"paper": paper, "perceptron": perceptron, "curve": curve}.get(load.kind, rollout)
    weights, rows = MX.sym("weights", len(load.weights)), MX.sym("rows", *load.rows.T.shape)
    Function("work", [weights, rows], [build(load, weights, rows)]).generate("work.c")
    flags = ["-O2", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "work.c", "-o", "work.so", "-lm"], check=True)
    compiled = casadi.external("work", "./work.so")
    buffer, call = compiled.buffer()  # Spares the conversion of arguments.
    result = np.zeros(compiled.nnz_out(0))
    buffer.set_arg(0, load.weights.data)
    buffer.set_arg(1, load.rows.reshape(-1).data)
    buffer.set_res(0, result.data)
    return lambda: (call(), result, buffer, compiled)[1]
