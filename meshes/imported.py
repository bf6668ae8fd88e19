"""A Gmsh mesh that someone else made: its cells, its soils and its boundary."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import shapely

from meshes.arrays import Floats, Integers, ShapeError
from meshes.mesh import Mesh, Side, boundary_facets, cell_volumes, corner_volumes, facet_areas
from meshes.sections import quadrilaterals
from meshes.session import MeshingError, nodes_of, session
from meshes.shapes.columns import Columns
from meshes.shapes.shape import Shape
from meshes.solids import tetrahedra

# Points this close, as a share of the model's extent, are one point.
COINCIDENT = 1e-8
# A facet whose normal rises or falls by less than this (about a degree) is upright.
UPRIGHT = 0.02
# What lies beyond a facet is looked for this far off, as a share of the facet's size: far enough
# to cross the gap between two different sets of chords along one curve.
LOOK_BEYOND = 0.02
# Physical groups on the boundary with these names settle what their facets are.
NAMED_SIDES = {"ground": Side.GROUND, "base": Side.BASE, "sides": Side.SIDE}
MIRRORED = {"quadrilateral": [0, 3, 2, 1], "tetrahedron": [0, 2, 1, 3]} | {
    "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3]
}
# For each upward axis, the rotation that makes it z. A row of points is multiplied by it.
TURNS = {
    "x": np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "z": np.eye(3),
}
# A flat side that covers this share of the solid's outline, as seen square to it, covers it all.
WHOLE_SIDE = 0.98


@dataclass(frozen=True)
class Block:
    """Cells with one number of corners, and the names of their physical groups."""

    cells: Integers
    groups: tuple[str, ...]


def shape_of_mesh(data: bytes, names: Sequence[str], scale: float = 1.0, up: str = "z") -> Shape:
    """The shape of the mesh in a .msh file's bytes, whose groups are named after the soils.

    A plane mesh lies in x-y or in x-z; a solid one is turned so that its axis `up` becomes z. Only
    cells' corners are read. `scale` is the metres in one of its units.
    """
    points, dimension, blocks, borders = _read(data)
    blocks = _each_cell_once(blocks)
    soils = _soils(blocks, names)
    used = np.unique(np.concatenate([block.cells.ravel() for block in blocks]))
    if not np.isfinite(points[used]).all():
        _fail("a node's coordinate is not a number; save the mesh again")
    points = scale * (_upright(points, used) if dimension == 2 else points @ TURNS[up])
    extent = np.ptp(points[used], axis=0).max()
    step = COINCIDENT * extent if extent > 0 else 1.0
    # The odd offset keeps round coordinates away from where the rounding jumps.
    rounded = np.round((points[used] - points[used].min(axis=0)) / step + 0.13)
    _, first, same = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    place = np.full(len(points), -1)
    place[used] = same
    points = points[used[first]]
    groups = [place[block.cells] for block in blocks]
    for corners in {cells.shape[1] for cells in groups}:
        alike = np.sort(np.vstack([cells for cells in groups if cells.shape[1] == corners]), axis=1)
        if len(np.unique(alike, axis=0)) < len(alike):
            _fail("some cells are given twice, on nodes of their own; put each in one soil")

    named = [(place[border.cells], border.groups) for border in borders]
    mesh = _with_sides(_one_kind(points, groups, soils, dimension), named, len(points))
    base = float(points[:, 2].min())
    return Shape(ground=_ground(mesh) if dimension == 2 else None, base=base, imported=mesh)


def lies_on_its_side(mesh: Mesh) -> bool:
    """Whether a solid seems to have been modelled with y upward.

    Along an upward axis, a model has a flat floor under all of it, and relief on top.
    """
    if mesh.dimension == 2:
        return False
    corners = mesh.points[mesh.facets]
    areas, reach = np.abs(facet_areas(corners)), 1e-6 * np.ptp(mesh.points, axis=0).max()

    def stands_along(axis: int) -> bool:
        places, outline = corners[..., axis], areas[:, axis].sum() / 2
        floor, roof = (
            areas[(abs(places - end) < reach).all(axis=1), axis].sum() > WHOLE_SIDE * outline
            for end in (places.min(), places.max())
        )
        return bool(floor and not roof)

    return stands_along(1) and not stands_along(2)


def _each_cell_once(blocks: list[Block]) -> list[Block]:
    """Format 2.2 repeats a cell for each of its physical groups. Keep one, with all its groups."""
    merged = []
    for corners in dict.fromkeys(block.cells.shape[1] for block in blocks):
        alike = [block for block in blocks if block.cells.shape[1] == corners]
        cells = np.vstack([block.cells for block in alike])
        owner = np.repeat(np.arange(len(alike)), [len(block.cells) for block in alike])
        _, first, same = np.unique(np.sort(cells), axis=0, return_index=True, return_inverse=True)
        if len(first) == len(cells):
            merged += alike
            continue
        names = list(dict.fromkeys(name for block in alike for name in block.groups))
        has = np.array([[name in block.groups for name in names] + [True] for block in alike])
        groups = np.zeros((len(first), has.shape[1]), bool)
        np.logical_or.at(groups, same, has[owner])
        order = np.argsort(first)
        kinds, kind = np.unique(groups[order], axis=0, return_inverse=True)
        for index, member in enumerate(kinds):
            merged.append(Block(cells[first[order][kind == index]], tuple(compress(names, member))))
    repeats = sum(len(each.cells) for each in blocks) - sum(len(each.cells) for each in merged)
    return merged if repeats else blocks


def _fail(problem: str) -> NoReturn:
    raise ShapeError("geometry.mesh", problem)


def _read(data: bytes) -> tuple[Floats, int, list[Block], list[Block]]:
    """The points, the dimension, the cells, and the boundary's cells."""
    # Gmsh would run anything else as a script, and likewise an options file beside the original.
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not data.startswith(b"$MeshFormat"):
        _fail("this is not a Gmsh mesh; in Gmsh, mesh the model and save it as .msh")
    if b"$EndElements" not in data:
        _fail("the mesh has no cells, or is cut short; in Gmsh, mesh the model and save it again")
    try:
        with tempfile.TemporaryDirectory() as folder, session() as gmsh:
            path = Path(folder) / "model.msh"
            path.write_bytes(data)
            gmsh.merge(str(path))
            points, place = nodes_of(gmsh)
            for dimension in (3, 2):
                if blocks := _blocks(gmsh, dimension, place):
                    return points, dimension, blocks, _blocks(gmsh, dimension - 1, place)
    except (MeshingError, UnicodeDecodeError):
        _fail("Gmsh cannot read this mesh; save it again in format 4.1 or 2.2")
    _fail(
        "the mesh has lines but no cells; mesh it in 2-D or 3-D, and put every surface or volume "
        "in a physical group"
    )


