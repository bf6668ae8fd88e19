"""Cell sizes: as the case asks for them, and as a mechanism's plastic work asks for them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from meshes import Mesh, ShapeError, Sizing, build_mesh, estimate_unknowns, size_for
from meshes.arrays import Floats
from meshes.terrain.bricks import terrain_unknowns
from meshes.terrain.relief import relief_of
from rfem.case import Case
from rfem.errors import InputError
from rfem.refinement.terrain_faces import face_spans

# Sizes go as this power of the work per volume: between an even share of the work for each cell
# (-1/2) and the optimum for a fixed band (-1/3).
WORK_POWER = -0.45
# One pass shrinks a cell by this at most, since a coarse mesh places the band only roughly.
MOST_SHRINKING = 4.0
# Every face and every load keeps this many cells along it, in case it fails alone.
CELLS_ON_A_FACE = 5
# On a terrain that would take too many, so once a mechanism is known they are this much larger.
TERRAIN_FACE_SIZE = 2.0
# A mechanism's factor is too high by about 0.3 times its cells' size over its own height.
HANDICAP = 0.7
# A soil's shortest scale of fluctuation needs this many cells.
CELLS_IN_A_SCALE = 2
# Slices along the crest are about this share of the height long, and at least this many.
SLICE_LENGTH, FEWEST_SLICES = 0.8, 3
# Slices leave the section at least this many unknowns; each slice has twice the section's.
LEAST_SECTION = 1400
# At a fixed end the soil shears in a thin layer: extra planes, as shares of the first slice.
END_PLANES = np.array([0.06, 0.3])
# The least and the most that the mesh under the methods of slices has.
SLICES_UNKNOWNS = (2500, 20_000)


def mesh_of(case: Case, sizing: Sizing) -> Mesh:
    """Build a mesh, with the mesher's complaints as input errors."""
    try:
        return build_mesh(case.shape, sizing)
    except ShapeError as error:
        raise InputError(f"{case.path}: {error}") from None


def stated_sizing(case: Case) -> Sizing | None:
    """The sizes in the case's `[mesh]` table, or an imported mesh's own cells."""
    options = case.mesh
    if options.size is None:
        return Sizing(np.inf) if case.shape.imported is not None else None
    even = options.face_size is None and not options.adapt
    if case.shape.terrain is not None and not even:
        return _terrain_frame(case)
    planes = None
    if case.shape.length is not None and "fixed" in case.ends and not even:
        planes = _planes(case, options.size_y or options.size)
    return Sizing(options.size, options.face_size, options.size_y, levels=planes)


def shortest_scale(case: Case, axes: slice = slice(None)) -> float:
    """The least scale of fluctuation of the random soils, along those of their axes."""
    axes_present = np.array([True, case.shape.dimension == 3, True])
    scales = [
        np.where(axes_present, soil.strength.correlation.scales, np.inf)[axes].min()
        for soil in case.soils
        if soil.strength.is_random
    ]
    return float(min(scales, default=np.inf))


def same_along_crest(case: Case, random: bool) -> bool:
    """Whether a model in bricks behaves alike in every section."""
    if random and any(soil.strength.is_random for soil in case.soils):
        turned = any(soil.strength.correlation.dip_direction for soil in case.soils)
        if turned or np.isfinite(shortest_scale(case, slice(1, 2))):
            return False
    return "fixed" not in case.ends and len(case.shape.slabs) == 2


def planes_along_crest(case: Case, unknowns: int, random: bool) -> Floats | None:
    """Where the bricks of a mesh of about this many unknowns meet along the crest."""
    shape = case.shape
    if shape.length is None:
        return None
    stated = case.mesh.size_y or case.mesh.size
    if stated is not None:
        return _planes(case, stated) if "fixed" in case.ends else None
    if same_along_crest(case, random):
        return np.linspace(0, shape.length, 3)
    step = min(SLICE_LENGTH * shape.height, shape.length / FEWEST_SLICES)
    if random:
        step = min(step, shortest_scale(case, slice(1, 2)) / CELLS_IN_A_SCALE)
    room = unknowns / (2 * LEAST_SECTION) - len(END_PLANES) * case.ends.count("fixed")
    return _planes(case, max(step, shape.length / max(room, FEWEST_SLICES)))


