"""Right-hand sides in the styles that people write for solve_ivp. None knows of dagnet."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy import cos, pi, sin, zeros
from scipy import ndimage, sparse
from scipy.interpolate import interp1d
from scipy.special import erf, expit, gamma

STYLES = {}


def style(initial, end=2.0, **parameters):
    def add(function, name=None):
        STYLES[name or function.__name__] = (function, np.asarray(initial, float), end, parameters)
        return function

    return add


def spread(*shape):
    """Numbers between 0.5 and 1.5 without a pattern."""
    return np.random.default_rng(shape).uniform(0.5, 1.5, shape)


style([1.0])(lambda t, y: -0.5 * y, "whole_array")


@style([0.1], r=1.5, capacity=10)
def one_scalar(t, y, r, capacity):
    return r * y[0] * (1 - y[0] / capacity)


@style([1, 1, 1], sigma=10, rho=28.0, beta=8 / 3)
def unpacking(t, state, sigma, rho, beta):
    x, y, z = state
    return sigma * (y - x), x * (rho - z) - y, x * y - beta * z


@style([0.5, 0, 0, 1.7])
def norm_and_concatenate(t, y):
    r, v = y[:2], y[2:]
    return np.concatenate((v, -r / np.linalg.norm(r) ** 3))


@style([2, 0], mu=1.0)
def array_of_floats(t, y, mu):
    y = np.asarray(y, dtype=float)
    return np.array([y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]], dtype=np.float64)


@style([0.99, 0.01, 0])
def zeros_like(t, y):
    dydt = np.zeros_like(y)
    dydt[0] = -3 * y[0] * y[1] / y.sum()
    dydt[2] = y[1]
    dydt[1] = -dydt[0] - dydt[2]
    return dydt


@style([1, 0, 0.5, 0])
def plain_zeros(t, y):
    dy = np.zeros(len(y))
    dy[::2] = y[1::2]
    dy[1::2] -= y[::2]
    dy[1] += 0.3 * (y[2] - y[0])
    return dy


@style([1, 0])
def imported_names(t, y):
    out = zeros((2,))
    out[0], out[1] = y[1], -sin(y[0]) + 0.3 * cos(2 * pi * t)
    return out


A = np.array([[0, 1, 0], [-2, -0.1, 1], [0.5, 0, -1]])
style([1, 0, 0])(lambda t, y: A @ y + np.array([0, 0, 1]) * np.sin(t), "matrix_product")
style([1, 0, 0])(lambda t, y: A.dot(y) - np.dot(y, A) * np.dot(y, y), "dot")
style([1, 0])(lambda t, y: np.array([[0, 1], [-1 - np.cos(t), 0]]) @ y, "matrix_of_time")


@style(8 + np.sin(np.arange(40)), end=0.5, forcing=8.0)
def roll(t, x, forcing):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing


@style(8 + np.sin(np.arange(40)), end=0.5)
def loop_with_modulo(t, x):
    n = len(x)
    return [(x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(n)]


GRID = np.linspace(0, 1, 101)


@style(np.sin(np.pi * GRID), end=0.5, diffusion=0.01)
def method_of_lines(t, u, diffusion):
    du = np.empty_like(u)
    du[1:-1] = diffusion * (u[2:] - 2 * u[1:-1] + u[:-2]) / (GRID[1] - GRID[0]) ** 2
    du[0] = du[-1] = 0
    return du + u * (1 - u) * GRID


@style(np.exp(-50 * (GRID - 0.5) ** 2), end=0.2)
def fluxes(t, u):
    padded = np.pad(u, 1, mode="wrap")
    flux = 0.25 * (padded[1:] ** 2 + padded[:-1] ** 2) - 2 * np.diff(padded)
    return -np.diff(flux) * 100


@style(np.r_[np.sin(np.pi * GRID), 0 * GRID], end=0.2)
def wave(t, y):
    u, v = np.split(y, 2)
    return np.hstack([v, 1e3 * np.convolve(u, [1, -2, 1], "same")])


LAPLACIAN = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(101, 101), format="csr") * 100
style(np.sin(np.pi * GRID))(lambda t, u: LAPLACIAN @ u - u**3, "sparse_matrix")
style(np.sin(np.pi * GRID), d=0.5)(lambda t, u, d: d * LAPLACIAN @ u, "scaled_sparse_matrix")
style(np.sin(np.pi * GRID), 0.1)(lambda t, u: -np.gradient(u, GRID) * u, "gradient")
WEIGHTS = spread(60, 60) - 1
style(spread(60))(lambda t, x: -x + WEIGHTS @ np.tanh(x), "dense_network")


@style(spread(2 * 144), end=1)
def two_fields_in_a_plane(t, y):
    def laplacian(z):
        return sum(np.roll(z, shift, axis) for shift in (1, -1) for axis in (0, 1)) - 4 * z

    u, v = y.reshape(2, 12, 12)
    reaction = u * v * v
    du = 0.2 * laplacian(u) - reaction + 0.04 * (1 - u)
    return np.stack([du, 0.1 * laplacian(v) + reaction - 0.1 * v]).ravel()


@style(3 * spread(8))
def oscillators(t, y):
    return np.arange(8) / 8 + np.sin(y[None, :] - y[:, None]).sum(axis=1) / y.size


@style(3 * spread(70))
def many_oscillators(t, y):
    return 1 + np.mean(np.sin(np.subtract.outer(y, y)), axis=0) - 0.1 * y.mean()


MASSES = spread(4)
BODIES = np.r_[6 * spread(12), 0.1 * spread(12)]


@style(BODIES, end=1)
def bodies_with_a_diagonal(t, y):
    x, v = y[:12].reshape(4, 3), y[12:]
    d = x[None, :] - x[:, None]
    r = np.linalg.norm(d, axis=-1)
    np.fill_diagonal(r, np.inf)
    return np.concatenate(
        [v, np.sum(MASSES[None, :, None] * d / r[..., None] ** 3, axis=1).ravel()]
    )


@style(BODIES, end=1)
def bodies_with_a_mask(t, y):
    x = y[:12].reshape(-1, 3)
    dx, dy, dz = (x[:, k : k + 1].T - x[:, k : k + 1] for k in range(3))
    pull = dx**2 + dy**2 + dz**2
    pull[pull > 0] = pull[pull > 0] ** -1.5
    return np.append(y[12:], np.column_stack([(d * pull) @ MASSES for d in (dx, dy, dz)]))


@style(BODIES, end=1)
def bodies_with_einsum(t, y):
    x, v = y.reshape(2, -1, 3)
    d = x[np.newaxis] - x[:, np.newaxis]
    r2 = np.einsum("ijk,ijk->ij", d, d)
    pull = np.divide(1, r2**1.5, out=np.zeros_like(r2), where=r2 != 0)
    return np.vstack([v, np.einsum("j,ij,ijk->ik", MASSES, pull, d)]).flatten()


@style(BODIES, end=1)
def bodies_in_loops(t, y):
    x = y[:12].reshape((4, 3))
    a = np.zeros((4, 3))
    for i in range(4):
        for j in range(i + 1, 4):
            d = x[j] - x[i]
            pull = d / np.sqrt(np.sum(d**2)) ** 3
            a[i] += MASSES[j] * pull
            a[j] -= MASSES[i] * pull
    return np.r_[y[12:], a.reshape(-1)]


@style([0, 0])
def switches(t, y):
    push = np.where((t > 0.5) & ~(t > 1.5), 1.0, 0.0) + np.heaviside(t - 1, 1)
    return [y[1], push - np.clip(y[0], -0.1, 0.1) - np.maximum(y[1], 0) * abs(y[1])]


@style([1, -1, 0.5])
def masked_assignment(t, y):
    rates = y.copy()
    rates[rates < 0] = 0
    return np.roll(rates, 1) - rates + y[y > 0].sum() / 10


@style([20.0])
def measured_input(t, y):
    return 0.5 * (np.interp(t, [0, 0.5, 1, 1.5], [10, 12, 9, 15]) - y)


@style([1, 0, 0, 0, 1, 0.2])
def cross_product(t, y):
    force = np.array([0.0, 0.0, -1.0])
    force += np.cross(y[3:], [0, 0, 1 + y[0]])
    return [*y[3:], *force]


@style([1, 2, 0, 0], end=1)
def mass_matrix(t, y):
    a, b, da, db = y
    mass = np.array([[2, np.cos(a - b)], [np.cos(a - b), 1]])
    force = [-np.sin(a - b) * db**2 - 2 * np.sin(a), np.sin(a - b) * da**2 - np.sin(b)]
    return np.concatenate([[da, db], np.linalg.solve(mass, force)])


@style([0, 0.3, 0.2, 0.1], end=1)
def matrix_that_needs_pivots(t, y):
    matrix = np.eye(4)[::-1] * 3 + np.outer(y, np.sin(y))
    return np.linalg.inv(matrix) @ np.ones(4) + 0.01 * np.linalg.det(matrix) * y


REACTANTS = np.array([[1, 0, 0], [0, 2, 0], [0, 1, 1]])
CHANGES = np.array([[-1, 0, 1], [1, -1, -1], [0, 1, 0]])
style([1, 0, 0])(lambda t, c: CHANGES @ ([1, 3, 2] * np.prod(c**REACTANTS, axis=1)), "mass_action")


@style(spread(5))
def scatter(t, y):
    source, target = np.array([0, 0, 1, 2, 3]), np.array([1, 2, 3, 3, 4])
    flow = y[source] - y[target]
    dy = np.zeros(y.shape)
    np.add.at(dy, target, flow)
    np.subtract.at(dy, source, flow)
    return dy - 0.1 * np.cumsum(y) / np.max(y)


@style([0.2, 0.4], order=2.5)
def special_functions(t, y, order):
    return [erf(y[1]) - expit(y[0]) / gamma(order), np.polyval([1, -2, 0.5], y[0]) - np.sinc(t)]


@style(spread(6), n=3, is_damped=1)
def sizes_as_parameters(t, y, n, is_damped):
    slopes = [y[n + i] for i in range(n)] + list(-y[:n])
    return np.array(slopes) - y / n if is_damped else slopes


@style([1, 0], k=2.0, c=0.1)
def keywords(t, y, **p):
    state = dict(zip(["x", "v"], y.tolist(), strict=True))
    return [state["v"], -p["k"] * state["x"] - p["c"] * state["v"]]


@dataclass
class Neuron:
    current: float

    def gate(self, v):
        return 1 / (1 + np.exp(-v))

    def __call__(self, t, y):
        v, w = y
        return np.stack([v - v**3 / 3 - w + self.current, 0.08 * (self.gate(v) - w)])


style([0, 0])(Neuron(0.5), "an_object")
style([0.1], capacity=5.0)(functools.partial(one_scalar, r=2), "a_partial")


REST = np.zeros(2)


def add_contact(force, x):
    force += -100 * np.maximum(x - 5, 0)


@style([4, 3, 2, 2])
def in_place_in_a_helper(t, y):
    force = REST.copy()
    add_contact(force, y[:2])
    return np.r_[y[2:], force]


SCRATCH = np.empty(4)
SCRATCH_END = SCRATCH[2:]


@style([1, 2, 0, 0])
def a_buffer_and_its_view(t, y):
    SCRATCH[:2] = y[2:]
    np.negative(y[:2], out=SCRATCH_END)
    return SCRATCH.copy()


@style(np.sin(np.pi * GRID), end=0.1)
def assigning_to_a_computed_array(t, u):
    slopes = 0 * GRID + np.sin(GRID)
    slopes[1:-1] += 100 * np.diff(u, 2)
    return slopes


style([0])(lambda t, y: ((t > 0.4) & (t < 1.2)) + (t > 1) * (t < 1.5) - y, "truths_are_or_ed")
style([1, 2])(lambda t, y: sum(y > 1.5) + 1.0 * (t > 1) + (t > 1.5) - y, "truths_are_counted")
style([1, -1])(lambda t, y: [max(y[1], -0.5), -min(y[0], 0.7, t)], "builtin_extremes")
style([1, 0, 2])(lambda t, y: expit(A.dot(y)) - np.maximum([y[0], y[1], 1], 0), "lists_of_symbols")
style([1, 0, 2])(lambda t, y: np.where(y > 1, -A[2], 0) + y[y > -9].mean(), "mean_of_a_mask")
style([0.5], n=1)(lambda t, y, n: {1: -1.0, 2: -2.0}[n] * y * (n & 3), "whole_parameters")
style([1.0], flag=True)(lambda t, y, flag: -y if flag is True else y, "a_flag")
style([1])(lambda t, y: -np.piecewise(t, [t < 0.5, t >= 0.5], [1, np.sin]) * y, "piecewise")
style([4, 0])(lambda t, y: [1, np.fmax(y[0] - 5, 0)], "fmax")
OUTSIDE = interp1d([0.5, 1, 1.5], [1, 3, 2], fill_value="extrapolate")
style([0])(lambda t, y: OUTSIDE(t) + np.interp(t, [0, 0.3], [1, 2], period=0.7) - y, "interp1d")


@style(spread(3), n=3)
def repeated_lists(t, y, n):
    slopes = [0] * n
    for i in range(n):
        slopes[i] = y[i - 1] - y[i]
    return slopes


@style(spread(40))
def constants_from_scipy(t, y):
    import scipy.linalg

    e = np.ones(40)
    rate = scipy.linalg.inv(np.array([[2.0, 1], [-1, 3]]))[0, 0]
    return rate * (sparse.spdiags([e, -2 * e, e], [-1, 0, 1], 40, 40) * y)


@style(spread(64))
def an_image_filter(t, y):
    inflow = np.bincount(np.arange(64) % 8, weights=y, minlength=64)
    return ndimage.laplace(y.reshape(8, 8), mode="wrap").ravel() - 0.1 * inflow


class Chain:
    def __init__(self):
        self.stiffness = np.array([1.0, 2.0])

    def forces(self, x):
        forces = np.zeros(2)
        forces -= self.stiffness * x
        return forces

    def slopes(self, t, y):
        return np.concatenate([y[2:], self.forces(y[:2])])


style([1, 1, 0, 0])(Chain().slopes, "a_method")
style([1, 0.5, 0.2])(lambda t, y: np.cross([0, y[0], 0], y) + np.cross(y, A[1]), "cross_with_zeros")
