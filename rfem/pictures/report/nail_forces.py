"""The force in each row of nails where a slide's failure surface crosses it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from rfem.case.records import Nail
from rfem.formatting import amount
from rfem.pictures.features import nail_lines
from rfem.pictures.report.tables import Table
from rfem.pictures.section import slide_on_cut
from rfem.pictures.shown import ShownRealisation

# A head this near the sliding body, as a share of the nail's length, is on it.
_ON_THE_SLIDE = 1e-3


@dataclass(frozen=True)
class NailForce:
    """A nail's capacity in kN at a surface `distance` m from its head, and what limits it."""

    distance: float
    capacity: float
    limit: str


def nail_forces(shown: ShownRealisation) -> list[NailForce | str]:
    """Return each row's force on the slide's section, or else why the slide does not pull it."""
    case, motion = shown.case, shown.motion
    if motion is None or not case.nails:
        return []
    lines, parts = slide_on_cut(shown.grid, shown.realisation.solution, motion, shown.cut)
    surface = shapely.MultiLineString(list(lines))
    body = shapely.GeometryCollection([shapely.Polygon(part) for part in parts if len(part) > 2])
    forces: list[NailForce | str] = []
    for nail, ends in zip(case.nails, nail_lines(case), strict=True):
        crossings = shapely.get_coordinates(surface.intersection(shapely.LineString(ends)))
        if not body.distance(shapely.Point(nail.head)) <= _ON_THE_SLIDE * nail.length:
            forces.append("head outside the slide")
        elif not len(crossings):
            forces.append("wholly in the slide")
        elif _is_pushed(shown, nail):
            forces.append("pushed, not pulled")
        else:
            forces.append(_force(nail, float(np.hypot(*(crossings - nail.head).T).min())))
    return forces


def _is_pushed(shown: ShownRealisation, nail: Nail) -> bool:
    """Whether the ground at the nail's head moves toward its tip."""
    assert shown.motion is not None
    moving = np.flatnonzero(shown.motion.level > 0)
    if not len(moving):
        return False
    nodes, head = shown.grid.nodes[moving], shown.cut.lift(np.array([nail.head]))
    nearest = np.linalg.norm(nodes - head, axis=1).argmin()
    step = 0.01 * shown.motion.velocity[moving[nearest]]
    before, after = shown.cut.project(nodes[nearest] + np.array([0 * step, step]))
    return bool((after[0] - before[0]) * nail.direction[0] > 0)


def _force(nail: Nail, distance: float) -> NailForce:
    limits = {
        "the bar": nail.bar,
        "plate and bond in front": nail.plate + (nail.bond * distance if distance else 0),
        "pull-out behind": nail.bond * max(nail.length - distance, 1e-12),
    }
    limit = min(limits, key=limits.__getitem__)
    return NailForce(distance, limits[limit], limit)


def nail_forces_table(shown: ShownRealisation) -> Table:
    heads = ["Row", "Limited by", "Crossed at (m from the head)", "Capacity there (kN)"]
    table = [[*heads, "Force at failure (kN)", "Per metre of crest (kN/m)"]]
    for number, force in enumerate(nail_forces(shown)):
        if isinstance(force, str):
            table.append([str(number + 1), force, "–", "–", "–", "–"])
            continue
        at_failure = force.capacity / shown.realisation.solution.fos
        figures = force.capacity, at_failure, at_failure / shown.case.nails[number].spacing
        cells = [amount(each) if math.isfinite(each) else "unlimited" for each in figures]
        table.append([str(number + 1), force.limit, f"{force.distance:.1f}", *cells])
    return table