def _blocks(gmsh: Any, dimension: int, place: Integers) -> list[Block]:
    model, blocks = gmsh.model, []
    for _, entity in model.getEntities(dimension):
        groups = tuple(
            model.getPhysicalName(dimension, tag) or str(tag)
            for tag in model.getPhysicalGroupsForEntity(dimension, entity)
        )
        kinds, _, nodes = model.mesh.getElements(dimension, entity)
        for kind, tags in zip(kinds, nodes, strict=True):
            _, _, _, count, _, corners = model.mesh.getElementProperties(kind)
            blocks.append(Block(place[tags.reshape(-1, count)[:, :corners]], groups))
    return blocks


def _soils(blocks: Sequence[Block], names: Sequence[str]) -> list[int]:
    """Each block's place in the list of soils."""
    if len(names) == 1 and len({block.groups for block in blocks}) == 1:
        return [0] * len(blocks)
    known = {name.strip().casefold(): index for index, name in enumerate(names)}
    listed = ", ".join(map(repr, names))
    soils = []
    for block in blocks:
        found = {known[key] for name in block.groups if (key := name.strip().casefold()) in known}
        if not block.groups:
            _fail(f"some cells are in no physical group; put each in one named {listed}")
        if not found:
            _fail(f"no soil is named after its group {block.groups[0]!r}; the soils are {listed}")
        if len(found) > 1:
            _fail(f"some cells are in both {' and '.join(map(repr, block.groups))}; keep one")
        soils.append(found.pop())
    if missing := sorted(set(range(len(names))) - set(soils)):
        _fail(f"no cell is in a group named {names[missing[0]]!r}; add it, or remove that soil")
    return soils


def _upright(points: Floats, used: Integers) -> Floats:
    """A plane mesh's points in the x-z plane."""
    extent = np.ptp(points[used], axis=0)
    if extent[1:].min() > COINCIDENT * extent.max():
        _fail(
            "the mesh is a surface that lies in neither the x-y nor the x-z plane; for a solid, "
            "mesh its volumes and put them in physical groups"
        )
    return np.column_stack(
        [points[:, 0], np.zeros(len(points)), points[:, 1 + extent[1:].argmax()]]
    )


