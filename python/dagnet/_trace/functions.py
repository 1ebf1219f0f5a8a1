"""The functions of NumPy whose own code does not work on traced arrays."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import linear
from .graph import Node, Scalar, UntraceableError, compute
from .values import (
    FUNCTIONS,
    ON_ARRAYS,
    each,
    is_symbolic,
    objects,
    plain,
    traced,
    varies,
    where,
)


def _where(condition: Any, *sides: Any) -> Any:
    if not sides and varies(condition):
        raise UntraceableError(
            "the places where this holds are not known while the function is traced",
            "index with the mask itself, or write np.where(mask, a, b)",
        )
    if not sides or not is_symbolic((condition, sides)):
        return traced(np.where(plain(condition), *plain(sides)))
    return where(condition, *sides)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **options: Any) -> Any:
    """Of several conditions that hold, the last counts."""
    conditions = list(condlist) if np.ndim(condlist) > np.ndim(x) else [condlist]
    values = [f(x, *arguments, **options) if callable(f) else f for f in funclist]
    count = len(conditions)
    return _select(conditions[::-1], values[:count][::-1], *values[count:])


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """A table of the problem, so that steps can end at its corners."""
    if not varies(x) or varies((xp, period)) or (varies(fp) and period):
        raise TypeError("only a fixed table can be looked up")
    if period is not None:
        length = abs(plain(period))
        ring, places = np.unique(np.asarray(plain(xp)) % length, return_index=True)
        ring = np.concatenate([ring[-1:] - length, ring, ring[:1] + length])
        return _interp(x % length, ring, np.pad(np.asarray(plain(fp))[places], 1, "wrap"))
    if varies(fp):  # It is linear in those, and each has a table of its own.
        hats = [_interp(x, xp, unit) for unit in np.eye(len(fp))]
        return _outside(
            x, plain(xp), sum(hat * f for hat, f in zip(hats, fp, strict=True)), left, right
        )
    knots, values = (np.asarray(plain(column), dtype=float) for column in (xp, fp))
    if knots.ndim != 1 or knots.shape != values.shape or len(knots) < 2:
        raise ValueError("xp and fp must be two vectors of one length, which is at least 2")
    if not (np.all(np.diff(knots) > 0) and np.isfinite([knots, values]).all()):
        raise UntraceableError(
            "a table needs finite numbers, and an xp that rises from each to the next",
            "write a jump with np.where",
        )
    table = np.column_stack([knots, values]).tobytes()

    def look_up(at: object) -> Scalar:
        inside = compute("min", compute("max", at, knots[0]), knots[-1])
        if not isinstance(inside, Node):
            return float(np.interp(inside, knots, values))
        return inside.graph.node("table", inside, data=table)

    return _outside(x, knots, each(look_up, x), left, right)


def _outside(x: Any, knots: Any, result: Any, left: Any, right: Any) -> Any:
    result = result if left is None else where(np.less(x, knots[0]), left, result)
    return result if right is None else where(np.greater(x, knots[-1]), right, result)


def _gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    """It is linear, so NumPy's result for the identity is its matrix."""
    f = objects(f)
    axes = np.arange(f.ndim) if axis is None else np.atleast_1d(axis)
    slopes = []
    for i, own in enumerate(axes):
        spacing = spacings[i % len(spacings)] if spacings else 1.0
        grid, unit = (1.0, spacing) if np.ndim(spacing) == 0 else (plain(spacing), 1.0)
        matrix = np.gradient(np.eye(f.shape[own]), grid, axis=0, edge_order=edge_order)
        lines = np.moveaxis(f, own, 0)
        found = linear.times_columns(matrix, lines.reshape(len(lines), -1))
        slopes.append(np.moveaxis(found.reshape(lines.shape), 0, own) / unit)
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def _linspace(start: Any, stop: Any, num: Any = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), stop - start)


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    largest = np.finfo(float).max
    result = where(np.equal(x, math.inf), largest if posinf is None else posinf, x)
    result = where(np.equal(x, -math.inf), -largest if neginf is None else neginf, result)
    result = where(np.isnan(x), nan, result)
    if not copy:
        x[...] = result
    return result


def _bincount(x: Any, weights: Any = None, minlength: Any = 0) -> Any:
    if weights is None or varies(x):
        raise TypeError("the bins must be fixed")
    return linear.applied(lambda unit: np.bincount(plain(x), unit, minlength), objects(weights))


def _copyto(dst: Any, src: Any, casting: Any = None, where: Any = True) -> None:
    dst[...] = _where(where, src, dst)


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def filled(shape: Any, value: Any, dtype: Any = None) -> Any:
    if np.dtype(dtype).kind not in "fO":
        return np.full(shape, plain(value), dtype)
    array = np.empty(shape, dtype=object)
    array[...] = objects(np.multiply(value, 1.0))
    return traced(array)


def _like(value: float) -> Callable[..., Any]:
    return lambda a, dtype=None, shape=None, **_: _full_like(a, value, dtype, shape)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None, **_: Any) -> Any:
    return filled(np.shape(a) if shape is None else shape, fill_value, dtype)


def _empty_like(a: Any, dtype: Any = None, shape: Any = None, **_: Any) -> Any:
    """An element that is never set shows as NaN."""
    return _full_like(a, math.nan if np.dtype(dtype).kind in "fO" else 0, dtype, shape)


def register() -> None:
    ON_ARRAYS.update(
        matmul=linear.matmul,
        vecdot=lambda a, b: np.sum(np.multiply(a, b), axis=-1),
    )
    FUNCTIONS.update(
        {
            np.where: _where,
            np.select: _select,
            np.piecewise: _piecewise,
            np.interp: _interp,
            np.gradient: _gradient,
            np.linspace: _linspace,
            np.nan_to_num: _nan_to_num,
            np.nansum: lambda a, *rest, **more: np.sum(where(np.isnan(a), 0, a), *rest, **more),
            np.sinc: lambda x: where(np.equal(x, 0), 1, np.sin(np.pi * x) / (np.pi * x)),
            np.round: _round,
            np.around: _round,
            np.zeros_like: _like(0.0),
            np.ones_like: _like(1.0),
            np.empty_like: _empty_like,
            np.full_like: _full_like,
            np.count_nonzero: lambda a, *rest, **more: np.sum(np.not_equal(a, 0), *rest, **more),
            np.copyto: _copyto,
            np.putmask: lambda a, mask, values: _copyto(a, values, where=mask),
            np.linalg.multi_dot: lambda arrays: functools.reduce(linear.dot, arrays),
            np.cross: linear.cross,
            np.dot: linear.dot,
            np.bincount: _bincount,
            np.vdot: lambda a, b: linear.matmul(np.ravel(a), np.ravel(b)),
            np.linalg.norm: linear.norm,
            np.linalg.solve: linear.solve,
            np.linalg.inv: linear.inv,
            np.linalg.det: linear.det,
        }
    )