def _planes(case: Case, step: float) -> Floats:
    """Planes about `step` apart, that also bound the soils and close up toward a fixed end."""
    shape = case.shape
    counts = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(shape.slabs) / step), 1))]
    ranks = [np.arange(counts[-1] + 1)]
    if case.ends[0] == "fixed":
        ranks.append(END_PLANES)
    if case.ends[1] == "fixed":
        ranks.append(counts[-1] - END_PLANES)
    return np.interp(np.sort(np.concatenate(ranks)), counts, shape.slabs)


def slices_sizing(case: Case) -> Sizing:
    """For the methods of slices, whose mesh only carries the strengths."""
    coarsest, finest = (size_for(case.shape, unknowns).size for unknowns in SLICES_UNKNOWNS)
    size = float(np.clip(shortest_scale(case) / CELLS_IN_A_SCALE, finest, coarsest))
    return stated_sizing(case) or Sizing(size)


def graded_sizing(case: Case, unknowns: int, planes: Floats | None) -> Sizing:
    """Finer at the faces, before any mechanism is known."""
    if case.shape.terrain is not None:
        points, spans = _features(case)
        frame = replace(_terrain_frame(case), sample_points=points)
        sizes = spans / CELLS_ON_A_FACE
        return _fitted(case, unknowns, lambda scale: replace(frame, sample_sizes=scale * sizes))
    start = replace(size_for(case.shape, unknowns, graded=True), levels=planes)
    return _fitted(case, unknowns, start.scaled)


def refined_sizing(
    case: Case, mesh: Mesh, work: Floats, unknowns: int, planes: Floats | None
) -> Sizing:
    """Sizes that spend about this many unknowns where the cells of `mesh` do plastic `work`."""
    shape = case.shape
    present = cell_sizes(case, mesh)
    density = work / mesh.volumes
    wanted = np.maximum(density / (density @ work), 1e-9) ** WORK_POWER * (present @ work)
    points, spans = _features(case)
    # The points in a cell, not its centre alone, so that a size does not leak into its neighbours.
    corners = (mesh.points[mesh.cells] + mesh.centres[:, None]) / 2
    points = np.vstack([points, corners.reshape(-1, 3)])
    stated = stated_sizing(case)
    largest = min(np.ptp(shape.bounds[:, 2]) / 2, np.ptp(shape.bounds[:, 0]) / 4)
    frame = replace(stated or Sizing(largest, size_y=case.mesh.size_y), levels=planes)
    if shape.terrain is not None:
        frame, spans = _terrain_frame(case), spans * TERRAIN_FACE_SIZE
    elif not np.isfinite(frame.size):
        frame = replace(frame, size=float(present.max()))

    def sizing(scale: float) -> Sizing:
        sizes = np.maximum(scale * wanted, present / MOST_SHRINKING).repeat(corners.shape[1])
        # On a tight budget the faces give way too.
        sizes = np.r_[spans * max(scale, 1.0) / CELLS_ON_A_FACE, sizes]
        return replace(frame, sample_points=points, sample_sizes=sizes)

    return _fitted(case, unknowns, sizing)


