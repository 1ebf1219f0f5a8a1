"""Calls a user's function, on numbers or on symbols, and points at the line where it fails."""

import dataclasses
import dis
import functools
import inspect
import linecache
import site
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .branches import MOST_PATHS, Path, explored, is_same
from .graph import Graph, Scalar, UntraceableError, scalar_of
from .surroundings import Twins
from .values import objects

_LIBRARIES = (*site.getsitepackages(), site.getusersitepackages())
_TIMES = ("t", "tt", "ts", "tau", "time", "times", "zeit", "temps", "tiempo", "tempo")
_MOST_REPEATED_NODES = 50_000  # A longer trace is repeated only if it has left something behind.


@dataclasses.dataclass(frozen=True)
class Form:
    """What the user's state is like. The library's is flat, and has any imaginary parts last."""

    shape: tuple[int, ...] | None = None  # Only if it has more than one long axis.
    is_complex: bool = False

    @staticmethod
    def of(state: Any) -> "Form":
        array = objects(state)
        shape = array.shape if sum(length != 1 for length in array.shape) > 1 else None
        return Form(shape, any(isinstance(x, complex | np.complexfloating) for x in array.flat))

    def shaped(self, flat: Any) -> Any:
        """Along the last axis."""
        if self.is_complex:
            half = flat.shape[-1] // 2
            flat = flat[..., :half] + 1j * flat[..., half:]
        return flat.reshape(*flat.shape[:-1], *self.shape) if self.shape else flat

    def flattened(self, values: Any) -> list[Scalar]:
        array = objects(values)
        if sum(length != 1 for length in array.shape) > 1 and array.shape != self.shape:
            raise ValueError(f"it has the shape {array.shape}")
        scalars = [scalar_of(x) for x in array.flat]
        if self.is_complex:
            return [x.real for x in scalars] + [x.imag for x in scalars]
        if any(isinstance(x, complex) for x in scalars):
            raise TypeError("it is complex, and the initial state is not")
        return scalars


