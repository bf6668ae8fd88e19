"""A case's section as flat arrays for the compiled slices.

Everything here is in a frame of its own, with the origin at the model's lower corner and the soil
sliding toward +x. A slide toward the user's -x is found in the mirrored frame, so that a mirrored
slope keeps its factor.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from rfem.errors import InputError
from rfem.ground.grid import Grid
from rfem.ground.loading import Loading, loading_of

if TYPE_CHECKING:
    from rfem.case import Case

# Lengths below this share of the model's size are rounding, also in national-grid coordinates.
ROUNDING = 1e-8
# Slides shorter than this share of the slope's height are not tried: they are ravelling, and the
# edge of a load on sand would otherwise draw the search down to a point.
SHORTEST_SLIDE = 0.02
# The most pixels in the table that leads from a place to its grid point, for each soil.
MOST_PIXELS = 200_000
# Stands in for an infinite nail capacity, in kN/m or kN/m², since 0 x inf has no value.
UNBREAKABLE = 1e9
NO_WATER = -1e30

UNIT_WEIGHT, RU, TAN_DILATION, TENSILE_STRENGTH = range(4)
EXCESS_WEIGHT, EXCESS_PRESSURE = range(2)


class StripSection(NamedTuple):
    """The section, cut into vertical strips within which every line is straight.

    Attributes:
        edges: The strips' sides, (m + 1,).
        levels: Each strip's lines from the ground down to the base, as the level at the strip's
            left side and the gradient, (m, layers + 1, 2).
        layers: The soils between those lines, then -1, (m, layers + 1).
        strips: Each strip's surcharge, and the water table's left level and gradient, (m, 3).
        spans: The x at the two ends of each surcharge, (k, 2).
        excess: What the loading has at each grid point beyond the soils' unit weights, and beyond
            the pore pressure of the water table and of `ru`, (n, 2). Empty if it has nothing more.
        soils: The columns named above; inf for associated flow and for no cut-off, (soils, 4).
        ground: x, z and the distance along the ground, (g, 3).
        stations: Sorted distances along the ground at which something changes.
        base: The firm base's segments as x0, z0, x1, z1, (b, 4).
        interfaces: The segments between soils, likewise.
        seams: The interfaces joined into lines from left to right, as (x, z) points, (p, 2).
        seam_starts: Where each of those lines begins, and then p.
        nails: The head's x, z and distance along the ground, the direction's x and z, the length,
            and bar, plate and bond per metre of crest, (rows, 9).
        lookup: The nearest grid point in each soil, (soils, columns, rows).
        pixels: The lookup's columns and rows per metre.
        spacing: The usual distance between grid points.
        kh: The earthquake's coefficient toward +x, which is the loading's times `kh_way`.
        shortest: The shortest slide that is tried.
        least_depth: Nor is one tried that is nowhere so deep.
        region: The x between which a slide must lie.
        tolerance: Lengths below this are rounding.
    """

    edges: Floats
    levels: Floats
    layers: Integers
    strips: Floats
    spans: Floats
    excess: Floats
    soils: Floats
    ground: Floats
    stations: Floats
    base: Floats
    interfaces: Floats
    seams: Floats
    seam_starts: Integers
    nails: Floats
    lookup: NDArray[np.int32]
    pixels: tuple[float, float]
    spacing: float
    kh: float
    kh_way: float
    water_weight: float
    shortest: float
    least_depth: float
    region: tuple[float, float]
    tolerance: float


@dataclass(frozen=True)
class SectionFrame:
    """The map between the user's (x, z) and a section's; `scale` is (-1, 1) for a mirror."""

    origin: Floats
    scale: Floats

    def local(self, points: Floats) -> Floats:
        return (np.asarray(points, dtype=float) - self.origin) * self.scale

    def user(self, points: Floats) -> Floats:
        return points * self.scale + self.origin

    def line(self, points: Floats) -> Floats:
        """A polyline in this frame, from left to right."""
        local = self.local(points)
        return local if local[0, 0] <= local[-1, 0] else local[::-1]


class Sections:
    """A case's section as it is and mirrored, for any loading."""

    def __init__(self, case: "Case", grid: Grid) -> None:
        self._case, self._grid, self._regions = case, grid, list(case.shape.regions())
        left, bottom, right, top = shapely.total_bounds(self._regions)
        self._size = np.array([right - left, top - bottom])
        forward = SectionFrame(np.array([left, bottom]), np.array([1.0, 1.0]))
        backward = SectionFrame(np.array([right, bottom]), np.array([-1.0, 1.0]))
        lookup = _lookup(grid, forward, self._size, len(case.soils))
        frames = [(forward, lookup), (backward, lookup[:, ::-1].copy())]
        self._frames = [each for each in frames if case.analysis.toward * each[0].scale[0] >= 0]

    def under(self, loading: Loading) -> list[tuple[SectionFrame, StripSection]]:
        """The frame and the section for each way of sliding that counts."""
        case, grid = self._case, self._grid
        return [
            (frame, _section(case, grid, loading, self._regions, frame, self._size, lookup))
            for frame, lookup in self._frames
        ]


