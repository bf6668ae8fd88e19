"""Ranks that share out independent solves, with no rank waiting on another for work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rfem.errors import InputError
from rfem.refinement.memory import Machine, fullest_machine

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from rfem.case import Case

# Added to the counter, this makes every later ticket one past the last task.
_HALT = 2**40
# Ranks that would have no solve join in those of a mesh with at least this many unknowns, down to
# so many for each. Sharing a smaller one gains little, and would change the last digits.
LEAST_SHARED_UNKNOWNS, LEAST_UNKNOWNS_EACH = 100_000, 15_000


def task_of(ticket: int, slots: Sequence[int], groups: int) -> int:
    """The task that a node's `ticket`-th request gets.

    Tasks go round all `groups` in turn, and a node owns the turns of its own groups, `slots`. So
    its share follows its size, and is spread evenly over the tasks.
    """
    lap, place = divmod(ticket, len(slots))
    return lap * groups + slots[place]


def group_size(machine: Machine, ranks: int, unknowns: int, dimension: int, solves: int) -> int:
    """How many ranks should share each solve: the fewest that fit, or more if some would idle.

    If no size fits, it is the one that needs the least memory.
    """
    sizes = [size for size in range(1, ranks + 1) if ranks % size == 0]
    needs = {size: machine.rank_bytes(unknowns, dimension, size) for size in sizes}
    fitting = [size for size in sizes if needs[size] <= machine.room]
    if not fitting:
        return min(sizes, key=needs.__getitem__)
    if unknowns < LEAST_SHARED_UNKNOWNS:
        return fitting[0]
    most = min(ranks // max(solves, 1), unknowns // LEAST_UNKNOWNS_EACH)
    return max((size for size in fitting if size <= most), default=fitting[0])


class RankGroups:
    """Groups of `ranks_per_solve` ranks. Those on a node draw tasks from a counter in its memory.

    Without `ranks_per_solve` each rank is a group, and `suited_to` gives larger ones where a mesh
    calls for them. Making, `suited_to`, `of_size`, `tasks` and `close` are collective on `world`.

    Attributes:
        group: The ranks that solve together with this one.
        machine: The node with the least memory for each of its ranks.
        leads: Whether this rank is the first of its group, which measures and stores for it.
        leaders: All such ranks; None on the others.
    """

    def __init__(self, world: Intracomm, ranks_per_solve: int | None = None) -> None:
        from mpi4py import MPI

        self._stated = ranks_per_solve is not None
        self._others: dict[int, RankGroups] = {}
        ranks_per_solve = 1 if ranks_per_solve is None else ranks_per_solve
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
        alike = MPI.Intracomm(world.Split(int(self.leads), world.rank))
        self.leaders = alike if self.leads else None
        self._node = MPI.Intracomm(world.Split_type(MPI.COMM_TYPE_SHARED, world.rank))
        leaders = self._node.allgather(own if self.leads else None)
        self._slots = [slot for slot in leaders if slot is not None]
        self.machine = fullest_machine(world)
        size = 8 if self._node.rank == 0 else 0
        self._window = MPI.Win.Allocate_shared(size, 8, comm=self._node)
        self._window.Lock_all(MPI.MODE_NOCHECK)
        self._operand, self._before = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self._sum, self._replace = MPI.SUM, MPI.REPLACE

    def size_for(
        self, case: Case, unknowns: int, solves: int, machine: Machine | None = None
    ) -> int:
        """The ranks for each of so many solves of a mesh, in the `machine` that others leave."""
        if self._stated or not case.solver_kind.finite_elements:
            return self.group.size
        dimension = case.shape.dimension
        return group_size(machine or self.machine, self.world.size, unknowns, dimension, solves)

    def suited_to(
        self, case: Case, unknowns: int, solves: int, machine: Machine | None = None
    ) -> RankGroups:
        """The groups of that size."""
        return self.of_size(self.size_for(case, unknowns, solves, machine))

    def of_size(self, ranks_per_solve: int) -> RankGroups:
        """The same ranks in groups of this size. They are closed with these."""
        if ranks_per_solve == self.group.size:
            return self
        if ranks_per_solve not in self._others:
            self._others[ranks_per_solve] = RankGroups(self.world, ranks_per_solve)
        return self._others[ranks_per_solve]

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
        for other in self._others.values():
            other.close()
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
