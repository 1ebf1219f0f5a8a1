"""A run folder, and solving with one or without."""

import html
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import PathLike
from ._calls import Session, warn
from ._errors import Error, InputError
from ._problem import Problem
from ._scipy import Tuned, method_class
from ._solution import Solution
from ._solver import Solver, solution_of, warmed_up
from ._specs import spec_name
from ._tables import Columns, table_name
from ._trace.calling import Form


class Run:
    """What `tune` or `train` found. They and `load` give one.

    It is a view of a run folder, and stands for that wherever a path does. Unless the run was given
    `out`, the folder is temporary, and goes with this object; `save` keeps it.

    Attributes:
        path: The folder.
        result: Its result.json, as a dict.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(_arguments.path("path", path)).absolute()
        try:
            self._result_text = (self.path / "result.json").read_bytes()
            self.result: dict[str, Any] = json.loads(self._result_text)
            stored = self.result["format"]
            is_newer = stored > _core.format
        except OSError as error:
            raise InputError(
                f"{os.fspath(path)!r} is no run folder: its result.json cannot be read "
                f"({error.strerror}). Name a folder that train or tune wrote"
            ) from None
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(
                f"{self.path / 'result.json'} is damaged ({error}). Restore it, or train again"
            ) from None
        if is_newer:
            raise InputError(
                f"{self.path} has format {stored}, from a newer dagnet. Upgrade dagnet"
            )
        self._summary = ""
        self._is_temporary = False
        self._form = Form()
        self._own_solving: _core.Solving | None = None

    def __fspath__(self) -> str:
        try:
            is_same = (self.path / "result.json").read_bytes() == self._result_text
        except OSError:
            is_same = False
        if not is_same:
            raise Error(f"the run in {self.path} has been replaced or removed; load it again")
        return str(self.path)

    @property
    def weights(self) -> dict[str, NDArray[np.float64]]:
        """The trained weights by name. A tuned run has its method in `result`, and no weights."""
        return {name: np.array(x, dtype=float) for name, x in self.result["weights"].items()}

    def solve(
        self,
        members: Columns | None = None,
        *,
        at: ArrayLike | None = None,
        method: PathLike | None = None,
        steps: int | None = None,
        tolerance: float | None = None,
        rtol: float | None = None,
        atol: ArrayLike | None = None,
        max_step: float | None = None,
        group: str | float | None = None,
        overrides: Mapping[str, Any] | None = None,
        threads: int | None = None,
        quiet: bool = False,
        vary: Sequence[str] | None = None,
        check: bool = True,
        sensitivities: Sequence[str] | None = None,
        sensitivities_of: Sequence[str] | None = None,
        steady: bool = False,
        columns: Sequence[str] | None = None,
        device: str = "cpu",
    ) -> Solution:
        """Solves the run's problem, as `dagnet.solve` does, and by default with the run's method.

        A tuned or fitted run has its own steps or tolerance. For a trained method, give one.
        """
        choices = (method, steps, tolerance, rtol, atol, max_step, group, overrides, vary)
        with Session(threads, quiet) as session:
            is_plain = (check, steady, device) == (True, False, "cpu") and all(
                x is None for x in (*choices, sensitivities, columns)
            )
            results = _results(at, columns, sensitivities, sensitivities_of, steady)
            more = (check, results, steady, device)
            solving = self._solving(session) if is_plain else _open(session, self, *choices, *more)
            return solution_of(session, solving, self._form, members, at, sensitivities_of)

    def _solving(self, session: Session) -> _core.Solving:
        self._own_solving = self._own_solving or _open(session, self)
        return self._own_solving

    def predict(
        self, data: Columns | PathLike, *, bands: bool = False, quiet: bool = False
    ) -> dict[str, NDArray[Any]]:
        """A fit's outputs by name, with a row for each row of `data`.

        `data` has the network's inputs, or for a fitted equation the times and the groups. An
        output whose classes are words also gives the likeliest of those, as NAME_class.
        With `bands`, NAME_low and NAME_high bound the 95% interval of each value. For a fit by
        likelihood, NAME_new_low and NAME_new_high bound that of a new measurement.
        """
        if "choice" in self.result:
            raise InputError("this run is a tuned solver, and predicts nothing; call solve")
        with Session(quiet=quiet) as session:
            name = spec_name(session, "run", self)
            found = session.call(_core.predict, name, table_name(session, data), bool(bands))
        rows, outputs, first = found.rows(), {}, 0
        for output, length in found.outputs():
            outputs[output] = np.array(
                rows[:, first] if length == 1 else rows[:, first:][:, :length]
            )
            first += length
        return outputs | {f"{name}_class": np.array(own) for name, own in found.classes.items()}

    def profile(
        self,
        weights: Sequence[str] | None = None,
        *,
        threads: int | None = None,
        quiet: bool = False,
    ) -> dict[str, Any]:
        """The profile of each of a fit's weights, or of those named. It adds them to the report.

        Each has its 95% "interval", with None for an end that the data leave open.
        """
        with Session(threads, quiet) as session:
            names = _arguments.names("weights", weights)
            found = session.call(_core.profile, spec_name(session, "run", self), names)
        return dict(json.loads(found)["profiles"])

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Writes the run as a run folder, for `load` and for the program `dagnet`.

        An earlier run there is replaced only with `force`, and other files are never touched.
        """
        source, folder = os.fspath(self), _arguments.path("path", path)
        if not (os.path.isdir(folder) and os.path.samefile(source, folder)):
            with Session(names={"out": "path"}) as session:
                session.call(_core.copy_run, source, folder, bool(force))

    def export(self, to: str, *, name: str | None = None, jacobian: bool = False) -> str:
        """The source text that `dagnet export` gives, for "c", "fortran", "scipy" and so on.

        A network that is no method goes to "c" or "numpy", on request with its Jacobian.
        """
        stem = None if name is None else _arguments.text("name", name)
        target = _arguments.text("to", to)
        source = _own_method(self) or self.result.get("integration", {}).get("method")
        if source is None and target not in ("c", "numpy"):
            raise InputError(
                "this run is a fit of a network, and has no method; use predict, or export it to "
                "'c' or 'numpy'"
            )
        with Session() as session:
            reference = source or str(self.path)
            return session.call(_core.export_method, reference, target, stem, bool(jacobian))

    def scipy(self) -> type[Any]:
        """The method as a class for the `method` of SciPy's solve_ivp.

        That of a tuned run takes the tuned step size or tolerances, ends its steps where the
        equation jumps, and keeps its digits at `t_eval`. An option of solve_ivp replaces only the
        tuned one of its name.
        """
        return method_class(
            self.export("scipy"), self._tuned() if "choice" in self.result else None
        )

    def _tuned(self) -> Tuned:
        with Session() as session:
            solving = self._solving(session)
            scale = np.array(session.call(_core.middle_scale, solving.problem))
        problem, (steps, tolerance) = solving.problem, solving.stepping()
        known = (self.result["target"]["digits"], solving.is_pair(), solving.is_implicit())
        if steps > 0:
            first, last = problem.interval()
            if times := solving.schedule():  # Each step ends at the next of these.
                return Tuned(*known, step=abs(last - first), breaks=tuple(times))
            return Tuned(*known, step=abs(last - first) / steps)
        if problem.breaks_vary():
            warn(
                "the equation jumps at times that differ from member to member, and the class "
                "cannot know those. Give solve_ivp a max_step below the shortest pulse"
            )
        breaks = () if problem.breaks_vary() else tuple(problem.breaks())
        atol = tuple((tolerance * scale).tolist())
        return Tuned(*known, solving.max_step(), rtol=tolerance, atol=atol, breaks=breaks)

    def __reduce__(self) -> tuple[Any, ...]:
        """A temporary folder may be gone when this is read, so its files go along."""
        if not self._is_temporary:
            return Run, (str(self.path),), {"_form": self._form}
        return (
            _unpacked,
            ({file.name: file.read_bytes() for file in self.path.iterdir()},),
            {"_form": self._form},
        )

    def _own_folder(self) -> None:
        self._is_temporary = True
        weakref.finalize(self, _remove, self.path, os.getpid())

    def __copy__(self) -> "Run":
        return self

    def __deepcopy__(self, memo: object) -> "Run":
        return self

    def __repr__(self) -> str:
        return f"<dagnet.Run {self.result.get('name')!r} in {str(self.path)!r}>"

    def __str__(self) -> str:
        """The result for a reader."""
        verdict = self.result.get("choice") or self.result.get("verdict") or {}
        return self._summary.rstrip() or verdict.get("text") or repr(self)

    def _repr_html_(self) -> str | None:
        """In a frame, so that the report's styles and the notebook's leave each other alone."""
        try:
            page = Path(self, "report.html").read_text(encoding="utf-8")
        except (OSError, Error):
            return None
        style = "width: 100%; height: 44em; border: 1px solid #ccc; resize: vertical"
        return (
            f'<iframe title="report" sandbox style="{style}" srcdoc="{html.escape(page)}"></iframe>'
        )


