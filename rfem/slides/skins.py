"""Slides too slight to matter: a skin on a face, or a crumb at one spot."""

import numpy as np

from meshes.arrays import Floats
from rfem.case import Case
from rfem.formatting import chance
from rfem.ground.grid import Grid
from rfem.ground.properties import mean_strengths_at
from rfem.slides.measure import Slide
from rfem.slides.modes import Depth
from rfem.solvers.interface import Solution

# A slide is slight if it is thinner than this, in m. On a low face that is cut to the first share
# of its height, and on a high one raised to the second.
USUAL_DEPTH, LOW_FACE, HIGH_FACE = 1.0, 0.25, 0.05
# With less than this share of its factor from cohesion, a slide has no size of its own.
LITTLE_COHESION = 0.02
# A mesh then makes it up to this many Gauss points thick, which is two cells.
MESH_THICKNESS = 4.0
# A slight slide that is shorter than this many times `slight_depth` is a crumb.
CRUMB_LENGTH = 3.0
# A study is warned if slight slides have this share of its failures.
MANY_SLIGHT = 0.25


def slight_depth(case: Case) -> float:
    """The thickness in m, to two figures, below which a slide says nothing of this slope."""
    shape = case.shape
    faces = shape.faces() if shape.has_section else ()
    height = max((face.height for face in faces), default=shape.height)
    return float(f"{np.clip(USUAL_DEPTH, HIGH_FACE * height, LOW_FACE * height):.2g}")


def slight_kind(case: Case, grid: Grid, solution: Solution, slide: Slide) -> str | None:
    """Whether the slide at the mean properties is a "skin" or a "crumb"; None if it is neither."""
    if not slide.bodies or solution.gradient is None or "cohesion" not in solution.gradient:
        return None
    depth, cohesion = slight_depth(case), mean_strengths_at(case, grid)["cohesion"]
    thickest = depth
    if np.nansum(cohesion * solution.gradient["cohesion"]) < LITTLE_COHESION * solution.fos:
        if case.solver_kind.finite_elements:
            point_size = float(np.median(grid.extents[slide.sliding, 2]))
            thickest = max(depth, MESH_THICKNESS * point_size)
    elif all(body.kind.depth is Depth.LEVEL for body in slide.bodies):
        # A narrow footing fails at its own size, and that is what was asked.
        return None
    if max(body.thickness for body in slide.bodies) > thickest:
        return None
    return "crumb" if max(body.length for body in slide.bodies) < CRUMB_LENGTH * depth else "skin"


def slight_failures_caution(
    case: Case, modes: np.ndarray, volumes: Floats, widths: Floats, shares: Floats | None
) -> str | None:
    """The warning for a study whose failures are skins or crumbs, from each row's share in them.

    A row keeps no thickness, so its slide is judged by the area of its section.
    """
    if shares is None or not shares.any() or case.analysis.least_depth or case.slices.is_given:
        return None
    depth, failed = slight_depth(case), shares > 0
    areas = (volumes / widths if case.shape.dimension == 3 else volumes)[failed]
    names = modes[failed].astype(str)
    shallow, level = (np.char.find(names, kind) >= 0 for kind in (Depth.SHALLOW, Depth.LEVEL))
    crumbs = (areas > 0) & (areas < depth**2) & ~level
    skins = shallow & (areas < depth * case.shape.height)
    share = float(shares[failed][crumbs | skins].sum() / shares.sum())
    if share < MANY_SLIGHT:
        return None
    return (
        f"{chance(share)} of the failures are only skins or crumbs, and the probability counts "
        f"them. To pass over such slides, set analysis.least_depth = {depth:g}."
    )
