"""Which points of a finite-element mechanism slide, and in how many separate bodies."""

import numba
import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from rfem.ground.grid import Grid
from rfem.solvers.interface import Collapse

# Of the mean speed: lower thresholds take in the shear band, and overstate the volume.
_THRESHOLD = 0.5
# Of the threshold. A slow patch that is faster than this on average, as near the centre of a
# rotation, rides on the slide, unless a support holds it.
_CARRIED = 0.3
# Of the threshold: the speed of a fixed node, which is 0 but for rounding.
_HELD = 1e-9
# Of the largest body's volume. Anything smaller is a cell or two at a sharp corner, not a slide.
_SMALLEST = 0.03


def sliding_speed(speed: Floats, volumes: Floats) -> float:
    """Return the speed that bounds the slide: half of Σ w u² / Σ w u."""
    flux = volumes * speed
    total = float(flux.sum())
    return _THRESHOLD * float(flux @ speed) / total if total > 0 else np.inf


class Bodies:
    """Finds the sliding bodies of many mechanisms on one grid."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._cells = np.asarray(grid.cells, dtype=np.int64)
        self._owners = np.asarray(grid.cell_point, dtype=np.int64)
        undrawn = np.setdiff1d(np.arange(len(grid.points)), self._owners)
        if len(undrawn):
            # A point that no cell shows still needs neighbours: it borrows the nearest cell's.
            from scipy.spatial import KDTree

            nearest = KDTree(grid.nodes[grid.cells].mean(axis=1)).query(grid.points[undrawn])[1]
            self._cells = np.vstack([self._cells, self._cells[nearest]])
            self._owners = np.concatenate([self._owners, undrawn])

    def label(self, flow: Collapse, displacement: float | None = None) -> Integers:
        """Number each point's body from 0, largest first; -1 is ground at rest.

        With `displacement`, in m, the slide is exactly what moved further than that.
        """
        volumes = self._grid.volumes
        if displacement is not None and flow.moved is not None:
            sliding = flow.moved > displacement
            smallest = 0.0
        else:
            threshold = sliding_speed(flow.speed, volumes)
            sliding = flow.speed > threshold
            if np.isfinite(threshold):
                sliding |= self._carried(flow, ~sliding, threshold)
            smallest = _SMALLEST
        patch = self._connect(sliding)
        size = np.bincount(patch, volumes * sliding)
        kept = np.flatnonzero(size > smallest * size.max())
        number = np.full(len(size), -1, dtype=np.int64)
        number[kept[np.argsort(-size[kept], kind="stable")]] = np.arange(len(kept))
        return number[patch]

    def corners(self) -> Integers:
        """Return a node of each point's cell."""
        node = np.empty(len(self._grid.points), dtype=np.int64)
        node[self._owners] = self._cells[:, 0]
        return node

    def _carried(
        self, flow: Collapse, slow: NDArray[np.bool_], threshold: float
    ) -> NDArray[np.bool_]:
        """Return the slow points that the slide cuts off from the ground at rest."""
        patch, volumes = self._connect(slow), self._grid.volumes
        size, flux = np.bincount(patch, volumes), np.bincount(patch, volumes * flow.speed)
        riding = flux > _CARRIED * threshold * size
        # Round a diffuse slide, all the rest of the ground can be as fast as that on average.
        cells = np.flatnonzero((slow & riding[patch])[self._owners])
        held = (np.abs(flow.velocity[self._cells[cells]]) < _HELD * threshold).all(axis=2)
        riding[patch[self._owners[cells[held.any(axis=1)]]]] = False
        return slow & riding[patch]

    def _connect(self, chosen: NDArray[np.bool_]) -> Integers:
        return _patches(chosen, self._cells, self._owners, len(self._grid.nodes))


@numba.njit(cache=True)
def _patches(chosen: NDArray[np.bool_], cells: Integers, owners: Integers, nodes: int) -> Integers:
    """Label chosen points alike where their cells share nodes; each other point is alone."""
    parent = np.arange(len(chosen))
    seen = np.full(nodes, -1)
    for cell in range(len(cells)):
        point = owners[cell]
        if not chosen[point]:
            continue
        for node in cells[cell]:
            if seen[node] >= 0:
                one, other = _root(parent, point), _root(parent, seen[node])
                parent[max(one, other)] = min(one, other)
            seen[node] = point
    for point in range(len(parent)):
        parent[point] = parent[parent[point]]
    return parent


@numba.njit(cache=True)
def _root(parent: Integers, point: int) -> int:
    while parent[point] != point:
        parent[point] = parent[parent[point]]
        point = parent[point]
    return point
