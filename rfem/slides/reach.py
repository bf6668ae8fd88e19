"""The reach of one slide."""

import math
from dataclasses import dataclass

import numpy as np

from rfem.case import Case
from rfem.slides.debris import LawDebris, law_words, stored_figures
from rfem.slides.measure import Slide, runout_width


@dataclass(frozen=True)
class SlideReach:
    """How far a slide's debris goes.

    Attributes:
        distance: From the crown, in m: the longest of its bodies'. NaN without a mechanism.
        bodies: Each body's.
        leaves_model: Whether any of them ends beyond the model's edge.
        words: What gave it, to follow "by".
    """

    distance: float
    bodies: tuple[float, ...]
    leaves_model: bool
    words: str


def reach_of(case: Case, slide: Slide) -> SlideReach:
    """The reach at the median of the case's law."""
    figures = {name: np.array([value]) for name, value in stored_figures(slide).items()}
    debris = LawDebris(case, figures, 1)
    bodies = tuple(debris.body_reach.tolist())
    return SlideReach(float(debris.reach[0]), bodies, bool(debris.leaves_model[0]), debris.words)


def law_caution(case: Case, volume: float | None) -> str | None:
    """Say so if a typical slide's volume, as the case reports it, is outside the law's data."""
    least, most = case.runout.reach_law.volumes
    whole = (volume or math.nan) * (runout_width(case) or 1.0)
    if not (whole < least or whole > most):
        return None
    limit = f"over {least:,.0f}" if whole < least else f"up to {most:,.0f}"
    return (
        f"The reach is by {law_words(case)}, which is for slides of {limit} m³, and this one has "
        f"{whole:,.0f} m³. Choose another runout.reach_law."
    )
