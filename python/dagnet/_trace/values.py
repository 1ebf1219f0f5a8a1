"""What a traced function has in place of numbers: symbols, and NumPy arrays of them.

An array is a real one, of objects. So NumPy itself indexes, reshapes and joins it, and views and
assignments mean what they always do. Only arithmetic comes here, through NumPy's two protocols.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .graph import Node, UntraceableError, compute, scalar_of, total

# By their names, what ufuncs do to scalars, and those that work on whole arrays.
ON_SCALARS: dict[str, Callable[..., Any]] = {}
ON_ARRAYS: dict[str, Callable[..., Any]] = {}
# The functions for which NumPy's own code will not do.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}

_NO_TRUTH = (
    "this decides by a value that is not known while the function is traced",
    "write np.where(condition, a, b) in place of 'if', np.maximum and np.minimum in place of max "
    "and min, and & and | in place of 'and' and 'or'",
)
NO_NUMBER = (
    "this needs a plain number, and its value is not known while the function is traced",
    "use NumPy's functions, such as np.sin in place of math.sin, np.interp for a table, and "
    "no float(). Make an array that is assigned to inside the function, with "
    "np.zeros_like(y)",
)
_NO_INDEX = (
    "this needs a whole number, and its value is not known while the function is traced",
    "choose with np.where, or look a value up with np.interp",
)


def symbols_in(value: object) -> Iterator[Symbol]:
    if isinstance(value, Symbol):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from symbols_in(item)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from (x for x in value.flat if isinstance(x, Symbol))


def is_symbolic(value: object) -> bool:
    return next(symbols_in(value), None) is not None


def varies(value: object) -> bool:
    return any(x.fixed is None for x in symbols_in(value))


def plain(value: Any, refusal: tuple[str, str] = NO_NUMBER) -> Any:
    """With ordinary numbers and arrays in place of ours."""
    if isinstance(value, Symbol):
        number = value.settle(*refusal)
        return bool(number) if value.is_truth else number
    if isinstance(value, Traced):
        return np.array([plain(x, refusal) for x in value.flat]).reshape(value.shape)
    if type(value) in (list, tuple):
        return type(value)(plain(item, refusal) for item in value)
    return value


def objects(value: Any) -> np.ndarray[Any, Any]:
    """As an ordinary array of objects. That of a traced array shares its elements."""
    return np.asarray(value.toarray() if hasattr(type(value), "tocsr") else value, dtype=object)


def traced(value: Any) -> Any:
    """Arrays of objects or floats as traced ones, which can be assigned to."""
    if type(value) in (list, tuple):
        return type(value)(traced(item) for item in value)
    if type(value) is np.ndarray and value.dtype in (object, float):
        return value.item() if value.ndim == 0 else objects(value).view(Traced)
    return np.float64(value) if type(value) is float else value


def each(function: Callable[..., Any], *operands: object) -> Any:
    """Element by element, with NumPy's broadcasting."""
    return traced(np.frompyfunc(function, len(operands), 1)(*map(objects, operands)))


def where(condition: object, a: object, b: object) -> Any:
    return each(functools.partial(compute, "where"), condition, a, b)


def _on_numbers(function: Callable[..., Any], name: str, arguments: Any, options: Any) -> Any:
    """Calls what cannot be traced, which is fine as long as nothing that it is given varies."""
    refusal = (
        f"{name} cannot be traced",
        "write it with arithmetic, np.where and elementary functions, or tabulate it for np.interp",
    )
    options = {key: plain(value, refusal) for key, value in options.items()}
    return traced(function(*plain(arguments, refusal), **options))


