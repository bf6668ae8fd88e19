"""One rank's share of a solver's points, and the way back to arrays over all of them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.ground.grid import Grid

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Share:
    """The items of a list that this rank holds. Each item is on exactly one rank.

    Making one, and every method but `own` and `grid`, is collective.

    Attributes:
        places: This rank's items, in rising order.
    """

    def __init__(self, places: Integers, comm: Intracomm) -> None:
        self.places, self.comm = places, comm
        self._counts = comm.allgather(len(places))

    def own[T: np.ndarray](self, values: T) -> T:
        """This rank's part of an array over all the items. Given that part, it returns it."""
        return values if len(values) == len(self.places) else values[self.places]  # type: ignore[return-value]

    def grid(self, whole: Grid) -> Grid:
        """A grid with this rank's points only. Its drawing cells are not to be used."""
        return replace(
            whole,
            points=self.own(whole.points),
            volumes=self.own(whole.volumes),
            extents=self.own(whole.extents),
            soil=self.own(whole.soil),
        )

    def whole(self, part: Floats) -> Floats:
        """An array over all the items, from each rank's part."""
        if self.comm.size == 1:
            return part
        places, parts = self._joined(self.places), self._joined(part)
        result = np.empty_like(parts)
        result[places] = parts
        return result

    def total(self, part: Floats) -> Floats:
        """The sum of each entry over the ranks, in place."""
        from mpi4py import MPI

        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, part)
        return part

    def _joined(self, part: np.ndarray) -> np.ndarray:
        joined = np.empty((sum(self._counts), *part.shape[1:]), part.dtype)
        width = int(np.prod(part.shape[1:]))
        counts = [width * count for count in self._counts]
        self.comm.Allgatherv(np.ascontiguousarray(part), (joined, counts))
        return joined
