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

from .graph import Node, UntraceableError, compute, is_truth, scalar_of, total

# By their names, what ufuncs do to scalars, and those that work on whole arrays.
ON_SCALARS: dict[str, Callable[..., Any]] = {}
ON_ARRAYS: dict[str, Callable[..., Any]] = {}
# The functions for which NumPy's own code will not do.
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}

NO_NUMBER = (
    "this needs a plain number, and its value is not known while the function is traced",
    "write it with NumPy's functions. If it is assigned to an array, make that with "
    "np.zeros_like(y)",
)
_NO_ROOM = (
    "this writes a traced value into an array that can hold only plain numbers",
    "make that array with np.zeros_like(y), or write a = a + b in place of a += b",
)
_NO_INDEX = (
    "this needs a whole number, and its value is not known while the function is traced",
    "choose with np.where, or look a value up with np.interp",
)


def symbols_in(value: object) -> Iterator[Symbol]:
    if isinstance(value, Symbol):
        yield value
    elif isinstance(value, ComplexSymbol):
        yield from symbols_in((value.real, value.imag))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from symbols_in(item)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for x in value.flat:
            if type(x) is not float and isinstance(x, Symbol | ComplexSymbol):
                yield from symbols_in(x)


def is_symbolic(value: object) -> bool:
    return next(symbols_in(value), None) is not None


def varies(value: object) -> bool:
    return any(x.fixed is None for x in symbols_in(value))


def plain(value: Any, refusal: tuple[str, str] = NO_NUMBER) -> Any:
    """With ordinary numbers and arrays in place of ours."""
    if isinstance(value, Symbol):
        number = value.settle(*refusal)
        return bool(number) if value.is_truth else number
    if isinstance(value, ComplexSymbol):
        return complex(plain(value.real, refusal), plain(value.imag, refusal))
    if isinstance(value, Traced):
        if not is_symbolic(value):
            return np.array(objects(value).tolist()).reshape(value.shape)
        return np.array([plain(x, refusal) for x in value.flat]).reshape(value.shape)
    if type(value) in (list, tuple):
        return type(value)(plain(item, refusal) for item in value)
    return value


def objects(value: Any) -> np.ndarray[Any, Any]:
    """As an ordinary array of objects. That of a traced array shares its elements."""
    return np.asarray(value, dtype=object)


def traced(value: Any) -> Any:
    """Arrays of objects, floats or complex numbers as traced ones, which can be assigned to."""
    if type(value) in (list, tuple):
        return type(value)(traced(item) for item in value)
    if type(value) is np.ndarray and value.dtype in (object, float, complex):
        return value.item() if value.ndim == 0 else objects(value).view(Traced)
    return np.float64(value) if type(value) is float else value


def each(function: Callable[..., Any], *operands: object) -> Any:
    """Element by element, with NumPy's broadcasting."""
    return traced(np.frompyfunc(function, len(operands), 1)(*map(objects, operands)))


def where(condition: object, a: object, b: object) -> Any:
    return each(functools.partial(compute, "where"), condition, a, b)


def cannot_be_traced(function: Any) -> tuple[str, str]:
    """The refusal, for a function or an object of a library."""
    name = getattr(function, "__name__", type(function).__name__)
    module = str(getattr(function, "__module__", None) or "").split(".")
    path = [part for part in module[:2] if part and not part.startswith("_")]
    return (
        f"{'.'.join([*path, name]).replace('numpy.', 'np.')} cannot be traced with these arguments",
        "write it with arithmetic, np.where and elementary functions. A function of one number can "
        "be a fixed table, for np.interp",
    )


