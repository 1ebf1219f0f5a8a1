"""Shows on standard error what a call says, and how far it is."""

import math
import shutil
import sys
import time


class Progress:
    """One line that is redrawn in a terminal or a notebook, and elsewhere a line now and then."""

    def __init__(self, quiet: bool) -> None:
        self._stream = None if quiet else sys.stderr
        self._redraws = self._stream is not None and (
            self._stream.isatty() or type(self._stream).__module__.startswith("ipykernel")
        )
        self._began = self._last_shown = time.monotonic()
        self._width = 0

    def say(self, message: str) -> None:
        self.clear()
        self._write(message + "\n")

    def show(self, activity: str, share: float, best_loss: float) -> None:
        now = time.monotonic()
        pause = 0.25 if self._redraws else (2 if now - self._began < 20 else 15)
        if share >= 1:  # What follows a search has no progress of its own.
            self.clear()
        if share >= 1 or now - self._last_shown < pause:
            return
        self._last_shown = now
        facts = f"{math.floor(100 * share)}%"
        facts += f", best loss {best_loss:.6g}" if math.isfinite(best_loss) else ""
        if not self._redraws:
            self.say(f"{activity}: {facts}")
            return
        line = f"[{'#' * int(20 * share):20}] {facts} ({activity})"
        line = line[: shutil.get_terminal_size().columns - 1]
        self._write(f"\r{line:{self._width}}")
        self._width = len(line)

    def clear(self) -> None:
        if self._width > 0:
            self._write(f"\r{'':{self._width}}\r")
            self._width = 0

    def _write(self, text: str) -> None:
        if self._stream is not None:
            self._stream.write(text)
            self._stream.flush()
