"""The flow of one slide over a case's ground: its cells, its reach and its deposit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from meshes import Shape
from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.slides.flow.layer import Layer, Resistance
from rfem.slides.flow.release import Release, ground_levels
from rfem.slides.flow.scheme import BORDER
from rfem.slides.measure import Slide
from rfem.slides.paths import unrolled
from rfem.solvers.interface import Solution

# Raise it with any change that alters a flow, so that studies make their stored flows again.
REVISION = 1
# Cells along the slide, by the model's dimension.
_CELLS_ALONG = {2: 60, 3: 32}
# A slide that is very wide for its length gets larger cells, so as to cover no more than this many.
_MOST_UNDER_SLIDE = 4000
# The most cells of all the ground, by the model's dimension. A longer run gets larger cells.
_MOST_CELLS = {2: 4000, 3: 250_000}
# The ground is doubled whenever the debris comes to its edge, until it is so many slides long.
FURTHEST = 100


@dataclass(frozen=True, eq=False)
class Flow:
    """A slide's debris at rest. Arrays are on square cells, (len(x), len(y)); a section has y = 0.

    Attributes:
        bed: The level of the failure surface under the slide, and of the ground elsewhere.
        start: The slide's vertical thickness.
        deposit: The same at rest.
        deepest: The greatest depth that each cell saw.
        fastest: The greatest speed that it saw, in m/s.
        tip: The least depth that counts as debris.
        seconds: How long the debris moved.
        stopped: False if it was still moving at a limit. The reach is then too short.
        reaches: Each body's level distance from its crown to the furthest debris.
    """

    x: Floats
    y: Floats
    bed: Floats
    start: Floats
    deposit: Floats
    deepest: Floats
    fastest: Floats
    tip: float
    seconds: float
    stopped: bool
    reaches: tuple[float, ...]
    leaves_model: bool
    resistance: Resistance

    @property
    def cell(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def reach(self) -> float:
        return max(self.reaches)

    @property
    def hit(self) -> NDArray[np.bool_]:
        """The cells that slid away or that debris crossed."""
        return (self.start > 0) | (self.deepest > self.tip)

    @property
    def greatest_depth(self) -> float:
        """Of the debris outside the slide's own place, at any time."""
        return float(self.deepest[self.start == 0].max())

    @property
    def greatest_speed(self) -> float:
        """Outside the slide's own place, where films run quickly down the scarp."""
        return float(self.fastest[self.start == 0].max())

    @property
    def deposit_volume(self) -> float:
        """Of the debris that ends outside the slide's own place."""
        area = self.cell ** (2 if len(self.y) > 1 else 1)
        return float(self.deposit[self.start == 0].sum() * area)

    def replay(self, frames: int) -> Iterator[tuple[float, Floats]]:
        """The time and the depths, from the start to the end. Frames are closest at first."""
        layer = Layer(self.bed, self.start, self.cell, self.resistance)
        for pause in self.seconds * np.linspace(0, 1, frames)[:-1] ** 2:
            layer.run(pause=pause)
            yield layer.time, layer.depth
        yield self.seconds, self.deposit


def flow_of(case: Case, grid: Grid, solution: Solution, slide: Slide) -> Flow | None:
    """The flow of a solve's slide; None if the case asks for none, or nothing slides."""
    if case.runout.flow is None or not slide.bodies:
        return None
    return simulate(case, Release.of(grid, solution, slide))


