"""Compares what the library makes of the traced formulas with the functions themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError
from .calling import UserFunction
from .equation import Equation

_MEMBERS = 4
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


def _check_slopes(
    equation: Equation, t: float, y: _Vector, member: Mapping[str, Any], ours: Any, nudge: _Vector
) -> None:
    try:
        own, again, near = (equation.slopes(t, x, member) for x in (y, y, y * (1 + 1e-13 * nudge)))
    except InputError:
        return  # The state is made up, and may lie outside what the function is meant for.
    # Where terms cancel, their order matters, and about as much as the last bits of the state do.
    slack = 100 * abs(near - own) * np.array_equal(own, again, equal_nan=True)
    _compare(equation.rhs, own, ours, slack, f"at t = {t:.6g}")


def check(equation: Equation, problem: _core.Problem) -> None:
    """For a few members: at the initial state, and at three others at other times."""
    random = np.random.default_rng(0)
    for _ in range(_MEMBERS):
        member = equation.member(random.uniform(size=len(equation.parameters)).tolist())
        varying = [member[name] for name in problem.parameters()]
        first = np.array(problem.initial(varying))
        own = equation.initial.on_numbers([], member)
        if own.shape != first.shape:
            raise equation.initial.error(
                "the initial state's length differs from member to member", "give all one length"
            )
        shares = random.uniform(size=(4, len(first)))
        typical = np.where(first == 0, abs(first).max() or 1, first)
        near = first + 0.1 * shares[0] * typical
        states = [first, near, 2 * shares[1] * typical, (4 * shares[2] - 2) * typical]
        times = np.interp([0, *random.uniform(size=3)], [0, 1], equation.interval)
        with np.errstate(all="ignore"):
            _compare(equation.initial, own, first, np.zeros(len(own)), "for some parameters")
            for t, y in zip(times, states, strict=True):
                ours = np.array(problem.slopes(t, y.tolist(), varying))
                _check_slopes(equation, t, y, member, ours, shares[3] - 0.5)
