"""A study folder opened for reading: all that pictures, the report and scripts see."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.arrays import Floats, Integers
from reliability.estimators import Estimate
from reliability.streams import standard_normals
from rfem import runtime
from rfem.case import Case
from rfem.errors import InputError
from rfem.ground.grid import Grid
from rfem.ground.properties import site_of
from rfem.slides.measure import measure_slide
from rfem.store import journal
from rfem.store.archives import Basis, Realisation, unpack_basis, unpack_realisation
from rfem.store.folder import Store, counts_of
from rfem.store.json_records import from_json, to_json
from rfem.store.records import Records
from rfem.store.revisions import HIDDEN_MODES_REVISION
from rfem.store.series import series_of
from rfem.study.consequences.hazard import with_reach
from rfem.study.consequences.hazard_map import HazardMap
from rfem.study.consequences.likely_failure import kept_realisation
from rfem.study.flows import with_flows
from rfem.study.maps import study_maps
from rfem.study.model import StoredModel, checked, stored_vector
from rfem.study.problem import Problem, field_on
from rfem.study.rows import Rows, rows_of
from rfem.study.summary import is_fair_sample, summarise_study
from rfem.study.summary_records import StudySummary, SweepSummary
from rfem.study.sweep import sweep_summary, variant_folders

if TYPE_CHECKING:
    from meshes import Mesh

__all__ = ["Realisation", "Rows", "Study", "Sweep", "SweepVariant", "open_study"]

log = logging.getLogger(__name__)

# Twice what a solver's own tolerance lets a factor move between machines.
_SAME_FACTOR = 2e-3


@dataclass(frozen=True, eq=False)
class Study:
    """One case's results, finished or not.

    Attributes:
        weights: Each row's weight in statistics of the factor and the slides; None where the
            method's sample is biased and allows no such statistics.
        summary_record: Its figures, for rfem's own code. Scripts read `summary`.
        maps: Values at the grid's points, by name; only those that the study can give.
        mean: The solve at the mean properties.
        worst: The realisation of the lowest factor that has a mechanism, where it is stored. If the
            summary names a likely failure, it is that instead.
        hazard: The map in plan, once the study has finished, if any failure has a place.
    """

    folder: Path
    case: Case
    grid: Grid
    rows: Rows
    weights: Floats | None
    summary_record: StudySummary
    maps: Mapping[str, Floats]
    mean: Realisation
    worst: Realisation | None
    finished: bool
    mesh: Mesh
    hazard: HazardMap | None = None

    @cached_property
    def summary(self) -> Mapping[str, Any]:
        """What `summary.json` holds."""
        return to_json(self.summary_record)

    @property
    def worst_is_search_point(self) -> bool:
        """Whether a method that steers its solves named no likely failure to show."""
        return not is_fair_sample(self.case) and self.summary_record.likely_failure is None

    def worst_first(self) -> Integers:
        """The numbers of the realisations that have a mechanism, by rising factor."""
        return self.rows.realisation[self.rows.worst_first()]

    def realisation(self, number: int) -> Realisation:
        """A realisation with its mechanism: the stored one, or else solved again on this rank."""
        if self.worst is not None and self.worst.number == number:
            return self.worst
        if number not in self.rows.realisation:
            have = f"{len(self.rows):,}, counted from 0" if len(self.rows) else "none"
            raise InputError(f"{self.folder} has no realisation {number}. It has {have}.")
        strengths = self._problem.strengths(self._vector(int(number)))
        solution = self._problem.solver.solve(strengths)
        stored = self.rows.fos[np.searchsorted(self.rows.realisation, number)]
        if abs(solution.fos - stored) > _SAME_FACTOR * stored:
            log.warning(
                "Realisation %d now has a factor of %.3f, and had %.3f in the study, which was "
                "run with other versions of rfem or its libraries.",
                *(number, solution.fos, stored),
            )
        return Realisation(int(number), strengths, checked(solution))

    def _vector(self, number: int) -> Floats:
        if self.case.analysis.method == "monte-carlo":
            return standard_normals(self.case.analysis.seed, number, self._problem.size)
        return stored_vector(self._replay, number)

    @cached_property
    def _problem(self) -> Problem:
        runtime.world()
        from mpi4py import MPI

        return Problem(self.case, self.mesh, MPI.COMM_SELF)

    @cached_property
    def _replay(self) -> StoredModel:
        store = Store(self.folder)
        records = journal.read(store.records).records
        replay = StoredModel(self._problem, self.mean.solution, series_of(self.case), records)
        replay.hidden_modes = store.manifest()["revision"] >= HIDDEN_MODES_REVISION
        return replay


@dataclass(frozen=True, eq=False)
class SweepVariant:
    """One case of a sweep: its label, its value on each axis, and its study if it has begun."""

    label: str
    values: Mapping[str, str]
    study: Study | None


@dataclass(frozen=True, eq=False)
class Sweep:
    """The studies of a sweep's variants, on common random numbers."""

    folder: Path
    case: Case
    variants: tuple[SweepVariant, ...]
    summary_record: SweepSummary
    finished: bool

    @cached_property
    def summary(self) -> Mapping[str, Any]:
        """What `summary.json` holds."""
        return to_json(self.summary_record)


