"""Interpolation, splines and look-ups by index, as tables of the problem.

Steps can end at a table's corners, and its length costs nothing when it is evaluated.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import Node, UntraceableError, compute
from .values import each, objects, plain, traced, varies, where

_Vector = np.ndarray[Any, Any]


def _table(x: Any, knots: _Vector, values: _Vector, kind: str, is_clamped: bool = True) -> Any:
    """Beyond its ends, a clamped one keeps its values there, and any other is NaN."""
    if not np.isfinite([knots, values]).all():
        raise UntraceableError("a table needs finite numbers", "leave its gaps out, or fill them")
    data = (kind, np.column_stack([knots, values]).astype(float).tobytes())

    def look_up(at: Any) -> Any:
        at = compute("min", compute("max", at, knots[0]), knots[-1]) if is_clamped else at
        if isinstance(at, Node):
            return at.graph.node("table", at, data=data)
        place = np.searchsorted(knots, at, "right") - 1
        return float(values[place] if kind == "step" else np.interp(at, knots, values))

    return each(look_up, x)


def _by_column(values: _Vector, of_column: Callable[[_Vector], Any]) -> Any:
    """The further axes of a table's values come after those of the result."""
    if values.ndim == 1:
        return of_column(values)
    columns = [objects(of_column(column)) for column in values.reshape(len(values), -1).T]
    return traced(np.stack(columns, axis=-1).reshape(columns[0].shape + values.shape[1:]))


def _outside(x: Any, knots: _Vector, result: Any, left: Any, right: Any) -> Any:
    result = result if left is None else where(np.less(x, knots[0]), left, result)
    return result if right is None else where(np.greater(x, knots[-1]), right, result)


def look_up(values: _Vector, index: Any) -> Any:
    place = where(index < 0, index + len(values), index)
    knots = np.arange(len(values))
    return _by_column(values, lambda column: _table(place, knots, column, "step", False))


def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    if varies(a) or not varies(v):
        raise TypeError("only a fixed table can be searched")
    if side == "left":
        return len(a) - searchsorted(-np.asarray(plain(a))[::-1], np.negative(v), "right")
    knots, counts = np.unique(plain(a), return_counts=True)
    knots = np.append(knots, knots[-1] + abs(knots[-1]) + 1)
    return _outside(v, knots, _table(v, knots, np.cumsum([*counts, 0]), "step"), 0, None)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if not varies(x) or varies((xp, period)) or (varies(fp) and period):
        raise TypeError("only a fixed table can be looked up")
    if period is not None:
        length = abs(plain(period))
        ring, places = np.unique(np.asarray(plain(xp)) % length, return_index=True)
        ring = np.concatenate([ring[-1:] - length, ring, ring[:1] + length])
        return interp(x % length, ring, np.pad(np.asarray(plain(fp))[places], 1, "wrap"))
    if varies(fp):  # It is linear in those, and each has a table of its own.
        hats = [interp(x, xp, unit) for unit in np.eye(len(fp))]
        total = sum(hat * f for hat, f in zip(hats, fp, strict=True))
        return _outside(x, plain(xp), total, left, right)
    knots, values = (np.asarray(plain(column), dtype=float) for column in (xp, fp))
    if knots.ndim != 1 or knots.shape != values.shape or len(knots) < 2:
        raise ValueError("xp and fp must be two vectors of one length, which is at least 2")
    widths = np.diff(knots)
    if not (np.all(widths >= 0) and np.all(widths[1:] + widths[:-1] > 0) and all(widths[[0, -1]])):
        raise UntraceableError(
            "a table needs an xp that rises, and that has a value twice only for an inner jump",
            "sort it, or write the jump with np.where",
        )
    return _outside(x, knots, _table(x, knots, values, "linear"), left, right)


