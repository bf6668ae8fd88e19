"""The reference cells: their corners in VTK's order, Gauss points, and split for drawing."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from meshes.arrays import Floats, Integers


@dataclass(frozen=True)
class Reference:
    """A reference cell, within the unit square or cube.

    Attributes:
        corners: (k, d).
        gauss: The Gauss points, (q, d); each stands for the same volume, `weight`.
        nodes: The corners of the cell split once, (m, d).
        parts: The pieces of that split, as rows of `nodes`, (p, k).
        part_point: The Gauss point that each piece shows, (p,).
    """

    corners: Floats
    gauss: Floats
    weight: float
    nodes: Floats
    parts: Integers
    part_point: Integers

    @property
    def dimension(self) -> int:
        return self.corners.shape[1]

    @property
    def simplex(self) -> bool:
        return len(self.corners) == self.dimension + 1

    def shapes(self, at: Floats) -> tuple[Floats, Floats]:
        """The corners' linear shape functions at (n, d) points: (n, k), and gradients (n, k, d)."""
        d = self.dimension
        if self.simplex:
            slopes = np.vstack([-np.ones(d), np.eye(d)])
            values = np.column_stack([1 - at.sum(axis=1), at])
            return values, np.broadcast_to(slopes, (len(at), d + 1, d))
        factors = np.where(self.corners == 1, at[:, None], 1 - at[:, None])
        others = np.stack([np.delete(factors, i, axis=2).prod(axis=2) for i in range(d)], axis=2)
        return factors.prod(axis=2), others * (2 * self.corners - 1)


def _box(corners: Floats) -> Reference:
    d = corners.shape[1]
    nodes = np.array(list(product((0.0, 0.5, 1.0), repeat=d)))
    parts = ((corners[:, None] + corners) @ 3 ** np.arange(d)[::-1]).astype(np.int64)
    gauss = 0.5 + (corners - 0.5) / np.sqrt(3)
    return Reference(corners, gauss, 0.5**d, nodes, parts, np.arange(2**d))


def _simplex(d: int, parts: list[list[int]], part_point: list[int]) -> Reference:
    corners = np.vstack([np.zeros(d), np.eye(d)])
    nodes = np.vstack([corners, [(a + b) / 2 for a, b in combinations(corners, 2)]])
    centre = corners.mean(axis=0)
    gauss = centre + (corners - centre) / np.sqrt(d + 2)
    weight = 1 / np.arange(1, d + 2).prod()
    return Reference(corners, gauss, weight, nodes, np.array(parts), np.array(part_point))


_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
_CUBE = np.column_stack([np.tile(_SQUARE, (2, 1)), np.repeat([0.0, 1.0], 4)])
_TIPS = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
_CORE = [[4, 5, 6, 9], [4, 8, 7, 9], [4, 7, 5, 9], [4, 6, 8, 9]]

REFERENCES = {
    "line": _box(np.array([[0.0], [1.0]])),
    "triangle": _simplex(2, [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]], [0, 1, 2, 0]),
    "quadrilateral": _box(_SQUARE),
    "tetrahedron": _simplex(3, _TIPS + _CORE, [0, 1, 2, 3, 0, 1, 2, 3]),
    "hexahedron": _box(_CUBE),
}


def axes(dimension: int) -> list[int]:
    """Which of x, y and z a model of this dimension has."""
    return [0, 2] if dimension == 2 else [0, 1, 2]


def in_space(vectors: Floats) -> Floats:
    """(n, 3) vectors from (n, 2) ones in the section, or from themselves."""
    result = np.zeros((len(vectors), 3))
    result[:, axes(vectors.shape[1])] = vectors
    return result


def corner_keys(count: int) -> np.ndarray:
    """A random 64-bit number for each vertex, so that a sum names a set of them."""
    return np.random.default_rng(0).integers(0, 2**64, count, dtype=np.uint64)
