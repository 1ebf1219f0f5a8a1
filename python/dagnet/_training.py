"""The calls that make a run."""

import json
import shutil
from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _arguments, _core
from ._arguments import PathLike
from ._calls import Session
from ._errors import Error, InputError
from ._problem import Problem
from ._run import Run, form_of, temporary_folder
from ._specs import spec_name
from ._tables import Columns, table_name


def _run(
    session: Session,
    spec: _core.SpecName,
    target: dict[str, str] | None,
    table: _core.TableName | None,
    out: PathLike | None,
    force: bool,
    resume: bool,
    group: str | None = None,
) -> Run:
    if resume and (out is None or force):
        raise InputError("resume=True needs out= with the folder of the run, and no force=True")
    mode = _core.Mode.resume if resume else (_core.Mode.force if force else _core.Mode.fresh)
    folder = temporary_folder() if out is None else _arguments.path("out", out)
    try:
        is_finished, summary = session.call(_core.train, spec, target, table, folder, mode, group)
        if not is_finished:
            raise Error("interrupted, by Ctrl-C or an error in another thread's call")
        run = Run(folder)
    except BaseException as error:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        elif isinstance(error, KeyboardInterrupt):
            error.add_note(f"To go on, repeat the call with out={folder!r} and resume=True.")
        raise
    if out is None:
        run._own_folder()
    run._summary = summary
    return run


def tune(
    problem: Problem | Mapping[str, Any] | PathLike,
    digits: float,
    *,
    cost: Literal["operations", "evaluations"] = "operations",
    effort: Literal["quick", "normal", "thorough"] = "normal",
    at: ArrayLike | None = None,
    summaries: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    group: str | float | None = None,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Finds the cheapest method that gives these digits to at least 19 of 20 members.

    Args:
        problem: A Problem, a dict of a problem's keys, a shipped name, a file or a run.
        digits: The error is to be at most 10**-digits, in every variable and at any time.
        cost: What is to be least: the arithmetic of whole steps, or the calls of the function.
        effort: How long to search. "normal" takes about a minute for a small equation.
        at: Ask for the digits only at these times. The run then solves only for those.
        summaries: Likewise, only in the problem's summaries.
        group: For an equation that was fitted to several series, the one to tune for.
        overrides: Other values for keys of the problem, or for "train.seed".

    The other arguments are those of `train`.

    Raises:
        InputError: An argument is wrong, or no method reaches the digits.
    """
    target = {"digits": repr(_arguments.number("digits", digits))}
    for key, value, usual in (("cost", cost, "operations"), ("effort", effort, "normal")):
        if _arguments.text(key, value) != usual:  # The program can then resume the same spec.
            target[key] = json.dumps(value, ensure_ascii=False)
    if at is not None:
        target["at"] = json.dumps(_arguments.floats("at", at).ravel().tolist())
    if summaries:
        target["summaries"] = "true"
    with Session(threads, quiet) as session:
        name = spec_name(session, "problem", problem, overrides)
        label = None if group is None else _arguments.text("group", str(group))
        run = _run(session, name, target, None, out, force, resume, label)
    run._form = form_of(problem)
    return run


def train(
    spec: Mapping[str, Any] | PathLike,
    data: Columns | PathLike | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Trains a spec, as `dagnet train` does.

    Args:
        spec: A file, or a dict of the same keys. Paths in a dict are relative to the working
            folder, and its "problem" may be a Problem.
        data: In place of the spec's table or series: a dict of arrays, a DataFrame or a CSV file.
            The run keeps a copy.
        out: The run folder. Without it the run is temporary until it is saved.
        force: Replace an earlier run in that folder, once the new one is complete.
        resume: Go on with the interrupted run in that folder.
        overrides: Other values for keys of the spec, such as {"train.seed": 2}.
        threads: By default one for each core. The result does not depend on it.
        quiet: Show no progress. Warnings still come, as DagnetWarning.

    Raises:
        InputError: An argument, the spec or the data is wrong.
        Error: Training failed, or its result could not be written.
    """
    if isinstance(spec, Problem):
        raise InputError(
            "train takes a spec, such as {'problem': problem, 'weights': {'rate': 1}} with data= "
            "for a fit. To find a method for a Problem, call tune"
        )
    with Session(threads, quiet) as session:
        name = spec_name(session, "spec", spec, overrides)
        table = None if data is None else table_name(session, data)
        return _run(session, name, None, table, out, force, resume)


def load_plugin(path: PathLike) -> None:
    """Loads the node types of a C++ plug-in for all later calls, as `--plugin` does for one."""
    _core.load_plugin(_arguments.path("path", path))
