"""Lets a function write `slopes = np.zeros(4)`, and assign to that.

NumPy's protocols never see such a call, since no argument of it is traced, and the array of floats
that it makes could hold no symbol. So while a function is traced, NumPy's makers of arrays have
stand-ins. These differ only for the tracing thread, and only when the user's own code calls them.
SciPy's sparse matrices know neither protocol, so their products have stand-ins too.
"""

import contextlib
import functools
import math
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import numpy as np

from . import linear
from .functions import filled
from .values import Symbol, Traced, is_symbolic, objects, traced

_lock = threading.RLock()


def _holding_symbols(
    own: Callable[..., Any], values: Any, dtype: Any = None, **options: Any
) -> Any:
    if not isinstance(values, Traced) and not is_symbolic(values):
        result = own(values, dtype=dtype, **options)
        return result if result is values or result.ndim == 0 else traced(result)
    result = traced(own(values, dtype=object, **options))
    return result if np.dtype(dtype) in (float, object) else result.astype(dtype)


def _empty(own: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    result = own(*arguments, **options)
    return filled(result.shape, math.nan) if result.dtype in (float, object) else result


def _full(own: Callable[..., Any], shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if is_symbolic(fill_value):
        return filled(shape, fill_value, dtype)
    return traced(own(shape, fill_value, dtype))


def _assignable(own: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    return traced(own(*arguments, **options))


_STAND_INS: dict[str, Callable[..., Any]] = {
    "array asarray asanyarray ascontiguousarray": _holding_symbols,
    "empty empty_like": _empty,
    "zeros zeros_like ones ones_like eye identity diag": _assignable,
    "concatenate stack hstack vstack": _assignable,
    "full": _full,
}
_MAKERS = {name: ours for names, ours in _STAND_INS.items() for name in names.split()}


def _sparse_product(name: str, own: Callable[..., Any], matrix: Any, other: Any) -> Any:
    if isinstance(other, Symbol):
        return other * objects(matrix)
    if not isinstance(other, Traced):
        return own(matrix, other)
    if name == "__rmatmul__":
        return linear.times_columns(matrix.T, other.T).T
    return linear.times_columns(matrix, other)


def _sparse_places() -> Iterator[tuple[type, str]]:
    if sparse := sys.modules.get("scipy.sparse"):
        for name in ("__matmul__", "__rmatmul__", "__mul__"):
            yield next(base for base in sparse.csr_matrix.__mro__ if name in vars(base)), name


@contextlib.contextmanager
def in_place(namespace: dict[str, Any], is_users: Callable[[FrameType], bool]) -> Iterator[None]:
    """`namespace` is that of the function, which may have imported the makers by name."""
    thread: int | None = threading.get_ident()

    def stand_in(own: Any, ours: Callable[..., Any], for_any_caller: bool = False) -> Any:
        @functools.wraps(own)
        def choose(*arguments: Any, **options: Any) -> Any:
            caller = sys._getframe(1)
            is_ours = threading.get_ident() == thread and (
                for_any_caller or (is_users(caller) and caller.f_code.co_name != "<module>")
            )
            return ours(own, *arguments, **options) if is_ours else own(*arguments, **options)

        return choose

    with _lock, contextlib.ExitStack() as undo:
        for name, ours in _MAKERS.items():
            own = getattr(np, name)
            replacement = stand_in(own, ours)
            for names in (vars(np), namespace):
                for alias in [key for key, value in list(names.items()) if value is own]:
                    undo.callback(names.__setitem__, alias, own)
                    names[alias] = replacement
        for owner, name in _sparse_places():
            own = getattr(owner, name)
            undo.callback(setattr, owner, name, own)
            setattr(owner, name, stand_in(own, functools.partial(_sparse_product, name), True))
        try:
            yield
        finally:
            thread = None  # A module that was imported meanwhile may keep a stand-in.
