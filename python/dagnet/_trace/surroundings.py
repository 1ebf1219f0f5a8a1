"""Gives a function a copy of its surroundings, in which every array of floats can hold symbols.

NumPy's protocols see only calls that are given a traced value. They miss `slopes = np.zeros(4)`, or
`A.copy()` of a global array, and what those make could not be assigned a symbol. So what is
traced is a twin of the function: the same code, which finds twins of whatever it looks up. Nothing
of the user's or of NumPy's is changed, and so other threads notice nothing.
"""

import builtins
import collections
import contextlib
import copy
import enum
import functools
import random
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from . import libraries, standard, tables
from .values import Symbol, objects, traced, varies

_LARGEST_SHARED = 1_000_000  # A small view of a larger array gets a twin of its own.
_LONGEST_PLAIN_LIST = 16
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEN_INTO = ("numpy", "scipy", "math", "cmath", "random")
_PLAIN = (float, int, str, type(None))


class _Namespace(dict[str, Any]):
    def __init__(self, own: dict[str, Any], twin_of: Callable[[Any], Any]) -> None:
        super().__init__({key: own.get(key) for key in ("__name__", "__package__", "__file__")})
        self._own, self._twin_of = own, twin_of

    def __missing__(self, name: str) -> Any:
        return self._twin_of(self._own[name])


class _Module:
    def __init__(self, own: types.ModuleType, twin_of: Callable[[Any], Any]) -> None:
        self._own, self._twin_of = own, twin_of

    def __getattr__(self, name: str) -> Any:
        return self._twin_of(getattr(self._own, name))


