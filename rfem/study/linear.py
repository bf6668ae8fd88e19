"""The factor of safety, or the safety margin, to first order about the mean properties."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from reliability.estimators import Linear
from rfem.ground.properties import mean_strengths_at
from rfem.solvers.interface import Gradient, MarginSolver, Solution, Solver, Status

if TYPE_CHECKING:
    from reliability.fields.field import Field
    from rfem.case import Case


def linearise(
    case: Case, solver: Solver, field: Field, at_mean: Solution, margin: bool = False
) -> Linear:
    """Expand about the mean properties, where the solver gave `at_mean`. Collective on the solver.

    Observations move the means. FOSM stands or falls with its one solve, so for it the slope is
    solved again at the conditional means; other methods take only a direction from this.

    The margin is resisting less driving on the critical mechanism. The methods of slices give it.
    On a finite-element mechanism it is proportional to the factor's excess over the critical one.
    """
    means, solution = mean_strengths_at(case, solver.grid), at_mean
    fosm = case.analysis.method in ("fosm", "fosm-margin")
    if fosm and case.observations is not None:
        means = field.moments()[0]
        solution = solver.solve(means)
    critical_fos = case.analysis.critical_fos
    value = solution.fos - critical_fos if margin else solution.fos
    gradient = solution.gradient
    if solution.status is not Status.OK or gradient is None:
        return Linear(value, None)
    if margin and case.solver_kind.safety_margin:
        own = cast(MarginSolver, solver).safety_margin(means, critical_fos)
        value, gradient = own or (value, gradient)
    spread = field.spread(field.stack(gradient))
    return Linear(value, spread, fosm and _mostly_lognormal(case, solver, field, gradient))


def _mostly_lognormal(case: Case, solver: Solver, field: Field, gradient: Gradient) -> bool:
    """Whether the lognormal properties alone would spread the factor more than the others alone."""
    derivatives = field.stack(gradient)
    lognormal = np.zeros(derivatives.shape, dtype=bool)
    for index, soil in enumerate(case.soils):
        for quantity, stated in soil.strength.properties.items():
            if stated.distribution == "lognormal":
                lognormal[field.quantities.index(quantity), solver.grid.soil == index] = True
    from_lognormal = np.linalg.norm(field.spread(derivatives * lognormal))
    from_others = np.linalg.norm(field.spread(derivatives * ~lognormal))
    return bool(from_lognormal > from_others)
