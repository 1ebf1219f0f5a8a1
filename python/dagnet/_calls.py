"""Runs a call of the library on a thread of its own, so that this one can hear Ctrl-C."""

import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from . import _arguments, _core
from ._errors import DagnetWarning, Error
from ._progress import Progress

_P = ParamSpec("_P")
_T = TypeVar("_T")


class _Running:
    """Counts the calls. The library has one flag that stops all, and the last of them lowers it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._count = 0
        self._is_stopping = False

    def __enter__(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._is_stopping)
            self._count += 1

    def __exit__(self, *error: object) -> None:
        with self._changed:
            self._count -= 1
            if self._count == 0 and self._is_stopping:
                self._is_stopping = False
                _core.set_interrupted(False)
                self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            if self._count > 0:
                self._is_stopping = True
                _core.set_interrupted(True)


_running = _Running()


def warn(message: str) -> None:
    """At the line that called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DagnetWarning, stacklevel=level)


class Session:
    """What the calls of one function share: their threads, their output and their files."""

    def __init__(
        self,
        threads: int | None = None,
        quiet: bool = False,
        names: dict[str, str] | None = None,
    ) -> None:
        """`names` has the options that the function calls otherwise than the command line."""
        self._names = dict(names or {})
        self._threads = 0 if threads is None else _arguments.count("threads", threads, 1, 1024)
        self._progress = Progress(quiet)
        self._folder: str | None = None
        self._files = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)

    def file(self, name: str, text: str) -> str:
        """The path of a new file, which lasts as long as the session."""
        self._files += 1
        try:
            self._folder = self._folder or str(Path(tempfile.mkdtemp(prefix="dagnet-")).resolve())
            path = Path(self._folder, f"{self._files}-{name}.csv")
            path.write_text(text, encoding="utf-8", errors="replace", newline="")
        except OSError as error:
            raise Error(f"cannot write a temporary file: {error}; set TMPDIR to a folder") from None
        self._names[str(path)] = name  # Messages call it that.
        return str(path)

    def call(
        self, work: Callable[Concatenate[_core.Call, _P], _T], *given: _P.args, **named: _P.kwargs
    ) -> _T:
        call = _core.Call(self._threads, self._names)
        ended, is_cancelled = threading.Event(), False
        outcome: list[Any] = []

        def run() -> None:
            try:
                with _running:
                    outcome.append(None if is_cancelled else work(call, *given, **named))
            except BaseException as error:
                outcome.append(error)
            ended.set()

        threading.Thread(target=run, name="dagnet").start()
        try:
            while not ended.wait(0.05):
                self._pass_on(call)
        except BaseException:  # Ctrl-C, or a warning that is to be an error.
            is_cancelled = True
            _running.stop()
            ended.wait()
            raise
        finally:
            self._progress.clear()
        self._pass_on(call, is_over=True)
        (result,) = outcome
        if isinstance(result, BaseException):
            raise result
        return result

    def _pass_on(self, call: _core.Call, is_over: bool = False) -> None:
        for is_warning, message in call.take_messages():
            self._progress.clear()
            (warn if is_warning else self._progress.say)(message)
        if not is_over and (status := call.status()):
            self._progress.show(*status)