def coarseness_penalty(case: Case, mesh: Mesh) -> Floats:
    """For each cell, a factor on its strength that more than undoes what its size adds.

    A coarse mesh overrates a small mechanism more than a large one, and may hide the critical one
    for good once it is refined for another. With coarse cells weakened, that one shows.
    """
    points, spans = _features(case)
    reach = np.full(len(mesh.cells), case.shape.height)
    if case.shape.terrain is not None:
        relief = relief_of(case.shape)
        reach = spans[relief.nearest(mesh.centres - relief.origin)] + case.shape.depth(mesh.centres)
    elif len(points):
        section = case.shape.to_section
        (x, z), (feature_x, feature_z) = section(mesh.centres).T, section(points).T
        distances = np.sqrt((x[:, None] - feature_x) ** 2 + (z[:, None] - feature_z) ** 2)
        reach = (distances + spans).min(axis=1)
    return 1 / (1 + HANDICAP * cell_sizes(case, mesh) / reach)


def cell_sizes(case: Case, mesh: Mesh) -> Floats:
    """Each cell's edge; for bricks that are swept, in the section."""
    if mesh.kind == "tetrahedron":
        return np.cbrt(6 * np.sqrt(2) * mesh.volumes)
    if mesh.kind == "quadrilateral":
        return np.sqrt(mesh.volumes)
    if case.shape.length is None:
        return np.cbrt(mesh.volumes)
    return np.sqrt(mesh.volumes / np.ptp(case.shape.along(mesh.points)[mesh.cells], axis=1))


def _terrain_frame(case: Case) -> Sizing:
    """The limits on a terrain's cells. Far from the slide they may be wider than it is thick."""
    options, (start, end) = case.mesh, case.ends
    fixed = start == "fixed", end == "fixed"
    return Sizing(options.size or np.inf, options.face_size, options.size_y, fixed_ends=fixed)


def _fitted(case: Case, unknowns: int, sizing: Callable[[float], Sizing]) -> Sizing:
    """The sizing whose scale gives about this many unknowns."""
    if case.shape.terrain is not None:
        return _fitted_by_meshing(case, unknowns, sizing)
    power, scale = 1 / (2 if case.shape.has_section else 3), 1.0
    for _ in range(6):
        ratio = estimate_unknowns(case.shape, sizing(scale)) / unknowns
        if abs(ratio - 1) < 0.06:
            break
        scale *= ratio**power
    return sizing(scale)


def _fitted_by_meshing(case: Case, unknowns: int, sizing: Callable[[float], Sizing]) -> Sizing:
    """A terrain's unknowns jump with its layers and its rows, so meshes are built and counted."""
    scale = 1.0
    for _ in range(2):
        scale *= (terrain_unknowns(case.shape, sizing(scale)) / unknowns) ** (1 / 3)
    misses = {}
    for attempt in range(6):
        ratio = mesh_of(case, sizing(scale)).unknowns / unknowns
        # A mesh that is too large would have to be made again.
        misses[scale] = abs(np.log(ratio)) + (ratio > 1.08)
        if misses[scale] < 0.08:
            break
        scale *= ratio ** (1 / (2.5 + attempt / 2))
    return sizing(min(misses, key=misses.__getitem__))


def _features(case: Case) -> tuple[Floats, Floats]:
    """Points along each face and each load, and that face's height or that load's width."""
    shape = case.shape
    if shape.terrain is not None:
        relief = relief_of(shape)
        return relief.raster.reshape(-1, 3) + relief.origin, face_spans(case)
    if not shape.has_section:
        return np.empty((0, 3)), np.empty(0)
    spans = [(face.toe, face.crest, face.height) for face in shape.faces()]
    for start, end, _ in case.strips:
        x = np.array([start, end]).clip(*shape.profile[[0, -1], 0])
        z = shape.ground_level(shape.from_section(np.column_stack([x, np.zeros(2)])))
        spans.append(((x[0], z[0]), (x[1], z[1]), max(x[1] - x[0], shape.height / 20)))
    shares = np.linspace(0, 1, 4 * CELLS_ON_A_FACE)[:, None]
    points = [np.empty((0, 2)), *((1 - shares) * a + shares * b for a, b, _ in spans)]
    sizes = np.repeat([size for *_, size in spans], len(shares))
    return shape.from_section(np.vstack(points)), sizes
