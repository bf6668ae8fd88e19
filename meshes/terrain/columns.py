"""The lines of nodes that run from the plan's points down to the base."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.arrays import Flags, Floats, Integers
from meshes.mesh import key_ends
from meshes.sections.quadrilaterals import side_keys
from meshes.terrain.strata import Surface

# With depth, the columns under a face spread to this share of the way from its width in plan to
# its length on the slope. They then lean about as the bisectors of its crest and toe do.
SPREAD = 0.8
# They reach most of that shift at this many times its size below the ground.
LEAN_DEPTH = 1.0
# How firmly a toe's column is held upright, as a multiple of its neighbours' hold on it.
ANCHOR, ANCHORING_PASSES = 10.0, 3
BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class Columns:
    """Upright columns would cut a steep face into slivers, so those near one lean into it.

    Attributes:
        tops: The points of the ground, (n, 3).
        quads: The plan's cells.
        shift: How far each column moves in plan at great depth, (n, 2).
    """

    tops: Floats
    quads: Integers
    shift: Floats

    @property
    def heights(self) -> Floats:
        return self.tops[:, 2]

    @cached_property
    def edges(self) -> Integers:
        """The pairs of neighbouring columns."""
        return key_ends(np.unique(side_keys(self.quads)))

    def at(self, depths: Floats) -> Floats:
        """The points at depths (n, k) under the columns' tops, (n, k, 3)."""
        reach = LEAN_DEPTH * np.linalg.norm(self.shift, axis=1).max() + 1e-9
        plan = self.tops[:, None, :2] + np.tanh(depths / reach)[..., None] * self.shift[:, None]
        return np.dstack([plan, self.heights[:, None] - depths])

    def depth_of(self, surface: Surface) -> Floats:
        """Where each column meets a surface: 0 if that is above it, its height if below."""
        low, high = np.zeros((len(self.tops), 1)), self.heights[:, None]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            points = self.at(middle)
            above = points[..., 2] > surface.level(points)
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.round(low[:, 0], 6)

    def beside(self, chosen: Flags) -> Flags:
        """The columns that share a cell with one of these."""
        near = np.zeros(len(self.tops), bool)
        near[self.quads[chosen[self.quads].any(axis=1)]] = True
        return near

    def averaged(self, values: Floats) -> Floats:
        """Values (n, k), each blended with its neighbours'. The nearer of those count for more."""
        from scipy.sparse import csr_array

        here, there = self.edges.T.ravel(), self.edges.T[::-1].ravel()
        weights = 1 / np.linalg.norm(self.tops[here] - self.tops[there], axis=1)
        mean = csr_array((weights / np.bincount(here, weights)[here], (here, there)))
        return (values + mean @ values) / 2


def leaning_shift(tops: Floats, quads: Integers, held: Flags) -> Floats:
    """The shift in plan that widens the steep cells, and narrows the others as little as it can.

    `held`, (n, 2), says which columns may not move along x and along y.
    """
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import spsolve

    ends = key_ends(np.unique(side_keys(quads)))
    arms = tops[ends[:, 1]] - tops[ends[:, 0]]
    length, width = np.linalg.norm(arms, axis=1), np.linalg.norm(arms[:, :2], axis=1)
    wanted = SPREAD * (length / width - 1)[:, None] * arms[:, :2]
    rows = np.arange(len(ends)).repeat(2)
    difference = csr_array((np.tile([-1.0, 1.0], len(ends)), (rows, ends.ravel())))
    weighted = difference.T @ diags_array(1 / length)
    stiffness, pulls = (weighted @ difference).tocsr(), weighted @ wanted
    # The way uphill at each column. It is longest on a steep face, and at its crest and toe.
    rising = (arms[:, 2] / length) ** 3 / width
    uphill = abs(difference).T @ (rising[:, None] * arms[:, :2])
    is_toe = difference.T @ (arms[:, 2] / length) < 0
    shift = np.zeros((len(tops), 2))
    for axis in range(2):
        free = np.flatnonzero(~held[:, axis])
        anchors = np.zeros(len(tops))
        # A column that leant downhill could leave the ground, so it is pulled upright.
        for _ in range(ANCHORING_PASSES):
            matrix = stiffness + diags_array(ANCHOR * anchors * stiffness.diagonal())
            shift[free, axis] = spsolve(matrix[free][:, free].tocsc(), pulls[free, axis])
            outward = shift[:, axis] * uphill[:, axis] < -1e-6
            anchors = np.where(outward & is_toe, abs(uphill[:, axis]), anchors)
    return np.round(shift, 6)
