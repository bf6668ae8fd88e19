"""Tetrahedra under a terrain, cut to follow the soils, and the sizes wanted in a solid."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from meshes.arrays import Flags, Floats, Integers, ShapeError, cross
from meshes.mesh import Mesh, Side, boundary_facets, cell_volumes, facet_areas
from meshes.session import MeshingError, generate, nodes_of, session
from meshes.shapes.profile import FACE_ANGLE
from meshes.shapes.shape import Shape
from meshes.size_map import SizeMap
from meshes.sizing import Sizing
from meshes.solids import surface, tetrahedra
from meshes.solids.collapse import collapsed

log = logging.getLogger(__name__)

# How fast cells grow with distance from a face, and at most anywhere. Cells cost more than in a
# section, so they grow faster.
FACE_GROWTH = 0.4
STEEPEST_GROWTH = 0.5
# A soil's boundary is cut in one go while it stays within this share of a cell of straight.
STRAIGHT = 0.05
# Points this near a plane, in m, are on it; the terrain is rounded to a tenth of this.
ON_PLANE = 1e-5
# Gmsh's ways to fill a volume, best first: Delaunay, then HXT.
ALGORITHMS = (1, 10)


def solid_sizes(shape: Shape, sizing: Sizing, origin: Floats) -> SizeMap:
    """The wanted sizes, with coordinates from `origin`."""
    bounds = np.round(shape.bounds - origin, 6)
    size = min(sizing.size, np.ptp(bounds, axis=0).max())
    face_size = min(sizing.face_size or size, size)
    finest = face_size if sizing.sample_sizes is None else min(face_size, sizing.sample_sizes.min())
    sizes = SizeMap(bounds, size, float(f"{finest / 2:.2g}"))
    if face_size < size:
        x, y = sizes.lattice()[:, :, 0, :2].transpose(2, 0, 1)
        plan = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
        z = np.round(shape.ground_level(plan + origin).reshape(x.shape) - origin[2], 6)
        slope = np.hypot(*np.gradient(z, *sizes.pitch[:2]))
        fine = slope > min(np.tan(FACE_ANGLE), slope.max() / 2)
        for station in shape.stations:
            fine |= abs(x + origin[0] - station) <= sizes.pitch[0] / 2
        sizes.lower(np.dstack([x, y, z])[fine], face_size)
        sizes.grade(FACE_GROWTH)
    if sizing.sample_points is not None and sizing.sample_sizes is not None:
        sizes.follow(sizing.sample_points - origin, sizing.sample_sizes)
        sizes.grade(STEEPEST_GROWTH)
    return sizes


def mesh_terrain(shape: Shape, sizing: Sizing) -> Mesh:
    """Fill the ground under a terrain with tetrahedra."""
    assert shape.terrain is not None
    origin = shape.bounds[0]
    sizes = solid_sizes(shape, sizing, origin)
    top, triangles = surface.triangulate(shape.terrain, origin, sizes)
    for algorithm in ALGORITHMS:
        try:
            mesh = _filled(top, triangles, sizes, algorithm)
            break
        except MeshingError as error:
            log.debug("meshing by algorithm %d failed: %s", algorithm, error)
    else:
        raise ShapeError(
            "geometry.terrain", "it cannot be meshed; look for spikes, or try another mesh.size"
        )
    mesh = _following(tetrahedra.refined(mesh, sizes), shape, origin, float(sizes.sizes.max()))
    mesh = replace(mesh, soil=_soils(shape, mesh.centres + origin))
    mesh = collapsed(mesh, sizes, [x - origin[0] for x in shape.stations], ON_PLANE)
    return replace(mesh, points=mesh.points + origin)


def _soils(shape: Shape, points: Floats) -> Integers:
    """The soil at points that may stand a little above the surveyed ground."""
    points[:, 2] = np.minimum(points[:, 2], shape.ground_level(points))
    return shape.soil_at(np.clip(points, *shape.bounds))


def _filled(top: Floats, triangles: Integers, sizes: SizeMap, algorithm: int) -> Mesh:
    """The volume between z = 0 and the triangles, whose first four points are its corners."""
    with session({"Mesh.Algorithm3D": algorithm, "Mesh.OptimizeThreshold": 0.4}) as gmsh:
        geo = gmsh.model.geo
        for tag, point in enumerate(np.vstack([top, top[:4] * [1, 1, 0]]).tolist(), start=1):
            geo.addPoint(*point, tag=tag)
        lines: dict[tuple[int, int], int] = {}

        def plane(corners: list[int]) -> int:
            loop = []
            for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
                if (b, a) not in lines:
                    lines[a, b] = geo.addLine(a + 1, b + 1)
                    if max(a, b) < len(top):
                        geo.mesh.setTransfiniteCurve(lines[a, b], 2)
                loop.append(lines.get((a, b)) or -lines[b, a])
            return geo.addPlaneSurface([geo.addCurveLoop(loop)])

        shell = [plane(triangle) for triangle in triangles.tolist()]
        for tag in shell:
            geo.mesh.setTransfiniteSurface(tag)
        for corner in range(4):
            following = (corner + 1) % 4
            along, arms = top[corner, :2] - top[following, :2], top[:, :2] - top[following, :2]
            rim = np.flatnonzero(cross(along, arms) == 0)
            rim = rim[np.argsort(arms[rim] @ along)].tolist()
            shell.append(plane([*rim, len(top) + corner, len(top) + following]))
        shell.append(plane([len(top) + corner for corner in (3, 2, 1, 0)]))
        geo.addVolume([geo.addSurfaceLoop(shell)])
        geo.synchronize()
        generate(gmsh, 3, sizes, 1.0)
        points, place = nodes_of(gmsh)
        cells = place[gmsh.model.mesh.getElementsByType(4)[1]].reshape(-1, 4)

    volume = (facet_areas(top[triangles])[:, 2] * top[triangles, 2].mean(axis=1)).sum()
    volumes = cell_volumes(points, cells, "tetrahedron")
    if not np.isclose(volumes.sum(), volume, rtol=1e-6) or volumes.min() <= 0:
        raise MeshingError("the tetrahedra do not fill the ground")
    used, cells = np.unique(cells, return_inverse=True)
    points, cells = points[used], cells.reshape(-1, 4)
    facets = boundary_facets(cells, "tetrahedron")
    walls = np.array([Side.SIDE, Side.START, Side.BASE, Side.SIDE, Side.END, Side.GROUND])
    on_wall = _on_walls(points)[facets].all(axis=1)
    sides = walls[np.column_stack([on_wall, np.ones(len(facets), bool)]).argmax(axis=1)]
    return Mesh(points, cells, "tetrahedron", np.zeros(len(cells), np.int64), facets, sides)


def _on_walls(points: Floats) -> Flags:
    """Whether points are at the least x, y and z and the greatest x and y, (n, 5)."""
    return np.hstack([points, points[:, :2].max(axis=0) - points[:, :2]]) < ON_PLANE


def _following(mesh: Mesh, shape: Shape, origin: Floats, size: float) -> Mesh:
    """Cut the cells along the soils' boundaries, and the ground at the edges of loads."""
    done: list[partial[Floats]] = []

    def cut(mesh: Mesh, offset: partial[Floats], chosen: Flags) -> Mesh:
        earlier = [abs(each(mesh.points)) < ON_PLANE for each in done]
        held = np.column_stack([_on_walls(mesh.points), *earlier])
        pinned = np.zeros(len(mesh.points), bool)
        pinned[mesh.facets[mesh.facet_side == Side.GROUND]] = True
        done.append(offset)
        return tetrahedra.cut(mesh, offset, chosen, held, pinned)

    for y in shape.slabs[1:-1] - origin[1]:
        mesh = cut(mesh, partial(_from_plane, 1, y), np.ones(len(mesh.cells), bool))
    for piece, (y0, y1) in _boundaries(shape, origin, size):
        shadows = shapely.convex_hull(shapely.linestrings(mesh.points[mesh.cells][..., ::2]))
        chosen = shapely.intersects(shapely.LineString(piece), shadows)
        chosen &= (mesh.centres[:, 1] > y0) & (mesh.centres[:, 1] < y1)
        mesh = cut(mesh, partial(_from_line, piece), chosen)
    for x in np.subtract(shape.stations, origin[0]):
        surface_points = np.unique(mesh.facets[mesh.facet_side == Side.GROUND])
        chosen = np.isin(mesh.cells, surface_points).sum(axis=1) >= 3
        mesh = cut(mesh, partial(_from_plane, 0, x), chosen)
    return mesh