def along_ground(ground: Floats, points: Floats) -> Floats:
    """The distance along the ground of the places on it nearest to (n, 2) points."""
    line = shapely.LineString(ground[:, :2])
    return shapely.line_locate_point(line, shapely.points(np.reshape(points, (-1, 2))))


def on_ground(ground: Floats, distances: Floats) -> Floats:
    """The (n, 2) points at distances along the ground."""
    return np.column_stack([np.interp(distances, ground[:, 2], ground[:, i]) for i in (0, 1)])


def _lookup(grid: Grid, frame: SectionFrame, size: Floats, soils: int) -> NDArray[np.int32]:
    from scipy.spatial import KDTree

    pixel = np.quantile(grid.extents[:, ::2], 0.1, axis=0) / 2
    counts = size / pixel
    counts = np.ceil(counts * min(1.0, np.sqrt(MOST_PIXELS / counts.prod()))).astype(int)
    axes = [(np.arange(n) + 0.5) * side / n for n, side in zip(counts, size, strict=True)]
    centres = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points = frame.local(grid.points[:, ::2])
    lookup = np.empty((soils, *counts), dtype=np.int32)
    for soil in range(soils):
        # A soil with no cell is a sliver at most, and borrows its neighbours' strengths.
        own = np.flatnonzero(grid.soil == soil) if soil in grid.soil else np.arange(len(points))
        lookup[soil] = own[KDTree(points[own]).query(centres)[1]]
    return lookup


def _section(
    case: "Case",
    grid: Grid,
    loading: Loading,
    regions: list,
    frame: SectionFrame,
    size: Floats,
    lookup: NDArray[np.int32],
) -> StripSection:
    tolerance = ROUNDING * float(size.max())
    outlines = [_segments(shapely.transform(region, frame.local), tolerance) for region in regions]
    water, loads = loading.free_water, np.reshape(case.strips, (-1, 3))
    spans = np.sort((loads[:, :2] - frame.origin[0]) * frame.scale[0])
    table = np.array([[0.0, NO_WATER], [size[0], NO_WATER]])
    if water is not None:
        table = frame.line(water.table)

    corners = np.concatenate([outline[:, ::2].ravel() for outline in outlines])
    edges = _distinct(corners, size[0], tolerance)
    ground = _ground(case, frame, edges, _stack(case, outlines, edges, tolerance)[0], tolerance)
    shore = shapely.get_coordinates(
        shapely.intersection(shapely.LineString(ground[:, :2]), shapely.LineString(table))
    )
    breaks = np.concatenate([corners, spans.ravel(), table[:, 0], shore[:, 0]])
    edges = _distinct(breaks, size[0], tolerance)
    levels, layers = _stack(case, outlines, edges, tolerance)

    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    loaded = (spans[:, :1] < middles) & (middles < spans[:, 1:])
    # Read inside the strip, since the table may step at its sides.
    near, far = (np.interp(middles + share * widths, *table.T) for share in (-0.25, 0.25))
    strips = [loading.surcharges @ loaded, 1.5 * near - far / 2]
    strips.append(2 * (far - near) / widths)

    base, interfaces = _floors(edges, levels, layers, tolerance)
    seams = _seams(interfaces, tolerance)
    nails = _nails(case, frame, ground)
    ends = shapely.points(interfaces.reshape(-1, 2))
    outcrops = ends[shapely.dwithin(ends, shapely.LineString(ground[:, :2]), 10 * tolerance)]
    region = _region(case, frame)
    limits = np.concatenate([spans.ravel(), region[np.isfinite(region)]])
    on_limits = np.column_stack([limits, np.interp(limits, *ground.T[:2])])
    places = np.vstack([shore, shapely.get_coordinates(outcrops), on_limits])
    stations = np.concatenate([ground[:, 2], along_ground(ground, places), nails[:, 2]])
    relief = float(np.ptp(ground[:, 1]))
    kh_way = 1.0
    if loading.kh_direction is not None:
        kh_way = float(loading.kh_direction[:, 0].mean() * frame.scale[0])
    return StripSection(
        edges=edges,
        levels=levels,
        layers=layers,
        strips=np.column_stack(strips),
        spans=spans,
        excess=_excess(case, grid, loading),
        soils=_soils(case),
        ground=ground,
        stations=_distinct(stations, ground[-1, 2], tolerance),
        base=base,
        interfaces=interfaces,
        seams=np.vstack([np.empty((0, 2)), *seams]),
        seam_starts=np.cumsum([0, *map(len, seams)]),
        nails=nails,
        lookup=lookup,
        pixels=(float(lookup.shape[1] / size[0]), float(lookup.shape[2] / size[1])),
        spacing=float(np.sqrt(np.median(grid.volumes))),
        kh=float(loading.kh * kh_way),
        kh_way=kh_way,
        water_weight=0.0 if water is None else float(water.unit_weight),
        shortest=SHORTEST_SLIDE * (relief if relief > 1e3 * tolerance else float(size[1])),
        least_depth=float(case.analysis.least_depth),
        region=(float(region[0] - tolerance), float(region[1] + tolerance)),
        tolerance=tolerance,
    )


