"""Where to drill next: candidates ranked by the fall in the factor's variance that they promise."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats, Integers
from reliability.boreholes import FactorVariance, Survey, spread_of
from reliability.fields import MAX_OBSERVATIONS, Observations
from reliability.fields.field import Field
from reliability.fields.site import Site
from reliability.streams import standard_normals, stream
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER, SOLVERS
from rfem.errors import InputError
from rfem.ground.grid import Grid
from rfem.ground.properties import site_of
from rfem.planning.candidates import Candidate
from rfem.refinement.memory import refuse_too_large
from rfem.refinement.sizes import graded_sizing, mesh_of, slices_sizing, stated_sizing
from rfem.solvers import solver_warnings
from rfem.solvers.interface import Status
from rfem.study.problem import Problem, field_on

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

log = logging.getLogger(__name__)

# Their mean gradient gives the factor's sd to about 5 %, and knows its common mechanisms.
PILOTS = 48
LEAST_PILOTS = 12
# Unless the case sizes its mesh. A few per cent of mesh error is the same few on the sd.
UNKNOWNS = {2: 6000, 3: 12_000}
# Samples in a plan: its matrix with all the candidates' samples then stays under 1 GB.
MAX_PLANNED = 1000
# Their keys have two numbers, so that a known field is none of a study's realisations.
KNOWN_FIELD, KNOWN_ERRORS = 1, 2
# Realisations for each of many known fields. Few, since the fields differ more than they do.
PER_FIELD = 4


@dataclass(frozen=True, eq=False)
class PlanCheck:
    """Studies conditioned on what some candidates find in one known field, or in each of many.

    `sd` is about each study's own mean, and `low` to `high` is its 95 % interval.
    """

    name: str
    known_fields: int
    predicted_sd: float
    mean: float
    sd: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Plan:
    """The candidates' worth, as the factor's expected standard deviation once they are drilled.

    Attributes:
        sd: The standard deviation now.
        alone: That with each candidate alone, (candidates,).
        chosen: The best set, most useful first.
        after: The standard deviation as each of those is added.
        correlation: The factor's with each of the case's quantities at the grid's points, (q, n).
        known_fos: The known field's factor, if the plan was checked and it has one.
    """

    candidates: Sequence[Candidate]
    sd: float
    alone: Floats
    chosen: list[int]
    after: list[float]
    grid: Grid
    correlation: Floats
    solves: int
    known_fos: float | None = None
    trials: tuple[PlanCheck, ...] = ()

    def variance_fall(self, sd: float) -> float:
        """The share of today's variance that is gone when the standard deviation is `sd`."""
        return 1 - (sd / self.sd) ** 2 if self.sd > 0 else 0.0


def check_plan(case: Case, candidates: Sequence[Candidate], holes: int) -> None:
    """Refuse a plan that cannot be made, before any solve."""
    if not any(soil.strength.is_random for soil in case.soils):
        raise InputError(
            f"{case.path}: no soil is random, so a borehole has nothing to find. Give a property "
            "such as the cohesion a cov and a scale_of_fluctuation."
        )
    if holes > len(candidates):
        raise InputError(f"--holes {holes}: there are only {len(candidates)} candidates.")
    samples = sum(sorted(len(candidate.samples) for candidate in candidates)[-holes:])
    known = len(case.observations.points) if case.observations else 0
    if samples > (most := min(MAX_PLANNED, MAX_OBSERVATIONS - known)):
        raise InputError(
            f"--holes {holes}: the plan could have {samples:,} samples, and the limit is "
            f"{most:,}. Ask for fewer holes or a larger --spacing."
        )
    refuse_too_large(case)