def _remove(folder: Path, owner: int) -> None:
    """A forked child has the run too, and must leave it to its parent."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def form_of(problem: Any) -> Form:
    return problem._form if isinstance(problem, Problem | Run) else Form()


def temporary_folder() -> str:
    return tempfile.mkdtemp(prefix="dagnet-run-")


def _unpacked(files: dict[str, bytes]) -> Run:
    folder = temporary_folder()
    for name, content in files.items():
        Path(folder, name).write_bytes(content)
    run = Run(folder)
    run._own_folder()
    return run


def _own_method(run: Run) -> str | None:
    return os.fspath(run) if "method" in run.result else None


def _results(at: Any, columns: Any, by: Any, of: Any, steady: bool) -> _core.Results:
    if by is None and of is not None:
        raise InputError("sensitivities_of needs sensitivities, which names what they are by")
    return _core.Results(
        [] if at is None else _arguments.floats("at", at).ravel().tolist(),
        _arguments.names("columns", columns),
        _arguments.names("sensitivities", by),
        _arguments.names("sensitivities_of", of),
        bool(steady),
    )


def _open(
    session: Session,
    problem: Any,
    method: Any = None,
    steps: Any = None,
    tolerance: Any = None,
    rtol: Any = None,
    atol: Any = None,
    max_step: Any = None,
    group: Any = None,
    overrides: Any = None,
    vary: Any = None,
    check: bool = True,
    results: _core.Results | None = None,
    steady: bool = False,
    device: Any = "cpu",
) -> _core.Solving:
    if (
        method is None
        and not steady
        and isinstance(problem, Run)
        and "choice" not in problem.result
    ):
        method = _own_method(problem)
    return session.call(
        _core.open_solving,
        spec_name(session, "problem", problem, overrides),
        None if method is None else _arguments.path("method", method),
        None if steps is None else _arguments.count("steps", steps, 1, 2**62),
        None if tolerance is None else _arguments.number("tolerance", tolerance),
        None if rtol is None else _arguments.number("rtol", rtol),
        [] if atol is None else _arguments.floats("atol", atol).ravel().tolist(),
        None if max_step is None else _arguments.number("max_step", max_step),
        None if group is None else _arguments.text("group", str(group)),
        _arguments.names("vary", vary),
        bool(check),
        results or _results(None, None, None, None, False),
        _arguments.text("device", device),
    )


def solve(
    problem: Problem | Mapping[str, Any] | PathLike,
    members: Columns | None = None,
    *,
    at: ArrayLike | None = None,
    method: PathLike | None = None,
    steps: int | None = None,
    tolerance: float | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    max_step: float | None = None,
    group: str | float | None = None,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    quiet: bool = False,
    vary: Sequence[str] | None = None,
    check: bool = True,
    sensitivities: Sequence[str] | None = None,
    sensitivities_of: Sequence[str] | None = None,
    steady: bool = False,
    columns: Sequence[str] | None = None,
    device: str = "cpu",
) -> Solution:
    """Solves members of a problem. To do that again and again, see `compile`.

    Args:
        problem: A Problem, a dict of a problem's keys, a shipped name, a file or a run.
        members: For each parameter that has a range, its value in each member, or one for all. A
            dict or a DataFrame. By default, the middle of each range is solved.
        at: The times of the results, in any order. By default there is only the end.
        method: A catalogue name such as "dp5", a method file or a run. By default it is the run's
            own, or is chosen: explicit, or stiff for a member that needs that.
        steps: Take this many equal steps.
        tolerance: In place of rtol and atol: relative and absolute alike.
        rtol: The relative tolerance, as in SciPy. By default it is 1e-6.
        atol: The absolute one, or one for each variable. By default it follows their own sizes.
        max_step: With step-size control, the longest step.
        group: For an equation that was fitted to several series, the one to solve.
        overrides: Other values for keys of the problem, such as {"parameters.mu": 2}.
        threads: By default one for each core. The result does not depend on it.
        quiet: Show no progress. Warnings still come, as DagnetWarning.
        vary: Fixed parameters, and variables for their first values, that the members give too.
        check: Solve a few members again, more tightly, and warn if they lack digits.
        sensitivities: Parameters, and variables for their first values, to take derivatives by.
        sensitivities_of: The variables, outputs and summaries whose derivatives are needed. For a
            few, the cost does not grow with the number of parameters.
        columns: Parameters, definitions, or an SBML model's "[S]", to add to the outputs.
        steady: Give the steady state that each member reaches, as its one time, which is infinity.
        device: "opencl" solves the members on a GPU, and "opencl:1" on that one of several.

    Raises:
        InputError: An argument is wrong. A member that fails is no error; see Solution.ok.
    """
    with Session(threads, quiet) as session:
        choices = (method, steps, tolerance, rtol, atol, max_step, group, overrides, vary, check)
        results = _results(at, columns, sensitivities, sensitivities_of, steady)
        solving = _open(session, problem, *choices, results, steady, device)
        return solution_of(session, solving, form_of(problem), members, at, sensitivities_of)


def compile(
    problem: Problem | Mapping[str, Any] | PathLike,
    *,
    at: ArrayLike | None = None,
    method: PathLike | None = None,
    steps: int | None = None,
    tolerance: float | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    max_step: float | None = None,
    group: str | float | None = None,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    quiet: bool = False,
    vary: Sequence[str] | None = None,
    check: bool = True,
    sensitivities: Sequence[str] | None = None,
    sensitivities_of: Sequence[str] | None = None,
    steady: bool = False,
    columns: Sequence[str] | None = None,
    device: str = "cpu",
) -> Solver:
    """Does all that `solve` does before it takes members, so that a call takes microseconds.

        solver = dagnet.compile(problem, at=times, rtol=1e-8)
        one, many = solver(k=1.5), solver(k=np.linspace(1, 2, 1000))

    The arguments are those of `solve`. It checks members from the ranges now, and none at a call.
    """
    with Session(threads, quiet) as session:
        choices = (method, steps, tolerance, rtol, atol, max_step, group, overrides, vary, check)
        results = _results(at, columns, sensitivities, sensitivities_of, steady)
        solving = _open(session, problem, *choices, results, steady, device)
        solver = Solver(session, solving, form_of(problem), at, sensitivities_of, threads, quiet)
        return warmed_up(session, solver)


def load(path: PathLike) -> Run:
    """Opens a run folder that `Run.save`, `train`, `tune` or the program `dagnet` wrote."""
    return Run(path)
