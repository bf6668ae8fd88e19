"""A study's maps (Li et al. 2023), from a store that holds no fields.

Fields are made again from their vectors, and a bounded number of records keep a trace of their
solve. So the maps do not depend on kills or ranks, and cost the same for a million realisations
as for a few thousand.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from reliability.fields import Quantity
from reliability.maps import MapSums, first_order_correlation
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.ground.properties import quantities_in
from rfem.solvers.interface import Solution, Status
from rfem.store.archives import Basis
from rfem.store.records import Records
from rfem.store.traces import Trace, pack_trace, unpack_trace
from rfem.study.summary import is_fair_sample

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from reliability.fields.field import Field

# A correlation from this many realisations is good to 0.03, which is all that a colour can show.
SAMPLE = 1000
# Failures are rarer, so theirs are kept for longer; gradients are bulky, and settle sooner.
FAILURE_SAMPLE, GRADIENT_SAMPLE = 20_000, 200
# From fewer, a map of correlations is all noise.
LEAST_SAMPLE = 10


def trace_of(case: Case, number: int, solution: Solution, sliding: NDArray[np.bool_]) -> bytes:
    """What a solve's record is to keep for the maps; mostly nothing."""
    failed, fair = solution.fos < case.analysis.critical_fos, is_fair_sample(case)
    # Other methods go deeper into the tail as they go on, so their first failures are no sample.
    wanted = failed
    if fair:
        wanted = number < (FAILURE_SAMPLE if failed else SAMPLE)
    if not wanted or solution.status is not Status.OK:
        return b""
    arrays = {}
    if fair and number < GRADIENT_SAMPLE and solution.gradient is not None:
        for quantity in quantities_in(case):
            arrays[_gradient_name(quantity)] = solution.gradient[quantity.solver_name]
    return pack_trace(Trace(sliding, arrays))


def _gradient_name(quantity: Quantity) -> str:
    return f"gradient.{quantity.solver_name}"


def study_maps(
    case: Case,
    basis: Basis,
    field: Field,
    records: Records,
    weights: Floats | None,
    vector: Callable[[int], Floats] | None,
    comm: Intracomm | None,
) -> dict[str, Floats]:
    """The maps that the study can give. With `comm` it is collective, and rank 0 gets them.

    `records` are the study's, in order; they and their `weights` are needed on rank 0 only.
    `vector` gives a solve's standard normals by its number, where they are known.
    """
    grid, gradient, maps = basis.grid, basis.mean.solution.gradient, {}
    early = records[:SAMPLE]
    early = early[(early.rows["trace_bytes"] > 0) & (early.numbers < SAMPLE)]
    if vector is not None and is_fair_sample(case):
        maps = _correlations(grid, field, early.rows, vector, comm)
    if comm is not None and comm.rank > 0:
        return {}
    if is_fair_sample(case) and len(early):
        maps |= _averages(grid, field.quantities, early)
    if gradient is not None:
        derivatives = field.stack(gradient)
        correlation = first_order_correlation(field, derivatives)
        maps |= _named(field.quantities, "correlation_gradient", correlation)
        # For each unit of volume, so that no mesh changes it.
        maps |= _named(field.quantities, "sensitivity_gradient", derivatives / grid.volumes)
    if weights is not None:
        failed = weights * (records.rows["fos"] < case.analysis.critical_fos)
        traced = np.flatnonzero(failed * records.rows["trace_bytes"])
        # After a rise of critical_fos, the later traces are of the worst failures only.
        late = (failed > 0) & (records.rows["fos"] > 0) & (records.numbers >= SAMPLE)
        untraced = np.flatnonzero(late & (records.rows["trace_bytes"] == 0))
        if is_fair_sample(case) and len(untraced):
            traced = traced[traced < untraced[0]]
        total = np.zeros(len(grid.points))
        for row in traced:
            total += failed[row] * unpack_trace(records.traces[row], len(grid.points)).sliding
        if len(traced):
            maps["slide_probability"] = total * failed.sum() / failed[traced].sum()
    # A map that is zero everywhere is that of a property that is fixed or absent.
    return {name: values for name, values in maps.items() if np.any(np.abs(values) > 0)}


def _correlations(
    grid: Grid,
    field: Field,
    rows: NDArray[np.void],
    vector: Callable[[int], Floats],
    comm: Intracomm | None,
) -> dict[str, Floats]:
    rows = rows if comm is None else comm.bcast(rows)
    if len(rows) < LEAST_SAMPLE:
        return {}
    sums = MapSums.zeros(len(field.quantities), len(grid.points))
    for row in rows if comm is None else rows[comm.rank :: comm.size]:
        strengths = field.strengths(vector(int(row["number"])))
        sums.add(float(row["fos"]), field.stack(strengths))
    total = sums if comm is None else comm.reduce(sums)
    if total is None:
        return {}
    return _named(field.quantities, "correlation", total.correlation())


def _named(quantities: tuple[Quantity, ...], figure: str, rows: Floats) -> dict[str, Floats]:
    """One figure's maps, from a row for each quantity."""
    names = [f"{quantity.short_name}_{figure}" for quantity in quantities]
    return dict(zip(names, rows, strict=True))


def _averages(grid: Grid, quantities: tuple[Quantity, ...], records: Records) -> dict[str, Floats]:
    """The share of the mechanisms that take each point, and the mean gradient per unit volume."""
    slid, count = np.zeros(len(grid.points)), 0
    gradients = np.zeros((len(quantities), len(grid.points)))
    for packed in records.traces:
        trace = unpack_trace(packed, len(grid.points))
        slid += trace.sliding
        if _gradient_name(quantities[0]) in trace.arrays:
            gradients += [trace.arrays[_gradient_name(quantity)] for quantity in quantities]
            count += 1
    means = gradients / max(count, 1) / grid.volumes
    return _named(quantities, "sensitivity", means) | {"in_slide": slid / len(records)}
