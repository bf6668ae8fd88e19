"""All that loads the ground in one solve: its weight, its water, surcharges and an earthquake."""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from rfem.case import Case
from rfem.case.records import Water
from rfem.ground.earthquake import given_direction
from rfem.ground.grid import Grid
from rfem.ground.water import pore_pressure


@dataclass(frozen=True, eq=False)
class Loading:
    """The loads of one solve. Make another from `loading_of` with `dataclasses.replace`.

    Each field stands alone: a heavier soil or higher free water leaves `pore_pressure` as it is.

    Attributes:
        unit_weight: In kN/m³ at the grid's points, (n,).
        pore_pressure: In kPa at the grid's points, positive in compression, (n,).
        surcharges: The pressure in kPa on each of the case's `strips`, which are its surcharges
            and then its line loads.
        free_water: The water that presses on the ground, wherever its table is above the ground.
        kh: The pseudo-static coefficient.
        kh_direction: The level unit vector along which it acts at each of the grid's points,
            (n, 3). None is out of the slope: out of each face in turn for finite elements, and the
            way that each trial slides for the methods of slices.
    """

    unit_weight: Floats
    pore_pressure: Floats
    surcharges: Floats
    free_water: Water | None
    kh: float
    kh_direction: Floats | None

    def __post_init__(self) -> None:
        # A solver could take such a load for one that drives no slide.
        for name in ("unit_weight", "pore_pressure", "surcharges", "kh"):
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"A loading's {name} must be finite.")


def loading_of(case: Case, grid: Grid) -> Loading:
    """The case's own loading at a solver's points."""
    return Loading(
        unit_weight=np.array([soil.unit_weight for soil in case.soils], float)[grid.soil],
        pore_pressure=pore_pressure(case, grid.points, grid.soil),
        surcharges=np.array([pressure for _, _, pressure in case.strips], float),
        free_water=case.water,
        kh=case.kh,
        kh_direction=given_direction(case, grid.points),
    )


def mean_overburden(case: Case, grid: Grid, loading: Loading) -> float:
    """Unit weight times depth in kPa, averaged over the ground: the scale of its stresses."""
    overburden = loading.unit_weight * case.shape.depth(grid.points)
    return float(np.average(overburden, weights=grid.volumes))
