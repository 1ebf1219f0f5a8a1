"""The twins of NumPy's and SciPy's functions and objects."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import linear, tables
from .functions import filled
from .standard import CONVERSIONS, Conversion
from .values import (
    Traced,
    cannot_be_traced,
    is_symbolic,
    objects,
    on_numbers,
    plain,
    traced,
    varies,
)


def _is_grid(value: Any) -> bool:
    """Whether it is a list of scalars, or of such lists."""
    return type(value) in (list, tuple) and all(
        isinstance(x, float | int | complex | np.number) or _is_grid(x) for x in value
    )


def _dispatching(value: Any) -> Any:
    """NumPy's protocols do not look into lists, nor into ordinary arrays of objects."""
    if type(value) is np.ndarray and value.dtype == object or _is_grid(value) and varies(value):
        array = objects(value)
        return value if any(type(x) in (list, tuple) for x in array.flat) else traced(array)
    return type(value)(map(_dispatching, value)) if type(value) in (list, tuple) else value


def _array(own: Callable[..., Any], values: Any, dtype: Any = None, *rest: Any, **more: Any) -> Any:
    values = list(values) if own is np.fromiter else values
    if not isinstance(values, Traced) and not is_symbolic(values):
        return own(values, dtype, *rest, **more)
    result = objects(values) if own is np.fromiter else own(values, object, *rest, **more)
    return (
        traced(result)
        if dtype is None or result.ndim == 0
        else traced(result).astype(dtype, copy=False)
    )


def _empty(own: Callable[..., Any], *given: Any, **named: Any) -> Any:
    result = own(*given, **named)
    return filled(result.shape, math.nan) if result.dtype in (float, complex, object) else result


def _full(own: Any, shape: Any, fill_value: Any, dtype: Any = None, *rest: Any, **more: Any) -> Any:
    if is_symbolic(fill_value):
        return filled(shape, fill_value, dtype)
    return own(shape, plain(fill_value), dtype, *rest, **more)


def _linear_in(place: int) -> Callable[..., Any]:
    """For a function that is linear in the argument at this place."""

    def call(own: Callable[..., Any], *given: Any, **named: Any) -> Any:
        bound = inspect.signature(own).bind(*given, **named)
        name = list(bound.signature.parameters)[place]
        symbols = objects(bound.arguments.pop(name, 0))
        refusal = cannot_be_traced(own)
        others = {key: plain(_bare(x), refusal) for key, x in bound.arguments.items()}

        def with_numbers(numbers: np.ndarray[Any, Any]) -> Any:
            bound.arguments = others | {name: numbers}
            return own(*bound.args, **bound.kwargs)

        return linear.applied(with_numbers, symbols)

    return call


def _like(twin: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy's further options for these only say how to compute."""
    count = 2 if twin is np.linalg.solve else 1
    return lambda own, *given, **named: twin(*given[:count])


def _logsumexp(own: Any, a: Any, axis: Any = None, b: Any = 1.0, keepdims: bool = False) -> Any:
    top = np.max(a, axis=axis, keepdims=True)
    result = np.log(np.sum(b * np.exp(a - top), axis=axis, keepdims=True)) + top
    return result if keepdims else np.squeeze(result, axis)[()]


def _softmax(own: Any, x: Any, axis: Any = None) -> Any:
    return np.exp(x - _logsumexp(own, x, axis, keepdims=True))


_MAKERS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.array, np.asarray, np.asanyarray, np.ascontiguousarray), _array),
    np.fromiter: _array,
    np.empty: _empty,
    np.full: _full,
}
# By module and name, for when an argument varies.
_SPECIAL: dict[str, Callable[..., Any]] = {
    "scipy.special.logsumexp": _logsumexp,
    "scipy.special.softmax": _softmax,
    "scipy.linalg.solve": _like(np.linalg.solve),
    "scipy.linalg.inv": _like(np.linalg.inv),
    "scipy.linalg.det": _like(np.linalg.det),
    "scipy.linalg.norm": lambda own, *given, **named: np.linalg.norm(*given, **named),
    "scipy.integrate.simpson": _linear_in(0),
    "scipy.integrate.trapezoid": _linear_in(0),
    "scipy.integrate.cumulative_trapezoid": _linear_in(0),
    "scipy.linalg.lu_solve": _linear_in(1),
    "scipy.linalg.cho_solve": _linear_in(1),
    "scipy.linalg.solve_banded": _linear_in(2),
    "scipy.sparse.spsolve": _linear_in(1),
    "scipy.signal.convolve": _linear_in(0),
    "scipy.signal.convolve2d": _linear_in(0),
    "scipy.ndimage.laplace": _linear_in(0),
    "scipy.ndimage.convolve": _linear_in(0),
    "scipy.ndimage.convolve1d": _linear_in(0),
    "scipy.ndimage.correlate": _linear_in(0),
    "scipy.ndimage.correlate1d": _linear_in(0),
}


