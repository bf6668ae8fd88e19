"""From a solver's mechanism to a slide: its volume, runout, width and failure mode."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from reliability.runout import RunoutLaw
from rfem.case import Case
from rfem.formatting import amount
from rfem.ground.grid import Grid
from rfem.slides.bodies import Bodies
from rfem.slides.boundaries import Boundaries, section_sides
from rfem.slides.modes import Depth, Kind, name_mode
from rfem.slides.profile import Profile, classify_depth
from rfem.solvers.interface import Collapse, Slip, Solution

type Point = tuple[float, float, float]

# A point within this many of its own sizes of the ground is in the top layer of cells.
_SKIN = 0.9
# A body is two slides if this share of its level motion is against the rest, on one side of it.
_OTHER_WAY = 0.05


@dataclass(frozen=True)
class Body:
    """One sliding body.

    Attributes:
        volume: In m³, or m³ per metre in 2-D.
        runout: The horizontal distance from the crown to the tip of the debris.
        fall: From the crown down to the slope's toe.
        length: The horizontal distance from the crown to where it comes out of the ground.
        crown: Where the slide meets the ground at its upper end, at the middle of its width.
        direction: The horizontal unit vector (x, y) along which it moves.
        width: Along the crest; NaN in 2-D.
        thickness: Its greatest distance from the ground surface.
        sides: The model's sides that it reaches, each as in "x = 40".
        on_base: Whether it reaches the model's base.
    """

    volume: float
    runout: float
    fall: float
    length: float
    crown: Point
    direction: tuple[float, float]
    width: float
    thickness: float
    kind: Kind
    sides: tuple[str, ...] = ()
    on_base: bool = False

    @property
    def falls_short(self) -> bool:
        """Whether the runout ends inside the body, so that it does not place the debris."""
        return 0 < self.runout < self.length


@dataclass(frozen=True)
class Slide:
    """All that slides in one realisation. Without a mechanism the figures are NaN and `mode` is "".

    Attributes:
        volume: Of all the bodies together.
        runout: The longest of their runouts.
        mode: The failure mode in words.
        width: The largest body's width along the crest; NaN in 2-D.
        sliding: Whether each of the grid's points slides, (n,).
        bodies: The separate slides, largest first.
    """

    volume: float
    runout: float
    mode: str
    width: float
    sliding: NDArray[np.bool_]
    bodies: tuple[Body, ...] = ()

    @property
    def reaches_side(self) -> bool:
        """Whether a side of the model cuts any of its bodies short."""
        return any(body.sides for body in self.bodies)

    @property
    def reaches_base(self) -> bool:
        return any(body.on_base for body in self.bodies)


class _Place(NamedTuple):
    """Where a body lies: the fields of `Body` that do not depend on its volume."""

    crown: Point
    direction: tuple[float, float]
    toe_level: float
    length: float
    width: float
    thickness: float
    kind: Kind


def runout_law(case: Case) -> RunoutLaw:
    """Return the case's own law, or else Scheidegger's."""
    return RunoutLaw(*(case.runout.coefficients or ()))


def runout_width(case: Case) -> float | None:
    """Return the width in m that gives a 2-D slide a volume, or None in 3-D."""
    if case.shape.dimension == 3:
        return None
    return float(case.runout.width or case.shape.height)


def runout_caution(case: Case, slide: Slide) -> str | None:
    """Return the warning that the runout of the slide at the mean properties needs, if any."""
    cautions = [runout_law(case).caution(slide.volume * (runout_width(case) or 1.0))]
    short = [body.length for body in slide.bodies if body.falls_short]
    if short:
        cautions.append(
            f"The slide at the mean properties is itself {amount(max(short))} m long, so its "
            "runout ends inside it. Do not take a safe distance from these figures."
        )
    return " ".join(filter(None, cautions)) or None


def slide_caution(case: Case, slide: Slide) -> str | None:
    """Return the warning that a slide's volume needs, if any."""
    if case.runout.displacement is not None and slide.volume == 0:
        return (
            f"No ground moved by runout.displacement = {case.runout.displacement:g} m, so the "
            "slide's volume and runout are 0 although it has a mechanism. Stiff ground moves "
            "little: give a shorter distance, or leave that key out."
        )
    sides = dict.fromkeys(side for body in slide.bodies for side in body.sides)
    if not sides:
        return None
    remedy = "extend the ground" if case.shape.terrain is None else "model more of the terrain"
    return (
        f"The slide reaches the model's side at {' and at '.join(sides)}, which affects its "
        f"factor and volume. Unless the site ends there, {remedy}."
    )


def measure_slide(case: Case, grid: Grid, solution: Solution) -> Slide:
    """Measure one slide. For many on one grid, keep a `SlideMeasurer`."""
    return SlideMeasurer(case, grid).measure(solution)


