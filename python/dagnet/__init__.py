"""Finds the cheapest way to solve a differential equation many times, and fits one to data.

    problem = dagnet.Problem(f, lambda a: [a, 0], interval=(0, 10), parameters={"a": (1, 2)})
    run = dagnet.tune(problem, digits=6)
    ends = run.solve({"a": np.linspace(1, 2, 100_000)}).y[:, -1]

`f` is a NumPy function, as for SciPy's solve_ivp. `train` takes any spec, as a path or a dict. A
run is an ordinary run folder, so the program `dagnet` and this package can each use the other's.
"""

from . import _core
from ._errors import ArgumentError, DagnetWarning, Error, InputError, SpecError
from ._events import Event
from ._objective import Objective, objective
from ._problem import Problem
from ._run import Run, compile, load, solve
from ._solution import Check, Firings, Solution
from ._solver import Solver
from ._training import load_plugin, train, tune

__version__: str = _core.version

__all__ = [
    "ArgumentError",
    "Check",
    "DagnetWarning",
    "Error",
    "Event",
    "Firings",
    "InputError",
    "Objective",
    "Problem",
    "Run",
    "Solution",
    "Solver",
    "SpecError",
    "compile",
    "load",
    "load_plugin",
    "objective",
    "solve",
    "train",
    "tune",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