class _Numbers(list[Any]):
    """A long list of numbers, which a symbol may index as a table."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Symbol) and varies(key) and not varies(self):
            return tables.look_up(np.array(self, dtype=float), key)
        return super().__getitem__(key)


def _contents(thing: Any) -> list[Any]:
    """What a call might change in it. Things are compared by identity, and numbers by value."""
    if isinstance(thing, np.ndarray):
        return [thing.tobytes()]
    if isinstance(thing, types.CellType):
        with contextlib.suppress(ValueError):  # It is empty.
            return [thing.cell_contents]
        return []
    if isinstance(thing, dict):
        return [*thing, *thing.values()]
    if isinstance(thing, list | set | collections.deque):
        return list(thing)
    return list(vars(thing).values())


def _state_of(generator: Any) -> str:
    if isinstance(generator, np.random.Generator):
        return repr(generator.bit_generator.state)
    if isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)["state"]
        return repr([np.asarray(part).tolist() for part in state.values()])
    return repr(generator.getstate())


def _library_of(value: Any) -> str:
    module = value.__name__ if isinstance(value, types.ModuleType) else None
    module = module or getattr(value, "__module__", None) or type(value).__module__
    return str(module).partition(".")[0]


class Twins:
    """Each thing has one, so what is the same array under two names stays that."""

    def __init__(self, is_users: Callable[[dict[str, Any]], bool]) -> None:
        self._is_users = is_users
        self._twins: dict[int, tuple[Any, Any]] = {}  # Holding the original keeps its id its own.
        self._watched: list[tuple[Any, list[Any]]] = []
        self._generators: list[tuple[Any, str]] = []
        self._classes: dict[type, dict[str, Any]] = {}
        self._builtins = vars(builtins) | standard.BUILTINS
        self._builtins["__import__"] = lambda *given, **named: self.of(__import__(*given, **named))

    def of(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) not in self._twins:
            self._twins[id(value)] = (value, value)  # For what holds itself.
            self._twins[id(value)] = (value, self._made(value))
        return self._twins[id(value)][1]

    def has_changed(self) -> bool:
        """Whether the calls so far have left something behind for the next."""
        for thing, before in self._watched:
            now = _contents(thing)
            if len(now) != len(before) or not all(
                a is b or (type(a) is type(b) is bytes and a == b)
                for a, b in zip(now, before, strict=True)
            ):
                return True
        return False

    def has_drawn(self) -> bool:
        return any(_state_of(generator) != state for generator, state in self._generators)

    def restore_classes(self) -> None:
        """A class has no twin, so what was assigned to it is taken back."""
        for kind, members in self._classes.items():
            for name in vars(kind).keys() - members.keys():
                delattr(kind, name)
            for name, member in members.items():
                if vars(kind).get(name) is not member:
                    setattr(kind, name, member)

    def _watch(self, thing: Any) -> Any:
        self._watched.append((thing, _contents(thing)))
        return thing

    def _made(self, value: Any) -> Any:
        kind = type(value)
        owner = getattr(value, "__self__", value) if callable(value) else value
        if isinstance(owner, _GENERATORS) and not isinstance(owner, random.SystemRandom):
            self._generators.append((owner, _state_of(owner)))
        if kind is np.ndarray:
            return self._watch(self._array(value))
        if kind is tuple:
            return tuple(map(self.of, value))
        if kind is list:
            is_table = len(value) > _LONGEST_PLAIN_LIST and all(
                isinstance(x, float | int) for x in value
            )
            return self._watch(_Numbers(value) if is_table else list(map(self.of, value)))
        if kind is dict:
            return self._watch({key: self.of(item) for key, item in value.items()})
        if kind in (set, collections.deque, collections.defaultdict, collections.OrderedDict):
            return self._watch(copy.copy(value))
        if kind is types.BuiltinFunctionType and value.__module__ in ("math", "cmath"):
            return standard.of_math(value)
        if isinstance(value, tuple) and hasattr(kind, "_make"):
            return kind._make(map(self.of, value))
        if kind is functools.partial:
            return kind(self.of(value.func), *self.of(value.args), **self.of(value.keywords))
        if kind is types.ModuleType:
            is_seen_into = _library_of(value) in _SEEN_INTO or self._is_users(vars(value))
            return _Module(value, self.of) if is_seen_into else value
        if _library_of(value) in ("numpy", "scipy"):
            return libraries.twin_of(value)
        if kind is types.MethodType:
            return kind(self.of(value.__func__), self.of(value.__self__))
        if kind is types.FunctionType:
            return self._function(value) if self._is_users(value.__globals__) else value
        if _library_of(kind) == "numba" and hasattr(value, "py_func"):
            return self.of(value.py_func)
        return self._object(value)

    def _array(self, array: np.ndarray[Any, Any]) -> Any:
        """A view of an array becomes the same view of its twin."""
        base = array.base
        if array.dtype == complex and array.ndim > 0:
            return traced(array)
        if array.dtype != float or array.ndim == 0:
            return array.copy() if array.dtype.kind in "biuf" else array
        if type(base) is not np.ndarray or base.dtype != float or not base.flags.c_contiguous:
            return traced(array)
        if not array.flags.aligned or base.size > max(4 * array.size, _LARGEST_SHARED):
            return traced(array)
        first = (array.ctypes.data - base.ctypes.data) // base.itemsize
        # A double and the address of an object are of one size, so the strides carry over.
        elements = objects(self.of(base)).reshape(-1)[first:]
        return traced(np.lib.stride_tricks.as_strided(elements, array.shape, array.strides))

    def _function(self, own: types.FunctionType) -> types.FunctionType:
        names = _Namespace(own.__globals__, self.of)
        names["__builtins__"] = self._builtins
        names = self._twins.setdefault(id(own.__globals__), (own.__globals__, names))[1]
        conversions = standard.conversions_in(own.__code__)
        names.update(
            {name: twin for name, twin in conversions.items() if name not in own.__globals__}
        )
        self._watch(names)
        cells, new = [], []
        for cell in own.__closure__ or ():
            new += [cell] * (id(cell) not in self._twins)
            cells.append(self._twins.setdefault(id(cell), (cell, types.CellType()))[1])
        twin = types.FunctionType(own.__code__, names, own.__name__, None, tuple(cells))
        self._twins[id(own)] = (own, twin)
        twin.__defaults__, twin.__kwdefaults__ = map(
            self.of, (own.__defaults__, own.__kwdefaults__)
        )
        vars(twin).update(vars(own))
        for cell in new:
            with contextlib.suppress(ValueError):  # It is empty.
                self._twins[id(cell)][1].cell_contents = self.of(cell.cell_contents)
            self._watch(self._twins[id(cell)][1])
        self._watch(twin)
        return twin

    def _object(self, own: Any) -> Any:
        """An instance of the user's class, with twins as its attributes and its methods."""
        methods = {
            name: member
            for base in reversed(type(own).__mro__)
            for name, member in vars(base).items()
            if type(member) is types.FunctionType
        }
        module = vars(sys.modules.get(type(own).__module__, builtins))
        is_users = self._is_users(module) or type(own) is types.SimpleNamespace
        kind = own if isinstance(own, type) else type(own)
        if self._is_users(vars(sys.modules.get(kind.__module__, builtins))):
            self._classes.setdefault(kind, dict(vars(self._watch(kind))))
        # The end of a copy must not close what the original still holds.
        if not is_users or isinstance(own, type | enum.Enum) or hasattr(type(own), "__del__"):
            return own
        try:
            twin = copy.copy(own)
            attributes = vars(twin)
        except Exception:
            return own
        if attributes is vars(own):
            return own
        self._twins[id(own)] = (own, twin)
        for name, method in methods.items():
            attributes[name] = types.MethodType(self.of(method), twin)
        attributes.update({name: self.of(value) for name, value in vars(own).items()})
        return self._watch(twin)