def _reduce(
    name: str, array: Any, axis: Any = 0, keepdims: bool = False, **options: Any
) -> np.ndarray[Any, Any]:
    array = objects(array)
    if options.get("where", True) is not True:
        neutral = {"add": 0.0, "multiply": 1.0}.get(name, options.get("initial"))
        array = objects(where(options["where"], array, neutral))
    axes = np.arange(array.ndim)[slice(None) if axis is None else np.atleast_1d(axis)].tolist()
    kept = [1 if i in axes else length for i, length in enumerate(array.shape)]
    rows = np.moveaxis(array, axes, range(-len(axes), 0)).reshape(math.prod(kept), -1)
    first = [options["initial"]] if isinstance(options.get("initial"), Node | int | float) else []
    fold = total if name == "add" else functools.partial(functools.reduce, ON_SCALARS[name])
    result = objects([fold([*first, *row]) for row in rows]).reshape(kept)
    return result if keepdims else result.squeeze(tuple(axes))


def _apply(ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if any(isinstance(x, Selection) for x in inputs):
        return NotImplemented
    (out,) = options.pop("out", (None,))
    mask = options.pop("where", True) if method == "__call__" else True
    if options.get("dtype") in (object, np.dtype(object)):
        del options["dtype"]
    if method != "at" and not (
        is_symbolic((inputs, options.get("where"))) and (name in ON_SCALARS or name in ON_ARRAYS)
    ):
        result = _on_numbers(getattr(ufunc, method), name, inputs, options)
    elif name in ON_ARRAYS:
        result = ON_ARRAYS[name](*inputs)
    elif method == "__call__":
        result = each(ON_SCALARS[name], *inputs)
    elif method == "reduce":
        result = traced(_reduce(name, *inputs, **options))
    else:
        own = getattr(np.frompyfunc(ON_SCALARS[name], ufunc.nin, 1), method)
        operands = [
            plain(x, _NO_INDEX) if i == 1 and method in ("at", "reduceat") else objects(x)
            for i, x in enumerate(inputs)
        ]
        result = traced(own(*operands, **options))
    if mask is not True:
        result = where(mask, result, math.nan if out is None else out)
    if isinstance(out, np.ndarray) and (out.dtype == object or not is_symbolic(result)):
        out[...] = result
        return out
    return result  # After `a += y`, the name of an array of floats stands for this.


def _call(function: Callable[..., Any], arguments: Any, options: Any) -> Any:
    name = f"{function.__module__}.{function.__name__}".replace("numpy.", "np.", 1)
    try:
        if function in FUNCTIONS:
            return FUNCTIONS[function](*arguments, **options)
        own_code: Any = np.ndarray.__array_function__
        return traced(own_code(np.empty(0), function, (np.ndarray,), arguments, options))
    except (UntraceableError, TypeError, AttributeError, ValueError) as error:
        cause = error.__cause__ or error
        is_misuse = isinstance(cause, ValueError) and "dtype" not in str(cause)
        if is_misuse or (function in FUNCTIONS and isinstance(cause, UntraceableError)):
            raise
    return _on_numbers(function, name, arguments, options)


class _Dispatching:
    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, method, *inputs, **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any, /
    ) -> Any:
        return _call(function, arguments, options)


def _operator(ufunc: np.ufunc, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *other: Any) -> Any:
        operands = (*other, self) if is_reflected else (self, *other)
        if all(isinstance(x, Node | int | float) for x in other):
            return traced(ON_SCALARS[ufunc.__name__](*operands))
        return _apply(ufunc, "__call__", *operands)

    return method


def _operators(ufunc: np.ufunc) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(ufunc), _operator(ufunc, is_reflected=True)