def on_numbers(function: Callable[..., Any], named: Any, arguments: Any, options: Any) -> Any:
    """Calls what cannot be traced, which is fine as long as nothing that it is given varies."""
    refusal = cannot_be_traced(named)
    options = {key: plain(value, refusal) for key, value in options.items()}
    return function(*plain(arguments, refusal), **options)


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
    if any(isinstance(x, Selection) or getattr(x, "__array_ufunc__", 0) is None for x in inputs):
        return NotImplemented
    if name.startswith("bitwise") and not varies(inputs):  # It may be meant for whole numbers.
        return getattr(ufunc, method)(*(_index(x) for x in inputs), **options)
    (out,) = options.pop("out", (None,))
    mask = options.pop("where", True) if method == "__call__" else True
    if options.get("dtype") in (object, np.dtype(object)):
        del options["dtype"]
    if method != "at" and not (
        is_symbolic((inputs, options.get("where"))) and (name in ON_SCALARS or name in ON_ARRAYS)
    ):
        result = traced(on_numbers(getattr(ufunc, method), ufunc, inputs, options))
    elif name in ON_ARRAYS:
        result = ON_ARRAYS[name](*inputs, **options)
    elif method == "__call__":
        result = each(ON_SCALARS[name], *inputs)
    elif method == "reduce":
        result = traced(_reduce(name, *inputs, **options))
    else:
        # Unlike an operator, these count truth values.
        scalars = functools.partial(compute, "+") if name == "add" else ON_SCALARS[name]
        own = getattr(np.frompyfunc(scalars, ufunc.nin, 1), method)
        operands = [
            plain(x, _NO_INDEX) if i == 1 and method in ("at", "reduceat") else objects(x)
            for i, x in enumerate(inputs)
        ]
        result = traced(own(*operands, **options))
    if mask is not True:
        result = where(mask, result, math.nan if out is None else out)
    if out is None:
        return result
    out[...] = result if out.dtype == object else plain(result, _NO_ROOM)
    return out


def _call(function: Callable[..., Any], arguments: Any, options: Any) -> Any:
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
    return traced(on_numbers(function, function, arguments, options))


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
        is_whole = self.fixed is not None and self.fixed[1] <= self.graph.whole
        if is_whole and ufunc is np.multiply and type(other[0]) in (list, tuple):
            return other[0] * int(self)
        if all(isinstance(x, Node | int | float) for x in other) and "bit" not in ufunc.__name__:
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
    __and__, __rand__ = _operators(np.bitwise_and)
    __or__, __ror__ = _operators(np.bitwise_or)
    __xor__, __rxor__ = _operators(np.bitwise_xor)
    __lt__, __gt__ = _operator(np.less), _operator(np.greater)
    __le__, __ge__ = _operator(np.less_equal), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __neg__, __pos__ = _operator(np.negative), _operator(np.positive)
    __abs__, __invert__ = _operator(np.absolute), _operator(np.logical_not)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that np.isscalar(t) and isinstance(t, float) say what they say of a number."""
        return np.float64

    def __hash__(self) -> int:
        return hash(self.settle(*_NO_INDEX))

    def __round__(self, digits: int | None = None) -> Any:
        return int(np.round(self)) if digits is None and self.fixed else np.round(self, digits or 0)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __bool__(self) -> bool:
        if self.fixed is None and self.graph.path is not None:
            return self.graph.path.decide(self if self.is_truth else compute("!=", self, 0))
        return bool(self.settle(*NO_NUMBER))

    def __float__(self) -> float:
        return self.settle(*NO_NUMBER)

    def __int__(self) -> int:
        return int(self.settle(*_NO_INDEX))

    def __index__(self) -> int:
        if self.fixed is None and self.graph.path is not None:
            return int(bool(self)) if self.is_truth else self.graph.path.index(self)
        return int(self)

    @property
    def real(self) -> Symbol:
        return self

    @property
    def imag(self) -> float:
        return 0.0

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


def _of_complex(ufunc: np.ufunc, is_reflected: bool = False) -> Callable[..., Any]:
    return lambda self, *other: _apply(
        ufunc, "__call__", *((*other, self) if is_reflected else (self, *other))
    )


class ComplexSymbol(_Dispatching):
    """A complex number of which a part is not known yet."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    __add__, __radd__ = _of_complex(np.add), _of_complex(np.add, True)
    __sub__, __rsub__ = _of_complex(np.subtract), _of_complex(np.subtract, True)
    __mul__, __rmul__ = _of_complex(np.multiply), _of_complex(np.multiply, True)
    __truediv__, __rtruediv__ = _of_complex(np.divide), _of_complex(np.divide, True)
    __pow__, __rpow__ = _of_complex(np.power), _of_complex(np.power, True)
    __neg__, __pos__ = _of_complex(np.negative), _of_complex(np.positive)
    __abs__ = _of_complex(np.absolute)
    conjugate = conj = _of_complex(np.conjugate)
    __eq__, __ne__ = _of_complex(np.equal), _of_complex(np.not_equal)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.complex128

    def __complex__(self) -> complex:
        return complex(plain(self))

    def __bool__(self) -> bool:
        return bool(self.real) or bool(self.imag)


