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

    Attributes:
        free: Which axes of each node are unknowns, (nodes, d).
        turned: The nodes whose frame is not x, y, z.
        frames: Each node's axes as columns, (nodes, d, d).
    """

    def __init__(self, space: Space, ends: tuple[str, str]) -> None:
        sides, d = space.mesh.facet_side, space.dimension
        held = [Side.BASE]
        held += [s for s, end in zip((Side.START, Side.END), ends, strict=True) if end == "fixed"]
        fixed = np.isin(sides, held)
        rollers = np.flatnonzero(~fixed & (sides != Side.GROUND))

        areas = space.surface(rollers, 1).areas.sum(axis=1)
        normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
        walls = np.zeros((space.nodes, d, d))
        outer = normals[:, :, None] * normals[:, None]
        np.add.at(walls, space.facet_nodes(rollers), outer[:, None])
        strengths = np.einsum("nii->ni", walls).copy()
        slant = np.abs(walls).sum(axis=(1, 2)) - strengths.sum(axis=1)
        self.turned = np.flatnonzero(slant > ALIGNED)
        self.frames = np.tile(np.eye(d), (space.nodes, 1, 1))
        strengths[self.turned], self.frames[self.turned] = np.linalg.eigh(walls[self.turned])
        self.free = strengths <= CORNER * strengths.max(axis=1, keepdims=True)
        self.free[space.facet_nodes(np.flatnonzero(fixed))] = False
        self._places = np.flatnonzero(self.free)
        self.unknowns = len(self._places)

    def expand(self, unknowns: Floats) -> Floats:
        """The nodal vectors, (nodes, d), of the first `self.unknowns` values."""
        nodal = np.zeros(self.free.shape)
        nodal.ravel()[self._places] = unknowns[: self.unknowns]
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
        frames = sparse.bsr_array((self.frames, np.arange(count), np.arange(count + 1)))
        return frames.tocsr()[:, self._places]
