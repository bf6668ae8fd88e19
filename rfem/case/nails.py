"""`[[nail]]` tables: each is a row of nails, or several rows that differ only in their heads."""

from __future__ import annotations

import math

import numpy as np
import shapely

from meshes import Shape
from rfem.case.keys import Doubt, ListOf, Number
from rfem.case.lines import POINT
from rfem.case.records import Nail
from rfem.case.table import Table
from rfem.formatting import show

type Point = tuple[float, float]

# A head this near the ground, as a share of the slope's height, is moved on to it: heads are read
# off drawings. Farther off, it is a mistake.
HEAD_REACH = 0.02
# Ground with a gradient under this is a flat with a fall for drainage, not a face.
LEVEL = 0.1
# The share of a nail that round-off may leave outside the ground.
OUTSIDE = 1e-6
# The strongest strand anchors hold a few thousand kN; more is probably in N.
VERY_STRONG = Doubt("that is very strong. Is it in kN? For no limit, write inf.", above=10_000)

NAIL = {
    "heads": ListOf(POINT, empty="give at least one."),
    "levels": ListOf(Number(), empty="give at least one."),
    "length": Number(missing="the nails' length in m", above=0, other_names="width"),
    "inclination": Number(
        missing="the angle below horizontal",
        above=-90,
        most=90,
        doubts=[Doubt("that is nearly level. Is it in degrees?", small=1)],
        other_names="angle dip",
    ),
    "spacing": Number(missing="the distance between nails along the crest", above=0),
    "bar": Number(
        missing="the bar's strength in kN, or inf for no limit",
        above=0,
        infinite=True,
        doubts=[VERY_STRONG],
    ),
    "plate": Number(
        missing="what the head can take in kN, 0 with no plate, or inf for no limit",
        least=0,
        infinite=True,
        doubts=[VERY_STRONG],
    ),
    "bond": Number(
        missing="the pull-out resistance in kN per metre of nail, or inf for no limit",
        above=0,
        infinite=True,
        doubts=[VERY_STRONG],
    ),
}


def read_nails(group: Table, shape: Shape) -> list[Nail]:
    """The rows of one `[[nail]]` table."""
    if not shape.has_section:
        group.fail("", "needs a slope with one section: use geometry.ground or geometry.benches.")
    length, inclination = group["length"], math.radians(group["inclination"])
    if math.isinf(group["bar"]) and math.isinf(group["bond"]):
        group.fail("", "would hold any force: give bar or bond a finite value.")
    nails = []
    for key, head in _heads(group, shape):
        direction = _direction(group, key, shape, head, length, inclination)
        nails.append(group.record(Nail, head=head, direction=direction))
    return nails


def _heads(group: Table, shape: Shape) -> list[tuple[str, Point]]:
    """Each head on the ground, with the key that gave it."""
    source = group.one_of("heads", "levels")
    if source is None:
        group.fail("", "needs heads = [[x, z], ...] or levels = [z, ...].")
    given = group[source]
    if source == "heads":
        items = group.items(source, POINT)
        heads = [_on_ground(items, str(k), shape, head) for k, head in enumerate(given)]
    else:
        items = group.items(source, Number())
        heads = [_at_level(items, str(k), shape, level) for k, level in enumerate(given)]
    if len(set(heads)) < len(heads):
        group.refuse(source, "give each row once.")
    return [(f"{source}.{index}", head) for index, head in enumerate(heads)]


def _on_ground(table: Table, key: str, shape: Shape, head: Point) -> Point:
    link = shapely.shortest_line(shapely.LineString(shape.profile), shapely.Point(head))
    x, z = link.coords[0]
    if link.length > HEAD_REACH * shape.height:
        nearest = show([round(x, 3), round(z, 3)])
        table.refuse(key, f"a head must be on the ground, whose nearest point is {nearest}.")
    return x, z


def _at_level(table: Table, key: str, shape: Shape, level: float) -> Point:
    """Where the slope's face is at a level; on a berm, the foot of the face above it."""
    line = shape.profile if shape.downhill > 0 else shape.profile[::-1]
    above, below = line[:-1], line[1:]
    crossing = np.flatnonzero((above[:, 1] > level) & (below[:, 1] <= level))
    if not len(crossing):
        low, high = line[:, 1].min(), line[:, 1].max()
        table.refuse(key, f"give a level on the face, from {low:.10g} to below {high:.10g}.")
    start, end = above[crossing[0]], below[crossing[0]]
    share = (start[1] - level) / (start[1] - end[1])
    return float(start[0] + share * (end[0] - start[0])), level


def _direction(
    group: Table, key: str, shape: Shape, head: Point, length: float, inclination: float
) -> Point:
    """Into the face that the head is on; from level ground, away from the main face."""
    ends = np.stack([shape.profile[:-1], shape.profile[1:]], axis=1)
    near = shapely.dwithin(
        shapely.linestrings(ends), shapely.Point(head), HEAD_REACH * shape.height
    )
    run, rise = np.diff(ends[near], axis=1).sum(axis=(0, 1))
    way = math.copysign(1, rise) if abs(rise) > LEVEL * abs(run) else -shape.downhill
    direction = way * math.cos(inclination), -math.sin(inclination)
    nail = shapely.LineString([head, np.add(head, np.multiply(length, direction))])
    inside = nail.intersection(shape.body.buffer(OUTSIDE * length / 10)).length
    if inside < (1 - OUTSIDE) * length:
        group.fail(
            key,
            f"starts a nail of which only {inside:.3g} of {length:g} m lies in the ground: "
            "change its length or inclination, or widen the model.",
        )
    return direction
