"""A drawing's strings and the sides of its faces, as pairs of a terrain's points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.readers.dxf import Piece


class Survey(NamedTuple):
    """Ground levels (n, 3) in m, and the pairs of them (k, 2) that are joined, if any are."""

    points: Floats
    breaklines: Integers | None = None


def with_breaklines(points: Floats, pieces: Sequence[Piece]) -> Survey:
    """The levels that were kept of a drawing, joined as its lines and faces join them."""
    lines = [piece.points for piece in pieces if piece.kind == "line"]
    lines += [np.vstack([each.points, each.points[:1]]) for each in pieces if each.kind == "face"]
    if not lines:
        return Survey(points)
    ends = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    # A long string may cross a window though one of its ends was left out as too far away.
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    ends = ends[((ends[..., :2].max(axis=1) >= low) & (ends[..., :2].min(axis=1) <= high)).all(1)]
    every = np.vstack([points, ends.reshape(-1, 3)])
    _, first, place = np.unique(every[:, :2], axis=0, return_index=True, return_inverse=True)
    pairs = np.unique(np.sort(place[len(points) :].reshape(-1, 2), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return Survey(every[first], pairs if len(pairs) else None)
