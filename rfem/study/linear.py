"""The factor of safety, or the safety margin, to first order about the mean properties."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from reliability.estimators import FAIR_METHODS, Linear
from reliability.fields import Properties
from rfem.ground.properties import mean_strengths_at
from rfem.solvers.interface import Gradient, MarginSolver, Solution, Solver, Status

if TYPE_CHECKING:
    from rfem.case import Case
    from rfem.study.parallel.shared_field import SharedField

# Each soil in turn is weakened by this many standard deviations, to bring out the slides that lie
# in it. One that does not govern even then has a β above this.
WEAKENING = 6.0
# But no strength falls below this share of its mean: with next to none, any spot would fail.
LEAST_SHARE = 0.1


def linearise(
    case: Case, solver: Solver, field: SharedField, at_mean: Solution, margin: bool = False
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
    lognormal = fosm and _mostly_lognormal(case, solver, field, gradient)
    # A fair sample meets every mechanism as often as it fails.
    if margin or case.analysis.method in FAIR_METHODS:
        return Linear(value, spread, lognormal)
    return Linear(value, spread, lognormal, _rivals(case, solver, field))


def _rivals(case: Case, solver: Solver, field: SharedField) -> tuple[Linear, ...]:
    """The mechanisms that govern when one of several soils is weak, each expanded about the means.

    On one mechanism the factor is nearly linear in the strengths, so its gradient carries it back.
    """
    if len(case.soils) == 1:
        return ()
    means, sds = field.moments()
    critical, rivals = case.analysis.critical_fos, []
    for index, soil in enumerate(case.soils):
        if not soil.strength.is_random:
            continue
        weak = Properties({name: values.copy() for name, values in means.items()})
        for name, values in weak.items():
            own = (solver.grid.soil == index) & (values > 0)
            values[own] *= np.maximum(
                np.exp(-WEAKENING * sds[name][own] / values[own]), LEAST_SHARE
            )
        fos, rival = _expanded(case, solver, field, weak, means)
        if rival is not None and fos < critical < rival.mean:
            # So weak a soil shapes the slide to itself. Take the one that just fails instead.
            part = (rival.mean - critical) / (rival.mean - fos)
            failing = Properties({n: means[n] + part * (weak[n] - means[n]) for n in weak})
            rival = _expanded(case, solver, field, failing, means)[1] or rival
        if rival is not None:
            rivals.append(rival)
    return tuple(rivals)


def _expanded(
    case: Case, solver: Solver, field: SharedField, weak: Properties, means: Properties
) -> tuple[float, Linear | None]:
    """The factor of some weak ground, and its mechanism's expansion about the means."""
    solution = solver.solve(weak)
    gradient = solution.gradient
    if solution.status is not Status.OK or gradient is None:
        return solution.fos, None
    regained = sum(np.nansum(gradient[name] * (means[name] - weak[name])) for name in weak)
    spread = field.spread(field.stack(gradient))
    lognormal = _mostly_lognormal(case, solver, field, gradient)
    return solution.fos, Linear(float(solution.fos + regained), spread, lognormal)


def _mostly_lognormal(case: Case, solver: Solver, field: SharedField, gradient: Gradient) -> bool:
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
