"""Draws equations that have closed forms, over many scales, stiffnesses and signs."""

import warnings
from dataclasses import dataclass

import dagnet
import numpy as np
from scipy import special

SHARES = np.linspace(0, 1, 17)[1:]


def decades(random, low, high):
    return float(10 ** random.uniform(low, high))


# Each gives slopes and a first state for a time and a size of 1, the solution at some times, and
# whether a solver should have no trouble with it.


def exponential(random, t):
    k = random.choice([-1, -1, 1]) * decades(random, -1, 5)
    k = min(k, 30)
    return [f"{k} * a"], [1], [np.exp(k * t)], abs(k) < 1e6


def logistic(random, t):
    r, seed = decades(random, 0, 2), decades(random, -12, -0.3)
    return [f"{r} * a * (1 - a)"], [seed], [1 / (1 + (1 / seed - 1) * np.exp(-r * t))], False


def oscillator(random, t):
    w, damping = decades(random, 0, 1.8), decades(random, -3, 0.5)
    envelope = np.exp(-damping * t)
    slopes = [f"-{damping} * a - {w} * b", f"{w} * a - {damping} * b"]
    return slopes, [1, 0], [envelope * np.cos(w * t), envelope * np.sin(w * t)], True


def forced(random, t):
    k, w = decades(random, 0, 9), decades(random, 0, 1.5)
    slopes = [f"-{k} * (a - cos({w} * s)) - {w} * sin({w} * s)"]
    return slopes, [0], [np.cos(w * t) - np.exp(-k * t)], True


def chain(random, t):
    p, q = random.permutation([decades(random, -1, 0.5), decades(random, 0.7, 8)])
    middle = p * (np.exp(-p * t) - np.exp(-q * t)) / (q - p)
    return [f"-{p} * a", f"{p} * a - {q} * b"], [1, 0], [np.exp(-p * t), middle], p > q


def saturated(random, t):
    v, k = random.uniform(0.5, 4), decades(random, -7, 0)
    solution = k * special.wrightomega((1 - v * t) / k - np.log(k))
    return [f"-{v} * a / ({k} + a)"], [1], [solution], k > 1e-2


def pole(random, t):
    end, shift = random.uniform(0.3, 3), random.choice([0, 3, -0.5])
    solution = np.where(t < end, shift + 1 / (1 - t / end), np.nan)
    return [f"(a - {shift})^2 / {end}"], [1 + shift], [solution], end > 1.3


def tangent(random, t):
    w = random.uniform(0.5, 4)
    return [f"{w} * (1 + a^2)"], [0], [np.where(w * t < np.pi / 2, np.tan(w * t), np.nan)], w < 1.3


def doses(random, t):
    count, width, k = random.integers(1, 40), decades(random, -7, -2), decades(random, -1, 1.5)
    begins = (np.arange(count) + 0.37) / count
    since = t[:, None] - begins
    amounts = -np.expm1(-k * np.clip(since, 0, width / count)) / (k * width / count)
    solution = (amounts * np.exp(-k * np.maximum(since - width / count, 0))).sum(axis=1)
    pulse = f"(abs(mod({count} * s, 1) - {0.37 + width / 2}) < {width / 2}) * {count / width}"
    return [f"{pulse} - {k} * a"], [0], [solution], width > 1e-5


def smooth_pulse(random, t):
    middle, width = random.uniform(0.2, 0.8), decades(random, -5, -1)
    area = special.erf((t - middle) / width) + special.erf(middle / width)
    return [f"exp(-((s - {middle}) / {width})^2) / {width}"], [1], [1 + area * np.pi**0.5 / 2], True


def dip(random, t):
    depth = decades(random, 0, 2.7)
    return [f"{4 * depth} * (2 * s - 1) * a"], [1], [np.exp(4 * depth * (t * t - t))], False


def pole_in_time(random, t):
    end, power = random.uniform(0.3, 2), random.integers(1, 3)
    with np.errstate(invalid="ignore"):
        solution = -np.log(1 - t / end) if power == 1 else 1 / (end - t) - 1 / end
    return [f"1 / ({end} - s)^{power}"], [1], [np.where(t < end, 1 + solution, np.nan)], end > 1.3


KINDS = [exponential, logistic, oscillator, forced, chain, saturated, pole, tangent, doses]
KINDS += [smooth_pulse, dip, pole_in_time]


@dataclass
class Trial:
    description: str
    tolerances_off: float  # Of the rows that were given as ok.
    is_warned: bool
    is_well_behaved: bool


def drawn_problem(random, kind):
    size = float(random.choice([-1, 1]) * decades(random, -12, 12))
    length = decades(random, -4, 4)
    slopes, first, solution, is_tame = kind(random, SHARES)
    names = "ab"[: len(slopes)]
    problem = {
        "state": [name.upper() for name in names],
        "let": {"s": f"t / {length}"} | {name: f"{name.upper()} / {size}" for name in names},
        "rhs": [f"{size / length} * ({slope})" for slope in slopes],
        "initial": [size * x for x in first],
        "interval": [0, length],
    }
    return problem, size * np.transpose(solution), abs(size), is_tame


def drawn_options(random, size):
    rtol = decades(random, -6, -2)
    method = random.choice(["tsit5", "dp5", "bs3", "rodas3", "rodas4", "rodas5p", "verner7"])
    return [
        {},
        {"rtol": rtol},
        {"rtol": rtol, "atol": rtol * size * decades(random, -4, 0)},
        {"method": str(method), "tolerance": rtol},
    ]


def trials(number):
    """One equation, solved with the defaults and in one looser way."""
    random = np.random.default_rng([27, number])
    kind = KINDS[number % len(KINDS)]
    problem, truth, size, is_tame = drawn_problem(random, kind)
    every = drawn_options(random, size)
    for options in (every[0], every[random.integers(1, 4)]):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            found = dagnet.solve(
                problem, at=SHARES * problem["interval"][1], quiet=True, threads=1, **options
            ).y[0]
        rtol = options.get("rtol", options.get("tolerance", 1e-6))
        peaks = np.fmax.reduce(abs(np.vstack([truth, problem["initial"]])))
        # The default holds a variable to its peak. A given tolerance goes by the size at the time.
        atol = options.get("atol", options.get("tolerance", rtol * peaks))
        near = np.fmax(abs(truth), abs(np.vstack([problem["initial"], truth[:-1]])))
        errors = np.where(np.isnan(truth), np.inf, abs(found - truth)) / (
            atol + rtol * near + 1e-300
        )
        off = np.where(np.isnan(found), 0, np.nan_to_num(errors, nan=np.inf)).max()
        yield Trial(
            f"{number} {kind.__name__} {options} {off:.3g} {[str(w.message) for w in heard]}",
            off,
            # That a member has failed says nothing of its rows before the failure.
            any("members failed" not in str(w.message) for w in heard),
            bool(is_tame) and "method" not in options,
        )


def tally(numbers):
    """All trials, the silently wrong ones, the well-behaved, and those of them with a warning."""
    every = [trial for number in numbers for trial in trials(number)]
    tame = [trial for trial in every if trial.is_well_behaved]
    silent = [trial for trial in every if trial.tolerances_off > 1000 and not trial.is_warned]
    return every, silent, tame, [trial for trial in tame if trial.is_warned]
