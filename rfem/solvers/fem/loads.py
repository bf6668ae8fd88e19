"""The load that the effective stress must carry."""

import numpy as np

from meshes import Side
from meshes.arrays import Floats, Integers
from rfem.case import Case
from rfem.errors import InputError
from rfem.ground.water import free_water_pressure, pore_pressure
from rfem.solvers.fem.cells import axes
from rfem.solvers.fem.continuum import Continuum
from rfem.solvers.fem.space import FacetRule, Space

# Exact for a linear pressure on a quadratic basis.
SURFACE_DEGREE = 4
# On a facet that the edge of a load crosses, as on terrain: the jump needs many points.
CROSSED_DEGREE = 79


def load_vector(case: Case, soil: Continuum) -> Floats:
    """Weight, earthquake, surcharges, free water and pore pressure, on the unknowns. Collective."""
    space, d = soil.space, soil.dimension
    grid = space.grid
    body = np.tile([0.0, 0.0, -1.0], (len(grid.points), 1))
    if case.kh:
        body += case.kh_outward * case.shape.outward(grid.points)
    body *= (np.array([each.unit_weight for each in case.soils])[grid.soil] * grid.volumes)[:, None]
    nodal = np.zeros((space.nodes, d))
    by_cell = body[:, axes(d)].reshape(len(space.cell_nodes), -1, d)
    np.add.at(nodal, space.cell_nodes, space.values.T @ by_cell)

    ground = np.flatnonzero(space.mesh.facet_side == Side.GROUND)
    if case.water is not None:
        surface = space.surface(ground, SURFACE_DEGREE)
        pressure = free_water_pressure(case, surface.points.reshape(-1, 3))
        _add(nodal, surface, -pressure.reshape(len(ground), -1, 1) * surface.areas)
    for strip in case.strips:
        _add_strip(nodal, case, space, ground, *strip)

    pores = np.zeros((soil.components, len(soil.weights)))
    pores[:d] = pore_pressure(case, grid.points, grid.soil)[soil.mine]
    return soil.supports.restrict(nodal) + soil.total(soil.force(pores))


def _add(nodal: Floats, surface: FacetRule, forces: Floats) -> None:
    np.add.at(nodal, surface.nodes, surface.values.swapaxes(1, 2) @ forces)


def _add_strip(
    nodal: Floats, case: Case, space: Space, ground: Integers, start: float, end: float,
    pressure: float,
) -> None:  # fmt: skip
    """A vertical pressure on the plan area of the ground between two x of the section."""
    across = case.shape.to_section(space.mesh.points)[:, 0][space.mesh.facets[ground]]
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
    if area == 0:
        raise InputError(
            f"{case.path}: the load from x = {start:g} to {end:g} falls on no ground that the mesh "
            "resolves. Widen it, move it onto the ground, or give a smaller mesh.size."
        )