class SlideMeasurer:
    """Measures the slides of many solutions on one grid."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._shape = case.shape
        self._grid = grid
        self._boundaries = Boundaries(case.shape, grid)
        self._law = runout_law(case)
        self._scale = runout_width(case) or 1.0
        self._displacement = case.runout.displacement
        self._profile = Profile(case.shape) if case.shape.has_section else None

    def measure(self, solution: Solution) -> Slide:
        mechanism = solution.mechanism
        if mechanism is None:
            nothing = np.zeros(len(self._grid.points), dtype=bool)
            return Slide(math.nan, math.nan, "", math.nan, nothing)
        if isinstance(mechanism, Slip):
            sliding = _above(self._grid.points, mechanism.surface)
            bodies: tuple[Body, ...] = (self._slip_body(mechanism),)
        else:
            number = self._bodies.label(mechanism, self._displacement)
            sliding = number >= 0
            members = (np.flatnonzero(number == k) for k in range(number.max() + 1))
            parts = [part for points in members for part in self._parts(mechanism, points)]
            bodies = tuple(sorted(parts, key=lambda body: -body.volume))
        if not bodies:
            return Slide(0.0, 0.0, "", math.nan, sliding)
        return Slide(
            volume=sum(body.volume for body in bodies),
            runout=max(body.runout for body in bodies),
            mode=name_mode(tuple(body.kind for body in bodies)),
            width=bodies[0].width,
            sliding=sliding,
            bodies=bodies,
        )

    def _slip_body(self, slip: Slip) -> Body:
        assert self._profile is not None
        places, distances = self._profile.locate(slip.surface)
        first, last = float(places[0]), float(places[-1])
        falls = 1 if last > first else -1
        # A plane given by its two ends has no point off the ground: take a wedge's thickness.
        thickness = float(distances.max()) if len(places) > 2 else 2 * slip.area / abs(last - first)
        bottom = float(slip.surface[:, 1].min())
        kind, toe = self._profile.classify(
            min(first, last), max(first, last), falls, bottom, thickness
        )
        x, z = self._profile.point_at(first)
        length = abs(float(slip.surface[-1, 0]) - x)
        place = _Place((x, 0.0, z), (falls, 0.0), toe[1], length, math.nan, thickness, kind)
        sides = section_sides(self._shape, [x, slip.surface[-1, 0]])
        return self._body(slip.area, place, sides, self._boundaries.surface_on_base(slip.surface))

    def _parts(self, flow: Collapse, members: Integers) -> list[Body]:
        """One body, or two where it goes down two faces in opposite ways, as a spreading bank does.

        As one, it would have its crown at the far toe, and so no fall and no runout.
        """
        points = self._grid.points[members]
        momentum = flow.velocity[self._node[members], :2] * self._grid.volumes[members, None]
        if self._profile is None:
            axis = np.linalg.eigh(momentum.T @ momentum).eigenvectors[:, -1]
            place, motion = points[:, :2] @ axis, momentum @ axis
        else:
            place = self._shape.to_section(points)[:, 0]
            motion = (momentum * self._frame.across[members]).sum(axis=1)
        order = np.argsort(place, kind="stable")
        behind = np.cumsum(motion[order])
        ahead = behind[-1] - behind
        divide = int(np.argmax(np.abs(behind - ahead)))
        lesser, greater = sorted(np.abs([behind[divide], ahead[divide]]))
        if behind[divide] * ahead[divide] < 0 and lesser > _OTHER_WAY * (lesser + greater):
            halves = [
                self._flow_body(flow, half) for half in np.split(members[order], [divide + 1])
            ]
            if all(half.kind.depth is not Depth.LEVEL for half in halves):
                return halves
        return [self._flow_body(flow, members)]

    def _flow_body(self, flow: Collapse, members: Integers) -> Body:
        volumes = self._grid.volumes[members]
        momentum = flow.velocity[self._node[members], :2] * volumes[:, None]
        if self._profile is None:
            place = self._on_terrain(members, momentum)
            sides = self._boundaries.solid_sides(members, place.direction)
        else:
            place = self._on_section(members, momentum)
            ends = np.array(place.crown) + np.outer([0, place.length], [*place.direction, 0])
            sides = section_sides(self._shape, self._shape.to_section(ends)[:, 0])
        on_base = self._boundaries.points_on_base(members)
        return self._body(float(volumes.sum()), place, sides, on_base)

    def _body(self, volume: float, place: _Place, sides: list[str], on_base: bool) -> Body:
        fall = max(place.crown[2] - place.toe_level, 0.0)
        return Body(
            volume=volume,
            runout=self._law.runout(volume * self._scale, fall),
            fall=fall,
            length=place.length,
            crown=place.crown,
            direction=place.direction,
            width=place.width if self._shape.dimension == 3 else math.nan,
            thickness=place.thickness,
            kind=place.kind,
            sides=tuple(sides),
            on_base=on_base,
        )

    def _on_section(self, members: Integers, momentum: Floats) -> _Place:
        assert self._profile is not None
        frame, grid = self._frame, self._grid
        falls = 1 if np.vdot(momentum, frame.across[members]) >= 0 else -1
        skin = members[frame.distance[members] < _SKIN * frame.size[members]]
        skin = skin if len(skin) else members
        # A point stands for a cell, which reaches half its size further.
        start = float((frame.place[skin] - frame.size[skin] / 2).min())
        end = float((frame.place[skin] + frame.size[skin] / 2).max())
        thickness = float((frame.distance[members] + frame.size[members] / 2).max())
        bottom = float(grid.points[members, 2].min())
        kind, toe = self._profile.classify(start, end, falls, bottom, thickness)

        along, half = frame.along[skin], frame.length[skin] / 2
        ends = [(along - half).min(), (along + half).max()]
        first, last = np.clip(ends, *self._shape.slabs[[0, -1]]).tolist()
        head, outlet = self._profile.point_at(start), self._profile.point_at(end)
        if falls < 0:
            head, outlet = outlet, head
        crown = self._shape.from_section(np.array([head]), (first + last) / 2)
        way = (falls * self._shape.downhill * self._shape.outward(crown)[0, :2]).tolist()
        length, width = abs(outlet[0] - head[0]), last - first
        return _Place(tuple(crown[0].tolist()), tuple(way), toe[1], length, width, thickness, kind)

    def _on_terrain(self, members: Integers, momentum: Floats) -> _Place:
        """With no ground line, take the section along the way that the body moves."""
        grid, depth = self._grid, self._depth
        direction = momentum.sum(axis=0)
        speed = np.hypot(*direction)
        direction = direction / speed if speed > 0 else np.array([1.0, 0.0])
        sideways = np.array([-direction[1], direction[0]])
        along, aside = grid.points[:, :2] @ direction, grid.points[:, :2] @ sideways
        half = grid.extents[members, :2] / 2
        reach, spread = np.hypot(*(half * direction).T), np.hypot(*(half * sideways).T)
        back, front = (along[members] - reach).min(), (along[members] + reach).max()
        left, right = (aside[members] - spread).min(), (aside[members] + spread).max()
        edges = grid.nodes[:, :2] @ sideways
        left, right = max(left, edges.min()), min(right, edges.max())
        ground = grid.points[:, 2] + depth
        plan = back * direction + (left + right) / 2 * sideways
        crown = (float(plan[0]), float(plan[1]), float(ground[members].max()))
        toe = float(ground[(along >= back) & (aside >= left) & (aside <= right)].min())
        thickness = float((depth[members] + grid.extents[members, 2] / 2).max())
        outlet, bottom = float(ground[members].min()), float(grid.points[members, 2].min())
        length = math.hypot(front - back, crown[2] - outlet)
        kind = Kind(classify_depth(crown[2], toe, outlet, bottom, thickness / length))
        way = tuple(direction.tolist())
        return _Place(crown, way, toe, float(front - back), float(right - left), thickness, kind)

    @cached_property
    def _bodies(self) -> Bodies:
        return Bodies(self._grid)

    @cached_property
    def _node(self) -> Integers:
        """A node beside each point, to read the direction of its velocity from."""
        return self._bodies.corners()

    @cached_property
    def _depth(self) -> Floats:
        return self._shape.depth(self._grid.points)

    @cached_property
    def _frame(self) -> "_Frame":
        assert self._profile is not None
        points, extents = self._grid.points, self._grid.extents
        section = self._shape.to_section(points)
        across = self._shape.downhill * self._shape.outward(points)[:, :2]
        place, distance = self._profile.locate(section)
        area = np.hypot(*(extents[:, :2] * across).T) * extents[:, 2]
        length = np.hypot(*(extents[:, :2] * across[:, ::-1]).T)
        along = self._shape.along(points)
        if self._shape.radius is not None and self._shape.axis is not None:
            # `along` is measured at the toe, where a cell's arc is shorter or longer than its own.
            length *= abs(self._shape.radius) / np.abs(section[:, 0] - self._shape.axis)
        return _Frame(across, along, length, np.sqrt(area), place, distance)


@dataclass(frozen=True)
class _Frame:
    """A grid's points seen from the section.

    Attributes:
        across: The unit vector in plan along which the section's x grows, (n, 2).
        along: Their distance along the crest.
        length: The length along the crest that each stands for.
        size: The side of the square of the section that each stands for.
        place: The nearest place on the ground line.
        distance: How far that is.
    """

    across: Floats
    along: Floats
    length: Floats
    size: Floats
    place: Floats
    distance: Floats


@numba.njit(cache=True)
def _above(points: Floats, surface: Floats) -> NDArray[np.bool_]:
    """Return which points lie above a slip surface."""
    line = surface if surface[-1, 0] > surface[0, 0] else surface[::-1]
    inside = np.zeros(len(points), dtype=np.bool_)
    lowest, k = line[:, 1].min(), 1
    for i in range(len(points)):
        x, z = points[i, 0], points[i, 2]
        if not (line[0, 0] < x < line[-1, 0] and z > lowest):
            continue
        # Neighbours in the grid are neighbours in space, so walk on from the last segment.
        while line[k, 0] < x:
            k += 1
        while line[k - 1, 0] >= x:
            k -= 1
        rise = (line[k, 1] - line[k - 1, 1]) * (x - line[k - 1, 0])
        inside[i] = (z - line[k - 1, 1]) * (line[k, 0] - line[k - 1, 0]) > rise
    return inside