def _region(case: "Case", frame: SectionFrame) -> Floats:
    region = case.analysis.region
    if region is None or region.x is None:
        return np.array([-np.inf, np.inf])
    return np.sort((np.array(region.x) - frame.origin[0]) * frame.scale[0])


def _excess(case: "Case", grid: Grid, loading: Loading) -> Floats:
    """Slices take soils and a water table from their exact lines, and only the rest at points."""
    lined = loading_of(replace(case, water=loading.free_water), grid)
    excess = np.column_stack(
        [loading.unit_weight - lined.unit_weight, loading.pore_pressure - lined.pore_pressure]
    )
    return excess if excess.any() else np.empty((0, 2))


def _distinct(values: Floats, end: float, tolerance: float) -> Floats:
    """The values from 0 to `end`, those two included, sorted and without near repeats."""
    inner = np.sort(values[(values > tolerance) & (values < end - tolerance)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > tolerance], [end]])


def _segments(region: shapely.Geometry, tolerance: float) -> Floats:
    """A region's sides that are not vertical, as x0, z0, x1, z1 with x0 < x1."""
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(region, tolerance / 10)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    sides = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
    sides = np.where((sides[:, 0] < sides[:, 2])[:, None], sides, sides[:, [2, 3, 0, 1]])
    return sides[sides[:, 2] > sides[:, 0]]


def _stack(
    case: "Case", outlines: list[Floats], edges: Floats, tolerance: float
) -> tuple[Floats, Integers]:
    """The `levels` and `layers` of the strips between the edges."""
    columns = []
    for left, right in zip(edges[:-1], edges[1:], strict=True):
        middle = (left + right) / 2
        bands = []
        for soil, sides in enumerate(outlines):
            x0, z0, x1, z1 = sides[(sides[:, 0] <= middle) & (middle < sides[:, 2])].T
            gradient = (z1 - z0) / (x1 - x0)
            level = z0 + gradient * (middle - x0)
            lines = np.column_stack([level, gradient])[np.argsort(-level)].reshape(-1, 2, 2)
            bands += [(*top, *bottom, soil) for top, bottom in lines if top[0] > bottom[0]]
        column = np.reshape(sorted(bands, reverse=True), (-1, 5))
        if np.any(column[:-1, 2] - column[1:, 0] > 100 * tolerance):
            raise InputError(
                f"{case.path}: the ground overhangs or has a void, which vertical slices cannot"
                ' describe. Set analysis.solver = "limit".'
            )
        columns.append(column)
    most = max(len(column) for column in columns)
    levels = np.zeros((len(columns), most + 1, 2))
    layers = np.full((len(columns), most + 1), -1)
    for strip, column in enumerate(columns):
        if count := len(column):
            levels[strip, :count], levels[strip, count:] = column[:, :2], column[-1, 2:4]
            layers[strip, :count] = column[:, 4]
    levels[:, :, 0] -= levels[:, :, 1] * np.diff(edges)[:, None] / 2
    return levels, layers


