"""The shape of a slope: its ground, its base, its soils and its plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from meshes.arrays import Floats, Integers, ShapeError
from meshes.mesh import Mesh, Side, facet_areas
from meshes.shapes import checks, layers
from meshes.shapes.columns import Columns, outline_regions
from meshes.shapes.layers import Zone
from meshes.shapes.profile import Face, find_faces, ground_level, main_fall
from meshes.shapes.terrain import LATTICE, Terrain

# A point this near the model, as a share of its thickness, is in it.
REACH = 1e-6
# Points along the section that stands for a terrain or an imported solid.
PROFILE_POINTS = 201


@dataclass(frozen=True, eq=False)
class Shape:
    """A section, a section swept along the crest, a terrain, or an imported mesh.

    Methods take points as (n, 3) in the user's coordinates. Building one raises `ShapeError` if
    it makes no sense.

    Attributes:
        ground: (x, z) points along the surface, kept with x rising. None for a terrain, and for
            an imported mesh unless it is a section with a level base and upright sides.
        base: The level of the firm base.
        zones: One for each soil after the first, which fills the model.
        length: Along the crest from y = 0; on a curved plan, along the toe. None in 2-D.
        radius: Of the toe in plan, about an upright axis in the plane y = 0: positive where the
            slope is concave, as in a pit, and negative where it is convex. None if straight.
        terrain: In place of `ground` and `length`.
        imported: A mesh with its own soils, in place of all the above (see `shape_of_mesh`).
        lines: Lines of (x, z) points that cells' edges follow, such as the water table.
        stations: Each x at which the ground needs a node, such as the ends of loads.
    """

    ground: Floats | None = None
    base: float = 0.0
    zones: tuple[Zone, ...] = ()
    length: float | None = None
    radius: float | None = None
    terrain: Terrain | None = None
    imported: Mesh | None = None
    lines: tuple[Floats, ...] = ()
    stations: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.ground is not None:
            object.__setattr__(self, "ground", checks.ground_line(self.ground, self.base))
        object.__setattr__(self, "lines", tuple(layers.rising(line) for line in self.lines))
        self._check()

    def _check(self) -> None:
        """Raise `ShapeError` unless the parts of the shape fit together."""
        if self.ground is None and self.terrain is None and self.imported is None:
            raise ShapeError("geometry", "give ground, benches, terrain or mesh")
        if self.length is not None and not 0 < self.length < np.inf:
            raise ShapeError("geometry.length", "it must be above 0; leave it out for a section")
        if self.terrain is not None and self.terrain.levels[0] <= self.base:
            raise ShapeError(
                "geometry.base",
                f"{self.base:.10g} is not below the lowest ground of the terrain, "
                f"{self.terrain.levels[0]:.10g}; lower it",
            )
        if self.radius is not None:
            if self.length is None or self.ground is None or self.axis is None:
                raise ShapeError(
                    "geometry.radius",
                    "a curved plan needs ground or benches, and a length along the toe",
                )
            checks.check_curve(self.body, self.axis, self.downhill, self.length, self.radius)
        for index, zone in enumerate(self.zones, start=1):
            checks.check_zone(zone, f"soil.{index}", self.dimension)
            if zone.top is not None:
                checks.check_top_ends(zone.top, f"soil.{index}", self.body, self.height)

    @property
    def dimension(self) -> int:
        if self.imported is not None:
            return self.imported.dimension
        return 2 if self.length is None and self.terrain is None else 3

    @property
    def has_section(self) -> bool:
        """Whether one section gives the ground everywhere: not so for a terrain or a solid."""
        return self.ground is not None or self.dimension == 2

    @cached_property
    def bounds(self) -> Floats:
        """The least and the greatest x, y and z, (2, 3)."""
        if self.imported is not None:
            points = self.imported.points
        elif self.terrain is not None:
            points = np.column_stack([self.terrain.plan, [self.base, self.terrain.levels[1]]])
        else:
            x0, z0, x1, z1 = self.body.bounds
            along = [0.0, self.length or 0.0]
            if self.radius is not None:
                along.append(min(along[1], abs(self.radius) * np.pi / 2))
            points = self.from_section(
                np.tile([[x0, z0], [x1, z1]], (len(along), 1)), np.repeat(along, 2)
            )
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def height(self) -> float:
        """From the lowest ground to the highest; for level ground, its height above the base."""
        if self.terrain is not None:
            relief = np.ptp(self.terrain.levels)
        elif self.imported is not None:
            relief = np.ptp(self._imported_ground[..., 2])
        else:
            relief = np.ptp(self.profile[:, 1])
        thickness = np.ptp(self.bounds[:, 2])
        return float(relief if relief > REACH * thickness else thickness)

    @cached_property
    def profile(self) -> Floats:
        """`ground`; where there is none, the surface along x half way along y."""
        if self.ground is not None:
            return self.ground
        x = np.linspace(self.bounds[0, 0], self.bounds[1, 0], PROFILE_POINTS)
        points = np.column_stack([x, np.full_like(x, self.bounds[:, 1].mean()), np.zeros_like(x)])
        return np.column_stack([x, self.ground_level(points)])

    @cached_property
    def lattice(self) -> Floats:
        """A terrain's or a solid's surface at even steps in plan, (m, n, 3); z is NaN off it."""
        if self.terrain is not None:
            return self.terrain.lattice
        # Columns on the model's very edge could miss it.
        axes = np.linspace(self.bounds[0, :2], self.bounds[1, :2], LATTICE + 2)[1:-1].T
        points = np.stack(np.meshgrid(*axes, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
        on_model = np.isfinite(self._columns.floor_level(points))
        points[:, 2] = np.where(on_model, self.ground_level(points), np.nan)
        return points.reshape(LATTICE, LATTICE, 3)

    @cached_property
    def body(self) -> BaseGeometry:
        """The section as a shapely polygon in (x, z); without one, what lies under `profile`."""
        if self.ground is None and self.has_section:
            return shapely.union_all(self.regions())
        line = self.profile
        ring = np.vstack([line, [[line[-1, 0], self.base], [line[0, 0], self.base]]])
        return layers.areas_of(shapely.make_valid(shapely.Polygon(ring)))

    @cached_property
    def downhill(self) -> int:
        """+1 or -1: the way along x that the main face falls."""
        return main_fall(self.profile)[0] if self.has_section else 1 if self._fall[0] >= 0 else -1

    @cached_property
    def axis(self) -> float | None:
        """The x of the upright axis of a curved plan."""
        if self.radius is None:
            return None
        return main_fall(self.profile)[1] + self.downhill * self.radius

    @cached_property
    def slabs(self) -> Floats:
        """The ends along the crest, and in order between them each y at which the soils change."""
        ends = self.bounds[:, 1] if self.length is None else np.array([0.0, self.length])
        limits = [y for zone in self.zones for y in zone.between or ()]
        return np.r_[ends[0], np.unique([y for y in limits if ends[0] < y < ends[1]]), ends[1]]

    def faces(self) -> tuple[Face, ...]:
        """The faces of the benches along `profile`, with x rising."""
        return find_faces(self.profile)

    def regions(self, y: float | None = None) -> tuple[BaseGeometry, ...]:
        """Each soil's part of `body`: a polygon, several, or an empty one.

        `y` picks the section where soils have `between`; without it they all show.
        """
        if self.imported is not None:
            return self._imported_regions
        return layers.fill(self.body, self.zones, y)

    def to_section(self, points: Floats) -> Floats:
        """The (x, z) of points in the section, with a curved plan unrolled."""
        points = np.asarray(points, float)
        if self.axis is None:
            return points[:, ::2].copy()
        distance = np.hypot(points[:, 0] - self.axis, points[:, 1])
        return np.column_stack([self.axis + self._side * distance, points[:, 2]])

    def along(self, points: Floats) -> Floats:
        """How far along the crest points lie: their y, or on a curved plan the toe's arc."""
        points = np.asarray(points, float)
        if self.axis is None or self.radius is None:
            return points[:, 1]
        angle = np.arctan2(points[:, 1], self._side * (points[:, 0] - self.axis))
        return abs(self.radius) * np.where(angle < -np.pi / 2, angle + 2 * np.pi, angle)

    def from_section(self, section: Floats, along: Floats | float = 0.0) -> Floats:
        """The inverse of `to_section` and `along`."""
        x, z = np.asarray(section, float).T
        if self.axis is None or self.radius is None:
            return np.column_stack([x, np.broadcast_to(along, x.shape), z])
        angle, arm = along / abs(self.radius), x - self.axis
        return np.column_stack([x - 2 * arm * np.sin(angle / 2) ** 2, abs(arm) * np.sin(angle), z])

    def planes(self, mesh: Mesh) -> Floats:
        """How far along the crest the bricks of a mesh of this swept section meet, ends and all."""
        along = np.sort(self.along(mesh.points))
        planes = along[np.r_[True, np.diff(along) > 1e-6 * along[-1]]]
        return np.r_[0, planes[1:-1], self.slabs[-1]]

    def outward(self, points: Floats) -> Floats:
        """Level unit vectors out of the main face, (n, 3). They differ only on a curved plan."""
        if self.radius is None:
            way = [self.downhill, 0.0, 0.0] if self.has_section else [*self._fall, 0.0]
            return np.tile(way, (len(points), 1))
        angle = self.along(points) / abs(self.radius)
        return self.downhill * np.column_stack(
            [np.cos(angle), self._side * np.sin(angle), np.zeros_like(angle)]
        )

    def ground_level(self, points: Floats) -> Floats:
        """The z of the ground over or under each point."""
        points = np.asarray(points, float)
        if self.ground is not None:
            return ground_level(self.ground, self.to_section(points)[:, 0])
        if self.terrain is not None:
            return self.terrain.level(points[:, :2])
        return self._columns.ground_level(points)

    def depth(self, points: Floats) -> Floats:
        """How far each point lies below the ground; 0 above it."""
        return np.maximum(self.ground_level(points) - np.asarray(points)[:, 2], 0)

    def soil_at(self, points: Floats) -> Integers:
        """Each point's place in the list of soils; -1 outside the model."""
        points = np.asarray(points, float)
        reach = REACH * np.ptp(self.bounds[:, 2])
        if self.imported is not None and not self.has_section:
            return self._columns.soil_at(points, reach)
        section, along = self.to_section(points), self.along(points)
        soil = np.empty(len(points), np.int64)
        for regions, chosen in self._by_slab(along):
            soil[chosen] = layers.soil_in(regions, section[chosen], reach)
        if self.dimension == 3:
            soil[(along < self.slabs[0] - reach) | (along > self.slabs[-1] + reach)] = -1
        if self.terrain is not None:
            soil[points[:, 2] > self.ground_level(points) + reach] = -1
        return soil

    def overburden(self, points: Floats, unit_weights: Sequence[float] | Floats) -> Floats:
        """The weight of the soil over each point in kPa, given each soil's unit weight."""
        points, weights = np.asarray(points, float), np.asarray(unit_weights, float)
        if self.imported is not None and not self.has_section:
            return self._columns.weight_above(points, weights)
        section = self.to_section(points)
        total = np.empty(len(points))
        for regions, chosen in self._by_slab(self.along(points)):
            total[chosen] = layers.weight_above(regions, weights[: len(regions)], section[chosen])
            if self.terrain is not None:
                section[chosen, 1] = self.ground_level(points[chosen])
                total[chosen] -= layers.weight_above(regions, weights, section[chosen])
        return np.maximum(total, 0)

    @cached_property
    def slab_regions(self) -> list[tuple[BaseGeometry, ...]]:
        """The soils' regions between each two `slabs`; under a terrain, up to its highest point."""
        middles = (self.slabs[:-1] + self.slabs[1:]) / 2
        if self.terrain is None:
            return [self.regions(y) for y in middles]
        return [
            layers.fill(shapely.box(*self.bounds[:, ::2].ravel()), self.zones, y) for y in middles
        ]

    def _by_slab(self, along: Floats) -> list[tuple[tuple[BaseGeometry, ...], Integers]]:
        slab = np.searchsorted(self.slabs[1:-1], along)
        return [(each, np.flatnonzero(slab == k)) for k, each in enumerate(self.slab_regions)]

    @property
    def _side(self) -> int:
        """The way along x from the axis of a curved plan to the section."""
        return -self.downhill if (self.radius or 0) > 0 else self.downhill

    @cached_property
    def _fall(self) -> Floats:
        """The unit vector in plan down the mean slope of a terrain or an imported solid."""
        if self.terrain is not None:
            z = self.terrain.lattice[..., 2]
            drop = np.array([(z[0] - z[-1]).mean(), (z[:, 0] - z[:, -1]).mean()])
            fall = drop / np.ptp(self.terrain.plan, axis=0)
        else:
            areas = facet_areas(self._imported_ground).sum(axis=0)
            fall = areas[:2] / areas[2]
        steepness = np.linalg.norm(fall)
        return fall / steepness if steepness > REACH else np.array([1.0, 0.0])

    @cached_property
    def _imported_ground(self) -> Floats:
        assert self.imported is not None
        return self.imported.points[self.imported.facets[self.imported.facet_side == Side.GROUND]]

    @cached_property
    def _imported_regions(self) -> tuple[BaseGeometry, ...]:
        assert self.imported is not None
        return outline_regions(self.imported)

    @cached_property
    def _columns(self) -> Columns:
        assert self.imported is not None
        return Columns(self.imported)
