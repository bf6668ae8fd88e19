"""The solves that stand for a slope's failures, among those that a method steered there."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from reliability.estimators.interface import Floats, LikelyFailure
from reliability.estimators.modes import NO_SOLVE, Mode


def shared_out(failures: Iterable[LikelyFailure]) -> tuple[LikelyFailure, ...]:
    """Those that have a share, the largest first, with the shares scaled to sum to 1."""
    kept = sorted((each for each in failures if each.share > 0), key=lambda each: -each.share)
    total = sum(each.share for each in kept)
    return tuple(replace(each, share=float(each.share / total)) for each in kept)


def weighted_failures(
    fos: Floats, weights: Floats, critical_fos: float
) -> tuple[LikelyFailure, ...]:
    """The failures among solves that these weights make a fair sample."""
    failed = np.flatnonzero(fos < critical_fos).tolist()
    return shared_out(LikelyFailure(solve, weights[solve]) for solve in failed)


def design_points(modes: list[Mode], log_parts: Floats) -> tuple[LikelyFailure, ...]:
    """The solves at the modes' design points, given the logarithm of each mode's probability."""
    return shared_out(
        LikelyFailure(mode.solve, share, number, mode.slope, mode.index)
        for number, (mode, share) in enumerate(zip(modes, special.softmax(log_parts), strict=True))
        # Solve 0 is at the origin, and shows no failure unless the search ended there.
        if mode.solve != NO_SOLVE and (mode.solve > 0 or mode.converged) and not mode.out_of_reach
    )