def open_study(folder: Path | str) -> Study | Sweep:
    """Read a study's folder, finished or not. Nothing is solved and nothing is written."""
    store = Store(Path(folder))
    case = store.case()
    if not case.sweep:
        return _open_one(store, case)
    variants = case.variants()
    stores = [Store(place) for place in variant_folders(store.folder, variants)]
    studies = [
        _open_one(own, variant.case) if own.exists() else None
        for variant, own in zip(variants, stores, strict=True)
    ]
    summary = sweep_summary(
        case.title, variants, [s.summary_record if s else None for s in studies]
    )
    opened = (SweepVariant(v.label, v.values, s) for v, s in zip(variants, studies, strict=True))
    return Sweep(store.folder, case, tuple(opened), summary, summary.finished)


def stored_worst(store: Store, series: int, number: int | None) -> Realisation | None:
    """The realisation that is stored whole, if it is this one."""
    arrays = store.read_if_whole("worst")
    if arrays is None or number is None:
        return None
    same = arrays["series"] == series and arrays["number"] == number
    return unpack_realisation(arrays) if same else None


def _open_one(store: Store, case: Case) -> Study:
    outdated = store.outdated(case)
    basis, series = unpack_basis(store.read("basis")), series_of(case)
    arrays = store.read_if_whole("result")
    result = json.loads(arrays["text"].tobytes()) if arrays else None
    records = journal.read(store.records).records.between(series, 0, case.analysis.realisations)
    finished = False
    if result and result["counts"] == counts_of(case):
        used = records.between(series, 0, result["summary"]["realisations"])
        finished = len(used) == result["summary"]["realisations"]
        records = used if finished else records
    mean_slide = measure_slide(case, basis.grid, basis.mean.solution)
    rows, hazard = with_reach(case, rows_of(records, mean_slide.runout)), None
    if case.runout.flow is not None:
        rows = with_flows(store, case, series, rows, finished=finished)
    if finished:
        assert arrays and result
        summary, weights = from_json(StudySummary, result["summary"]), arrays.get("weights")
        maps = {
            key.removeprefix("map."): values
            for key, values in arrays.items()
            if key.startswith("map.")
        }
        if "hazard.x" in arrays:
            hazard = HazardMap(*(arrays[f"hazard.{name}"] for name in ("x", "y", "probability")))
    else:
        estimate = _estimate_so_far(case, rows)
        summary = summarise_study(
            case, basis, mean_slide, rows, estimate, finished=False, warnings=case.warnings
        )
        weights = estimate.weights
        maps = _maps_so_far(case, basis, records, weights, same_ground=not outdated)
    if outdated:
        log.warning("%s: %s", store.folder, outdated)
        summary = replace(summary, warnings=(outdated, *summary.warnings))
    worst = stored_worst(store, series, kept_realisation(rows, summary.likely_failure))
    return Study(
        store.folder,
        case,
        basis.grid,
        rows,
        weights,
        summary,
        maps,
        basis.mean,
        worst,
        finished,
        basis.mesh,
        hazard,
    )


def _estimate_so_far(case: Case, rows: Rows) -> Estimate:
    """Part of a fair sample is a fair sample. Other methods say nothing until they end."""
    from reliability.estimators.sampling import summarise

    if is_fair_sample(case) and len(rows):
        return summarise(rows.fos, case.analysis.critical_fos)
    return Estimate(None, None, len(rows), int(np.isnan(rows.fos).sum()))


def _maps_so_far(
    case: Case, basis: Basis, records: Records, weights: Floats | None, *, same_ground: bool
) -> dict[str, Floats]:
    """Stored factors are correlated with fields made again only if those are still the same."""
    site, seed = site_of(case), case.analysis.seed

    def vector(number: int) -> Floats:
        return standard_normals(seed, number, site.size)

    known = vector if same_ground and case.analysis.method == "monte-carlo" else None
    return study_maps(case, basis, field_on(site, basis.grid), records, weights, known, None)
