"""A problem and a way to solve it, compiled once and called often."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._calls import Session, warn
from ._derivatives import Derivatives, is_derivative
from ._errors import ArgumentError, InputError
from ._solution import Check, Firings, Solution
from ._tables import Columns, columns_of, common_length
from ._trace.calling import Form

# A call that is expected to take longer than this runs on a thread of its own, so that Ctrl-C is
# heard and progress is shown. Starting that thread would be most of a short call.
_SHORT_SECONDS = 0.02
_STOPPED = _core.status_names().index("stopped")


def _check_of(found: _core.SelfCheck | None) -> Check | None:
    if found is None:
        return None
    return Check(found.members, found.digits, found.asked, found.warnings)


def _member_rows(solving: _core.Solving, members: Any) -> NDArray[np.float64]:
    """A DataFrame may have other columns too, but a dict is written for this call."""
    problem, names = solving.problem, solving.member_columns
    columns = columns_of("members", members)
    varying = f"those that vary are {', '.join(names)}" if names else "none varies"
    for key in columns:
        if key in problem.fixed_parameters():
            raise ArgumentError(
                f"members: the problem fixes {key!r}; to vary it, give it a range there, or name "
                "it with vary=",
                "members",
            )
        if key not in names and isinstance(members, Mapping):
            raise ArgumentError(
                f"members: {key!r} is no parameter of the problem; {varying}", "members"
            )
        if key not in names:
            with Session() as session:
                if message := session.call(_core.unused_column, problem, key):
                    warn(message)
    for name in names:
        if name not in columns:
            raise ArgumentError(
                f"members has no {name!r}; give values for each parameter: {varying}", "members"
            )
    if columns and not names:
        raise ArgumentError(
            "members: no parameter of the problem varies; give one a range there", "members"
        )
    arrays = {
        name: _arguments.floats(f"members[{name!r}]", columns[name], may_lack=True)
        for name in names
    }
    rows = np.empty((common_length("members", arrays), len(names)))
    for j, array in enumerate(arrays.values()):
        rows[:, j] = array
    return rows


class Solver:
    """What `compile` gives. Call it with the parameters that vary, as in solver(k=1.5).

    Attributes:
        t: The times of its results.
        parameters: The names of the parameters that vary.
        check: What it showed of members from the ranges when it was made, unless that was off.
    """

    def __init__(
        self,
        session: Session,
        solving: _core.Solving,
        form: Form,
        at: Any,
        derivatives_of: Any,
        threads: int | None = None,
        quiet: bool = True,
    ) -> None:
        self._solving, self._form = solving, None if form == Form() else form
        self._problem = problem = solving.problem
        self.check: Check | None = None
        at = (solving.tuned_times() or None) if at is None else at
        times = _arguments.floats("at", problem.interval()[1] if at is None else at)
        self.t: NDArray[np.float64] = np.array(times, ndmin=1)
        if at is None and (problem.interval_varies() or solving.is_steady()):
            self.t[0] = math.inf  # It stands for each member's own end.
        if len(self.t) == 0:
            raise ArgumentError(
                "at is empty; give at least one time, or leave it out for the end", "at"
            )
        self.parameters: list[str] = solving.member_columns
        self._names = problem.state[: problem.own_size()]
        columns = problem.state + problem.outputs
        self._width = len(columns)
        self._outputs = {
            name: k
            for k, name in enumerate(problem.outputs, len(problem.state))
            if not is_derivative(name)
        }
        wanted = _arguments.names("sensitivities_of", derivatives_of)
        self._derivatives = Derivatives(problem, wanted) if problem.sensitivities() else None
        self._compiled = session.call(_core.compile, solving, self.t.tolist())
        self._threads, self._quiet = threads, quiet
        self._seconds_of_member = math.inf

    def __call__(self, members: Columns | None = None, /, **parameters: ArrayLike) -> Solution:
        """Solves one member, or many if the parameters are arrays.

        They may also come as one dict or DataFrame. Without any, the middle member is solved.
        """
        if members is not None and parameters:
            raise InputError("give the parameters by name or as one table, but not both")
        rows = self._rows_of(parameters or members)
        if len(rows) * self._seconds_of_member < _SHORT_SECONDS and self._threads is None:
            return self._solve(rows, None)
        with Session(self._threads, self._quiet) as session:
            return self._solve(rows, session)

    def _rows_of(self, members: Any) -> NDArray[np.float64]:
        if members is None:
            return np.array([self._problem.middle()], dtype=float)
        if type(members) is dict and len(members) == len(self.parameters):
            values = [members.get(name) for name in self.parameters]
            if all(isinstance(x, float) and math.isfinite(x) for x in values):
                return np.array([values])
        return _member_rows(self._solving, members)

    def _solve(
        self,
        members: NDArray[np.float64],
        session: Session | None,
        is_heard: bool = True,
        checks: bool = False,
    ) -> Solution:
        size = len(self._names)
        rows = np.empty((len(members), len(self.t), self._width))
        codes = np.empty(len(members), dtype=np.uint8)
        began = time.perf_counter()
        if session is None:
            warnings, _, details = _core.solve_at_once(self._compiled, members, rows, codes)
        else:
            warnings, found, details = session.call(
                _core.solve, self._compiled, members, rows, codes, checks
            )
            self.check = _check_of(found) or self.check
        self._seconds_of_member = (time.perf_counter() - began) / max(len(members), 1)
        for message in warnings if is_heard else ():
            warn(message)
        outputs = {name: rows[:, :, k] for name, k in self._outputs.items()}
        states = rows[:, :, :size] if size < self._width else rows
        ok = codes == 0 if details is None else (codes == 0) | (codes == _STOPPED)
        more = {} if details is None else self._fields_of(details)
        if self._derivatives is not None:
            more |= self._derivatives.fields(rows, details.summaries() if details else None)
        return Solution(
            self.t.copy(),
            self._shaped(states),
            ok,
            list(self._names),
            codes,
            outputs,
            self.check,
            **more,
        )

    def _shaped(self, states: NDArray[np.float64]) -> NDArray[Any]:
        return states if self._form is None else self._form.shaped(states)

    def _fields_of(self, details: _core.MemberDetails) -> dict[str, Any]:
        firings, last = details.firings(), details.last_rows()
        events = {}
        for number, name in enumerate(self._problem.events()):
            own = firings[firings[:, 1] == number]
            after = self._shaped(own[:, 3 : 3 + len(self._names)])
            events[name] = Firings(own[:, 0].astype(np.intp), own[:, 2], after)
        names = self._problem.summaries() if details.summaries().shape[1] > 0 else []
        summaries = zip(names, details.summaries().T, strict=True)
        return {
            "summaries": {name: own for name, own in summaries if not is_derivative(name)},
            "events": events,
            "t_stop": last[:, 0],
            "y_stop": self._shaped(last[:, 1 : 1 + len(self._names)]),
        }

    def __repr__(self) -> str:
        return f"<dagnet.Solver of ({', '.join(self.parameters)}) at {len(self.t)} times>"


def warmed_up(session: Session, solver: Solver) -> Solver:
    """Kernels are written when they are first needed, so it solves the middle member."""
    solver._solve(solver._rows_of(None), session, is_heard=False)
    solver.check = _check_of(session.call(_core.check_solver, solver._compiled))
    for message in solver.check.warnings if solver.check else ():
        warn(message)
    return solver


def solution_of(
    session: Session, solving: _core.Solving, form: Form, members: Any, at: Any, derivatives_of: Any
) -> Solution:
    solver = Solver(session, solving, form, at, derivatives_of)
    if members is None:
        rows = np.array([session.call(_core.middle_member, solving.problem)], dtype=float)
    else:
        rows = _member_rows(solving, members)
    return solver._solve(rows, session, checks=True)
