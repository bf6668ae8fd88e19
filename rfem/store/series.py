"""Series: the sequences of solves that one study's records may hold, each known by a number.

The numbers are stored, so their meaning is part of the format.
"""

from reliability.estimators import extends
from rfem.case import Case

# A series has this many numbers for its solves on other meshes.
_OTHER_MESHES = 64
# The level of a two-level study's coarse mesh.
COARSE_LEVEL = -1


def series_of(case: Case) -> int:
    """The series of the case's solves on the study's own mesh. It is never negative.

    It is 0 where more realisations only add solves. A method that lays out its solves by the
    budget has a series for each budget.
    """
    budget = case.analysis.realisations
    return 0 if extends(case.analysis.method, budget, budget + 1) else budget


def series_on_level(series: int, level: int) -> int:
    """The series that holds the same realisations, under the same numbers, on another mesh.

    Level 0 is the study's own mesh. Those above it are the nested meshes that measure its error,
    which `rfem.refinement.nested` numbers.
    """
    if not COARSE_LEVEL <= level < _OTHER_MESHES - 1:
        raise ValueError(f"there is no mesh of level {level}")
    if level == 0:
        return series
    place = 1 if level == COARSE_LEVEL else 1 + level
    return -(_OTHER_MESHES * series + place)


# The series of a two-level study's coarse solves.
COARSE = series_on_level(0, COARSE_LEVEL)