class Symbol(_Dispatching, Node):
    """A number that is not known yet."""

    __slots__ = ()

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__ = _operators(np.remainder)
    __pow__, __rpow__ = _operators(np.power)
    __and__, __rand__ = _operators(np.logical_and)
    __or__, __ror__ = _operators(np.logical_or)
    __xor__, __rxor__ = _operators(np.logical_xor)
    __lt__, __gt__ = _operator(np.less), _operator(np.greater)
    __le__, __ge__ = _operator(np.less_equal), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __neg__, __pos__ = _operator(np.negative), _operator(np.positive)
    __abs__, __invert__ = _operator(np.absolute), _operator(np.logical_not)
    __hash__ = Node.__hash__

    def __bool__(self) -> bool:
        return bool(self.settle(*_NO_TRUTH))

    def __float__(self) -> float:
        return self.settle(*NO_NUMBER)

    def __int__(self) -> int:
        return int(self.settle(*_NO_INDEX))

    __index__ = __int__

    def __getattr__(self, name: str) -> Any:
        """NumPy looks for x.sin() on an array of objects, and its scalars pass for arrays."""
        if name in ON_SCALARS and name != "clip":
            return functools.partial(ON_SCALARS[name], self)
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(objects(self).view(Traced), name)

    def __copy__(self) -> Symbol:
        return self

    def __deepcopy__(self, memo: object) -> Symbol:
        return self

    def __format__(self, form: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"<traced {self.data if self.op == 'name' else 'value'}>"


def _is_mask(key: object) -> bool:
    return varies(key) and not isinstance(key, tuple) and all(x.is_truth for x in symbols_in(key))


def _index(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(_index(part) for part in key)
    found = plain(key, _NO_INDEX)
    is_ours = is_symbolic(key) and np.asarray(found).dtype == float
    return np.asarray(found).astype(int)[()] if is_ours else found


class Traced(_Dispatching, np.ndarray[Any, Any]):  # type: ignore[misc]
    """An array of symbols and numbers."""

    def __getitem__(self, key: Any) -> Any:
        if _is_mask(key):
            return Selection(objects(key), self)
        return traced(super().__getitem__(_index(key)))

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_mask(key):
            own = Selection(objects(key), self)
            value = where(own.spread_mask(), own.values_of(value), self)
            key = ...
        key = _index(key)
        is_element = not isinstance(objects(self)[key], np.ndarray)
        objects(self)[key] = scalar_of(value) if is_element else objects(value)

    def astype(self, dtype: Any, *others: Any, **options: Any) -> Any:
        if np.dtype(dtype).kind in "iub" and not varies(self):
            return plain(self).astype(dtype)
        if np.dtype(dtype).kind in "iu":
            return each(lambda x: x if getattr(x, "is_truth", False) else np.trunc(x), self)
        if dtype not in (float, object, np.float64, np.dtype(float), np.dtype(object), "float64"):
            raise UntraceableError(f"formulas have no {np.dtype(dtype)}", "compute in float64")
        return self.copy()

    def dot(self, other: Any, out: None = None) -> Any:  # type: ignore[override]
        return np.dot(self, other)


class Selection(NDArrayOperatorsMixin):
    """`values[mask]` for a mask that is not known yet, and so of no known length. It has all the
    values, and can be computed with, summed, or assigned under the same mask."""

    def __init__(self, mask: np.ndarray[Any, Any], values: Any) -> None:
        if mask.shape != values.shape[: mask.ndim]:
            raise IndexError(f"a mask of shape {mask.shape} does not fit the shape {values.shape}")
        self.mask, self.values = mask, values.copy()

    def spread_mask(self) -> np.ndarray[Any, Any]:
        return self.mask.reshape(self.mask.shape + (1,) * (self.values.ndim - self.mask.ndim))

    def values_of(self, other: Any) -> Any:
        """For all elements, of what goes with this selection."""
        if not isinstance(other, Selection):
            return other if np.ndim(other) <= self.values.ndim - self.mask.ndim else self.refuse()
        is_same = other.values.shape == self.values.shape and all(
            a is b for a, b in zip(self.mask.flat, other.mask.flat, strict=False)
        )
        return other.values if is_same else self.refuse()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature or set(options) - {"out"}:
            self.refuse()
        return Selection(self.mask, ufunc(*map(self.values_of, inputs)))

    def sum(self, axis: int | None = None, **options: Any) -> Any:
        if axis not in (None, 0) or any(options.values()):
            self.refuse()
        axes = None if axis is None else tuple(range(self.mask.ndim))
        return np.sum(where(self.spread_mask(), self.values, 0.0), axis=axes)

    def refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise UntraceableError(
            "how many elements this mask takes is not known while the function is traced",
            "keep them all, with np.where(mask, a, b)",
        )

    __len__ = __iter__ = __getitem__ = __array__ = __bool__ = __float__ = refuse
