"""How many of a study's realisations are solved on each halved mesh.

The counts come from the meshes' sizes and never from a clock, so that they are the same on every
machine and for any number of ranks.
"""

import math

from rfem.refinement.nested import MOST_FOR_A_CHECK, Family, Nesting

# By dimension, a solve of so many unknowns takes about a second, and its time grows by this power.
UNKNOWNS_IN_A_SECOND, TIME_POWER = {2: 42_000, 3: 15_000}, {2: 1.3, 3: 1.7}
# The halved meshes get this share of the work of a study's own solves...
SHARE = 0.12
# ...but in a small study this multiple of it, up to so many seconds.
SMALL_MULTIPLE, SMALL_SECONDS = {2: 14.0, 3: 0.7}, {2: 6.0, 3: 45.0}
# A study of fewer solves counts as one of this many.
LEAST_STUDY = 10
# The shares of that for the first halving of each family, and for the second of the first family.
FIRST_SHARES, SECOND_SHARE = (0.65, 0.15), 0.45
# Fewer say nothing of the scatter. With more, the doubt of the extrapolation is all that is left.
FEWEST, MOST, MOST_TWICE = (4, 2), 48, 8


def solve_seconds(unknowns: int, dimension: int) -> float:
    """A rough time for one solve by the limit solver."""
    return float((unknowns / UNKNOWNS_IN_A_SECOND[dimension]) ** TIME_POWER[dimension])


def counts_for(nesting: Nesting, solves: int, candidates: int) -> list[tuple[int, int]]:
    """For each family, how many realisations to solve after one halving, and after two.

    Args:
        solves: Those of the study itself.
        candidates: How many realisations there are to choose from.
    """
    d = nesting.mesh.dimension
    study = max(solves, LEAST_STUDY) * solve_seconds(nesting.mesh.unknowns, d)
    budget = max(SHARE * study, min(SMALL_MULTIPLE[d] * study, SMALL_SECONDS[d]))
    if not nesting.families:
        once = int(budget / solve_seconds(nesting.base.unknowns, d))
        return [(min(max(once, FEWEST[0]), MOST, candidates), 0)]
    counts: list[tuple[int, int]] = []
    for family, share, fewest in zip(nesting.families, FIRST_SHARES, FEWEST, strict=False):
        least = min(fewest, max(solves // 2, 2))
        once = min(max(int(share * budget / _seconds(family, 1)), least), MOST, candidates)
        twice = 0
        if not counts and family.unknowns(2) <= MOST_FOR_A_CHECK[d]:
            twice = min(int(SECOND_SHARE * budget / _seconds(family, 2)), MOST_TWICE, once)
        counts.append((once, twice))
    return counts


def halving_seconds(nesting: Nesting, solves: int, ranks: int) -> float:
    """The time of all the halved meshes, on the scale of `solve_seconds`."""
    # Building a solver, with its head start, takes about as long as one solve.
    return sum(
        (math.ceil(count / ranks) + 1) * _seconds(family, halvings)
        for family, halvings, count in _levels(nesting, solves)
    )


def largest_solved(nesting: Nesting, solves: int) -> int:
    """About how many unknowns the largest halved mesh of a study has."""
    sizes = [family.unknowns(halvings) for family, halvings, _ in _levels(nesting, solves)]
    return max(sizes, default=nesting.base.unknowns)


def _levels(nesting: Nesting, solves: int) -> list[tuple[Family, int, int]]:
    """Each family with each number of halvings that is solved, and how often."""
    counts = counts_for(nesting, solves, max(solves, 1))
    return [
        (family, halvings, count)
        for family, pair in zip(nesting.families, counts, strict=False)
        for halvings, count in enumerate(pair, 1)
        if count
    ]


def _seconds(family: Family, halvings: int) -> float:
    return solve_seconds(family.unknowns(halvings), family.mesh.dimension)
