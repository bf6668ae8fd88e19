"""A solution's slide as fields at the grid's nodes, from which every picture draws it."""

from dataclasses import dataclass

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.slides.bodies import sliding_speed
from rfem.slides.flow.simulation import Flow, flow_of
from rfem.slides.measure import Slide, measure_slide
from rfem.slides.reach import SlideReach, reach_of
from rfem.solvers.interface import Collapse, Slip, Solution

# How far from zero the level is held where the points round a node all agree.
_MARGIN = 0.05


@dataclass(frozen=True)
class Motion:
    """A slide, ready to draw.

    Attributes:
        level: At the nodes: positive in the slide, and zero on the failure surface.
        velocity: At the nodes, (m, 3), scaled so that the slide's mean speed is about 1.
        flow: Its simulated debris, if the case asks for that.
    """

    slide: Slide
    reach: SlideReach
    level: Floats
    velocity: Floats
    flow: Flow | None


def motion_of(case: Case, grid: Grid, solution: Solution) -> Motion | None:
    """Return the solution's slide, or None where nothing slides."""
    slide = measure_slide(case, grid, solution)
    if not slide.bodies:
        return None
    debris = flow_of(case, grid, solution, slide)
    reach = reach_of(case, slide, debris)
    if isinstance(solution.mechanism, Slip):
        return Motion(slide, reach, *_of_slip(grid, solution.mechanism), debris)
    assert isinstance(solution.mechanism, Collapse)
    flow = solution.mechanism
    threshold = sliding_speed(flow.speed, grid.volumes)
    size = np.linalg.norm(flow.velocity, axis=1) / threshold
    if case.runout.displacement is not None and flow.displacement is not None:
        size = np.linalg.norm(flow.displacement, axis=1) / case.runout.displacement
    # The speed places the surface within a cell; the measured slide says which cells hold it.
    share = at_nodes(grid, slide.sliding.astype(float))
    level = np.minimum(size - 1, 1.0)
    level = np.where(share == 1, np.maximum(level, _MARGIN), level)
    level = np.where(share == 0, np.minimum(level, -_MARGIN), level)
    return Motion(slide, reach, level, flow.velocity / (2 * threshold), debris)


def at_nodes(grid: Grid, values: Floats) -> Floats:
    """Average values at the grid's points over the cells round each node."""
    corners, count = grid.cells.ravel(), len(grid.nodes)
    total = np.bincount(corners, values[grid.cell_point].repeat(grid.cells.shape[1]), count)
    return total / np.maximum(np.bincount(corners, minlength=count), 1)


def _of_slip(grid: Grid, slip: Slip) -> tuple[Floats, Floats]:
    """Return the signed distance to the surface, and a speed of 1 along the base beneath."""
    surface, (x, z) = slip.surface, grid.nodes[:, ::2].T
    falls = 1 if surface[-1, 0] > surface[0, 0] else -1
    line = surface[::falls]
    steps = np.diff(surface, axis=0)[::falls]
    steps /= np.maximum(np.hypot(*steps.T), 1e-12)[:, None]
    middles = (line[1:, 0] + line[:-1, 0]) / 2
    inside = (x > line[0, 0]) & (x < line[-1, 0]) & (z > np.interp(x, *line.T))
    distance = shapely.distance(shapely.LineString(line), shapely.points(x, z))
    along_x, along_z = (np.interp(x, middles, step) for step in steps.T)
    return np.where(inside, distance, -distance), np.column_stack([along_x, 0 * x, along_z])
