"""A run's method as a class for SciPy's solve_ivp, with what tuning has settled."""

import copyreg
import dataclasses
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import Error


@dataclasses.dataclass(frozen=True)
class Tuned:
    """A run has either `step`, or `rtol` and `atol`."""

    digits: float
    is_pair: bool
    is_implicit: bool
    max_step: float = math.inf
    step: float | None = None
    rtol: float | None = None
    atol: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """An option replaces only the tuned one of its own name, and `max_step` only shortens."""
        given = {name: value for name, value in given.items() if value is not None}
        if self.step is None:
            own: dict[str, Any] = {"rtol": self.rtol, "atol": np.array(self.atol)}
            longest = self.max_step
        else:
            own = {"first_step": self.step}
            longest = given.get("first_step", self.step) if self.is_pair else math.inf
            # A pair takes equal steps if it may take no longer ones, and never rejects one.
            if self.is_pair and not given.keys() & {"rtol", "atol"}:
                own |= {"rtol": 1e100, "atol": 1e100}
        options = own | given | {"max_step": min(longest, given.get("max_step", math.inf))}
        if "first_step" in options:
            options["first_step"] = min(options["first_step"], options["max_step"])
        return options


class _MethodType(type):
    """Its classes are pickled as what they were made from."""

    made_from: tuple[str, Tuned | None]


def _between(solver: Any, fun: Callable[..., Any], tuned: Tuned) -> Any:
    """The stages of a trained method say little of the inside of a step, so that is solved anew."""
    from scipy.integrate import DenseOutput, solve_ivp

    span, first, last = (solver.t_old, solver.t), solver.y_old, solver.y

    @functools.cache
    def inside() -> Any:
        tolerance = max(10 ** (-tuned.digits - 3), 1e-13)
        atol = tolerance * (abs(first) + abs(last)).max(initial=1e-200) * 1e-3
        method = "Radau" if tuned.is_implicit else "DOP853"
        return solve_ivp(fun, span, first, method, rtol=tolerance, atol=atol, dense_output=True).sol

    class Between(DenseOutput):  # type: ignore[misc]
        def _call_impl(self, t: Any) -> Any:
            # The step's own error is spread over it, so that the pieces join.
            share = (t - span[0]) / (span[1] - span[0])
            return inside()(t) + np.multiply.outer(last - inside()(span[1]), share)

    return Between(*span)


def _with_tuning(base: Any, tuned: Tuned) -> dict[str, Any]:
    def __init__(self: Any, fun: Any, t0: float, y0: Any, t_bound: float, **options: Any) -> None:
        inner = [t for t in tuned.breaks if min(t0, t_bound) < t < max(t0, t_bound)]
        self._stops = [t_bound, *sorted(inner, reverse=t_bound > t0)]  # The next is last.
        self._stretch = (t0, self._stops[-1])
        self._given = fun

        def within(t: float, y: Any) -> Any:
            return fun(_just_inside(t, self._stretch), y)

        base.__init__(self, within if inner else fun, t0, y0, t_bound, **tuned.options(options))

    def _step_impl(self: Any) -> Any:
        if len(self._stops) > 1 and self.t == self._stops[-1]:
            self._stretch = (self._stops.pop(), self._stops[-1])
            self.f = self.fun(self.t, self.y)
        self.t_bound = self._stops[-1]
        try:
            return base._step_impl(self)
        finally:
            self.t_bound = self._stops[0]

    def _dense_output_impl(self: Any) -> Any:
        stretch, given, is_vectorized = self._stretch, self._given, self.vectorized

        def fun(t: float, y: Any) -> Any:
            return np.ravel(given(_just_inside(t, stretch), y[:, None] if is_vectorized else y))

        return _between(self, fun, tuned)

    return {own.__name__: own for own in (__init__, _step_impl, _dense_output_impl)}


def _just_inside(t: float, stretch: tuple[float, float]) -> float:
    """On which side of a jump its own time falls is an accident of how it is written."""
    low, high = sorted(stretch)
    margin = 8 * math.ulp(max(abs(low), abs(high)))
    return (
        low + margin if abs(t - low) < margin else (high - margin if abs(t - high) < margin else t)
    )


def method_class(source: str, tuned: Tuned | None) -> type[Any]:
    """`source` is the method's export to SciPy."""
    module = types.ModuleType("dagnet_method")
    try:
        exec(compile(source, "<a method of dagnet>", "exec"), vars(module))
    except ImportError as error:
        raise Error(f"this needs SciPy ({error}); run: pip install scipy") from None
    members = _with_tuning(module.Method, tuned) if tuned else {}
    return _MethodType("Method", (module.Method,), members | {"made_from": (source, tuned)})


copyreg.pickle(_MethodType, lambda own: (method_class, own.made_from))  # type: ignore[arg-type,return-value]
