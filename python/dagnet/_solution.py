"""What a solve gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from . import _core


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The states of some members at some times.

    Attributes:
        t: The times.
        y: The states, as y[member, time, variable]. From where a member fails, they are NaN.
        ok: For each member, whether it reached all the times.
        names: The name of each variable.
        outputs: Each of the problem's outputs, as outputs[name][member, time].
    """

    t: NDArray[np.float64]
    y: NDArray[np.float64]
    ok: NDArray[np.bool_]
    names: list[str]
    _codes: NDArray[np.uint8]
    outputs: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """For each member "ok", or what went wrong, in the words of `dagnet solve --members`."""
        return np.array(_core.status_names())[self._codes]

    def __repr__(self) -> str:
        return (
            f"<dagnet.Solution: y has the shape {self.y.shape}, and {self.ok.sum()} members are ok>"
        )