def _is_time(name: str) -> bool:
    word = name.strip("_0123456789")
    return word != "T" and (word.lower() in _TIMES or word.lower().startswith(("time_", "t_")))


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
        self.form = Form()  # Of what it returns.
        self.leading_names: list[str] = []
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
        names = self.leading_names = list(given)[:2]
        if len(names) == 2 and _is_time(names[1]) and not _is_time(names[0]):
            raise self.swapped()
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

    def swapped(self) -> InputError:
        return self.error(
            f"{self.role} takes ({', '.join(self.leading_names)}), as for odeint, and must take "
            "the time first",
            "swap them, or give lambda t, y: f(y, t)",
        )

    def _call(self, function: Any, leading: Sequence[Any], values: Mapping[str, Any]) -> Any:
        named = {name: values[name] for name in self.parameters}
        with np.errstate(all="ignore"):
            return function(*leading, *map(named.pop, self._by_position), **named)

    def result_of(self, leading: Sequence[Any], values: Mapping[str, Any]) -> Any:
        try:
            return self._call(self._function, leading, values)
        except Exception as error:
            what = f"{self.role} raised {type(error).__name__}: {error}"
            raise self.error(what, "mend the function, or what it is given", error) from error

    def on_numbers(self, leading: Sequence[Any], values: Mapping[str, Any]) -> np.ndarray[Any, Any]:
        result = self.result_of(leading, values)
        is_plain = type(result) is np.ndarray and result.dtype == float and result.ndim == 1
        return np.array(
            result if is_plain and not self.form.is_complex else self._vector(result), dtype=float
        )

    def on_symbols(
        self, graph: Graph, leading: Callable[[str], Sequence[Any]], values: Mapping[str, Any]
    ) -> list[Scalar]:
        """`leading` gives new arguments for each call, whose symbols' names begin with a prefix."""
        leaving: list[list[bool]] = []  # The paths that leave something behind.

        def first_call(path: Path) -> list[Scalar] | None:
            twins = Twins(self._is_users)
            try:
                return self._on_path(twins, path, graph, leading(""), values)
            finally:
                leaving.extend([list(path.choices)] * twins.has_changed())
                twins.restore_classes()

        def later_call(earlier: list[bool], path: Path) -> list[Scalar] | None:
            twins = Twins(self._is_users)
            try:
                self._on_path(twins, Path(graph, earlier), graph, leading("earlier "), values)
                return self._on_path(twins, path, graph, leading(""), values)
            finally:
                twins.restore_classes()

        result = self._joined(graph, first_call)
        some = leaving[:: len(leaving) ** 2 // (4 * MOST_PATHS) + 1]
        for earlier in some or [[]] * (len(graph) < _MOST_REPEATED_NODES):
            again = self._joined(graph, functools.partial(later_call, earlier))
            if len(again) != len(result) or not all(map(is_same, again, result)):
                raise self._not_repeatable(bool(leaving))
        return result

    def _not_repeatable(self, has_memory: bool) -> InputError:
        if has_memory:
            return self.error(
                f"{self.role} keeps a value from call to call, and a solver calls it at times and "
                "states that never come about",
                "make that value a variable of the state. If it switches at an event, give the "
                "Problem a dagnet.Event that sets it",
            )
        return self.error(
            f"{self.role} gives other values each time, as with random draws, a counter or a clock",
            "let it depend only on its arguments. Draw noise beforehand, and look it up with "
            "np.interp; or give a parameter a range",
        )

    def _joined(self, graph: Graph, call: Callable[[Path], list[Scalar] | None]) -> list[Scalar]:
        try:
            result = explored(graph, call)
        except InputError:
            raise
        except ValueError as error:
            raise self.error(
                f"{self.role} cannot be traced: {error}", "give all one length"
            ) from None
        if result is None:
            raise self.error(f"{self.role} raises on every path", "mend the function")
        return result

    def _on_path(
        self,
        twins: Twins,
        path: Path,
        graph: Graph,
        leading: Sequence[Any],
        values: Mapping[str, Any],
    ) -> list[Scalar] | None:
        graph.refusals.clear()
        graph.path = path
        try:
            twin = twins.of(self._function)
            # An object is called through its class, which would pass over the twin of the method.
            twin = getattr(twin, "__dict__", {}).get("__call__", twin)
            result = self._call(twin, [*leading[:2], *map(twins.of, leading[2:])], values)
        except Exception as error:
            for cause in _causes(error):
                if isinstance(cause, UntraceableError):
                    raise self.error(*cause.args, cause, error) from None
            if path.choices and not graph.refusals and self._is_meant(error):
                return None
            raise self.error(
                f"this works on numbers, but cannot be traced ({type(error).__name__}: {error})",
                "write it with NumPy's arithmetic, indexing and elementary functions",
                error,
            ) from error
        finally:
            graph.path = None
        for refusal in graph.refusals:  # Going on after one would freeze a guess into the formulas.
            if self._line_of(refusal):
                raise self.error(refusal.args[0], refusal.args[1], refusal)
        if twins.has_drawn():
            raise self._not_repeatable(has_memory=False)
        return None if result is None and path.choices else self._vector(result)

    def _is_meant(self, error: Exception) -> bool:
        """Whether numbers that take this path would raise it too."""
        last = error.__traceback__
        while last is not None and last.tb_next is not None:
            last = last.tb_next
        is_raised = (
            last is not None
            and self._is_users(last.tb_frame.f_globals)
            and dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
        )
        return is_raised or isinstance(error, IndexError | UnboundLocalError | ZeroDivisionError)

    def _vector(self, result: Any) -> list[Scalar]:
        try:
            return self.form.flattened(result)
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
        return InputError(
            f"{file}:{number}:{column + 1}: error: {what}\n"
            f"{number:5} | {line}\n{'':5} | {'':{column}}^ {advice}"
        )
