"""Calls a user's function, on numbers or on symbols, and points at the line where it fails."""

import functools
import inspect
import linecache
import math
import re
import site
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .graph import UFUNCS, Graph, Scalar, UntraceableError, scalar_of
from .surroundings import Twins
from .values import NO_NUMBER, objects

_LIBRARIES = (*site.getsitepackages(), site.getusersitepackages())


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _package(namespace: Mapping[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


class UserFunction:
    """It gets `leading` arguments by position, and then the parameters that it names."""

    def __init__(
        self, function: Callable[..., Any], role: str, leading: int, parameters: Sequence[str]
    ) -> None:
        self.role = role
        self._function = inner = getattr(function, "py_func", function)  # Numba keeps it there.
        while isinstance(inner, functools.partial):
            inner = inner.func
        inner = inspect.unwrap(inner if inspect.isroutine(inner) else type(inner).__call__)
        self.name = str(getattr(inner, "__name__", "problem"))
        self._namespace: dict[str, Any] = getattr(inner, "__globals__", {})
        is_ours = _package(self._namespace) == "dagnet"
        self._code = None if is_ours else getattr(inner, "__code__", None)
        self._by_position: list[str] = []
        self.parameters = self._match(leading, parameters)

    def _match(self, leading: int, parameters: Sequence[str]) -> list[str]:
        try:
            signature = inspect.signature(self._function)
        except (TypeError, ValueError):
            return list(parameters)
        try:
            given = signature.bind_partial(*range(leading)).arguments
        except TypeError:
            raise self.error(
                f"{self.role} takes {signature}, and so fewer than {leading} arguments",
                "write it as for solve_ivp: def f(t, y)",
            ) from None
        if list(given)[1:2] == ["t"]:
            raise self.error(
                f"{self.role} takes {signature}, as for odeint, and must take the time first",
                "swap them, or give lambda t, y: f(y, t)",
            )
        taken = []
        for name, own in signature.parameters.items():
            if own.kind == own.VAR_KEYWORD:
                taken += [key for key in parameters if key not in taken]
            elif name in given or own.kind == own.VAR_POSITIONAL:
                continue
            elif name in parameters:
                taken.append(name)
                self._by_position += [name] * (own.kind == own.POSITIONAL_ONLY)
            elif own.default is own.empty:
                raise self.error(
                    f"{self.role} takes {name!r}, which is no parameter of the problem",
                    f"give it a number or a range, as in parameters={{{name!r}: (0, 1)}}",
                )
        return taken

    def _call(self, function: Any, leading: Sequence[Any], values: Mapping[str, Any]) -> Any:
        named = {name: values[name] for name in self.parameters}
        with np.errstate(all="ignore"):
            return function(*leading, *map(named.pop, self._by_position), **named)

    def on_numbers(self, leading: Sequence[Any], values: Mapping[str, Any]) -> np.ndarray[Any, Any]:
        try:
            result = self._call(self._function, leading, values)
        except Exception as error:
            what = f"{self.role} raised {type(error).__name__}: {error}"
            raise self.error(what, "mend the function, or what it is given", error) from error
        is_plain = type(result) is np.ndarray and result.dtype == float and result.ndim == 1
        return np.array(result if is_plain else self._vector(result), dtype=float)

    def on_symbols(
        self, graph: Graph, leading: Sequence[Any], values: Mapping[str, Any]
    ) -> list[Scalar]:
        graph.refusals.clear()
        try:
            twins = Twins(self._is_users)
            twin = twins.of(self._function)
            # An object is called through its class, which would pass over the twin of the method.
            twin = getattr(twin, "__dict__", {}).get("__call__", twin)
            result = self._call(twin, [*leading[:2], *map(twins.of, leading[2:])], values)
        except Exception as error:
            for cause in _causes(error):
                if isinstance(cause, UntraceableError):
                    raise self.error(*cause.args, cause, error) from None
            raise self.error(
                f"this works on numbers, but cannot be traced ({type(error).__name__}: {error})",
                "write it with NumPy's arithmetic, indexing and elementary functions",
                error,
            ) from error
        for refusal in graph.refusals:  # Going on after one would freeze a guess into the formulas.
            if self._line_of(refusal):
                raise self.error(refusal.args[0], refusal.args[1], refusal)
        return self._vector(result)

    def _vector(self, result: Any) -> list[Scalar]:
        try:
            return vector_of(result)
        except (TypeError, ValueError, UntraceableError) as error:
            raise self.error(
                f"{self.role} returns no vector of real numbers: {error.args[0]}",
                "return a flat list or array, with a number for each component",
            ) from None

    def _is_users(self, namespace: Mapping[str, Any]) -> bool:
        package = _package(namespace)
        if package in ("dagnet", "numpy", "scipy"):
            return False
        file = str(namespace.get("__file__") or "")
        is_library = package in sys.stdlib_module_names or file.startswith(_LIBRARIES)
        return package == _package(self._namespace) or not is_library

    def _line_of(self, error: BaseException) -> traceback.FrameSummary | None:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        lines = zip(frames, traceback.extract_tb(error.__traceback__), strict=False)
        return next(
            (line for frame, line in reversed(list(lines)) if self._is_users(frame.f_globals)), None
        )

    def error(self, what: str, advice: str, *causes: BaseException) -> InputError:
        """At the user's innermost line in the first cause that has one, or else at the `def`."""
        found = next(filter(None, map(self._line_of, causes)), None)
        if found is not None:
            file, number, column = found.filename, found.lineno or 0, found.colno or 0
        elif self._code is not None:
            file, number, column = self._code.co_filename, self._code.co_firstlineno, 0
        else:
            return InputError(f"{what}; {advice}")
        line = linecache.getline(file, number).rstrip()
        if not line:
            return InputError(f"{file}:{number}: error: {what}; {advice}")
        column = max(len(line.encode()[:column].decode(errors="ignore")), 0)
        column = max(column, len(line) - len(line.lstrip()))
        called = re.match(r"(?:\w+\.)?(\w+)\(", line[column:])
        if what == NO_NUMBER[0] and called and hasattr(math, called[1]):
            twin = UFUNCS.get(called[1], getattr(np, called[1], None))
            advice = f"write np.{twin.__name__} in place of math.{called[1]}" if twin else advice
        return InputError(
            f"{file}:{number}:{column + 1}: error: {what}\n"
            f"{number:5} | {line}\n{'':5} | {'':{column}}^ {advice}"
        )


def vector_of(values: Any) -> list[Scalar]:
    """Of a scalar, a flat list, or an array that has one long axis."""
    array = objects(values)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"it has the shape {array.shape}")
    return [scalar_of(x) for x in array.flat]