def _bare(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_bare, value))
    return value.own if isinstance(value, _Function | _Sparse | Conversion) else value


def _result(value: Any) -> Any:
    is_ours = hasattr(type(value), "tocsr") or tables.is_interpolant(value)
    return twin_of(value) if is_ours else traced(value)


class _Function:
    """Also a ufunc, a class of SciPy, or something that is indexed, such as np.r_."""

    def __init__(self, own: Any) -> None:
        self.own = own
        module = str(getattr(own, "__module__", None) or "numpy").split(".")
        self._is_numpys = module[0] == "numpy" or isinstance(own, np.ufunc)
        self._name = ".".join([*module[:2], getattr(own, "__name__", "")])

    def __call__(self, *given: Any, **named: Any) -> Any:
        given = tuple(map(_dispatching, given))
        named = {key: _dispatching(value) for key, value in named.items()}
        if self._name in _SPECIAL and varies((given, list(named.values()))):
            return _result(_SPECIAL[self._name](self.own, *given, **named))
        given, named = _bare(given), {key: _bare(value) for key, value in named.items()}
        if any(self.own is maker for maker in _MAKERS):
            return traced(_MAKERS[self.own](self.own, *given, **named))
        if self._is_numpys:
            return traced(self.own(*given, **named))
        return _result(on_numbers(self.own, self.own, given, named))

    def __getitem__(self, key: Any) -> Any:
        return traced(self.own[key])

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.own, name)
        return _Function(member) if callable(member) and not name.startswith("_") else member


class _Sparse:
    """A sparse matrix of SciPy, which knows neither of NumPy's protocols."""

    __array_ufunc__ = None

    def __init__(self, own: Any) -> None:
        self.own = own

    def _operate(self, name: str, *others: Any) -> Any:
        is_product = "matmul" in name or ("mul" in name and "matrix" in type(self.own).__name__)
        if not is_symbolic(others):
            return _result(getattr(self.own, name)(*plain(_bare(others))))
        if not is_product or np.ndim(others[0]) == 0:
            return getattr(traced(self.own.toarray().astype(float)), name)(*others)
        if name.startswith("__r"):
            return linear.times_columns(self.own.T, objects(others[0]).T).T
        return linear.times_columns(self.own, others[0])

    def dot(self, other: Any) -> Any:
        return self._operate("__matmul__" if np.ndim(_bare(other)) else "__mul__", other)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.own, name)
        return _Function(member) if inspect.ismethod(member) else _result(member)

    def __getitem__(self, key: Any) -> Any:
        return _result(self.own[key])


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "matmul", "rmatmul", "truediv", "neg"):
    setattr(_Sparse, f"__{_name}__", functools.partialmethod(_Sparse._operate, f"__{_name}__"))


class _Interpolant(_Function):
    def __call__(self, *given: Any, **named: Any) -> Any:
        if len(given) == 2 and varies(given[0]) and not named:  # The order of a derivative.
            return tables.interpolated(self.own.derivative(given[1]), _dispatching(given[0]))
        if len(given) == 1 and varies(given) and not named:
            return tables.interpolated(self.own, _dispatching(given[0]))
        return super().__call__(*given, **named)


def twin_of(own: Any) -> Any:
    if hasattr(type(own), "tocsr"):
        return _Sparse(own)
    if tables.is_interpolant(own):
        return _Interpolant(own)
    if isinstance(own, type) and own.__module__.startswith("numpy"):
        return CONVERSIONS.get(own, own)  # It also serves as a dtype, and in isinstance.
    return _Function(own) if callable(own) or own is np.r_ or own is np.c_ else own
