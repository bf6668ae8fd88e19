"""A section in quadrilaterals that follow its soils, its water table and its loads."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers, ShapeError, cross
from meshes.bisection import halving
from meshes.mesh import edge_keys
from meshes.sections import linework, quadrilaterals
from meshes.sections.frame import GRAIN
from meshes.sections.layout import Layout, layout_of
from meshes.session import MeshingError, generate, nodes_of, session
from meshes.shapes.shape import Shape
from meshes.size_map import SizeMap
from meshes.sizing import Sizing

log = logging.getLogger(__name__)

# Gmsh looks at sizes only where it has points, and so can step over a narrow band of small ones.
# An edge of this many times the wanted size is halved; a square's diagonal is not.
TOO_LONG = 1.8
# Gmsh's ways to triangulate, best first: right-angled, frontal, Delaunay, adaptive.
ALGORITHMS = (8, 6, 5, 1)


@dataclass(frozen=True)
class Section:
    """A plane mesh: (x, z) points, anticlockwise cells, and their soils in each slab."""

    points: Floats
    cells: Integers
    soils: Integers


def mesh_section(shape: Shape, sizing: Sizing) -> Section:
    """Mesh the shape's section, trying coarser cleaning and other algorithms until one works."""
    for coarseness in (1.0, 3.0):
        layout = layout_of(shape, coarseness)
        sizes = layout.sizes(sizing)
        for algorithm in ALGORITHMS:
            try:
                return _mesh(layout, sizes, algorithm)
            except MeshingError as error:
                log.debug("meshing by algorithm %d failed: %s", algorithm, error)
    raise ShapeError(
        "geometry",
        "the section cannot be meshed; look for lines that nearly coincide, and make them meet",
    )


def _mesh(layout: Layout, sizes: SizeMap, algorithm: int) -> Section:
    points, pairs = _divided(layout.segments, sizes)
    faces = linework.faces_of(points[pairs])
    soils = layout.soils_of(faces)
    solid = soils[0] >= 0
    faces, soils = faces[solid], soils[:, solid]
    points, triangles, face, kept = _triangulated(points, pairs, faces, sizes, algorithm)

    while split := halving(points, triangles, lambda points: 2 * TOO_LONG * sizes.at(points)):
        triangles, parent = split.cells(triangles)
        points, face, kept = split.points, face[parent], split.cells(kept)[0]

    triangles = quadrilaterals.flipped(points, triangles, edge_keys(kept))
    quads, parent, single = quadrilaterals.paired(points, triangles, edge_keys(kept))
    corners = len(points)
    points, cells, sides = quadrilaterals.split(points, quads, triangles[single])
    face = np.r_[np.repeat(face[parent], 4), np.repeat(face[single], 3)]
    pinned = np.zeros(len(points), bool)
    pinned[kept] = True
    pinned[corners + np.flatnonzero(np.isin(sides, edge_keys(kept)))] = True
    points = layout.frame.back(quadrilaterals.smoothed(points, cells, pinned))
    if layout.frame.way < 0:
        cells = cells[:, [0, 3, 2, 1]]
    if quadrilaterals.corner_sines(points, cells).min() <= 0:
        raise MeshingError("a cell is not convex")
    used, cells = np.unique(cells, return_inverse=True)
    return Section(points[used], cells.reshape(-1, 4), soils[:, face])


def _divided(segments: Floats, sizes: SizeMap) -> tuple[Floats, Integers]:
    """Points at twice the wanted size along the segments, and the pairs that join them.

    Across a thin seam or a wedge, points face each other, which makes its cells rectangles.
    """
    points, pairs = linework.graph_of(segments)
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    owners, shares = [], []
    known = points
    for index in np.argsort(-lengths, kind="stable"):
        start, end = segments[index]
        share = _shares(start, end, known, sizes)
        known = np.vstack([known, start + share[:, None] * (end - start)])
        owners.append(np.full(len(share), index))
        shares.append(share)
    added = np.arange(len(points), len(known))
    return known, linework.threaded(pairs, np.concatenate(owners), np.concatenate(shares), added)


