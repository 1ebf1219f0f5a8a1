"""Steps wired by hand, as method files, each beside the same step in NumPy."""

import numpy as np
from harness import write

DRIVEN = "{state: [x, v], rhs: [v, cos(t) - sin(x)], initial: [1, 0], interval: [0, 5]}"


def slope(t, y):
    return np.array([y[1], np.cos(t) - np.sin(y[0])])


def force(t, q):
    return np.cos(t) - np.sin(q)


def wired(inputs, nodes, outputs, more=""):
    """A node is a formula, or a problem node written like `rhs(t, y)`."""
    lines = [f"inputs: {inputs}", f"outputs: {outputs}", more, "nodes:"]
    for line in nodes.strip().splitlines():
        name, text = (part.strip() for part in line.split("=", 1))
        kind, _, arguments = text.partition("(")
        if kind in ("rhs", "acceleration", "concat"):
            lines.append(f"  {name}: {{type: {kind}, inputs: [{arguments[:-1]}]}}")
        else:
            lines.append(f'  {name}: {{type: formula, expr: "{text}"}}')
    return "\n".join(lines) + "\n"


def method_file(network, name="step.yaml"):
    return write(name, "family: network\n" + network)


RK4 = """
    k1 = rhs(t, state)
    t2 = t + h / 2
    y2 = state + h / 2 * k1
    k2 = rhs(t2, y2)
    y3 = state + h / 2 * k2
    k3 = rhs(t2, y3)
    t4 = t + h
    y4 = state + h * k3
    k4 = rhs(t4, y4)
    next = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
"""

# Williamson's third-order scheme. It has no input t, so its stage times are implied.
WILLIAMSON = """
    k1 = rhs(state)
    d1 = h * k1
    y1 = state + d1 / 3
    k2 = rhs(y1)
    d2 = -5/9 * d1 + h * k2
    y2 = y1 + 15/16 * d2
    k3 = rhs(y2)
    d3 = -153/128 * d2 + h * k3
    y3 = y2 + 8/15 * d3
"""

VERLET = """
    f1 = acceleration(position)
    v1 = velocity + h / 2 * f1
    q1 = position + h * v1
    f2 = acceleration(q1)
    v2 = v1 + h / 2 * f2
    dq = h * h / 2 * f1
    dv = h / 2 * (f2 - f1)
"""

LEAPFROG = """
    q1 = position + h / 2 * velocity
    f1 = acceleration(q1)
    v1 = velocity + h * f1
    q2 = q1 + h / 2 * v1
"""

# The midpoint rule with an increment that is not linear, and its distance from Euler's step.
LIMITED = """
    k1 = rhs(t, state)
    t2 = t + h / 2
    y2 = state + tanh(h * k1) / 2
    k2 = rhs(t2, y2)
    next = state + where(k2 > -100, h * k2, 0)
    error = h * (k2 - k1)
"""

BY_COMPONENT = """
    a1 = acceleration(t, x)
    half = v + h / 2 * a1
    x1 = x + h * half
    t1 = t + h
    a2 = acceleration(t1, x1)
    v1 = half + h / 2 * a2
    dx = h * h / 2 * a1
    dv = h / 2 * (a2 - a1)
"""

BUILT_IN = """
    v1 = v + h * (cos(t) - sin(x))
    x1 = x + h * v1
"""


def williamson(t, h, y):
    d = 0
    for a, b, c in [(0, 1 / 3, 0), (-5 / 9, 15 / 16, 1 / 3), (-153 / 128, 8 / 15, 3 / 4)]:
        d = a * d + h * slope(t + c * h, y)
        y = y + b * d
    return y


def verlet(t, h, y):
    half = y[1] + h / 2 * force(t, y[0])
    return np.array([y[0] + h * half, half + h / 2 * force(t + h, y[0] + h * half)])


def leapfrog(t, h, y):
    v = y[1] + h * force(t + h / 2, y[0] + h / 2 * y[1])
    return np.array([y[0] + h / 2 * (y[1] + v), v])


def limited(t, h, y):
    return y + h * slope(t + h / 2, y + np.tanh(h * slope(t, y)) / 2)


def built_in(t, h, y):
    v = y[1] + h * force(t, y[0])
    return np.array([y[0] + h * v, v])


STATE, MOTION, OWN = "[state, h, t]", "[position, velocity, h]", f"problem: {DRIVEN}"

# For each: its network, its step in NumPy, its order, and the evaluations of 32 steps.
STEPS = {
    "williamson": (wired("[state, h]", WILLIAMSON, "[y3]"), williamson, 3, 96),
    "verlet": (wired(MOTION, VERLET, "[q1, v2]"), verlet, 2, 33),
    "verlet pair": (wired(MOTION, VERLET, "[q1, v2, dq, dv]"), verlet, 2, 33),
    "leapfrog": (wired(MOTION, LEAPFROG, "[q2, v1]"), leapfrog, 2, 32),
    "limited": (wired(STATE, LIMITED, "[next]"), limited, 2, 64),
    "limited pair": (wired(STATE, LIMITED, "[next, error]"), limited, 2, 64),
    "components": (wired("[x, v, h, t]", BY_COMPONENT, "[x1, v1]", OWN), verlet, 2, 33),
    "components pair": (
        wired("[x, v, h, t]", BY_COMPONENT, "[x1, v1, dx, dv]", OWN),
        verlet,
        2,
        33,
    ),
    "built in": (wired("[x, v, h, t]", BUILT_IN, "[x1, v1]", OWN + "\nstages: 1"), built_in, 1, 32),
}


def after_32_steps(step):
    y = np.array([1.0, 0.0])
    for i in range(32):
        y = step(i * 5 / 32, 5 / 32, y)
    return y
