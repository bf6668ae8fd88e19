"""A two-level study: what is asked of the coarse mesh, and the estimate from both."""

import logging
from dataclasses import replace

import numpy as np

from reliability.estimators import Batch, Estimate
from reliability.estimators.two_level import combine, fine_share
from reliability.streams import standard_normals
from rfem.case import Case
from rfem.store.records import Records
from rfem.study.model import StoredModel

log = logging.getLogger(__name__)


def coarse_batch(fine: StoredModel, coarse: StoredModel, count: int) -> Batch:
    """The coarse realisations, each noting its linear term on both meshes. Collective."""
    seed, size = fine.problem.case.analysis.seed, fine.size
    gradients = [model.linearise().gradient for model in (fine, coarse)]
    directions = np.array([np.zeros(size) if each is None else each for each in gradients])
    return Batch(count, lambda index: standard_normals(seed, index, size), directions)


def combined(case: Case, alone: Estimate, fine: Records, coarse: Records) -> Estimate:
    """The estimate from both meshes. The slides' statistics stay those of the fine solves."""
    factors = coarse.rows["fos"], fine.rows["fos"]
    both = combine(*factors, case.analysis.critical_fos, coarse.note_table(2))
    cost_ratio = float(fine.rows["seconds"].mean() / coarse.rows["seconds"].mean())
    if 0 < (share := fine_share(both.details.get("correlation", 0), cost_ratio)) < 1:
        log.info("The mean is cheapest with about %.0f coarse solves for each fine one.", 1 / share)
    return replace(both, weights=alone.weights)
