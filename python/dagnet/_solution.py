"""Solves members that are given as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._calls import Session, warn
from ._errors import InputError
from ._tables import columns_of, common_length


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The states of some members at some times.

    Attributes:
        t: The times.
        y: The states, as y[member, time, variable]. From where a member fails, they are NaN.
        ok: For each member, whether it reached all the times.
        names: The name of each variable.
    """

    t: NDArray[np.float64]
    y: NDArray[np.float64]
    ok: NDArray[np.bool_]
    names: list[str]
    _codes: NDArray[np.uint8]

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """For each member "ok", or what went wrong, in the words of `dagnet solve --members`."""
        return np.array(_core.status_names())[self._codes]

    def __repr__(self) -> str:
        return (
            f"<dagnet.Solution: y has the shape {self.y.shape}, and {self.ok.sum()} members are ok>"
        )


def _member_rows(problem: _core.Problem, members: Any) -> NDArray[np.float64]:
    """A DataFrame may have other columns too, but a dict is written for this call."""
    columns, names = columns_of("members", members), problem.parameters()
    varying = f"those that vary are {', '.join(names)}" if names else "none varies"
    for key in columns:
        if key in problem.fixed_parameters():
            raise InputError(
                f"members: the problem fixes {key!r}; to vary it, give it a range there"
            )
        if key not in names and isinstance(members, Mapping):
            raise InputError(f"members: {key!r} is no parameter of the problem; {varying}")
    for name in names:
        if name not in columns:
            raise InputError(f"members has no {name!r}; give values for each parameter: {varying}")
    if columns and not names:
        raise InputError("members: no parameter of the problem varies; give one a range there")
    arrays = {name: _arguments.floats(f"members[{name!r}]", columns[name]) for name in names}
    rows = np.empty((common_length("members", arrays), len(names)))
    for j, array in enumerate(arrays.values()):
        rows[:, j] = array
    return rows


def solution_of(session: Session, solving: _core.Solving, members: Any, at: Any) -> Solution:
    problem = solving.problem
    times = np.array(_arguments.floats("at", problem.interval()[1] if at is None else at), ndmin=1)
    if len(times) == 0:
        raise InputError("at is empty; give at least one time, or leave it out for the end")
    if members is None:
        rows = np.array([session.call(_core.middle_member, problem)], dtype=float)
    else:
        rows = _member_rows(problem, members)
    names = problem.state
    states = np.empty((len(rows), len(times), len(names)))
    codes = np.empty(states.shape[:2], dtype=np.uint8)
    session.call(_core.solve, solving, rows, times.tolist(), states, codes)
    worst = codes[:, 0] if len(times) == 1 else codes.max(axis=1)  # A short axis is slow.
    solution = Solution(times, states, worst == 0, names, worst)
    if failed := np.count_nonzero(worst):
        warn(f"{failed:,} of {len(rows):,} members failed; .ok marks them, and .status says how")
    return solution