def simulate(case: Case, release: Release, fineness: float = 1.0) -> Flow:
    """Let a slide flow until it stops, on cells that are `fineness` times finer than usual."""
    shape, resistance, box = case.shape, _resistance(case, release), release.box()
    sides = np.ptp(box, axis=0)
    length = float(release.of_bodies("length").max()) or float(sides.max())
    if shape.dimension == 2:
        length = float(sides[0])
    # A slab off a steep face spreads far beyond its own short length.
    height = release.height()
    length = max(length, math.sqrt(length * height))
    cell = max(length / _CELLS_ALONG[shape.dimension], math.sqrt(sides.prod() / _MOST_UNDER_SLIDE))
    room = 2 * max(length, height)
    while True:
        x, y = _cells(shape.dimension, box, room, cell / fineness)
        ground = ground_levels(shape, x, y)
        start = release.thickness(x, y, ground)
        layer = Layer(ground - start, start, float(x[1] - x[0]), resistance)
        layer.run()
        if not layer.at_edge or room >= FURTHEST * length:
            break
        room = min(2 * room, FURTHEST * length)
    plan = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    crossed = layer.deepest > layer.tip
    return Flow(
        x=x,
        y=y,
        bed=ground - start,
        start=start,
        deposit=layer.depth,
        deepest=layer.deepest,
        fastest=layer.fastest,
        tip=layer.tip,
        seconds=layer.time,
        stopped=layer.stopped,
        reaches=_reaches(shape, release, plan, layer, start),
        leaves_model=_leaves(shape, plan[crossed & (start == 0)]),
        resistance=resistance,
    )


def _resistance(case: Case, release: Release) -> Resistance:
    options, grid = case.runout.flow, release.grid
    assert options is not None
    weights = np.array([soil.unit_weight for soil in case.soils])
    unit_weight = float(weights[0])
    if release.sliding.any():
        volumes = grid.volumes[release.sliding]
        unit_weight = np.average(weights[grid.soil[release.sliding]], weights=volumes)
    # Weightless debris is held by any yield stress.
    yield_depth = options.yield_stress / max(unit_weight, 1e-9)
    turbulence = options.turbulence or math.inf
    return Resistance(options.friction_angle, turbulence, yield_depth, options.friction_angle)


def _cells(dimension: int, box: Floats, room: float, cell: float) -> tuple[Floats, Floats]:
    """The centres of cells that cover a box and some room all round, set out from its middle."""
    axes = dimension - 1
    spans = np.ptp(box, axis=0)[:axes] + 2 * room
    cell = max(cell, float(spans.prod() / _MOST_CELLS[dimension]) ** (1 / axes))
    halves = np.ceil(spans / 2 / cell).astype(int) + BORDER + 1
    centres = [
        middle + cell * (np.arange(-half, half) + 0.5)
        for middle, half in zip(box.mean(axis=0), halves, strict=False)
    ]
    return centres[0], centres[1] if dimension == 3 else np.zeros(1)


def _reaches(
    shape: Shape, release: Release, plan: Floats, layer: Layer, start: Floats
) -> tuple[float, ...]:
    """How far ahead of each body's crown the debris that joins it has come."""
    cell, crossed = plan[1, 0, 0] - plan[0, 0, 0], layer.deepest > layer.tip
    # A film may be all that joins the debris at the foot of a cliff to its slide.
    patches = label(layer.deepest > 0, np.ones((3, 3)))[0]
    places = unrolled(shape, plan[crossed])
    crowns = np.column_stack([release.of_bodies(name) for name in "xyz"])
    reaches = []
    for crown, heading, length in zip(
        crowns, release.of_bodies("heading"), release.of_bodies("length"), strict=True
    ):
        ahead = np.array([math.cos(heading), math.sin(heading)])
        nearest = np.linalg.norm(plan[start > 0] - crown[:2] - ahead * length / 2, axis=1).argmin()
        own = patches[crossed] == patches[start > 0][nearest]
        if shape.has_section:
            way = shape.downhill * np.sign(ahead @ shape.outward(crown[None])[0, :2])
            ahead = np.array([way, 0.0])
        distances = (places[own] - unrolled(shape, crown[None, :2])) @ ahead + cell / 2
        reaches.append(float(distances.max(initial=length)))
    return tuple(reaches)


def _leaves(shape: Shape, debris: Floats) -> bool:
    """Whether any of these (x, y) points is beyond the model. A section's ends do not count."""
    if shape.has_section:
        along, ends = unrolled(shape, debris)[:, 0], shape.profile[[0, -1], 0]
        return bool(((along < ends[0]) | (along > ends[1])).any())
    return bool(((debris < shape.bounds[0, :2]) | (debris > shape.bounds[1, :2])).any())