def plan_holes(
    case: Case,
    candidates: Sequence[Candidate],
    holes: int,
    comm: Intracomm,
    check: int = 0,
    check_each: bool = False,
) -> Plan:
    """Rank the candidates and choose `holes` of them. Collective.

    With `check`, studies of that many realisations test the prediction: with no new hole, with
    the plan and, if `check_each`, with each candidate alone; then with the plan over many fields.
    """
    from mpi4py import MPI

    if case.solver_kind.slow:
        log.info("The plan needs many gradients, so it uses %s.", SOLVERS[PILOT_SOLVER].words)
        case = replace(case, analysis=replace(case.analysis, solver=PILOT_SOLVER))
    site = site_of(case)
    for warning in site.warnings:
        log.warning("%s.", warning)
    problem = Problem(case, _mesh(case), MPI.COMM_SELF, site)
    for warning in solver_warnings(problem.solver):
        log.warning("%s", warning)
    spread, gradients = _solve_pilots(problem, comm)
    survey = _survey(case, site, candidates, spread, gradients)
    chosen, falls = survey.best(holes)
    left = np.sqrt(np.maximum(spread.variance - np.r_[survey.falls(), falls], 0.0))
    sd = float(np.sqrt(spread.variance))
    covariance = problem.field.gaussian(gradients.mean(axis=0), centred=True)
    scale = sd * problem.field.gaussian_sd
    correlation = np.clip(covariance / np.where(scale > 0, scale, np.inf), -1, 1)
    alone, after = left[: len(candidates)], left[len(candidates) :].tolist()
    plan = Plan(candidates, sd, alone, chosen, after, problem.grid, correlation, PILOTS)
    return _with_checks(plan, problem, site, check, check_each, comm) if check else plan


def _mesh(case: Case) -> Mesh:
    if not case.solver_kind.finite_elements:
        return mesh_of(case, slices_sizing(case))
    # `mesh.max_unknowns` is where refinement stops, and this mesh is not refined.
    unknowns = UNKNOWNS[case.shape.dimension]
    return mesh_of(case, stated_sizing(case) or graded_sizing(case, unknowns, None))