def _is_mask(key: object) -> bool:
    return varies(key) and not isinstance(key, tuple) and all(x.is_truth for x in symbols_in(key))


def _index(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(_index(part) for part in key)
    if isinstance(key, Symbol) and varies(key):
        return key.__index__()
    found = plain(key, _NO_INDEX)
    is_ours = is_symbolic(key) and np.asarray(found).dtype == float
    return np.asarray(found).astype(int)[()] if is_ours else found


class Traced(_Dispatching, np.ndarray[Any, Any]):  # type: ignore[misc]
    """An array of symbols and numbers."""

    def __getitem__(self, key: Any) -> Any:
        if _is_mask(key):
            return Selection(objects(key), self)
        first = key[0] if isinstance(key, tuple) and key else key
        if isinstance(first, Symbol) and varies(first) and not is_symbolic(self) and len(self) > 1:
            rest = key[1:] if isinstance(key, tuple) else ()
            if not varies(rest):
                return ON_ARRAYS["look_up"](plain(self[(slice(None), *rest)]), first)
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
        if np.dtype(dtype).kind == "b":
            return self != 0
        if np.dtype(dtype).kind in "iu":
            return each(lambda x: x if is_truth(x) else np.trunc(x), self) * 1.0
        if np.dtype(dtype) not in (float, complex, object):
            raise UntraceableError(f"formulas have no {np.dtype(dtype)}", "compute in float64")
        if any(is_truth(x) for x in self.flat):
            return self * 1.0
        return self.copy() if options.get("copy", True) else self

    def dot(self, other: Any, out: None = None) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def var(self, *given: Any, **named: Any) -> Any:
        return np.var(self, *given, **named)

    def std(self, *given: Any, **named: Any) -> Any:
        return np.std(self, *given, **named)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        is_complex = any(isinstance(x, complex) for x in self.flat)
        return each(lambda x: x.real, self) if is_complex else self

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return each(lambda x: x.imag, self)


class Selection(NDArrayOperatorsMixin):
    """`values[mask]` for a mask that is not known yet, and so of no known length. It has all the
    values, and can be computed with, reduced, or assigned under the same mask."""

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

    def mean(self, axis: int | None = None, **options: Any) -> Any:
        return self.sum(axis, **options) / (self * 0 + 1).sum(axis)

    def max(self, axis: None = None, initial: float = -math.inf, **options: Any) -> Any:
        return self._extreme(np.max, axis, initial, options)

    def min(self, axis: None = None, initial: float = math.inf, **options: Any) -> Any:
        return self._extreme(np.min, axis, initial, options)

    def _extreme(self, function: Any, axis: Any, initial: float, options: dict[str, Any]) -> Any:
        if axis is not None or any(options.values()):
            self.refuse()
        return function(where(self.spread_mask(), self.values, initial), initial=initial)

    def refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise UntraceableError(
            "how many elements this mask takes is not known while the function is traced",
            "keep them all, with np.where(mask, a, b)",
        )

    __len__ = __iter__ = __getitem__ = __array__ = __bool__ = __float__ = refuse
