"""The reach of one slide."""

import math
from dataclasses import dataclass

import numpy as np

from rfem.case import Case
from rfem.slides.debris import LawDebris, law_words, stored_figures
from rfem.slides.flow.footprints import UNSTOPPED, flow_words
from rfem.slides.flow.simulation import Flow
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


def reach_of(case: Case, slide: Slide, flow: Flow | None = None) -> SlideReach:
    """The reach of the slide's simulated flow, or else at the median of the case's law."""
    if flow is not None:
        return SlideReach(flow.reach, flow.reaches, flow.leaves_model, flow_words(case))
    figures = {name: np.array([value]) for name, value in stored_figures(slide).items()}
    debris = LawDebris(case, figures, 1)
    bodies = tuple(debris.body_reach.tolist())
    return SlideReach(float(debris.reach[0]), bodies, bool(debris.leaves_model[0]), debris.words)


def flow_caution(flow: Flow | None) -> str | None:
    """Say so if the flow of the slide at the mean properties did not stop."""
    return (
        None if flow is None or flow.stopped else f"At the mean properties the debris {UNSTOPPED}"
    )


def law_caution(case: Case, volume: float | None) -> str | None:
    """Say so if a typical slide's volume, as the case reports it, is outside the law's data."""
    least, most = case.runout.reach_law.volumes
    whole = (volume or math.nan) * (runout_width(case) or 1.0)
    if case.runout.flow is not None or not (whole < least or whole > most):
        return None
    limit = f"over {least:,.0f}" if whole < least else f"up to {most:,.0f}"
    return (
        f"The reach is by {law_words(case)}, which is for slides of {limit} m³, but those here "
        f"are of about {whole:,.0f} m³. Choose another runout.reach_law."
    )
