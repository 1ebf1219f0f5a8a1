"""What a solve gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core


@dataclass(frozen=True)
class Check:
    """What a tighter solve of a few members, by another method, showed.

    Attributes:
        members: How many could be compared.
        digits: Those of the worst of them.
        asked: Those of the tolerance, or those that a tuned run promises. None for equal steps.
        warnings: They also came as DagnetWarning.
    """

    members: int
    digits: float
    asked: float | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Firings:
    """Each time that an event fired, by member and then by time.

    Attributes:
        member: The number of the member.
        t: The time.
        y: The state after it, as y[firing, variable].
    """

    member: NDArray[np.intp]
    t: NDArray[np.float64]
    y: NDArray[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The states of some members at some times.

    Attributes:
        t: The times.
        y: The states, as y[member, time, variable]. From where a member fails or stops, they are
            NaN. A complex state, or one of several axes, is as the function had it.
        ok: For each member, whether it has not failed. One that an event stops has not.
        names: The name of each variable.
        outputs: Each of the problem's outputs, as outputs[name][member, time].
        check: None if it was turned off. A compiled solver gives the one from when it was made.
        summaries: Each of the problem's summaries, as summaries[name][member].
        events: The firings of each of its events, by name.
        t_stop: For each member, when an event stopped it, or its own end if the interval varies.
            Otherwise NaN. None if the problem has neither.
        y_stop: The state then, as y_stop[member, variable].
        sensitivities: The state's, as sensitivities[member, time, variable, name]. None unless
            they were asked for, of every variable.
        derivatives: Those of a variable or an output as derivatives[its name][member, time, name],
            and those of a summary as derivatives[its name][member, name].
        sensitivity_names: What they are by, with the components of a vector one by one.
    """

    t: NDArray[np.float64]
    y: NDArray[Any]
    ok: NDArray[np.bool_]
    names: list[str]
    _codes: NDArray[np.uint8]
    outputs: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    check: Check | None = None
    summaries: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    events: dict[str, Firings] = field(default_factory=dict)
    t_stop: NDArray[np.float64] | None = None
    y_stop: NDArray[Any] | None = None
    sensitivities: NDArray[np.float64] | None = None
    derivatives: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    sensitivity_names: list[str] = field(default_factory=list)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """For each member "ok", "stopped" or what went wrong, as `dagnet solve` words it."""
        return np.array(_core.status_names())[self._codes]

    def __repr__(self) -> str:
        return (
            f"<dagnet.Solution: y has the shape {self.y.shape}, and {self.ok.sum()} members are ok>"
        )
