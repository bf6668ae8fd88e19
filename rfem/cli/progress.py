"""How far a study has come, and how long it has to go, on standard error."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from rfem import runtime
from rfem.formatting import duration

if TYPE_CHECKING:
    from rfem.study.parallel.progress import Progress

# In a log file, the lines of progress come after this long, and later after a tenth of the time.
_LINE_SECONDS = 5.0


class ProgressLine:
    """Progress on standard error: redrawn on a terminal, and now and then in a file."""

    def __init__(self) -> None:
        self._terminal = runtime.on_terminal()
        self._start = time.monotonic()
        self._next = 0.0
        self._shown = ""

    def __call__(self, progress: Progress) -> None:
        now, last = time.monotonic(), progress.last
        if now < self._next and not last:
            return
        label = f"[{progress.label}] " if progress.label else ""
        total, noun = f"{progress.total:,}", "realisations"
        if not progress.exact:
            total, noun = f"at most {total}", "solves"
        text = f"{label}{progress.done:,} of {total} {noun}"
        if progress.seconds_left is not None and not last:
            about = "about" if progress.exact else "at most"
            text += f", {about} {duration(progress.seconds_left)} left"
            if not self._terminal:
                self._next = now + max(_LINE_SECONDS, (now - self._start) / 10)
        if self._terminal:
            print(f"\r{text:<{len(self._shown)}}", end="", file=sys.stderr, flush=True)
        elif text != self._shown:
            print(text, file=sys.stderr, flush=True)
        self._shown = text
        if last:
            self.end()

    def end(self) -> None:
        if self._terminal and self._shown:
            print(file=sys.stderr, flush=True)
        self._shown = ""