def _boundaries(shape: Shape, origin: Floats, size: float) -> list[tuple[Floats, Floats]]:
    """The nearly straight pieces of the lines between soils, and the span of y of each."""
    box = shapely.box(*shape.bounds[:, ::2].ravel()).buffer(-ON_PLANE)
    pieces = []
    for zone in shape.zones:
        span = np.array(zone.between or (-np.inf, np.inf)) - origin[1]
        border = shapely.line_merge(zone.area(box).boundary.intersection(box))
        for part in shapely.get_parts(border):
            line = shapely.get_coordinates(part)
            corners = shapely.get_coordinates(shapely.simplify(part, STRAIGHT * size))
            breaks = np.flatnonzero((line[:, None] == corners).all(axis=2).any(axis=1))
            breaks = np.unique(np.r_[0, breaks, len(line) - 1])
            for first, last in zip(breaks[:-1], breaks[1:], strict=True):
                pieces.append((np.round(line[first : last + 1] - origin[::2], 6), span))
    return pieces


def _from_plane(axis: int, level: float, points: Floats) -> Floats:
    return points[:, axis] - level


def _from_line(line: Floats, points: Floats) -> Floats:
    """How far points lie to the left of a nearly straight line in (x, z), carried on straight."""
    along = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
    knots, arms = line - line[0], points[:, ::2] - line[0]
    return cross(along, arms) - np.interp(arms @ along, knots @ along, cross(along, knots))
