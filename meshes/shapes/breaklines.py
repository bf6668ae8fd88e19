"""Making Delaunay's triangles keep a survey's breaklines, by adding points along those."""

import numpy as np

from meshes.arrays import Floats, Integers
from meshes.mesh import edge_keys

# Breaklines that cross or overlap can never all be edges, so pieces are halved no further than
# this share of the survey's extent.
SHORTEST = 2e-4


def along_breaklines(points: Floats, segments: Integers) -> Floats:
    """The points (k, 3) to add so that each segment, a pair of the points, is a run of edges."""
    from scipy.spatial import Delaunay

    given, shortest = len(points), SHORTEST * np.ptp(points[:, :2], axis=0).max()
    while len(segments):
        triangles = Delaunay(points[:, :2]).simplices
        edges = edge_keys(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1))
        start, end = points[segments.T]
        long = np.linalg.norm((end - start)[:, :2], axis=1) > shortest
        missing = long & ~np.isin(edge_keys(segments), edges)
        if not missing.any():
            break
        middles = len(points) + np.arange(missing.sum())
        points = np.vstack([points, (start + end)[missing] / 2])
        halves = [np.column_stack([ends, middles]) for ends in segments[missing].T]
        segments = np.vstack([segments[~missing], *halves])
    return points[given:]
