"""The functions of NumPy whose own code does not work on traced arrays."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import complexes, linear, tables
from .graph import UntraceableError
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


def _var(
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: None = None,
    ddof: Any = 0,
    keepdims: bool = False,
) -> Any:
    a = traced(objects(a))
    gaps = a - np.mean(a, axis=axis, keepdims=True)
    squares = np.sum(gaps.real**2 + gaps.imag**2, axis=axis, keepdims=keepdims)
    return squares / (a.size // np.size(squares) - ddof)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return np.less_equal(abs(np.subtract(a, b)), atol + rtol * np.abs(b))


def _vecdot(a: Any, b: Any, axis: int = -1, keepdims: bool = False) -> Any:
    a, b = (np.moveaxis(traced(objects(x)), axis, -1) for x in (a, b))
    result = np.sum(np.conjugate(a) * b, axis=-1)
    return np.expand_dims(result, axis) if keepdims else result


def filled(shape: Any, value: Any, dtype: Any = None) -> Any:
    if np.dtype(dtype).kind not in "fcO":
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
    return _full_like(a, math.nan if np.dtype(dtype).kind in "fcO" else 0, dtype, shape)


def register() -> None:
    ON_ARRAYS.update(
        matmul=linear.matmul,
        vecdot=_vecdot,
        look_up=tables.look_up,
    )
    FUNCTIONS.update(
        {
            np.where: _where,
            np.select: _select,
            np.piecewise: _piecewise,
            np.interp: tables.interp,
            np.searchsorted: tables.searchsorted,
            np.digitize: lambda x, bins, right=False: tables.searchsorted(
                bins, x, "left" if right else "right"
            ),
            np.var: _var,
            np.std: lambda *given, **named: np.sqrt(_var(*given, **named)),
            np.isclose: _isclose,
            np.allclose: lambda *given, **named: np.all(_isclose(*given, **named)),
            np.angle: lambda z, deg=False: each(complexes.angle, z) * (180 / math.pi if deg else 1),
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
            np.vdot: lambda a, b: linear.matmul(np.conjugate(np.ravel(a)), np.ravel(b)),
            np.linalg.norm: linear.norm,
            np.linalg.solve: linear.solve,
            np.linalg.inv: linear.inv,
            np.linalg.det: linear.det,
        }
    )
