"""The fixed base, rollers on the sides, and fixed or smooth ends."""

import numpy as np
from scipy import sparse

from meshes import Side
from meshes.arrays import Floats
from rfem.solvers.fem.space import Space

# Rollers that meet at more than about 30° hold their node both ways; a gentler bend is one wall.
CORNER = np.tan(np.radians(15)) ** 2
# A wall this close to an axis, in radians, needs no turned frame.
ALIGNED = 1e-9


class Supports:
    """Maps between nodal vectors and the free unknowns.

    A node on a curved or slanting wall has a frame of its own, whose axes are each free or held.
    Nodes and unknowns are those of this rank's part of the space. Making this is collective.

    Attributes:
        free: Which axes of each node are unknowns, (nodes, d).
        turned: The nodes whose frame is not x, y, z.
        frames: Each node's axes as columns, (nodes, d, d).
        unknowns: How many the whole mesh has.
    """

    def __init__(self, space: Space, ends: tuple[str, str]) -> None:
        sides, d = space.part.facet_side, space.dimension
        held = [Side.BASE]
        held += [s for s, end in zip((Side.START, Side.END), ends, strict=True) if end == "fixed"]
        fixed = np.isin(sides, held)
        rollers = np.flatnonzero(~fixed & (sides != Side.GROUND))

        areas = space.surface(rollers, 1).areas.sum(axis=1)
        normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
        walls = np.zeros((space.nodes, d, d))
        outer = normals[:, :, None] * normals[:, None]
        np.add.at(walls, space.facet_nodes(rollers), outer[:, None])
        walls = space.total(walls)
        strengths = np.einsum("nii->ni", walls).copy()
        slant = np.abs(walls).sum(axis=(1, 2)) - strengths.sum(axis=1)
        self.turned = np.flatnonzero(slant > ALIGNED)
        self.frames = np.tile(np.eye(d), (space.nodes, 1, 1))
        strengths[self.turned], self.frames[self.turned] = np.linalg.eigh(walls[self.turned])
        # A frame's free axes are not unique, and another processor may choose others.
        self.frames, strengths = space.from_owners(self.frames), space.from_owners(strengths)
        self.free = strengths <= CORNER * strengths.max(axis=1, keepdims=True)
        on_fixed = np.zeros(space.nodes)
        on_fixed[space.facet_nodes(np.flatnonzero(fixed))] = 1
        self.free[space.total(on_fixed) > 0] = False
        self._places = np.flatnonzero(self.free)
        self.unknowns: int = space.comm.allreduce(int(self.free[: space.node_map.size_local].sum()))

    def expand(self, unknowns: Floats) -> Floats:
        """The nodal vectors, (nodes, d), of the soil's unknowns, which come first."""
        nodal = np.zeros(self.free.shape)
        nodal.ravel()[self._places] = unknowns[: len(self._places)]
        if len(self.turned):
            frames = self.frames[self.turned]
            nodal[self.turned] = np.einsum("nij,nj->ni", frames, nodal[self.turned])
        return nodal

    def restrict(self, nodal: Floats) -> Floats:
        """The transpose of `expand`: nodal forces as forces on the unknowns."""
        if len(self.turned):
            nodal, frames = nodal.copy(), self.frames[self.turned]
            nodal[self.turned] = np.einsum("nij,ni->nj", frames, nodal[self.turned])
        return nodal.ravel()[self._places]

    def matrix(self) -> sparse.csr_array:
        """`expand` as a matrix, to the flattened nodal vectors."""
        count = len(self.frames)
        blocks = self.frames, np.arange(count), np.arange(count + 1)
        frames = sparse.bsr_array(blocks, shape=(self.free.size, self.free.size))
        return frames.tocsr()[:, self._places]
