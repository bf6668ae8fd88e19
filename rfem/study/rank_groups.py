"""Ranks that share out independent solves, with no rank waiting on another for work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rfem.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Added to the counter, this makes every later ticket one past the last task.
_HALT = 2**40


def task_of(ticket: int, slots: Sequence[int], groups: int) -> int:
    """The task that a node's `ticket`-th request gets.

    Tasks go round all `groups` in turn, and a node owns the turns of its own groups, `slots`. So
    its share follows its size, and is spread evenly over the tasks.
    """
    lap, place = divmod(ticket, len(slots))
    return lap * groups + slots[place]


class RankGroups:
    """Groups of `ranks_per_solve` ranks. Those on a node draw tasks from a counter in its memory.

    Making, `tasks` and `close` are collective on `world`.

    Attributes:
        group: The ranks that solve together with this one.
        solvers_here: How many solvers' worth of memory this node holds.
        leads: Whether this rank is the first of its group, which measures and stores for it.
    """

    def __init__(self, world: Intracomm, ranks_per_solve: int = 1) -> None:
        from mpi4py import MPI

        if ranks_per_solve < 1 or world.size % ranks_per_solve:
            raise InputError(
                f"--ranks-per-solve {ranks_per_solve} does not divide the {world.size} "
                f"rank{'s' * (world.size > 1)}. Start a multiple of {ranks_per_solve} with --ranks."
            )
        self.world = world
        self.groups = world.size // ranks_per_solve
        own = world.rank // ranks_per_solve
        self.group: Intracomm = MPI.COMM_SELF
        if ranks_per_solve > 1:
            self.group = MPI.Intracomm(world.Split(own, world.rank))
        self.leads = self.group.rank == 0
        self._node = MPI.Intracomm(world.Split_type(MPI.COMM_TYPE_SHARED, world.rank))
        leaders = self._node.allgather(own if self.leads else None)
        self._slots = [slot for slot in leaders if slot is not None]
        self.solvers_here = self._node.size / ranks_per_solve
        size = 8 if self._node.rank == 0 else 0
        self._window = MPI.Win.Allocate_shared(size, 8, comm=self._node)
        self._window.Lock_all(MPI.MODE_NOCHECK)
        self._operand, self._before = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self._sum, self._replace = MPI.SUM, MPI.REPLACE

    def tasks(self, count: int, most_here: int | None = None) -> Iterator[int]:
        """This group's share of `range(count)`, drawn one at a time as it is ready for it.

        With `most_here`, only so many of this node's groups draw, and they do all of its share.
        """
        draws = self.leads and self.world.rank // self.group.size in self._slots[:most_here]
        self._node.Barrier()
        if self._node.rank == 0:
            self._update(0, replace=True)
        self._node.Barrier()
        while True:
            task = count
            if draws:
                task = task_of(self._update(1), self._slots, self.groups)
            if self.group.size > 1:
                task = self.group.bcast(task)
            if task >= count:
                return
            yield task

    def halt(self) -> None:
        """Give no more of the present tasks to any group of this node."""
        self._update(_HALT)

    def done(self) -> int:
        """How many of the present tasks are done, taking other nodes to keep pace with this one."""
        # Each group holds one ticket: for the task in hand, or the one that found no task.
        finished = max(self._update(0) % _HALT - len(self._slots), 0)
        return finished * self.groups // len(self._slots)

    def close(self) -> None:
        self._window.Unlock_all()
        self._window.Free()
        self._node.Free()

    def _update(self, value: int, replace: bool = False) -> int:
        """Add to the counter, or set it, in one step, and return what it was."""
        self._operand[0] = value
        operation = self._replace if replace else self._sum
        self._window.Fetch_and_op(self._operand, self._before, 0, 0, operation)
        self._window.Flush(0)
        return int(self._before[0])
