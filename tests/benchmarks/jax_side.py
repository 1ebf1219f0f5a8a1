"""JAX, with jit, vmap and scan. Where it has two ordinary forms, both are tried."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from workloads import Workload, adam, curve_residual, paper_error, slope, split_layers, step

jax.config.update("jax_enable_x64", True)


def paper(load: Workload, form: int) -> Callable[[Any, Any], Any]:
    def loss(weights: Any, columns: Any) -> Any:
        value = paper_error(jnp, weights, list(columns)).mean()
        return value, value

    def numbers(weights: Any, columns: Any) -> Any:
        return jnp.append(*(jax.grad, jax.jacfwd)[form](loss, has_aux=True)(weights, columns))

    return numbers


def rollout(load: Workload, form: int) -> Callable[[Any, Any], Any]:
    def by_vectors(y: Any, weights: Any) -> Any:
        slopes: list[Any] = []
        stage = y
        for i in range(1, load.stages + 1):
            slopes.append(jnp.stack(slope(jnp, list(stage))))
            stage = y + load.h * sum(weights[i * (i - 1) // 2 + j] * slopes[j] for j in range(i))
        return stage

    def by_scalars(y: Any, weights: Any) -> Any:
        return jnp.stack(step(jnp, list(y), weights, load.h, load.stages))

    def last_state(weights: Any, first: Any) -> Any:
        one = (by_scalars, by_vectors)[form]
        last = jax.lax.scan(lambda y, _: (one(y, weights), None), first, length=load.steps)[0]
        return last, last

    def member(weights: Any, first: Any) -> Any:
        jacobian, last = (jax.jacrev, jax.jacfwd)[form](last_state, has_aux=True)(weights, first)
        return jnp.append(last, jacobian.T)

    return jax.vmap(member, (None, 1))


def perceptron(load: Workload, form: int) -> Callable[[Any, Any], Any]:
    def loss(parts: list[Any], rows: Any) -> Any:
        z, target = rows[:, : load.layers[0]], rows[:, load.layers[0] :]
        for i in range(0, len(parts), 2):
            z = (jnp.tanh(z) if i else z) @ parts[i].reshape(len(parts[i + 1]), -1).T + parts[i + 1]
        if load.layers[-1] == 1:
            return (jax.nn.softplus(z) - target * z).mean()
        return -(target * jax.nn.log_softmax(z)).sum(axis=1).mean()

    def update(states: Any, batch: Any) -> Any:
        slopes = jax.grad(loss)([state[0] for state in states], batch[1])
        return [adam(jnp, s, g, batch[0]) for s, g in zip(states, slopes, strict=True)], None

    def epoch(weights: Any, columns: Any) -> Any:
        batches = columns.T[load.order].reshape(-1, load.batch, len(columns))
        first = [(w, 0 * w, 0 * w) for w in split_layers(weights, load.layers)]
        states = jax.lax.scan(update, first, (jnp.arange(1.0, len(batches) + 1), batches))[0]
        return jnp.concatenate([state[0] for state in states])

    return epoch


def curve(load: Workload, form: int) -> Callable[[Any, Any], Any]:
    def numbers(weights: Any, columns: Any) -> Any:
        residuals, linear = jax.linearize(lambda w: curve_residual(jnp, w, *columns), weights)
        if form == 0:
            rows = jax.vmap(linear)(jnp.eye(3))
            return jnp.linalg.solve(rows @ rows.T, rows @ residuals)
        each = [linear(unit) for unit in jnp.eye(3)]
        sums = jnp.array([[(a * b).sum() for b in [*each, residuals]] for a in each])
        return jnp.linalg.solve(sums[:, :3], sums[:, 3])

    return numbers


def forms(load: Workload) -> int:
    return 1 if load.kind == "perceptron" else 2


def prepare(load: Workload, form: int) -> Callable[[], Any]:
    build = {"paper": paper, "perceptron": perceptron, "curve": curve}.get(load.kind, rollout)
    compiled = jax.jit(build(load, form))
    weights, columns = jnp.asarray(load.weights), jnp.asarray(load.rows.T)
    return lambda: compiled(weights, columns).block_until_ready()
