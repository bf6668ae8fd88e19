"""The one solve that shows how the slope fails, in a study whose solves were steered."""

import numpy as np

from meshes.arrays import Floats
from reliability.estimators import FAIR_METHODS, Estimate
from rfem.case import Case
from rfem.study.rows import Rows
from rfem.study.summary_records import TypicalFailure


def failure_shares(case: Case, rows: Rows, estimate: Estimate) -> Floats | None:
    """Each row's part in the probability of failure, to any scale; None if that is unknown."""
    if estimate.weights is not None:
        return estimate.weights * (rows.fos < case.analysis.critical_fos)
    if not estimate.likely_failures or not len(rows):
        return None
    shares = np.zeros(len(rows))
    for failure in estimate.likely_failures:
        shares[np.searchsorted(rows.realisation, failure.solve)] += failure.share
    return shares


def typical_failure(case: Case, rows: Rows, estimate: Estimate) -> TypicalFailure | None:
    """The slide of median volume in the likeliest mode. A fair sample has its worst instead."""
    shares = None if case.analysis.method in FAIR_METHODS else failure_shares(case, rows, estimate)
    if shares is None:
        return None
    failures = np.flatnonzero((shares > 0) & (rows.status == "ok"))
    if not len(failures):
        return None
    _, mode = np.unique(rows.failure_mode[failures], return_inverse=True)
    alike = failures[mode == np.bincount(mode, shares[failures]).argmax()]
    alike = alike[np.argsort(rows.slide_volume[alike], kind="stable")]
    below = np.cumsum(shares[alike])
    row = alike[np.searchsorted(below, below[-1] / 2)]
    return TypicalFailure(
        realisation=int(rows.realisation[row]),
        fos=rows.fos[row],
        slide_volume=rows.slide_volume[row],
        runout=rows.runout[row],
        # A solve on the limit state may just stand, and its row then shows no flow's reach.
        reach=rows.figures.get("flow_reach", rows.reach)[row],
        failure_mode=rows.failure_mode[row],
    )


def kept_realisation(rows: Rows, typical: TypicalFailure | None) -> int | None:
    """The realisation that a study stores whole: its likely failure, or else its worst."""
    if typical is not None:
        return typical.realisation
    worst = rows.worst_first()[:1]
    return int(rows.realisation[worst[0]]) if len(worst) else None
