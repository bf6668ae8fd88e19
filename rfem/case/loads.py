"""Loads on the ground, and the earthquake."""

from __future__ import annotations

import numpy as np

from meshes import Shape
from meshes.shapes.aspects import face_directions
from meshes.shapes.profile import falls_both_ways
from rfem.case.geometry import SHORTFALL, section_span
from rfem.case.keys import Doubt, Number
from rfem.case.records import LineLoad, Surcharge
from rfem.case.table import Key, Table

WAYS = {"+x": 1, "-x": -1}
BEARINGS = {"+x": 90.0, "-x": 270.0}
# A line load's default width, as a share of the slope's height: a mesh can resolve it, and it is
# small beside a slide.
LINE_LOAD_WIDTH = 0.1
# An earthquake further than this off every face pushes none outward with half of its force.
OFF_THE_FACES = np.radians(60)


class Toward(Key):
    """A way along x, or a bearing in degrees."""

    def read(self, table: Table, name: str) -> str | float:
        value = table.values[name]
        if not isinstance(value, str):
            return Number(least=-360, most=360).read(table, name) % 360
        if value.strip().lower() not in WAYS:
            table.refuse(
                name,
                'it must be "+x", "-x", or in 3-D a bearing in degrees clockwise from +y, '
                "without quotes.",
            )
        return value.strip().lower()


SURCHARGE = {
    "from": Number(missing="the x of the load's edge"),
    "to": Number(missing="the x of the load's edge"),
    "pressure": Number(
        missing="the pressure in kPa, downward",
        least=0,
        # Fifty metres of fill. More is probably in Pa.
        doubts=[Doubt("that is a very heavy load. Is it in kPa?", above=1000)],
    ),
}
LINE_LOAD = {
    "x": Number(missing="where on the ground it acts"),
    "force": Number(
        missing="the force in kN per metre of crest, downward",
        least=0,
        # A heavy crane's track or wall. More is probably in N/m.
        doubts=[Doubt("that is a very heavy load. Is it in kN/m?", above=2000)],
    ),
    "width": Number(above=0),
}
SEISMIC = {
    "kh": Number(
        default=0.0,
        least=0,
        most=1,
        too_low="give it without a sign. It acts out of the slope, or toward seismic.toward.",
        too_high="give it as a share of g, at most 1, such as 0.15.",
        # Codes ask for 0.1 to 0.3, and seldom over 0.5.
        doubts=[Doubt("that is more than codes ask for. Is it a share of g?", above=0.6)],
    ),
    "toward": Toward(),
}


def read_surcharge(load: Table, shape: Shape) -> Surcharge:
    """A pressure on the ground, cut to the model."""
    edges = load["from"], load["to"]
    if edges[0] == edges[1]:
        load.fail("", "has no width: move `from` or `to`, or use a [[line_load]].")
    left, right = section_span(shape)
    start, end = max(min(edges), left), min(max(edges), right)
    model = f"the model, which runs from x = {left:.10g} to {right:.10g}"
    if start >= end:
        load.fail("", f"lies outside {model}: correct `from` and `to`.")
    if max(edges) - min(edges) - (end - start) > SHORTFALL * (right - left):
        load.warn("", f"reaches beyond {model}; only the part on it acts.")
    return load.record(Surcharge, start=start, end=end)


def read_line_load(load: Table, shape: Shape) -> LineLoad:
    """A line load, and the strip over which finite elements spread it."""
    x = load["x"]
    left, right = section_span(shape)
    if not left <= x <= right:
        load.refuse("x", f"it must be at least {left:.12g} and at most {right:.12g}.")
    left, right = _room_for_strip(shape, x)
    if right <= left:
        load.refuse("x", "there is no ground behind that crest for it to stand on.")
    width = min(load["width"] or LINE_LOAD_WIDTH * shape.height, right - left)
    start = max(x - width / 2, left)
    if start >= right - width:
        return load.record(LineLoad, start=right - width, end=right)
    return load.record(LineLoad, start=start, end=start + width)


def _room_for_strip(shape: Shape, x: float) -> tuple[float, float]:
    """The ground around x that holds no crest or toe of a face steeper than 45°.

    The part of a load that spilt over one would act elsewhere.
    """
    left, right = section_span(shape)
    for face in shape.faces():
        crest, toe = face.crest[0], face.toe[0]
        if abs(crest - toe) >= face.height:
            continue
        if _falls_right(shape, face.crest, face.toe):
            if x <= crest:
                right = min(right, crest)
            elif x >= toe:
                left = max(left, toe)
        elif x >= crest:
            left = max(left, crest)
        elif x <= toe:
            right = min(right, toe)
    return left, right


def read_toward(seismic: Table, shape: Shape) -> tuple[int, float | None]:
    """The earthquake's way along a section's x or else 0, and its bearing or else None."""
    toward = seismic["toward"]
    if not seismic["kh"]:
        seismic.unused(["toward"], "without seismic.kh")
    if toward is None:
        return 0, None
    if seismic["kh"] and _misses_faces(shape, BEARINGS.get(toward, toward)):
        seismic.question(
            "toward",
            "no face looks that way, so the factor is higher than with an earthquake out of the "
            "slope. It names where the force points. Leave it out to shake every face outward.",
        )
    if toward in WAYS:
        return (WAYS[toward], None) if shape.has_section else (0, BEARINGS[toward])
    if shape.dimension == 3:
        return 0, toward
    if toward not in BEARINGS.values():
        seismic.refuse(
            "toward", 'a section is shaken along x. Give "+x" or "-x", or geometry.length for 3-D.'
        )
    return (1 if toward == BEARINGS["+x"] else -1), None


def _misses_faces(shape: Shape, bearing: float) -> bool:
    """Whether a force toward this bearing pushes none of the ground's faces outward."""
    if not shape.has_section:
        faces = face_directions(shape.lattice, shape.height)
    elif shape.radius is not None and bearing not in BEARINGS.values():
        return False
    elif falls_both_ways(shape.profile):
        faces = np.array([[1.0, 0.0], [-1.0, 0.0]])
    else:
        faces = np.array([[shape.downhill, 0.0]])
    way = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    return bool(len(faces) and (faces @ way).max() < np.cos(OFF_THE_FACES))


def _falls_right(shape: Shape, crest: tuple[float, float], toe: tuple[float, float]) -> bool:
    """Whether a face's crest comes before its toe along the ground, even if it is vertical."""
    first, second = (np.hypot(*(shape.profile - point).T).argmin() for point in (crest, toe))
    return bool(first < second)