def _pieces(x: Any, spline: Any, knots: _Vector, degree: int, beyond: Any) -> Any:
    """Each piece is its Taylor polynomial. `beyond` is SciPy's `extrapolate`."""
    if beyond == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    firsts = np.append(knots[:-1], knots[-2])
    terms = [
        np.moveaxis(spline(firsts, nu), getattr(spline, "axis", 0), 0) / math.factorial(nu)
        for nu in range(degree + 1)
    ]
    offset = x - _table(x, knots, firsts, "step")

    def of_column(column: _Vector) -> Any:
        result = 0.0
        for term in column[::-1]:
            result = result * offset + _table(x, knots, term, "step")
        return result if beyond else _outside(x, knots, result, math.nan, math.nan)

    stacked = np.stack(terms).reshape(len(terms) * len(knots), *terms[0].shape[1:])
    return _by_column(stacked, lambda column: of_column(column.reshape(len(terms), -1)))


def _interp1d(own: Any, x: Any) -> Any:
    knots, kind = np.asarray(own.x, dtype=float), own._kind
    extrapolates = isinstance(own.fill_value, str)
    middles = (knots[1:] + knots[:-1]) / 2

    def of_column(column: _Vector) -> Any:
        values, (left, right) = column[:-2], column[-2:]
        if kind == "linear":
            result = interp(x, knots, values)
            left = values[0] + (x - knots[0]) * (values[1] - values[0]) / (knots[1] - knots[0])
            right = values[-1] + (x - knots[-1]) * np.diff(values)[-1] / np.diff(knots)[-1]
            left, right = (left, right) if extrapolates else column[-2:]
        elif kind in ("previous", "nearest-up"):
            edges = knots if kind == "previous" else np.r_[knots[0], middles]
            result = _table(x, edges, values, "step")
        elif kind in ("next", "nearest"):
            edges = knots if kind == "next" else np.r_[middles, knots[-1]]
            result = _table(np.negative(x), -edges[::-1], values[::-1], "step")
        else:
            spline = type(own)(knots, values, own._spline.k)._spline
            result = _spline(spline, x)[..., 0][()]
            result = where(np.equal(x, knots[-1]), values[-1], result) if spline.k == 0 else result
            left, right = (None, None) if extrapolates else (left, right)
        return _outside(x, knots, result, left, right)

    values = np.moveaxis(np.asarray(own.y, dtype=float), own.axis, 0)
    outside = knots[[0, -1]] + np.array([-1, 1]) * (knots[-1] - knots[0])
    fills = (
        np.full((2, *values.shape[1:]), math.nan)
        if own.bounds_error
        else np.moveaxis(own(outside), own.axis, 0)
    )
    return _by_column(np.concatenate([values, fills]), of_column)


def _spline(own: Any, x: Any) -> Any:
    if hasattr(own, "get_knots"):
        knots, ext = own.get_knots(), own.ext
        inside = np.clip(x, knots[0], knots[-1]) if ext == 3 else x
        result = _pieces(inside, own, knots, own._eval_args[2], ext != 2)
        return _outside(x, knots, result, 0, 0) if ext == 1 else result
    if hasattr(own, "t"):
        knots = np.unique(own.t[own.k : len(own.t) - own.k])
        return _pieces(x, own, knots, own.k, own.extrapolate)
    return _pieces(x, own, np.asarray(own.x), len(own.c) - 1, own.extrapolate)


def is_interpolant(own: Any) -> bool:
    names = {kind.__name__ for kind in type(own).__mro__}
    return bool(names & {"interp1d", "PPoly", "BPoly", "BSpline", "UnivariateSpline"})


def interpolated(own: Any, x: Any) -> Any:
    """What one of SciPy's interpolants of one variable gives."""
    result = _interp1d(own, x) if type(own).__name__ == "interp1d" else _spline(own, x)
    axes, axis = np.ndim(x), getattr(own, "axis", 0)
    if axes > 0 and np.ndim(result) > axes:
        result = np.moveaxis(result, range(axes), range(axis, axis + axes))
    return result
