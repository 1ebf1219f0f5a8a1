"""PyTorch, eager."""

from collections.abc import Callable
from typing import Any

import torch
from workloads import LEARNING_RATE, Workload, curve_residual, paper_error, slope, split_layers

torch.set_num_threads(1)


def paper(load: Workload) -> Callable[[], Any]:
    weights = torch.tensor(load.weights, requires_grad=True)
    columns = list(torch.tensor(load.rows.T.copy()))

    def numbers() -> Any:
        loss = paper_error(torch, weights.unbind(), columns).mean()
        return torch.cat([*torch.autograd.grad(loss, weights), loss.detach()[None]])

    return numbers


def rollout(load: Workload) -> Callable[[], Any]:
    """Each member has a copy of the weights, so that one batched sweep gives all Jacobians."""
    members, size = load.rows.shape
    weights = torch.tensor(load.weights)[:, None].repeat(1, members).requires_grad_()
    seeds = torch.eye(size, dtype=torch.float64)[:, :, None].expand(size, size, members)

    def numbers() -> Any:
        rows = (load.h * weights[:, None]).split(list(range(1, load.stages + 1)))
        y = torch.tensor(load.rows.T.copy())
        for _ in range(load.steps):
            slopes, stage = [], y
            for row in rows:
                slopes.append(torch.stack(slope(torch, list(stage))))
                stage = y + (row * torch.stack(slopes)).sum(0)
            y = stage
        (jacobian,) = torch.autograd.grad(y, weights, seeds, is_grads_batched=True)
        return torch.cat([y.detach()[:, None], jacobian], 1).permute(2, 1, 0)

    return numbers


def perceptron(load: Workload) -> Callable[[], Any]:
    flat = split_layers(torch.tensor(load.weights), load.layers)
    parts = [p.reshape(len(flat[i + 1]), -1) if i % 2 == 0 else p for i, p in enumerate(flat)]
    parts = [part.clone().requires_grad_() for part in parts]
    optimizer = torch.optim.Adam(parts, LEARNING_RATE, fused=True)
    functions = torch.nn.functional
    binary = functions.binary_cross_entropy_with_logits
    loss = binary if load.layers[-1] == 1 else functions.cross_entropy
    rows, order = torch.tensor(load.rows), torch.tensor(load.order)

    def epoch() -> Any:
        for batch in rows[order].split(load.batch):
            z = batch[:, : load.layers[0]]
            for i in range(0, len(parts), 2):
                z = functions.linear(z.tanh() if i else z, parts[i], parts[i + 1])
            optimizer.zero_grad()
            loss(z, batch[:, load.layers[0] :]).backward()
            optimizer.step()
        return torch.cat([part.detach().ravel() for part in parts])

    return epoch


def curve(load: Workload) -> Callable[[], Any]:
    weights, columns = torch.tensor(load.weights), torch.tensor(load.rows.T.copy())

    def twice(w: Any) -> Any:
        residuals = curve_residual(torch, w, *columns)
        return residuals, residuals

    def numbers() -> Any:
        jacobian, residuals = torch.func.jacfwd(twice, has_aux=True)(weights)
        return torch.linalg.solve(jacobian.T @ jacobian, jacobian.T @ residuals)

    return numbers


def forms(load: Workload) -> int:
    return 1


def prepare(load: Workload, form: int) -> Callable[[], Any]:
    build = {"paper": paper, "perceptron": perceptron, "curve": curve}.get(load.kind, rollout)
    return build(load)
