"""A program written against 1.1.0. It prints one line of JSON."""

import json

import numpy as np
from scipy.integrate import solve_ivp

import dagnet


def decay(t, y, k):
    return -k * y


problem = dagnet.Problem(decay, [1.0], (0, 2), {"k": (1, 2)})
found = dagnet.solve(problem, {"k": [1, 2]}, at=[2, 0.5], method="dp5", tolerance=1e-10)
run = dagnet.load("tune_run")
peer = solve_ivp(lambda t, y: [y[1], -0.1 * y[1] - y[0] - y[0] ** 3], (0, 10), [1, 0], run.scipy())
try:
    run.solve(at=[11])
except dagnet.InputError as error:
    refusal = str(error)
printed = {
    "decay": [found.t.tolist(), found.y.tolist(), found.ok.tolist(), found.status.tolist()],
    "names": found.names,
    "tuned": [run.solve({"x0": np.array([1.0])}).y[0, -1].tolist(), peer.y[:, -1].tolist()],
    "refusal": refusal,
}
print(json.dumps(printed))
