"""The words and figures that label pictures, scenes and the report."""

import math

import numpy as np

from reliability.estimators import FAIR_METHODS
from rfem.case import Case
from rfem.formatting import amount, chance, chance_with_range, volume_unit
from rfem.pictures.style import shorten
from rfem.slides.measure import Slide, runout_width
from rfem.solvers.interface import Solution
from rfem.study.results import Realisation, Study, Sweep
from rfem.study.summary_records import Probability

_NO_FACTOR = {
    "cannot-stand": "the slope cannot stand at any strength",
    "cannot-fail": "the slope cannot fail",
    "solver-failed": "the solver found no factor",
}


def heading(study: Study | Sweep, width: int = 66) -> str:
    """Return the study's title, which says so if it is unfinished."""
    return shorten(study.case.title, width) + ("" if study.finished else " (unfinished)")


def case_volume_unit(case: Case) -> str:
    return volume_unit(runout_width(case))


def probability_text(probability: Probability) -> str:
    """Return a probability with its interval, or only its upper bound if no failure was seen."""
    if probability.estimate is None:
        return "not known"
    if probability.interval is None:
        return f"{chance(probability.estimate)} (the method gives no interval)"
    if probability.upper_bound is not None:
        return f"below {chance(probability.upper_bound)} (no failure seen)"
    value, interval = chance_with_range(probability.estimate, probability.interval)
    return f"{value} (95 % interval {interval})"


def name_of(study: Study, realisation: Realisation) -> str:
    """Say which realisation this is."""
    if realisation.number is None:
        return "At the mean properties"
    likely = study.summary_record.likely_failure
    if likely is not None and likely.realisation == realisation.number:
        return f"A likely failure (solve {realisation.number})"
    if study.case.analysis.method not in FAIR_METHODS:
        return f"Solve {realisation.number}, steered toward failure"
    order = study.worst_first()
    rank = np.flatnonzero(order == realisation.number)
    if len(rank) and rank[0] == 0:
        return f"Worst of {len(order):,} (realisation {realisation.number})"
    place = f", number {rank[0] + 1:,} of {len(order):,} from the worst" if len(rank) else ""
    return f"Realisation {realisation.number}{place}"


def factor_text(solution: Solution) -> str:
    return _NO_FACTOR.get(solution.status, f"factor of safety {solution.fos:.3f}")


def risk_of(study: Study, realisation: Realisation) -> float:
    """Return a realisation's risk index, or NaN."""
    row = np.flatnonzero(study.rows.realisation == realisation.number)
    return float(study.rows.risk_index[row[0]]) if len(row) else math.nan


def reach_label(reach: float) -> str:
    return f"reach {amount(reach)} m"


def slide_measures(case: Case, slide: Slide, reach: float, risk_index: float) -> dict[str, str]:
    """Return a slide's figures with their units, by name; only those that it has."""
    figures = {
        "volume": (slide.volume, f" {case_volume_unit(case)}"),
        "width": (slide.width, " m"),
        "reach": (reach, " m"),
        "risk index": (risk_index, ""),
    }
    return {
        name: amount(value) + unit if unit else f"{value:.2f}"
        for name, (value, unit) in figures.items()
        if math.isfinite(value)
    }
