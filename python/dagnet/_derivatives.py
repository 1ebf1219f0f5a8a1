"""Where the sensitivities are among a solver's columns and summaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import ArgumentError


def is_derivative(name: str) -> bool:
    return name.startswith("d(")


class Derivatives:
    """Of a problem that has sensitivities. `wanted` are the names that they were asked of."""

    def __init__(self, problem: _core.Problem, wanted: Sequence[str]) -> None:
        self._by = problem.sensitivities()
        self._state = problem.state[: problem.own_size()]
        self._in_rows = self._places(problem.state + problem.outputs)
        self._in_summaries = self._places(problem.summaries())
        known = problem.state + problem.outputs + problem.summaries()
        for name in wanted:
            if not any(own == name or own.startswith(name + "[") for own in known):
                raise ArgumentError(
                    f"sensitivities_of: {name!r} is no variable, output or summary of the problem",
                    "sensitivities_of",
                )
        has_all = all(name in self._in_rows for name in self._state)
        self._of_state = np.array([self._in_rows[y] for y in self._state]) if has_all else None

    def _places(self, names: list[str]) -> dict[str, NDArray[np.intp]]:
        places = {name: k for k, name in enumerate(names)}
        return {
            name: np.array([places[f"d({name})/d({by})"] for by in self._by])
            for name in names
            if f"d({name})/d({self._by[0]})" in places
        }

    def fields(self, rows: NDArray[np.float64], summaries: Any) -> dict[str, Any]:
        """Those of a Solution."""
        found = {name: rows[:, :, places] for name, places in self._in_rows.items()}
        if summaries is not None and summaries.size > 0:
            found |= {name: summaries[:, places] for name, places in self._in_summaries.items()}
        return {
            "sensitivities": None if self._of_state is None else rows[:, :, self._of_state],
            "derivatives": found,
            "sensitivity_names": list(self._by),
        }
