"""How far a study has come, and stopping it between two solves."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# Often enough to look alive, and seldom enough to cost nothing beside the fastest solves.
_REPORT_SECONDS = 0.2


@dataclass(frozen=True)
class Progress:
    """One report on a study's solves.

    Attributes:
        label: Which variant or mesh they belong to; empty for a plain study.
        done: With those that were found in the store.
        total: The most that there will be.
        exact: False where the method may stop before `total`.
        seconds_left: Until `total`, at this run's pace; None before its first solve is done.
        last: No more reports on these solves follow.
    """

    label: str
    done: int
    total: int
    exact: bool
    seconds_left: float | None
    last: bool = False


class ProgressMeter:
    """Turns counts of solves into reports. Its clock starts with the first count."""

    def __init__(
        self, report: Callable[[Progress], None] | None, label: str, total: int, exact: bool
    ) -> None:
        self._report, self._label, self._total, self._exact = report, label, total, exact
        self._start: float | None = None
        self._reported_at = self._solved_at = -float("inf")
        self._solved = 0

    def due(self) -> bool:
        """Whether it is time for another report."""
        return self._report is not None and time.monotonic() - self._reported_at > _REPORT_SECONDS

    def count(self, found: int, solved: int, last: bool = False) -> None:
        """Report that `found` solves came from the store, and this run has made `solved`."""
        if self._report is None:
            return
        self._reported_at = time.monotonic()
        if self._start is None:
            self._start = self._reported_at
        if solved != self._solved:
            self._solved, self._solved_at = solved, self._reported_at
        done = min(found + solved, self._total)
        left = None
        if solved:
            left = (self._total - done) * (self._solved_at - self._start) / solved
        self._report(Progress(self._label, done, self._total, self._exact, left, last))


@dataclass
class Stop:
    """A request that this rank stop after its present solve. Until then, `reason` is empty."""

    reason: str = ""


@contextmanager
def stopping_on_signals(stop: Stop) -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C into a request to stop. A second Ctrl-C does not wait."""

    def request(number: int, _: object) -> None:
        if stop.reason and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.reason = f"stopped by {signal.Signals(number).name}"

    # Only the main thread may set handlers, and a signal that the caller ignores stays ignored.
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT) if main else ()
    before = {n: old for n in numbers if (old := signal.getsignal(n)) not in (signal.SIG_IGN, None)}
    for number in before:
        signal.signal(number, request)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
