"""Making, cutting and splitting PyVista's surfaces and lines."""

import numpy as np
import pyvista as pv
from matplotlib.ticker import MaxNLocator

from meshes.arrays import Floats
from rfem.pictures.three_d.parts import Plane


def clipped[T: pv.DataSet](mesh: T, plane: Plane | None) -> T:
    """What a cutting plane leaves of a mesh."""
    if plane is None or not mesh.n_points:
        return mesh
    return mesh.clip(normal=plane[1], origin=plane[0])


def outer_surface(block: pv.DataSet) -> pv.PolyData:
    return block.extract_surface(algorithm="dataset_surface", pass_pointid=False, pass_cellid=False)


def split_by_slope(surface: pv.PolyData, least: float) -> tuple[pv.PolyData, pv.PolyData]:
    """Split a surface into the facets whose normals rise by more than `least`, and the others."""
    if not surface.n_cells:
        return surface, surface
    rise = surface.compute_normals(point_normals=False, consistent_normals=False)["Normals"][:, 2]
    up = np.flatnonzero(rise > least).tolist()
    return outer_surface(surface.extract_cells(up)), outer_surface(
        surface.extract_cells(up, invert=True)
    )


def slide_outline(surface: pv.PolyData) -> pv.PolyData:
    """Where the failure surface meets a surface that has the point array "level"."""
    return surface.contour([0.0], scalars="level") if surface.n_points else pv.PolyData()


def level_contours(surface: pv.DataSet, limits: tuple[float, float]) -> pv.PolyData:
    """Lines of equal level, which let the eye read the surface's shape."""
    levels = np.asarray(MaxNLocator(16, steps=[1, 2, 2.5, 5, 10]).tick_values(*limits))[1:-1]
    return surface.contour(levels.tolist(), scalars="values") if surface.n_points else pv.PolyData()


def subdivided(surface: pv.PolyData) -> pv.PolyData:
    """Split each triangle in four. VTK's own filter refuses a surface that touches itself."""
    faces = surface.regular_faces
    edges = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1), axis=-1)
    unique, number = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
    nodes = np.hstack([faces, surface.n_points + number.reshape(-1, 3)])
    quarters = nodes[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)
    points = np.vstack([surface.points, surface.points[unique].mean(axis=1)])
    return pv.PolyData.from_regular_faces(points, quarters)


def lattice_surface(lattice: Floats) -> pv.PolyData:
    """The quadrilaterals between points on a lattice, (rows, columns, 3)."""
    index = np.arange(lattice.size // 3).reshape(lattice.shape[:2])
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    return pv.PolyData.from_regular_faces(lattice.reshape(-1, 3), quads.reshape(-1, 4).tolist())


def polylines(lines: list[Floats]) -> pv.PolyData:
    points = np.vstack(lines)
    starts = np.setdiff1d(np.arange(len(points)), np.cumsum([len(line) for line in lines]) - 1)
    return pv.PolyData(
        points, lines=np.column_stack([np.full_like(starts, 2), starts, starts + 1]).ravel()
    )
