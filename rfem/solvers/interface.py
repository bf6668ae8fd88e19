"""What every solver takes and returns.

Coordinates are the user's own, always as (x, y, z); a 2-D section has y = 0 and volumes per metre.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, runtime_checkable

from meshes.arrays import Floats
from reliability.fields import Properties
from rfem.ground.grid import Grid
from rfem.ground.loading import Loading

# Past these, the factor says nothing more than its status does.
FOS_CEILING = 100.0
FOS_FLOOR = 0.01


class Status(StrEnum):
    """How a solve ended."""

    OK = "ok"
    CANNOT_STAND = "cannot-stand"
    CANNOT_FAIL = "cannot-fail"
    SOLVER_FAILED = "solver-failed"


@dataclass(frozen=True)
class Collapse:
    """The mechanism of a finite-element solver.

    Attributes:
        velocity: The collapse velocity at the grid's nodes, (m, 3), of arbitrary scale.
        speed: Its size at the grid's points, (n,).
        dissipation: Each point's share of the plastic work, (n,), summing to 1.
        displacement: At the grid's nodes in m, (m, 3), where the solver gives one.
        moved: Its size at the grid's points in m, (n,).
    """

    velocity: Floats
    speed: Floats
    dissipation: Floats
    displacement: Floats | None = None
    moved: Floats | None = None


@dataclass(frozen=True)
class Slip:
    """The mechanism of a method of slices.

    Attributes:
        surface: The slip surface as (x, z) points from the crown to the exit, (k, 2).
        area: The sliding body's area in m².
    """

    surface: Floats
    area: float


class Gradient(Properties):
    """The factor's derivatives by each input of the solve, under that input's name.

    Those by the properties are at the grid's points. A solve that is asked for them adds
    "unit_weight", "pore_pressure", "surcharges" and "kh", shaped like those fields of `Loading`.
    """


@dataclass(frozen=True)
class TrialFactor:
    """One trial factor of the classic strength reduction, and its largest displacement in m."""

    factor: float
    stands: bool
    iterations: int
    displacement: float


@dataclass(frozen=True)
class Solution:
    """The result of one solve.

    `fos` is 0 when the slope cannot stand, `FOS_CEILING` when it cannot fail, and NaN when the
    solver failed. Only `Status.OK` promises a mechanism and a gradient.
    """

    status: Status
    fos: float
    mechanism: Collapse | Slip | None = None
    gradient: Gradient | None = None
    factorisations: int = 0
    seconds: float = 0.0
    factorise_seconds: float = 0.0
    trials: tuple[TrialFactor, ...] = ()


class Solver(Protocol):
    """Built once for a mesh, then asked for the factor of safety of many realisations."""

    grid: Grid
    unknowns: int

    def solve(
        self, properties: Properties, loading: Loading | None = None, loading_gradient: bool = False
    ) -> Solution:
        """Find the factor of safety; the result depends on no earlier call.

        Collective over the solver's communicator: every rank passes and receives whole arrays.
        A solver whose class sets `takes_shares` also takes each rank's properties at the points of
        its `share` alone.

        Args:
            properties: Those of the soils' laws, at `grid.points`.
            loading: The weight, water and loads. None is the case's own.
            loading_gradient: Whether the gradient is to hold the derivatives by the loading too.
        """
        ...


class MarginSolver(Solver, Protocol):
    """A solver whose entry in the table of solvers has `safety_margin`."""

    def safety_margin(
        self, properties: Properties, trial_fos: float
    ) -> tuple[float, Gradient] | None:
        """Resisting less driving with strengths divided by `trial_fos`, and its gradient."""
        ...


@runtime_checkable
class WarmStarting(Protocol):
    """A solver that is quicker once it knows what strengths are typical."""

    def set_typical_properties(self, properties: Properties) -> None:
        """Later solutions differ from what they would have been only within the tolerance."""
        ...
