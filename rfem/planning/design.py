"""The value of a case key that reaches a target reliability, by one study for each trial."""

from __future__ import annotations

import logging
import math
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING

from reliability.design import Design, DesignTrial, find_design
from reliability.estimators import FAIR_METHODS
from rfem.errors import InputError
from rfem.formatting import with_and

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from rfem.case import Case
    from rfem.study.parallel.progress import Progress
    from rfem.study.summary_records import Converged, StudySummary

log = logging.getLogger(__name__)

# Where the case names no method: a cov of 10 % is about 0.03 in β.
DEFAULTS = {"method": "line-sampling", "precision": 0.1}
# Counting can place β only if about this many realisations fail at the target.
LEAST_FAILURES = 10
# Trial values are rounded to this many digits of the range, to give their folders short names.
DIGITS = 4


@dataclass(frozen=True)
class CaseDesign:
    """A search's result, with the method that it used and the solves that it took.

    Attributes:
        allows_for_mesh: Whether every β is a converged one, with the mesh's doubt in its interval.
    """

    design: Design
    method: str
    solves: int
    allows_for_mesh: bool
    warnings: tuple[str, ...]


def check_design(case: Case, key: str, low: float, high: float, target: float) -> Case:
    """Refuse a search that cannot work, before any solve; return the case with its method set."""
    if case.sweep:
        raise InputError(f"{case.path}: a design is for one case. Add --set sweep=none.")
    if not any(soil.strength.is_random for soil in case.soils):
        raise InputError(f"{case.path}: nothing is random, so there is no β. Give a soil a cov.")
    stated = case.document.get("analysis", {})
    if "method" not in stated and case.analysis.coarse_realisations is None:
        case = case.changed({f"analysis.{k}": v for k, v in DEFAULTS.items() if k not in stated})
    for value in (low, high, (low + high) / 2):
        case.changed({key: value})  # Raises if the case cannot take this value.
    analysis = case.analysis
    needed = LEAST_FAILURES / NormalDist().cdf(-abs(target))
    counting = analysis.method in FAIR_METHODS
    if counting and (analysis.coarse_realisations or analysis.realisations) < needed:
        raise InputError(
            f'{case.path}: analysis.method = "{analysis.method}" needs {math.ceil(needed):,} '
            f'realisations to find β = {target:.2f}. Allow that many, or use "line-sampling".'
        )
    return case


def design_case(
    case: Case,
    key: str,
    between: tuple[float, float],
    target: float,
    comm: Intracomm,
    folder: Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> CaseDesign:
    """Search a key's range for the `target` β, on common random numbers. Collective.

    With a `folder`, each trial's study is kept in it, so that a stopped search resumes.
    """
    from rfem.ranks import on_root
    from rfem.study.results import Study
    from rfem.study.run import run_study

    low, high = between
    case = check_design(case, key, low, high, target)
    root = folder or Path(on_root(comm, lambda: tempfile.mkdtemp(prefix="rfem-design-")))
    decimals = DIGITS - math.floor(math.log10(high - low)) - 1
    summaries: dict[float, StudySummary] = {}

    def trial(value: float) -> DesignTrial:
        value = value if value in between else round(value, decimals)
        log.info("Trying %s = %.10g", key, value)
        place = root / f"{key}={value:.10g}"
        study = run_study(case.changed({key: value}), place, comm, progress=progress)
        assert isinstance(study, Study)
        summary = study.summary_record
        summaries[value] = summary
        if summary.probability_of_failure.estimate is None:
            raise InputError(
                f"{case.path}: at {key} = {value:g} the study gives no probability. Narrow the "
                "range, or see the warning above."
            )
        return _trial_of(value, summary.headline)

    try:
        design = find_design(trial, low, high, target)
    finally:
        if folder is None and comm.rank == 0:
            shutil.rmtree(root, ignore_errors=True)
    nearest = min(design.trials, key=lambda each: abs(each.index - target))
    warnings = (*design.warnings, *summaries[nearest.value].warnings)
    unconverged = [value for value, summary in summaries.items() if summary.converged is None]
    if 0 < len(unconverged) < len(summaries):
        values = with_and([f"{value:g}" for value in sorted(unconverged)])
        warnings += (
            f"At {values} there is no converged β, so the mesh's own is used: it is too high.",
        )
    solves = sum(summary.solves for summary in summaries.values())
    allows_for_mesh = all(summary.is_extrapolated for summary in summaries.values())
    return CaseDesign(design, case.analysis.method, solves, allows_for_mesh, warnings)


def index_of(probability: float) -> float:
    """β, infinite for a probability of 0 or 1."""
    if not 0 < probability < 1:
        return math.inf if probability <= 0 else -math.inf
    return -NormalDist().inv_cdf(probability)


def probability_of(index: float) -> float:
    """The probability of failure Φ(-β). erfc keeps its digits far into the tail."""
    return math.erfc(index / math.sqrt(2)) / 2


def _trial_of(value: float, figures: Converged) -> DesignTrial:
    """A study's β: the converged one, where it has that."""
    probability, index = figures.probability_of_failure, figures.reliability_index
    assert probability.estimate is not None
    if index is None:
        index = index_of(probability.estimate)
    if probability.interval is None:
        return DesignTrial(value, index)
    low, high = probability.interval
    return DesignTrial(value, index, (index_of(high), index_of(low)))
