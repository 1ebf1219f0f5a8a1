"""Compares what the library makes of the traced formulas with the functions themselves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError
from .calling import UserFunction
from .equation import Equation

_MEMBERS = 4
_STATES = 12
_Vector = np.ndarray[Any, Any]


def _compare(function: UserFunction, own: _Vector, ours: Any, slack: _Vector, place: str) -> None:
    is_finite = np.isfinite(own)
    allowed = 1e-9 * abs(own) + 1e-13 * abs(own[is_finite]).max(initial=0) + slack
    wrong = np.flatnonzero(is_finite & np.isfinite(slack) & ~(abs(own - ours) <= allowed))
    if len(wrong) > 0:
        i = wrong[0]
        raise function.error(
            f"{place}, {function.role} gives {own[i]:.12g} for component {i}, but its trace "
            f"gives {ours[i]:.12g}",
            "let it depend only on its arguments: not on their types, on random numbers, or on "
            "what it keeps from call to call",
        )


def _check_values(
    function: UserFunction, values: Callable[[_Vector], _Vector], t: float, y: _Vector, ours: Any
) -> None:
    try:
        own = values(y)
        slack = np.zeros(len(own))
        if not np.allclose(own, ours, rtol=1e-9, atol=0):
            # Where terms cancel, their order matters about as much as the state's last bits do.
            nudge = 1 + 1e-13 * np.cos(np.arange(len(y)) ** 2)
            again, near = values(y), values(y * nudge)
            slack = 100 * abs(near - own) * np.array_equal(own, again, equal_nan=True)
    except InputError:
        return  # The state is made up, and may lie outside what the function is meant for.
    _compare(function, own, ours, slack, f"at t = {t:.6g}")


def check(equation: Equation, problem: _core.Problem) -> None:
    """For a few members: at the initial state, and at smaller and larger ones at other times."""
    random = np.random.default_rng(0)
    count = _MEMBERS * _STATES
    moments = (random.permutation(count) + random.uniform(size=count)).reshape(_MEMBERS, -1) / count
    for number in range(_MEMBERS):
        member = equation.member(random.uniform(size=len(equation.parameters)).tolist())
        varying = [member[name] for name in problem.parameters()]
        first = np.array(problem.initial(varying))
        own = equation.initial.on_numbers([], member)
        if own.shape != first.shape:
            raise equation.initial.error(
                "the initial state's length differs from member to member", "give all one length"
            )
        typical = np.where(first == 0, abs(first).max() or 1, first)
        shares = random.uniform(size=(_STATES, len(first)))
        sizes = np.geomspace(0.1, 30, _STATES)[:, None]
        states = np.where(np.arange(_STATES)[:, None] % 2, 2 * shares - 1, shares) * sizes * typical
        states[:2] = first, first + 0.1 * shares[1] * typical
        times = np.interp([0, *moments[number, 1:]], [0, 1], equation.interval)
        with np.errstate(all="ignore"):
            _compare(equation.initial, own, first, np.zeros(len(own)), "for some parameters")
            for t, y in zip(times, states, strict=True):
                ours = np.array(problem.slopes(t, y.tolist(), varying))
                _check_values(equation.rhs, partial(equation.slopes, t, member=member), t, y, ours)
                outputs = problem.outputs_at(t, y.tolist(), varying)
                for function, value in zip(equation.outputs.values(), outputs, strict=True):
                    values = partial(equation.values, function, t, member=member)
                    _check_values(function, values, t, y, np.array([value]))
