"""An equation that is given as NumPy functions."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core
from ._arguments import PathLike
from ._calls import Session
from ._errors import InputError
from ._events import Event, EventArguments
from ._specs import spec_name
from ._trace.calling import Form, UserFunction
from ._trace.check import check
from ._trace.equation import Equation, trace


def _pair(name: str, value: object, needed: str) -> tuple[float, float]:
    ends = _arguments.floats(name, value)
    if ends.shape != (2,):
        raise _arguments.refusal(name, needed, value)
    return float(ends[0]), float(ends[1])


def _name(role: str, name: object) -> str:
    if not isinstance(name, str) or not name.isidentifier() or name in ("t", "pi", "state"):
        raise InputError(
            f"{name!r} cannot name {role}; use letters, digits and '_', but not t, pi or state"
        )
    return name


def _parameter(name: str, value: Any) -> float | tuple[float, float]:
    place = f"parameters[{name!r}]"
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return _arguments.count(place, int(value), -(2**53), 2**53)
    if isinstance(value, numbers.Real) or getattr(value, "ndim", 1) == 0:
        return _arguments.number(place, value)
    low, high = _pair(place, value, "a number or a range (low, high); anything else goes in args")
    if low > high:
        raise _arguments.refusal(place, "a range with its lower end first", value)
    return low if low == high else (low, high)


def _variables(state: Any) -> dict[str, int]:
    if isinstance(state, str) or not isinstance(state, Mapping | Sequence):
        raise _arguments.refusal("state", "a list of names, or a dict of their lengths", state)
    pairs = state.items() if isinstance(state, Mapping) else [(name, 1) for name in state]
    variables = {
        _name("a variable", name): _arguments.count(f"state[{name!r}]", length, 1, 10**6)
        for name, length in pairs
    }
    if len(variables) < len(state):
        raise _arguments.refusal("state", "names that all differ", state)
    return variables


class Problem:
    """An initial value problem y' = rhs(t, y), whose parameters may vary.

    The functions are traced here, once, and the trace is compared with them on a few real states.
    They are not called again, so later changes to what they read have no effect.

    Args:
        rhs: The slopes, as for SciPy's solve_ivp. It also gets each parameter that it names.
        initial: The first state, or a function that makes it from the parameters that it names.
            It may be complex, and of any shape.
        interval: The first time and the last, which may be the earlier one.
        parameters: For each name a number, or a range (low, high). Each choice of values
            in the ranges is called a member.
        args: Further arguments of `rhs`, after t and y, as for solve_ivp. They may be anything.
        state: The names of the components, or a dict of vectors with their lengths.
        scale: What the error of each component is measured against: numbers, or "auto" for the
            largest size of each variable. By default errors are absolute.
        breaks: Times at which the slopes jump, beside those that comparisons of t show.
        outputs: For each name, a function like `rhs` that gives one number. See Solution.outputs.
        nonnegative: True, or the names of the variables that no step may take below 0.
        events: For each name, an Event. See Solution.events.
        doses: Dicts with the keys of a problem file, such as {"to": 0, "amount": 100, "every": 24}.
            "to" is a component's number or name, and a string is a formula of the parameters.
        summaries: For each name a dict with the keys of a problem file, such as {"max": f}. Its
            formula is a function like `rhs`, or a string. See Solution.summaries.
        algebraic: The names of the variables whose entry of `rhs` must be 0, and is no slope.
        mass: A constant matrix M, for M y' = rhs. It may be singular.
        equilibrate: Values of parameters under which the state settles before the interval.
        max_step: The longest step of any integration that chooses its steps.
        name: For reports and exports; by default that of `rhs`.

    Raises:
        InputError: An argument is wrong, or a function raises or cannot be traced.
    """

    def __init__(
        self,
        rhs: Callable[..., Any],
        initial: ArrayLike | Callable[..., Any],
        interval: ArrayLike,
        parameters: Mapping[str, Any] | None = None,
        *,
        args: tuple[Any, ...] = (),
        state: Sequence[str] | Mapping[str, int] | None = None,
        scale: ArrayLike | Literal["auto"] | None = None,
        breaks: ArrayLike = (),
        outputs: Mapping[str, Callable[..., Any]] | None = None,
        max_step: float | None = None,
        name: str | None = None,
        nonnegative: bool | Sequence[str] = False,
        events: Mapping[str, Event] | None = None,
        doses: Sequence[Mapping[str, Any]] = (),
        summaries: Mapping[str, Mapping[str, Any]] | None = None,
        algebraic: Sequence[str] = (),
        mass: ArrayLike | None = None,
        equilibrate: Mapping[str, float | str] | None = None,
    ) -> None:
        equation = _equation(rhs, initial, interval, parameters, args, outputs)
        names = list(equation.parameters)
        more = EventArguments(
            events, doses, summaries, lambda f, role: UserFunction(f, role, 2 + len(args), names)
        )
        equation.others = more.functions if more else None
        _require_use(equation, more.names_in_formulas())
        if more:
            equation.size()
            more.take_form(equation.rhs.form)
        is_auto = isinstance(scale, str) and scale == "auto"
        sizes = None if is_auto or scale is None else _arguments.floats("scale", scale).ravel()
        own = {
            "interval": equation.interval,
            "breaks": _arguments.floats("breaks", breaks).ravel().tolist(),
            "max_step": None if max_step is None else _arguments.number("max_step", max_step),
            "scale": "auto" if is_auto else None,
            "algebraic": _arguments.names("algebraic", algebraic),
            "equilibrate": equilibrate,
            "nonnegative": nonnegative
            if isinstance(nonnegative, bool | str)
            else list(nonnegative),
        }
        usual = equation.rhs.name if equation.rhs.name.strip("_") == equation.rhs.name else ""
        usual = usual if usual.isidentifier() else "traced"
        keys, traced = trace(
            equation,
            None if state is None else _variables(state),
            None if sizes is None else sizes.tolist(),
        )
        self._spec = {
            "name": usual if name is None else _arguments.text("name", name),
            **keys,
            **more.keys(keys["state"], traced),
            **{
                key: value
                for key, value in own.items()
                if value not in (None, []) and value is not False
            },
        }
        self._form = equation.rhs.form
        self._settled = equation.parameters.keys() - self._spec.get("parameters", {}).keys()
        with Session() as session:
            opened = session.call(_core.open_problem, spec_name(session, "problem", self))
        check(equation, opened)
        if mass is not None:  # The slopes are compared before it combines their rows.
            self._spec["mass"] = _arguments.floats("mass", mass, most_axes=2).tolist()
            with Session() as session:
                session.call(_core.open_problem, spec_name(session, "problem", self))
        self._size, self._varying = len(opened.state), opened.parameters()

    @staticmethod
    def load(path: PathLike) -> "Problem":
        """A problem file, a shipped name, or a spec or a run folder that has a problem.

        The file is read again whenever the problem is solved or tuned.
        """
        return _ProblemFile(_arguments.path("path", path))

    def _keys(self) -> dict[str, Any]:
        return dict(self._spec)

    def __repr__(self) -> str:
        ranges = f", with a range of {', '.join(self._varying)}" if self._varying else ""
        return f"<dagnet.Problem {self._spec['name']!r} of size {self._size}{ranges}>"


class _ProblemFile(Problem):
    """It stands for its path."""

    def __init__(self, path: str) -> None:
        self._path = os.path.abspath(path) if os.path.exists(path) else path
        with Session() as session:
            opened = session.call(_core.open_problem, spec_name(session, "path", path))
        self._spec, self._settled, self._form = {"name": path}, set(), Form()
        self._size, self._varying = len(opened.state), opened.parameters()

    def __fspath__(self) -> str:
        return self._path


def _outputs(given: Any, leading: int, parameters: list[str]) -> dict[str, UserFunction]:
    if not isinstance(given, Mapping | None) or not all(map(callable, (given or {}).values())):
        raise _arguments.refusal("outputs", "a dict of functions of t and y", given)
    return {
        _name("an output", name): UserFunction(
            function, f"the output {name!r}", leading, parameters
        )
        for name, function in (given or {}).items()
    }


def _first_state(given: Any) -> Any:
    try:
        is_complex = np.iscomplexobj(given)
    except ValueError:
        is_complex = False
    if is_complex:
        return _first_state(np.real(given)) + 1j * _first_state(np.imag(given))
    return _arguments.floats("initial", given, most_axes=8)


def _equation(
    rhs: Any, initial: Any, interval: Any, parameters: Any, args: Any, outputs: Any
) -> Equation:
    if not callable(rhs):
        raise _arguments.refusal("rhs", "a function of t and y", rhs)
    if not isinstance(parameters, Mapping | None):
        raise _arguments.refusal("parameters", "a dict, such as {'e': (0.1, 0.5)}", parameters)
    if not isinstance(args, tuple | list):
        raise _arguments.refusal("args", "a tuple, such as (matrix,)", args)
    values = {_name("a parameter", k): _parameter(k, v) for k, v in (parameters or {}).items()}
    first = None if callable(initial) else _first_state(initial)
    return Equation(
        UserFunction(rhs, "the right-hand side", 2 + len(args), list(values)),
        UserFunction(initial if callable(initial) else lambda: first, "'initial'", 0, list(values)),
        tuple(args),
        values,
        _pair("interval", interval, "the first time and the last"),
        _outputs(outputs, 2 + len(args), list(values)),
    )


def _require_use(equation: Equation, in_formulas: set[str]) -> None:
    others = (*equation.outputs.values(), *(equation.others or {}).values())
    taken = {name for own in (equation.rhs, equation.initial, *others) for name in own.parameters}
    for name in equation.parameters.keys() - taken - in_formulas:
        raise equation.rhs.error(
            f"neither the right-hand side nor 'initial' takes the parameter {name!r}",
            "add it to the arguments of one, or remove it",
        )
