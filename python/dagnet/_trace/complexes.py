"""Arithmetic of complex numbers, in the real operations that formulas have."""

import functools
from typing import Any

import numpy as np

from .graph import ON_COMPLEX, Node, compute
from .values import ComplexSymbol

_MOST_MULTIPLIED = 16

_add, _subtract, _multiply, _divide = (functools.partial(compute, op) for op in "+-*/")


def _complex(real: Any, imag: Any) -> Any:
    if isinstance(real, Node) or isinstance(imag, Node):
        return ComplexSymbol(real, imag)
    return complex(real, imag)


def _product(a: Any, b: Any) -> Any:
    return _complex(
        _subtract(_multiply(a.real, b.real), _multiply(a.imag, b.imag)),
        _add(_multiply(a.real, b.imag), _multiply(a.imag, b.real)),
    )


def _quotient(a: Any, b: Any) -> Any:
    if isinstance(b, complex):
        a = _product(a, conjugate(b))
        b = _add(_multiply(b.real, b.real), _multiply(b.imag, b.imag))
    return _complex(_divide(a.real, b), _divide(a.imag, b))


def conjugate(z: Any) -> Any:
    return _complex(z.real, compute("neg", z.imag)) if isinstance(z, complex) else z


def angle(z: Any) -> Any:
    return compute("atan2", z.imag, z.real)


def _polar(size: Any, phase: Any) -> Any:
    return _complex(_multiply(size, compute("cos", phase)), _multiply(size, compute("sin", phase)))


def _log(z: Any) -> Any:
    return _complex(compute("log", compute("abs", z)), angle(z))


def _power(z: Any, n: Any) -> Any:
    if type(n) is float and n == np.round(n) and abs(n) <= _MOST_MULTIPLIED:
        product = functools.reduce(_product, [z] * int(abs(n)), 1.0)
        return product if n >= 0 else _divide(1, product)
    if isinstance(n, complex):
        return compute("exp", _product(n, _log(z)))
    return _polar(compute("^", compute("abs", z), n), _multiply(n, angle(z)))


def _of_sum(first: str, second: str, third: str, fourth: str, sign: float, z: Any) -> Any:
    """By the addition theorem of a circular or hyperbolic function."""
    return _complex(
        _multiply(compute(first, z.real), compute(second, z.imag)),
        _multiply(sign, _multiply(compute(third, z.real), compute(fourth, z.imag))),
    )


def register() -> None:
    ON_COMPLEX.update(
        {
            "complex": _complex,
            "+": lambda a, b: _complex(_add(a.real, b.real), _add(a.imag, b.imag)),
            "-": lambda a, b: _complex(_subtract(a.real, b.real), _subtract(a.imag, b.imag)),
            "*": _product,
            "/": _quotient,
            "^": _power,
            "neg": lambda z: _complex(compute("neg", z.real), compute("neg", z.imag)),
            "abs": lambda z: compute("hypot", z.real, z.imag),
            "exp": lambda z: _polar(compute("exp", z.real), z.imag),
            "log": _log,
            "sqrt": lambda z: _power(z, 0.5),
            "sin": functools.partial(_of_sum, "sin", "cosh", "cos", "sinh", 1),
            "cos": functools.partial(_of_sum, "cos", "cosh", "sin", "sinh", -1),
            "sinh": functools.partial(_of_sum, "sinh", "cos", "cosh", "sin", 1),
            "cosh": functools.partial(_of_sum, "cosh", "cos", "sinh", "sin", 1),
            "where": lambda c, a, b: _complex(
                compute("where", c, a.real, b.real), compute("where", c, a.imag, b.imag)
            ),
        }
    )
