"""Results as VTU files for ParaView, in the user's coordinates."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyvista as pv

from meshes.arrays import Floats, Integers
from rfem.atomic import drafting
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.ground.properties import quantities_in
from rfem.pictures.motion import motion_of
from rfem.solvers.interface import Collapse
from rfem.study.results import Realisation

_CELL_TYPES = {
    "quadrilateral": pv.CellType.QUAD,
    "hexahedron": pv.CellType.HEXAHEDRON,
    "tetrahedron": pv.CellType.TETRA,
}


def unstructured(nodes: Floats, cells: Integers, kind: str) -> pv.UnstructuredGrid:
    """Return linear cells as a PyVista mesh."""
    return pv.UnstructuredGrid({_CELL_TYPES[kind]: np.asarray(cells, dtype=np.int64)}, nodes)


def save_realisation(case: Case, grid: Grid, realisation: Realisation, path: Path) -> Path:
    """Write a realisation's strengths, its mechanism and the factor's gradient."""
    return _save(realisation_mesh(case, grid, realisation), path)


def save_values(grid: Grid, values: Mapping[str, Floats], path: Path) -> Path:
    """Write values at the grid's points as cell data."""
    return _save(_with_values(grid, values, {}), path)


def realisation_mesh(case: Case, grid: Grid, realisation: Realisation) -> pv.UnstructuredGrid:
    """Return the ground with a realisation's strengths, its mechanism and the factor's gradient."""
    strengths, solution = realisation.strengths, realisation.solution
    quantities = quantities_in(case)
    values = {quantity.name: strengths.measured(quantity) for quantity in quantities}
    nodal = {}
    motion = motion_of(case, grid, solution)
    if motion:
        values["sliding"] = motion.slide.sliding.astype(float)
        nodal = {"slide_level": motion.level, "velocity": motion.velocity}
    if isinstance(solution.mechanism, Collapse):
        values["dissipation"] = solution.mechanism.dissipation / grid.volumes
        if solution.mechanism.displacement is not None:
            nodal["displacement"] = solution.mechanism.displacement
    if solution.gradient is not None:
        for name in (quantity.solver_name for quantity in quantities):
            values[f"gradient_{name}"] = solution.gradient[name] / grid.volumes
    return _with_values(grid, values, nodal)


def _with_values(
    grid: Grid, values: Mapping[str, Floats], nodal: Mapping[str, Floats]
) -> pv.UnstructuredGrid:
    # A copy, since a script may move the mesh's points.
    mesh = unstructured(grid.nodes.copy(), grid.cells, grid.kind)
    for name, array in {**values, "soil": grid.soil}.items():
        mesh.cell_data[name] = array[grid.cell_point]
    for name, array in nodal.items():
        mesh.point_data[name] = array.copy()
    return mesh


def _save(mesh: pv.UnstructuredGrid, path: Path) -> Path:
    with drafting(path, ".vtu") as partial:  # PyVista takes the format from the name.
        mesh.save(partial)
    return path
