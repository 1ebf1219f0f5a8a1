"""The twins of the standard library's math and cmath, and of float, int, max and the like."""

import dis
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import UFUNCS, compute
from .values import ON_SCALARS, Symbol, objects, traced, varies

_OF_MATH: dict[str, Callable[..., Any]] = {
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "pow": np.power,
    "hypot": lambda *sides: functools.reduce(np.hypot, sides, 0.0),
    "dist": lambda p, q: np.linalg.norm(traced(objects(p)) - objects(q)),
    "fsum": lambda terms: np.sum(traced(objects(terms))),
    "prod": math.prod,
    "phase": np.angle,
    "isclose": lambda a, b, rel_tol=1e-9, abs_tol=0.0: (
        abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    ),
}


def of_math(own: Any) -> Any:
    name = own.__name__
    twin = _OF_MATH.get(name) or UFUNCS.get(name) or ON_SCALARS.get(name)
    if twin is None:
        return own

    def call(*given: Any, **named: Any) -> Any:
        given = tuple(list(x) if isinstance(x, types.GeneratorType) else x for x in given)
        if not varies(given):
            return own(*given, **named)
        # A real argument of cmath may still have a complex result.
        return twin(*(x + 0j if own.__module__ == "cmath" else x for x in given), **named)

    return call


class Conversion(type):
    """Stands for a type of numbers, also as a dtype and in isinstance, and lets a symbol pass."""

    own: Any
    convert: Callable[..., Any]

    def __call__(cls, *given: Any) -> Any:
        given = tuple(
            x.item() if isinstance(x, np.ndarray) and varies(x) and x.size == 1 else x
            for x in given
        )
        return cls.convert(*given) if varies(given) else cls.own(*given)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.own)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.own, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.own

    def __hash__(cls) -> int:
        return hash(cls.own)


def _conversion(own: type, convert: Callable[..., Any]) -> Conversion:
    members = {"own": own, "convert": staticmethod(convert), "dtype": np.dtype(own)}
    return Conversion(own.__name__, (), members)


def _number(x: Any) -> Any:
    return np.multiply(x, 1.0)


def _whole(x: Any) -> Any:
    return _number(x) if isinstance(x, Symbol) and x.is_truth else np.trunc(x)


def _complex(real: Any, imag: Any = 0.0) -> Any:
    return compute("+", real, compute("*", 1j, imag))


CONVERSIONS: dict[type, Conversion] = {
    own: _conversion(own, convert)
    for convert, types_ in (
        (_number, (float, np.float64)),
        (_whole, (int, np.int64)),
        (_complex, (complex, np.complex128)),
    )
    for own in types_
}


@functools.lru_cache(maxsize=256)
def conversions_in(code: types.CodeType) -> dict[str, Conversion]:
    """Only a function that calls float, int or complex finds their twins."""
    known = {own.__name__: CONVERSIONS[own] for own in (float, int, complex)}
    found = {
        one.argval: known[one.argval]
        for one in dis.get_instructions(code)
        if one.opname == "LOAD_GLOBAL" and (one.arg or 0) & 1 and one.argval in known
    }
    for inner in code.co_consts:
        found |= conversions_in(inner) if isinstance(inner, types.CodeType) else {}
    return found


def _extreme(own: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def call(*given: Any, **named: Any) -> Any:
        items = list(given[0] if len(given) == 1 else given)
        if named or not varies(items) or not all(np.ndim(x) == 0 for x in items):
            return own(items, **named)
        return functools.reduce(ufunc, items)

    return call


BUILTINS = {"max": _extreme(max, np.maximum), "min": _extreme(min, np.minimum)}