def _shares(start: Floats, end: Floats, known: Floats, sizes: SizeMap) -> Floats:
    """Where to divide one segment, as shares of its length, given the points placed so far."""
    length = np.linalg.norm(end - start)
    along = (end - start) / length
    samples = np.linspace(0, 1, int(2 * length / sizes.pitch.min()) + 3)
    wanted = 2 * sizes.at(start + samples[:, None] * (end - start))
    count = np.r_[0, np.cumsum(2 / (wanted[1:] + wanted[:-1]) * np.diff(samples) * length)]

    share, gap = (known - start) @ along / length, np.abs(cross(along, known - start))
    step = np.interp(share, samples, wanted)
    facing = (share > 0) & (share < 1) & (gap < 0.6 * step) & (gap > GRAIN)
    marks = [0.0, count[-1]]
    places = np.interp(share[facing], samples, count)
    gaps = (gap / step)[facing]
    for place, apart in sorted(zip(places, gaps, strict=True), key=lambda pair: pair[1]):
        if np.abs(np.subtract(marks, place)).min() > min(0.45, max(apart, 0.1)):
            marks.append(place)
    marks.sort()
    steps = [
        np.linspace(a, b, max(int(b - a + 0.65), 1) + 1)[1:]
        for a, b in zip(marks[:-1], marks[1:], strict=True)
    ]
    return np.interp(np.concatenate(steps)[:-1], count, samples)


def _triangulated(
    points: Floats, pairs: Integers, faces: Sequence[BaseGeometry], sizes: SizeMap, algorithm: int
) -> tuple[Floats, Integers, Integers, Integers]:
    """Points, anticlockwise triangles, the face of each, and the pairs as those points."""
    tag_at = {tuple(point): tag for tag, point in enumerate(points.tolist(), start=1)}
    line_of = {(a, b): tag for tag, (a, b) in enumerate((pairs + 1).tolist(), start=1)}
    middles = points[pairs].mean(axis=1)
    with session({"Mesh.Algorithm": algorithm, "Mesh.Smoothing": 0}) as gmsh:
        geo = gmsh.model.geo
        for (x, z), tag in tag_at.items():
            geo.addPoint(x, z, 0, tag=tag)
        for (a, b), tag in line_of.items():
            geo.addLine(a, b, tag)
            geo.mesh.setTransfiniteCurve(tag, 2)
        loose = np.ones(len(pairs), bool)
        for surface, face in enumerate(faces, start=1):
            loops = []
            for ring in shapely.get_rings(face):
                tags = [tag_at[tuple(point)] for point in shapely.get_coordinates(ring).tolist()]
                lines = [
                    line_of.get((a, b)) or -line_of[b, a]
                    for a, b in zip(tags[:-1], tags[1:], strict=True)
                ]
                loose[np.abs(lines) - 1] = False
                loops.append(geo.addCurveLoop(lines))
            geo.addPlaneSurface(loops, surface)
        geo.synchronize()
        for surface, face in enumerate(faces, start=1):
            inner = np.flatnonzero(loose & shapely.contains_xy(face, middles))
            gmsh.model.mesh.embed(1, (inner + 1).tolist(), 2, surface)
        generate(gmsh, 2, sizes, 2.0)
        nodes, place = nodes_of(gmsh)
        parts = [
            place[gmsh.model.mesh.getElementsByType(2, surface + 1)[1]].reshape(-1, 3)
            for surface in range(len(faces))
        ]
        kept = place[gmsh.model.mesh.getElementsByType(1)[1]].reshape(-1, 2)

    nodes, triangles = nodes[:, :2], np.vstack(parts)
    face = np.repeat(np.arange(len(faces)), [len(part) for part in parts])
    corners = nodes[triangles]
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    if not np.allclose(np.bincount(face, abs(areas), len(faces)), shapely.area(faces), 1e-6, 0):
        raise MeshingError("the triangles do not fill the section")
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    if quadrilaterals.corner_sines(nodes, triangles).min() < 1e-6:
        raise MeshingError("a triangle is flat")
    return nodes, triangles, face, kept
