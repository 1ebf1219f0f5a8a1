"""NumPy's and SciPy's ufuncs, in the operations that formulas have."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from .complexes import conjugate
from .graph import UFUNCS, Node, Scalar, compute, is_truth, scalar_of
from .values import ON_SCALARS

_add, _subtract, _multiply, _divide, _where = (
    functools.partial(compute, op) for op in ("+", "-", "*", "/", "where")
)


def _truth(x: object) -> Scalar:
    return scalar_of(x) if is_truth(x) else compute("!=", x, 0)


def _logical(op: str) -> Callable[[object, object], Scalar]:
    def combine(a: object, b: object) -> Scalar:
        sides = sorted((_truth(a), _truth(b)), key=lambda side: isinstance(side, Node))
        if op == "*" and not isinstance(sides[0], Node):
            return sides[0] and sides[1]
        result = compute(op, *sides)
        if not isinstance(result, Node):
            return bool(result)
        result.is_truth = True
        return result

    return combine


def _for_truths(op: str, logical: str) -> Callable[[object, object], Scalar]:
    """In NumPy, the sum of two truth values is their 'or', and their product is a truth value."""
    combine = _logical(logical)
    return lambda a, b: combine(a, b) if is_truth(a) and is_truth(b) else compute(op, a, b)


def _ignoring_nan(op: str) -> Callable[[object, object], Scalar]:
    return lambda a, b: _where(
        compute("!=", a, a), b, _where(compute("!=", b, b), a, compute(op, a, b))
    )


def _trunc(x: object) -> Scalar:
    return _where(compute("<", x, 0), compute("ceil", x), compute("floor", x))


def _rint(x: object) -> Scalar:
    """A tie goes to the even number."""
    below = compute("floor", x)
    rest = _subtract(x, below)
    return _add(
        below, _where(compute("==", rest, 0.5), compute("mod", below, 2), compute(">", rest, 0.5))
    )


def _logaddexp(a: object, b: object) -> Scalar:
    gap = compute("neg", compute("abs", _where(compute("==", a, b), 0, _subtract(a, b))))
    return _add(compute("max", a, b), compute("log1p", compute("exp", gap)))


_COMPOSED: dict[str, Callable[..., Any]] = {
    "add": _for_truths("+", "max"),
    "multiply": _for_truths("*", "*"),
    "positive": scalar_of,
    "conjugate": conjugate,
    "fabs": lambda x: compute("abs", x),
    "fmin": _ignoring_nan("min"),
    "fmax": _ignoring_nan("max"),
    "clip": lambda x, low, high: compute("min", compute("max", x, low), high),
    "square": lambda x: compute("^", x, 2),
    "reciprocal": lambda x: _divide(1, x),
    "float_power": lambda a, b: compute("^", a, b),
    "exp2": lambda x: compute("^", 2, x),
    "logaddexp": _logaddexp,
    "deg2rad radians": lambda x: _multiply(x, math.pi / 180),
    "rad2deg degrees": lambda x: _multiply(x, 180 / math.pi),
    "trunc": _trunc,
    "rint": _rint,
    "floor_divide": lambda a, b: _rint(_divide(_subtract(a, compute("mod", a, b)), b)),
    "fmod": lambda a, b: _multiply(
        compute("sign", a), compute("mod", compute("abs", a), compute("abs", b))
    ),
    "copysign": lambda a, b: _multiply(compute("abs", a), _where(compute("<", b, 0), -1, 1)),
    "heaviside": lambda x, tie: _where(compute("==", x, 0), tie, compute(">", x, 0)),
    "isnan": lambda x: compute("!=", x, x),
    "isinf": lambda x: compute(">", compute("abs", x), sys.float_info.max),
    "isfinite": lambda x: compute("<=", compute("abs", x), sys.float_info.max),
    "logical_and bitwise_and": _logical("*"),
    "logical_or bitwise_or": _logical("max"),
    "logical_xor bitwise_xor": _logical("!="),
    "logical_not invert": lambda x: compute("==", x, 0),
    # These are scipy.special's.
    "erf": lambda x: compute("erf", x),
    "erfc": lambda x: compute("erfc", x),
    "ndtr": lambda x: _multiply(0.5, compute("erfc", _multiply(x, -math.sqrt(0.5)))),
    "log_expit": lambda x: compute("neg", _logaddexp(0, compute("neg", x))),
    "xlogy": lambda a, b: _where(compute("==", a, 0), 0, _multiply(a, compute("log", b))),
    "exprel": lambda x: _where(compute("==", x, 0), 1, _divide(compute("expm1", x), x)),
    "expit": lambda x: _divide(1, _add(1, compute("exp", compute("neg", x)))),
}


def register() -> None:
    for op, ufunc in UFUNCS.items():
        ON_SCALARS[ufunc.__name__] = functools.partial(compute, op)
    for names, function in _COMPOSED.items():
        ON_SCALARS.update(dict.fromkeys(names.split(), function))
