"""Sharing independent solves among the ranks, and storing each as it ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from rfem.errors import StudyStopped
from rfem.ranks import wait_for_all
from rfem.store.journal import Log
from rfem.store.records import Record, Records, parse
from rfem.study.parallel.progress import ProgressMeter, Stop
from rfem.study.parallel.rank_groups import RankGroups


@dataclass(frozen=True)
class Work:
    """What one run's solves share.

    Attributes:
        span: The solve numbers that this run is to make. Others are answered with NaN.
    """

    ranks: RankGroups
    log: Log
    span: range
    stop: Stop


class SharedSolves:
    """The solves behind one line of progress.

    Attributes:
        found: How many the store held already.
        solved: How many this run has made.
        new: On rank 0, their records, a batch at a time.
    """

    def __init__(self, work: Work, meter: ProgressMeter) -> None:
        self._work, self._meter = work, meter
        self.found = self.solved = 0
        self.new: list[Records] = []

    def run(
        self, count: int, solve: Callable[[int], Record | None], most_here: int | None = None
    ) -> Records:
        """Make and store so many solves, and return their records on rank 0. Collective.

        Args:
            solve: Makes one with this rank's group, and gives the record to its leader.
            most_here: The most groups of this machine that may take part.
        """
        ranks, stop = self._work.ranks, self._work.stop
        frames = bytearray()
        if self._meter.due():
            self._meter.count(self.found, self.solved)
        for task in ranks.tasks(count, most_here):
            record = solve(task)
            if record is not None:
                frames += self._keep(record)
            if stop.reason:
                ranks.halt()
            self._show_progress(1)
        wait_for_all(ranks.world, self._show_progress)
        reasons = [reason for reason in ranks.world.allgather(stop.reason) if reason]
        if reasons:
            raise StudyStopped(reasons[0])
        self.solved += count
        parts = []
        if ranks.world.rank > 0:
            ranks.world.send(frames, 0)
        else:
            parts.append(parse(frames))
            frames.clear()
            parts += [parse(ranks.world.recv(source=rank)) for rank in range(1, ranks.world.size)]
        self.new.append(Records.join(parts).in_order())
        return self.new[-1]

    def finish(self) -> None:
        """Make the last report of progress, if there has been any."""
        if self.solved:
            self._meter.count(self.found, self.solved, last=True)

    def _keep(self, record: Record) -> bytes:
        frame, writer = record.frame(), self._work.log
        try:
            writer.append(frame)
        except OSError as error:
            self._work.stop.reason = f"cannot write to {writer.path.parent}: {error.strerror}"
        return frame

    def _show_progress(self, uncounted: int = 0) -> None:
        if self._meter.due():
            self._meter.count(self.found, self.solved + self._work.ranks.done() + uncounted)