def _lines(edges: Floats, lines: Floats) -> Floats:
    """One line of each strip, as segments x0, z0, x1, z1."""
    right = lines[:, 0] + lines[:, 1] * np.diff(edges)
    return np.column_stack([edges[:-1], lines[:, 0], edges[1:], right])


def _ground(
    case: "Case", frame: SectionFrame, edges: Floats, levels: Floats, tolerance: float
) -> Floats:
    if case.shape.ground is None:
        points = _lines(edges, levels[:, 0]).reshape(-1, 2)
    else:
        # Only the user's line says whether an upright end of the model is a face or a side.
        points = frame.line(case.shape.ground)
    points = shapely.get_coordinates(shapely.simplify(shapely.LineString(points), 10 * tolerance))
    steps = np.hypot(*np.diff(points, axis=0).T)
    return np.column_stack([points, np.concatenate([[0.0], np.cumsum(steps)])])


def _floors(
    edges: Floats, levels: Floats, layers: Integers, tolerance: float
) -> tuple[Floats, Floats]:
    """The base and the interfaces, each in as few segments as they allow."""
    inner = [
        _lines(edges, levels[:, line])[layers[:, line] >= 0] for line in range(1, layers.shape[1])
    ]
    return _joined(_lines(edges, levels[:, -1]), tolerance), _joined(np.vstack(inner), tolerance)


def _joined(segments: Floats, tolerance: float) -> Floats:
    joined: list[Floats] = []
    open_ended: list[Floats] = []
    for segment in segments[np.argsort(segments[:, 0], kind="stable")]:
        open_ended = [last for last in open_ended if last[2] > segment[0] - tolerance]
        for last in open_ended:
            reach = last[3] + (last[3] - last[1]) / (last[2] - last[0]) * (segment[2] - last[2])
            gaps = (last[2] - segment[0], last[3] - segment[1], reach - segment[3])
            if max(map(abs, gaps)) < tolerance:
                last[2:] = segment[2:]
                break
        else:
            joined.append(segment.copy())
            open_ended.append(joined[-1])
    return np.array(joined).reshape(-1, 4)


def _seams(interfaces: Floats, tolerance: float) -> list[Floats]:
    """Lines that take in every interface, each going on as straight as it can at a fork."""
    angles = np.arctan2(*(interfaces[:, 2:] - interfaces[:, :2]).T)
    follows = abs(interfaces[:, None, 2:] - interfaces[:, :2]).max(axis=2) < 10 * tolerance
    bends = np.where(follows, abs(angles[:, None] - angles), np.inf)
    seams, unused = [], set(range(len(interfaces)))
    while unused:
        chain = [min(unused)]
        while bends[chain[-1]].min() < np.inf:
            chain.append(int(bends[chain[-1]].argmin()))
        while bends[:, chain[0]].min() < np.inf:
            chain.insert(0, int(bends[:, chain[0]].argmin()))
        unused -= set(chain)
        seams.append(np.vstack([interfaces[chain[0], :2], interfaces[chain, 2:]]))
    return seams


def _soils(case: "Case") -> Floats:
    rows = [(s.unit_weight, s.ru, s.tan_dilation, s.tensile_strength) for s in case.soils]
    return np.array([[np.inf if value is None else value for value in row] for row in rows], float)


def _nails(case: "Case", frame: SectionFrame, ground: Floats) -> Floats:
    """The nails that point against the sliding; the others would be pushed, not pulled."""
    rows = []
    for nail in case.nails:
        head, direction = frame.local(np.array(nail.head)), nail.direction * frame.scale
        capacities = np.minimum([nail.bar, nail.plate, nail.bond], UNBREAKABLE) / nail.spacing
        if direction[0] <= 0:
            rows.append([*head, *along_ground(ground, head), *direction, nail.length, *capacities])
    return np.array(rows, dtype=float).reshape(-1, 9)
