"""The water table, nails, loads and boreholes, as lines that sections and scenes both draw."""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from meshes.shapes.profile import ground_level
from rfem.case import Case
from rfem.ground.water import table_level
from rfem.pictures.cut import Cut

_TERRAIN_POINTS = 201


@dataclass(frozen=True)
class Arrows:
    """A load, as downward arrows of one length that end on the ground at `feet`, (k, 2)."""

    feet: Floats
    length: float
    label: str


def water_line(case: Case) -> Floats | None:
    """Return the water table between the section's ends, (k, 2)."""
    if case.water is None:
        return None
    table, ends = case.water.table, case.shape.profile[[0, -1], 0]
    first, last = np.column_stack([ends, np.interp(ends, *table.T)])
    return np.vstack([first, table[(table[:, 0] > ends[0]) & (table[:, 0] < ends[1])], last])


def water_in_cut(case: Case, cut: Cut) -> Floats | None:
    """Return the water table in a cut, (k, 2)."""
    if case.water is None or case.shape.has_section:
        return water_line(case)
    level = table_level(case.shape, case.water, cut.lift(cut.ground))
    return np.column_stack([cut.ground[:, 0], level])


def water_sheet(case: Case, along: Floats) -> Floats | None:
    """Return the water table at some places along the crest, (places, k, 3).

    On a terrain it is cut off at the ground of each place, as it is for the pore pressures.
    """
    line, shape = water_line(case), case.shape
    if line is None:
        return None
    if not shape.has_section:
        x = np.union1d(line[:, 0], np.linspace(line[0, 0], line[-1, 0], _TERRAIN_POINTS))
        line = np.column_stack([x, np.interp(x, *line.T)])
    points = shape.from_section(np.tile(line, (len(along), 1)), along.repeat(len(line)))
    if not shape.has_section:
        assert case.water is not None
        points[:, 2] = table_level(shape, case.water, points)
    return points.reshape(len(along), len(line), 3)


def nail_lines(case: Case) -> Floats:
    """Return each row's head and tip in the section, (rows, 2, 2)."""
    return np.array(
        [[n.head, np.add(n.head, n.length * np.array(n.direction))] for n in case.nails]
    )


def load_arrows(case: Case) -> list[Arrows]:
    """Return the surcharges and the line loads."""
    ground = case.shape.profile
    span = np.ptp(ground[:, 0])
    length = max(0.08 * np.ptp(case.shape.bounds[:, 2]), 0.025 * span)

    def feet(x: Floats) -> Floats:
        return np.column_stack([x, ground_level(ground, x)])

    arrows = []
    for load in case.surcharges:
        x = np.linspace(load.start, load.end, 2 + int(30 * (load.end - load.start) / span))
        arrows.append(Arrows(feet(x), length, f"{load.pressure:g} kPa"))
    for line in case.line_loads:
        arrows.append(Arrows(feet(np.array([line.x])), 1.7 * length, f"{line.force:g} kN/m"))
    return arrows


def boreholes(case: Case) -> list[Floats]:
    """Return a line through each hole's samples, (k, 3); an upright hole starts at the ground."""
    if case.observations is None:
        return []
    points = case.observations.points
    names = np.asarray(case.observations.holes or [""] * len(points))
    # Samples with no hole's name belong together where one is under another.
    place = np.where((names == "")[:, None], np.round(points[:, :2], 2), 0)
    keys = np.column_stack([np.unique(names, return_inverse=True)[1], place])
    hole = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((points[:, 0], -points[:, 2], hole))
    levels = case.shape.ground_level(points)
    lines = []
    for members in np.split(order, np.flatnonzero(np.diff(hole[order])) + 1):
        line = points[members]
        if np.ptp(line[:, :2], axis=0).max() < 0.01:
            line = np.vstack([[*line[0, :2], max(levels[members[0]], line[0, 2])], line])
        lines.append(line)
    return lines
