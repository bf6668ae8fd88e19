"""A case on one mesh, as a function of independent standard normals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import rfem.solvers
from meshes.arrays import Floats
from rfem.ground.grid import Grid
from rfem.ground.properties import mean_strengths_at, site_of
from rfem.solvers.interface import Solution, WarmStarting

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from meshes import Mesh
    from reliability.fields import Properties
    from reliability.fields.field import Field
    from reliability.fields.site import Site
    from rfem.case import Case


def field_on(site: Site, grid: Grid) -> Field:
    """The site's field at a solver's points, averaged over the volume that each stands for."""
    return site.at(grid.points, grid.soil, grid.extents)


class Problem:
    """A solver and the random field at its points. Building and solving are collective on `comm`.

    Attributes:
        size: How many standard normals make one realisation, the same on every mesh.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: Intracomm, site: Site | None = None) -> None:
        site = site or site_of(case)
        self.case = case
        self.mesh = mesh
        self.solver = rfem.solvers.build_solver(case, mesh, comm)
        self.grid = self.solver.grid
        self.field = field_on(site, self.grid)
        self.size: int = site.size
        if isinstance(self.solver, WarmStarting):
            mean = mean_strengths_at(case, self.grid)
            self.solver.set_typical_properties(mean)

    def strengths(self, normals: Floats) -> Properties:
        """The soils' properties at the grid's points."""
        return self.field.strengths(normals)

    def solve(self, normals: Floats) -> Solution:
        """The factor of safety of the ground that these normals stand for."""
        strengths = self.strengths(normals)
        return self.solver.solve(strengths)

    def solve_mean(self) -> Solution:
        """The factor of safety at the mean properties."""
        mean = mean_strengths_at(self.case, self.grid)
        return self.solver.solve(mean)

    def gradient(self, normals: Floats, solution: Solution) -> Floats | None:
        """The factor's derivatives by the normals, or None where the solve gave none."""
        if solution.gradient is None:
            return None
        return self.field.pullback(normals, self.field.stack(solution.gradient))
