"""Products, norms and linear systems of traced arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import MOST_PLAIN_TERMS, combination, scalar_of
from .values import is_symbolic, objects, plain, traced, where


def times_columns(matrix: Any, columns: Any) -> Any:
    """For a dense or sparse matrix of numbers. Its zeros cost nothing."""
    if matrix.dtype.kind == "c":
        return times_columns(matrix.real, columns) + 1j * times_columns(matrix.imag, columns)
    columns = objects(columns)
    if matrix.shape[1] != len(columns):
        raise ValueError(f"the shapes {matrix.shape} and {columns.shape} cannot be multiplied")
    if columns.ndim > 1:
        return np.stack([times_columns(matrix, column) for column in columns.T], axis=1)
    terms = [scalar_of(x) for x in columns]
    if isinstance(matrix, np.ndarray):
        if np.count_nonzero(matrix) > max(matrix.size / 10, MOST_PLAIN_TERMS * len(matrix)):
            return traced(objects(combination(terms, matrix)))
        rows = [(np.flatnonzero(row), row[row != 0]) for row in matrix]
    else:
        packed = matrix.tocsr()
        ends = packed.indptr[1:-1]
        rows = list(zip(np.split(packed.indices, ends), np.split(packed.data, ends), strict=True))
    sums = [combination([terms[j] for j in places], [entries])[0] for places, entries in rows]
    return traced(objects(sums))


def applied(function: Callable[[Any], Any], symbols: Any) -> Any:
    """For a function of numbers that is linear, but for a constant."""
    unit = np.zeros(symbols.shape)
    if np.iscomplexobj(function(unit.copy())):
        real = applied(lambda x: function(x).real, symbols)
        return real + 1j * applied(lambda x: function(x).imag, symbols)
    constant = np.array(function(unit.copy()), dtype=float)
    rows: list[dict[int, float]] = [{} for _ in range(constant.size)]
    for j in range(unit.size):
        unit.flat[j - 1], unit.flat[j] = 0, 1
        column = np.ravel(function(unit.copy()) - constant)
        for i in np.flatnonzero(column).tolist():
            rows[i][j] = column[i]
    terms = [scalar_of(x) for x in symbols.flat]
    sums = [combination([terms[j] for j in row], [np.array([*row.values()])])[0] for row in rows]
    return traced(objects(sums).reshape(constant.shape)) + constant


def matmul(a: Any, b: Any) -> Any:
    a, b = (x if isinstance(x, np.ndarray) else objects(x) for x in (a, b))
    if a.ndim == 0 or b.ndim == 0 or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} cannot be multiplied")
    if a.ndim <= 2 and b.ndim <= 2 and not is_symbolic(a):
        product = times_columns(np.atleast_2d(_numbers(a)), b)
        return product[0] if a.ndim == 1 else product
    if a.ndim <= 2 and b.ndim <= 2 and not is_symbolic(b):
        return matmul(b.T, a.T).T
    a, b = traced(objects(a)), traced(objects(b))
    if b.ndim == 1:
        return np.sum(a * b, axis=-1)
    if a.ndim == 1:
        return np.sum(a[:, None] * b, axis=-2)
    return np.sum(a[..., None] * b[..., None, :, :], axis=-2)


def _numbers(array: Any) -> Any:
    found = np.asarray(plain(traced(array)) if array.dtype == object else array)
    return found if found.dtype.kind == "c" else found.astype(float, copy=False)


def dot(a: Any, b: Any) -> Any:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return np.multiply(a, b)
    return matmul(a, b) if np.ndim(b) <= 2 else traced(np.dot(objects(a), objects(b)))


def cross(a: Any, b: Any, axis: int = -1) -> Any:
    a, b = (np.moveaxis(traced(objects(x)), axis, -1) for x in (a, b))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if (a.shape[-1], b.shape[-1]) != (3, 3):
        raise ValueError("a cross product takes two vectors of 3 components")
    second, third = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., second] * b[..., third] - a[..., third] * b[..., second], -1, axis)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = traced(objects(x))
    is_matrix = np.size(axis) == 2 or (axis is None and np.ndim(x) == 2)
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        return np.sqrt(np.sum(x.real**2 + x.imag**2, axis=axis, keepdims=keepdims))
    if is_matrix or ord == 0:
        raise TypeError("no formula has this norm")
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _square(matrix: Any) -> Any:
    matrix = traced(objects(matrix))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise np.linalg.LinAlgError(f"one square matrix is needed, not the shape {matrix.shape}")
    return matrix


def _triangular(rows: Any) -> Any:
    """By Givens rotations, which are stable though no row can be chosen as the pivot."""
    if any(isinstance(x, complex) for x in rows[:, : len(rows)].flat):
        raise TypeError("only a real matrix of this size can be traced")
    rows = rows.copy()
    for j in range(len(rows)):
        for i in range(j + 1, len(rows)):
            a, b = rows[j, j], rows[i, j]
            if is_symbolic(b) or b != 0:
                length = np.sqrt(a**2 + b**2)
                cos, sin = where(length == 0, 1, a / length), where(length == 0, 0, b / length)
                rows[j], rows[i] = cos * rows[j] + sin * rows[i], cos * rows[i] - sin * rows[j]
                rows[i, j] = 0.0
    return rows


def det(matrix: Any) -> Any:
    m = _square(matrix)
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    return np.prod(np.diagonal(_triangular(m)))


def solve(matrix: Any, right: Any) -> Any:
    m = _square(matrix)
    if not is_symbolic(m):
        return matmul(np.linalg.inv(plain(m)), right)
    if len(m) == 2:
        return matmul([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]], right) / det(m)
    rows = _triangular(traced(np.column_stack([objects(m), objects(right)])))
    x = rows[:, len(m) :]
    for i in reversed(range(len(m))):
        x[i] = x[i] / rows[i, i]
        x[:i] -= rows[:i, i, None] * x[i]
    return x.reshape(np.shape(right))


def inv(matrix: Any) -> Any:
    return solve(matrix, np.eye(len(matrix)))