def _share_among_ranks[T](work: Callable[[int], T], count: int, comm: Intracomm) -> list[T]:
    """The results for 0 to count - 1, shared among the ranks and known to all."""
    parts = comm.allgather([work(index) for index in range(comm.rank, count, comm.size)])
    return [parts[index % comm.size][index // comm.size] for index in range(count)]


def _solve_pilots(problem: Problem, comm: Intracomm) -> tuple[FactorVariance, Floats]:
    """The factor's variance, and the gradients of the realisations that gave one."""
    case = problem.case

    def solve(index: int) -> tuple[float, Floats | None]:
        normals = standard_normals(case.analysis.seed, index, problem.size)
        solution = problem.solve(normals)
        good = solution.status is Status.OK
        return solution.fos, problem.gradient(normals, solution) if good else None

    log.info("Solving %d realisations.", PILOTS)
    results = _share_among_ranks(solve, PILOTS, comm)
    good = [index for index, (_, gradient) in enumerate(results) if gradient is not None]
    if len(good) < LEAST_PILOTS:
        raise InputError(
            f"{case.path}: only {len(good)} of {PILOTS} realisations have a factor of safety that "
            "depends on the strength, so no hole can be ranked. See what `rfem fos` says of it."
        )
    if len(good) < PILOTS:
        log.warning("%d of the %d realisations gave no factor.", PILOTS - len(good), PILOTS)
    fos = np.array([results[index][0] for index in good])
    gradients = np.array([results[index][1] for index in good])
    normals = np.array([standard_normals(case.analysis.seed, i, problem.size) for i in good])
    return spread_of(fos, normals, gradients), gradients


def _survey(
    case: Case,
    site: Site,
    candidates: Sequence[Candidate],
    spread: FactorVariance,
    gradients: Floats,
) -> Survey:
    """Each sample has a measurement of each of the site's quantities, numbered in a row."""
    each = len(site.quantities)
    points = np.vstack([candidate.samples for candidate in candidates])
    soil = case.shape.soil_at(points)
    field = site.at(points, soil)
    responses = [field.gaussian(gradient, centred=True).T.ravel() for gradient in gradients]

    def covariance(first: Integers, second: Integers) -> Floats:
        left, right = first[::each] // each, second[::each] // each
        blocks = site.covariance(points[left], soil[left], points[right], soil[right])
        return blocks.transpose(1, 0, 3, 2).reshape(len(first), len(second))

    ends = each * np.cumsum([len(candidate.samples) for candidate in candidates])
    numbers = np.split(np.arange(ends[-1]), ends[:-1])
    noise = site.noise(points, soil).T.ravel() ** 2
    return Survey(spread, numbers, np.column_stack(responses), covariance, noise)


def _with_checks(
    plan: Plan, problem: Problem, site: Site, realisations: int, each: bool, comm: Intracomm
) -> Plan:
    """The plan with its conditioned studies, on one known field and then over many."""
    case, many = problem.case, realisations // PER_FIELD
    sets: list[tuple[str, list[int], float, int]] = [("no new hole", [], plan.sd, 1)]
    if each:
        sets += [(c.name, [k], float(plan.alone[k]), 1) for k, c in enumerate(plan.candidates)]
    if not each or len(plan.chosen) > 1:
        sets.append(("the plan", plan.chosen, plan.after[-1], 1))
    sets.append((f"the plan, over {many} fields", plan.chosen, plan.after[-1], many))
    trials, solves = [], plan.solves + 1
    for name, drilled, predicted, fields in sets:
        log.info("Checking with %s.", name)
        samples = [plan.candidates[index].samples for index in drilled]
        fos = _conditioned_factors(problem, site, samples, fields, realisations // fields, comm)
        trials.append(_summarise_check(name, predicted, fos))
        solves += fos.size
    known = problem.solve(_known_normals(case, site, 0)).fos
    known_fos = known if np.isfinite(known) else None
    return replace(plan, solves=solves, known_fos=known_fos, trials=tuple(trials))


def _conditioned_factors(
    problem: Problem, site: Site, samples: list[Floats], fields: int, each: int, comm: Intracomm
) -> Floats:
    """Factors (fields, each) of realisations that the pilots did not use; NaN if a solve failed."""
    case = problem.case

    @lru_cache(maxsize=1)
    def conditioned(number: int) -> Field:
        if not samples:
            return problem.field
        observations = _with_new_samples(case, site, number, np.vstack(samples))
        return field_on(site_of(replace(case, observations=observations)), problem.grid)

    def solve(index: int) -> float:
        field = conditioned(index // each)
        strengths = field.strengths(
            standard_normals(case.analysis.seed, PILOTS + index, field.size)
        )
        return problem.solver.solve(strengths).fos

    return np.reshape(_share_among_ranks(solve, fields * each, comm), (fields, each))


def _summarise_check(name: str, predicted: float, fos: Floats) -> PlanCheck:
    if failed := int(np.isnan(fos).sum()):
        log.warning("%d of these solves failed, and are left out.", failed)
    studies = [row[~np.isnan(row)] for row in fos if np.isfinite(row).sum() > 1]
    if not studies:
        raise InputError(f"--check: too few solves of {name} gave a factor. Try another mesh.")
    # Independent estimates of the variance: one from each realisation, or from each field.
    squares = np.array([row.var(ddof=1) for row in studies])
    if len(studies) == 1:
        count = len(studies[0])
        squares = (studies[0] - studies[0].mean()) ** 2 * count / (count - 1)
    margin = 1.96 * squares.std(ddof=1) / np.sqrt(len(squares))
    sd, low, high = np.sqrt(np.maximum(squares.mean() + np.array([0, -margin, margin]), 0)).tolist()
    return PlanCheck(name, len(fos), predicted, float(np.nanmean(fos)), sd, low, high)


def _known_normals(case: Case, site: Site, number: int) -> Floats:
    return stream(case.analysis.seed, number, KNOWN_FIELD).standard_normal(site.size)


def _with_new_samples(case: Case, site: Site, number: int, points: Floats) -> Observations:
    """The case's observations, and the random properties of a known field at these points."""
    soil = case.shape.soil_at(points)
    field = site.at(points, soil)
    noise = site.noise(points, soil)
    errors = noise * stream(case.analysis.seed, number, KNOWN_ERRORS).standard_normal(noise.shape)
    found = field.transform(field.gaussian(_known_normals(case, site, number)) + errors)
    values = {quantity.name: np.full(len(points), np.nan) for quantity in site.quantities}
    for index, model in enumerate(site.soils):
        for quantity, stated in model.properties.items():
            if stated.is_random:
                values[quantity.name][soil == index] = found.measured(quantity)[soil == index]
    old = case.observations
    if old is None:
        return Observations(points, soil, values)
    return replace(
        old,
        points=np.vstack([old.points, points]),
        soil=np.r_[old.soil, soil],
        values={name: np.r_[old.measured(name), new] for name, new in values.items()},
        holes=(),
        rows=(),
    )
