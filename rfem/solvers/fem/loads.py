"""The load that the effective stress must carry."""

import numpy as np

from meshes import Side
from meshes.arrays import Floats, Integers
from rfem.case import Case
from rfem.errors import InputError
from rfem.ground.loading import Loading
from rfem.ground.water import free_water_pressure
from rfem.solvers.fem.cells import axes
from rfem.solvers.fem.continuum import Continuum
from rfem.solvers.fem.space import FacetRule, Space

# Exact for a linear pressure on a quadratic basis.
SURFACE_DEGREE = 4
# On a facet that the edge of a load crosses, as on terrain: the jump needs many points.
CROSSED_DEGREE = 79
DOWN = np.array([0.0, 0.0, -1.0])


def load_vector(case: Case, soil: Continuum, loading: Loading) -> Floats:
    """This rank's part of the weight, earthquake, surcharges, free water and pore pressure.

    The loading may be at all the grid's points or at this rank's. Collective.
    """
    space, d = soil.space, soil.dimension
    body = np.tile(DOWN, (len(soil.weights), 1))
    if loading.kh:
        body += loading.kh * _kh_direction(case, soil, loading)
    body *= (soil.share.own(loading.unit_weight) * soil.weights)[:, None]
    nodal = np.zeros((space.nodes, d))
    by_cell = body[:, axes(d)].reshape(len(soil.cell_nodes), len(space.values), d)
    np.add.at(nodal, soil.cell_nodes, space.values.T @ by_cell)

    # Where every rank has the whole surface, the first one loads it.
    on_surface = nodal if space.comm.rank == soil.comm.rank else np.zeros_like(nodal)
    ground = np.flatnonzero(space.part.facet_side == Side.GROUND)
    if loading.free_water is not None and len(ground):
        surface = space.surface(ground, SURFACE_DEGREE)
        points = surface.points.reshape(-1, 3)
        pressure = free_water_pressure(case.shape, loading.free_water, points)
        _add(on_surface, surface, -pressure.reshape(len(ground), -1, 1) * surface.areas)
    for (start, end, _), surcharge in zip(case.strips, loading.surcharges, strict=True):
        _add_strip(on_surface, case, space, ground, start, end, surcharge)

    pores = np.zeros((soil.components, len(soil.weights)))
    pores[:d] = soil.share.own(loading.pore_pressure)
    return soil.supports.restrict(nodal) + soil.force(pores)


def loading_gradient(
    case: Case, soil: Continuum, loading: Loading, by_load: Floats
) -> dict[str, Floats]:
    """Carry a derivative by `load_vector` back to the fields of the loading. Collective."""
    space = soil.space
    by_nodal = soil.supports.expand(by_load)
    by_body = soil.share.own(space.at_points(by_nodal)) * soil.weights[:, None]
    by_outward = (by_body * _kh_direction(case, soil, loading)).sum(axis=1)
    ground = np.flatnonzero(space.part.facet_side == Side.GROUND)
    by_surcharges = []
    for start, end, _ in case.strips:
        nodal = np.zeros_like(by_nodal)
        _add_strip(nodal, case, space, ground, start, end, 1.0)
        by_surcharges.append(np.vdot(nodal, by_nodal))
    swelling = soil.strain(by_load)[: soil.dimension].sum(axis=0)
    return {
        "unit_weight": soil.whole(by_body @ DOWN + loading.kh * by_outward),
        "pore_pressure": soil.whole(soil.weights * swelling),
        "surcharges": space.share.total(np.array(by_surcharges, float)),
        "kh": soil.total(np.array(soil.share.own(loading.unit_weight) @ by_outward)),
    }


def _kh_direction(case: Case, soil: Continuum, loading: Loading) -> Floats:
    if loading.kh_direction is None:
        return case.shape.outward(soil.grid.points)
    return soil.share.own(loading.kh_direction)


def _add(nodal: Floats, surface: FacetRule, forces: Floats) -> None:
    np.add.at(nodal, surface.nodes, surface.values.swapaxes(1, 2) @ forces)


def _add_strip(
    nodal: Floats, case: Case, space: Space, ground: Integers, start: float, end: float,
    pressure: float,
) -> None:  # fmt: skip
    """A vertical pressure on the plan area of the ground between two x of the section."""
    across = case.shape.to_section(space.mesh.points)[:, 0][space.part.facets[ground]]
    low, high = across.min(axis=1), across.max(axis=1)
    slack = 1e-6 * (high - low)
    inside = (low >= start - slack) & (high <= end + slack)
    crossed = ~inside & (high > start + slack) & (low < end - slack)
    area = 0.0
    for facets, degree in ((inside, SURFACE_DEGREE), (crossed, CROSSED_DEGREE)):
        if not facets.any():
            continue
        surface = space.surface(ground[facets], degree)
        plan = np.maximum(surface.areas[..., -1], 0)
        if degree == CROSSED_DEGREE:
            x = case.shape.to_section(surface.points.reshape(-1, 3))[:, 0].reshape(plan.shape)
            plan *= (x >= start) & (x <= end)
        forces = np.zeros_like(surface.areas)
        forces[..., -1] = -pressure * plan
        _add(nodal, surface, forces)
        area += plan.sum()
    if space.comm.allreduce(area) == 0:
        raise InputError(
            f"{case.path}: the load from x = {start:g} to {end:g} falls on no ground that the mesh "
            "resolves. Widen it, move it onto the ground, or give a smaller mesh.size."
        )
