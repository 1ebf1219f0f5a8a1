"""The loss of a fit as a function, for another optimiser or a sampler."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import PathLike
from ._calls import Session
from ._errors import InputError
from ._specs import spec_name


class Objective:
    """What `train` minimises. `dagnet.objective` gives one.

    For a fit by likelihood, it is the negative log-likelihood less the log-priors. Where the model
    cannot be evaluated, the value is infinite and the gradient is 0.

    Attributes:
        names: The trained entries, in the order in which a call takes them.
        start: The spec's start values, or the fitted ones of a run.
        bounds: A pair (low, high) for each entry, as SciPy takes them.
    """

    def __init__(
        self, compiled: _core.Objective, threads: int, again: Callable[[], "Objective"]
    ) -> None:
        self._again = again
        self._compiled = compiled
        self._threads = threads
        self.names: list[str] = compiled.names
        self.start: NDArray[np.float64] = np.array(compiled.start)
        self.bounds: list[tuple[float, float]] = compiled.bounds()

    def __call__(
        self, weights: ArrayLike | Mapping[str, ArrayLike]
    ) -> tuple[float, NDArray[np.float64]]:
        """The value and the gradient. A mapping leaves the weights that it lacks at their start."""
        gradient = np.empty(len(self.names))
        return self._compiled.evaluate(self._array(weights), gradient, self._threads), gradient

    def value(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> float:
        """The value alone, which is cheaper."""
        return self._compiled.evaluate(self._array(weights), np.empty(0), self._threads)

    def _array(self, weights: ArrayLike | Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        if isinstance(weights, Mapping):
            found = self.start.copy()
            for name, given in weights.items():
                own = [j for j, one in enumerate(self.names) if name in (one, one.split("[")[0])]
                values = _arguments.floats(f"weights[{name!r}]", given).ravel()
                if not own or len(values) != len(own):
                    raise InputError(
                        f"{name!r} has {len(own)} trained entries, and is given {len(values)}; "
                        ".names lists them all"
                    )
                found[own] = values
            return found
        found = np.ascontiguousarray(_arguments.floats("weights", weights))
        if found.shape != self.start.shape:
            raise InputError(
                f"weights has the shape {found.shape}; give {len(self.names)} numbers, "
                "in the order of .names"
            )
        return found

    def __reduce__(self) -> tuple[Callable[[], "Objective"], tuple[()]]:
        """Another process compiles it anew."""
        return self._again, ()

    def __repr__(self) -> str:
        return f"<dagnet.Objective of {len(self.names)} weights>"


def objective(
    spec: Mapping[str, Any] | PathLike,
    *,
    scaled: bool = False,
    tolerance: float = 1e-8,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Objective:
    """Compiles the loss of a fit.

        loss = dagnet.objective("fit.yaml", scaled=True)
        best = scipy.optimize.minimize(loss, loss.start, jac=True, bounds=loss.bounds)

    Args:
        spec: A path or a dict, the YAML file of a PEtab problem, or a run.
        scaled: Take each weight on its `scale`, so a logarithmic one as its logarithm. The value
            stays the same: a sampler must add the Jacobian of that change itself.
        tolerance: Of the integrations, relative to each variable's size.
        overrides: Other values for keys of the spec.
        threads: By default one for each core. The result does not depend on it.
        quiet: Show no progress.
    """
    tolerance = _arguments.number("tolerance", tolerance)
    if not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"tolerance is {tolerance}; keep it from 1e-2 to 1e-13")
    with Session(threads, quiet) as session:
        name = spec_name(session, "spec", spec, overrides)
        compiled = session.call(_core.open_objective, name, bool(scaled), tolerance)
    again = partial(objective, spec, scaled=scaled, tolerance=tolerance, overrides=overrides)
    return Objective(compiled, threads or 0, partial(again, threads=threads, quiet=True))
