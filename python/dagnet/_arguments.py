"""Checks the types of arguments, so that a wrong one is an ArgumentError that names it."""

import numbers
import os
import reprlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentError

PathLike: TypeAlias = str | os.PathLike[str]


def refusal(name: str, needed: str, value: object) -> ArgumentError:
    message = f"{name} must be {needed}, and is {reprlib.repr(value)}"
    return ArgumentError(message, name.partition("[")[0])


def floats(
    name: str, value: object, most_axes: int = 1, may_lack: bool = False
) -> NDArray[np.float64]:
    """Real and finite numbers. Text is not taken for them, nor are dates.

    Only if values `may_lack` is a NaN or a masked entry allowed.
    """
    needed = "a finite number" if most_axes == 0 else "finite numbers in a flat list or array"
    try:
        given = np.ma.asarray(value) if np.ma.isMaskedArray(value) else np.asarray(value)
        if may_lack and given.dtype == object:
            is_gap = [x is None or type(x).__name__ == "NAType" for x in given.flat]
            given = np.where(np.reshape(is_gap, given.shape), np.nan, given)
        if given.dtype.kind not in "biufO" or (
            given.dtype == object and any(isinstance(x, str | bytes) for x in given.flat)
        ):
            raise TypeError
        array: NDArray[np.float64] = np.ma.filled(given.astype(float, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise refusal(name, needed, value) from None
    if array.ndim > most_axes:
        raise ArgumentError(
            f"{name} must be {needed}, and has the shape {array.shape}", name.partition("[")[0]
        )
    is_bad = np.isinf(array) if may_lack else ~np.isfinite(array)
    if is_bad.any():
        place = int(np.flatnonzero(is_bad)[0])
        where = f"{name}[{place}]" if array.ndim > 0 else name
        raise refusal(
            where, "a finite number", value if array.ndim == 0 else float(array.flat[place])
        )
    return array


def number(name: str, value: object) -> float:
    return float(floats(name, value, 0))


def count(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise refusal(name, "a whole number", value)
    if not least <= int(value) <= most:
        raise refusal(name, f"from {least} to {most:,}", value)
    return int(value)


def text(name: str, value: object) -> str:
    if (
        not isinstance(value, str)
        or "\0" in value
        or value != value.encode(errors="replace").decode()
    ):
        raise refusal(name, "a string of ordinary characters", value)
    return value


def path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refusal(name, "a path", value)
    return text(name, os.fspath(value))


def names(name: str, value: Any) -> list[str]:
    """One name, several, or None."""
    if not isinstance(value, Iterable | None):
        raise refusal(name, "a list of names", value)
    return [
        text(name, one)
        for one in ([value] if isinstance(value, str) else () if value is None else value)
    ]