def _one_kind(points: Floats, groups: list[Integers], soils: list[int], dimension: int) -> Mesh:
    """A mesh of one kind of cell, all positively oriented, whose boundary is still all ground."""
    corners = {cells.shape[1] for cells in groups}
    counts = [len(cells) for cells in groups]
    if dimension == 2 and corners != {4}:
        kind, counts = "quadrilateral", [cells.size for cells in groups]
        points, cells, _ = quadrilaterals.split(points, *groups)
    elif dimension == 2 or corners == {8}:
        kind, cells = "quadrilateral" if dimension == 2 else "hexahedron", np.vstack(groups)
    else:
        groups = [tetrahedra.from_cells(cells) for cells in groups]
        kind, cells, counts = "tetrahedron", np.vstack(groups), [len(cells) for cells in groups]
    inverted = cell_volumes(points, cells, kind) < 0
    cells[inverted] = cells[inverted][:, MIRRORED[kind]]

    if kind == "quadrilateral":
        sound = quadrilaterals.corner_sines(points[:, ::2], cells).min(axis=1) > COINCIDENT
    elif kind == "hexahedron":
        sound = corner_volumes(points, cells).min(axis=1) > 0
    else:
        reach = np.ptp(points[cells], axis=1).max(axis=1)
        sound = cell_volumes(points, cells, kind) > COINCIDENT * reach**3
    if not sound.all():
        where = _place(points[cells[sound.argmin()]].mean(axis=0), dimension)
        _fail(f"the cell at {where} is flat or not convex; mesh that part again")
    facets = boundary_facets(cells, kind)
    return Mesh(points, cells, kind, np.repeat(soils, counts), facets, np.zeros(len(facets), int))


def _with_sides(mesh: Mesh, named: list[tuple[Integers, tuple[str, ...]]], original: int) -> Mesh:
    """Find the base and the sides: by the names of groups, and otherwise by what lies beyond."""
    corners, normals = mesh.points[mesh.facets], mesh.facet_normals
    size = np.linalg.norm(facet_areas(corners), axis=1) ** (1 / (mesh.dimension - 1))
    beyond = corners.mean(axis=1) + LOOK_BEYOND * size[:, None] * normals
    columns = Columns(mesh)
    touching = columns.soil_at(beyond, 0.0) >= 0
    if touching.any():
        where = _place(beyond[touching][0], mesh.dimension)
        _fail(
            f"its parts touch without sharing nodes, as at {where}; join them (BooleanFragments "
            "or Coherence in Gmsh) and mesh again"
        )
    floor = columns.floor_level(beyond)
    sides = np.full(len(normals), Side.GROUND, np.int64)
    sides[(normals[:, 2] < -UPRIGHT) & (beyond[:, 2] < floor)] = Side.BASE
    sides[(abs(normals[:, 2]) <= UPRIGHT) & np.isinf(floor)] = Side.SIDE
    for cells, groups in named:
        for name in sorted({name.strip().casefold() for name in groups} & NAMED_SIDES.keys()):
            sides[_within(mesh.facets, cells, original)] = NAMED_SIDES[name]
    if not (sides == Side.BASE).any() or not (sides == Side.GROUND).any():
        _fail('it has no base or no ground; name them with physical groups "base" and "ground"')
    ends = (sides == Side.SIDE) & (abs(normals[:, 1]) > abs(normals[:, 0]))
    sides[ends] = np.where(normals[ends, 1] < 0, Side.START, Side.END)
    return replace(mesh, facet_side=sides)


def _within(facets: Integers, cells: Integers, original: int) -> Integers:
    """The facets that are these cells, or parts of them. Later points than `original` are new."""
    from scipy.sparse import csr_array

    def incidence(rows: Integers) -> Any:
        row = np.broadcast_to(np.arange(len(rows))[:, None], rows.shape)
        return csr_array((np.ones(rows.size), (row.ravel(), rows.ravel())), (len(rows), count))

    count = facets.max() + original + 1
    cells = cells[(cells >= 0).all(axis=1)]
    if (facets >= original).any():
        # Each edge was halved, so join the halves again through their new point.
        order = np.argsort(facets.max(axis=1), kind="stable")
        whole = facets.min(axis=1)[order].reshape(-1, 2)
        return order.reshape(-1, 2)[_within(whole, cells, original)].ravel()
    shared = (incidence(facets) @ incidence(cells).T).tocoo()
    return shared.row[shared.data == facets.shape[1]]


def _ground(mesh: Mesh) -> Floats | None:
    """The ground line, if that and a level base describe the section."""
    edges = mesh.points[mesh.facets][..., ::2]
    reach = COINCIDENT * np.ptp(mesh.points, axis=0).max()
    surface = shapely.multilinestrings(shapely.linestrings(edges[mesh.facet_side == Side.GROUND]))
    line = shapely.simplify(shapely.line_merge(surface), reach)
    if line.geom_type != "LineString" or line.is_closed:
        return None
    ground, base = shapely.get_coordinates(line), mesh.points[:, 2].min()
    under = abs(np.trapezoid(ground[:, 1] - base, ground[:, 0]))
    return ground if np.isclose(under, mesh.volumes.sum(), rtol=1e-6) else None


def _place(point: Floats, dimension: int) -> str:
    return "(" + ", ".join(f"{value:.8g}" for value in point[:: 4 - dimension]) + ")"
