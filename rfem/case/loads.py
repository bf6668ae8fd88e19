"""Loads on the ground, and the earthquake."""

from __future__ import annotations

import numpy as np

from meshes import Shape
from rfem.case.geometry import SHORTFALL, section_span
from rfem.case.keys import Table
from rfem.case.records import LineLoad, Surcharge
from rfem.case.solvers import SOLVERS

# Fifty metres of fill. More is probably in Pa.
DOUBTFUL_PRESSURE = 1000.0
# A heavy crane's track or wall, in kN/m. More is probably in N/m.
DOUBTFUL_FORCE = 2000.0
# Codes ask for 0.1 to 0.3, and seldom over 0.5.
DOUBTFUL_KH = 0.6
WAYS = {"+x": 1, "-x": -1}
# A line load's default width, as a share of the slope's height: a mesh can resolve it, and it is
# small beside a slide.
LINE_LOAD_WIDTH = 0.1


def read_surcharge(load: Table, shape: Shape) -> Surcharge:
    """A pressure on the ground, cut to the model."""
    edges = [load.needed(key, "the x of the load's edge") for key in ("from", "to")]
    pressure = load.needed("pressure", "the pressure in kPa, downward", least=0)
    if pressure > DOUBTFUL_PRESSURE:
        load.question("pressure", "that is a very heavy load. Is it in kPa?")
    if edges[0] == edges[1]:
        load.fail("", "has no width: move `from` or `to`, or use a [[line_load]].")
    left, right = section_span(shape)
    start, end = max(min(edges), left), min(max(edges), right)
    model = f"the model, which runs from x = {left:.10g} to {right:.10g}"
    if start >= end:
        load.fail("", f"lies outside {model}: correct `from` and `to`.")
    if max(edges) - min(edges) - (end - start) > SHORTFALL * (right - left):
        load.warn("", f"reaches beyond {model}; only the part on it acts.")
    return Surcharge(start, end, pressure)


def read_line_load(load: Table, shape: Shape) -> LineLoad:
    """A line load, and the strip over which finite elements spread it."""
    left, right = section_span(shape)
    x = load.needed("x", "where on the ground it acts", least=left, most=right)
    force = load.needed("force", "the force in kN per metre of crest, downward", least=0)
    if force > DOUBTFUL_FORCE:
        load.question("force", "that is a very heavy load. Is it in kN/m?")
    # The strip must not spill over a crest: the part on the face, or below it, would act elsewhere.
    for face in shape.faces():
        crest, toe = face.crest[0], face.toe[0]
        if abs(crest - toe) < face.height:
            falls_right = _falls_right(shape, face.crest, face.toe)
            if falls_right and x <= crest:
                right = min(right, crest)
            elif not falls_right and x >= crest:
                left = max(left, crest)
            elif (x - toe) * (1 if falls_right else -1) >= 0:
                left, right = (max(left, toe), right) if falls_right else (left, min(right, toe))
    if right <= left:
        load.refuse("x", "there is no ground behind that crest for it to stand on.")
    width = min(load.number("width", LINE_LOAD_WIDTH * shape.height, above=0), right - left)
    start = min(max(x - width / 2, left), right - width)
    return LineLoad(x, force, start, right if start == right - width else start + width)


def read_kh(seismic: Table) -> float:
    """The pseudo-static coefficient."""
    kh = seismic.number("kh", 0.0)
    if kh < 0:
        seismic.refuse(
            "kh", "give it without a sign. It acts out of the slope, or toward seismic.toward."
        )
    if kh > 1:
        seismic.refuse("kh", "give it as a share of g, at most 1, such as 0.15.")
    if kh > DOUBTFUL_KH:
        seismic.question("kh", "that is more than codes ask for. Is it a share of g?")
    return kh


def read_toward(seismic: Table, shape: Shape, solver: str) -> int:
    """The earthquake's way along x, or 0 for out of the slope."""
    toward = WAYS[seismic.choice("toward", list(WAYS), "")] if "toward" in seismic else 0
    if not seismic.number("kh"):
        seismic.unused(["toward"], "without seismic.kh")
    elif toward and not shape.has_section:
        seismic.fail("toward", "needs a section: here kh acts down the ground's mean fall.")
    # The slices try each way of sliding in turn; finite elements have one load for all.
    elif not toward and shape.has_section and SOLVERS[solver].finite_elements:
        ways = {1 if _falls_right(shape, face.crest, face.toe) else -1 for face in shape.faces()}
        if len(ways) > 1:
            main, other = list(WAYS)[:: shape.downhill]
            seismic.warn(
                "kh",
                f"acts toward {main}, out of the highest face, but the ground also falls toward "
                f'{other}. Check that side too, with seismic.toward = "{other}".',
            )
    return toward


def _falls_right(shape: Shape, crest: tuple[float, float], toe: tuple[float, float]) -> bool:
    """Whether a face's crest comes before its toe along the ground, even if it is vertical."""
    first, second = (np.hypot(*(shape.profile - point).T).argmin() for point in (crest, toe))
    return bool(first < second)
