"""A case on one mesh, as a function of independent standard normals."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import rfem.solvers
from meshes.arrays import Floats
from rfem.ground.grid import Grid
from rfem.ground.properties import mean_strengths_at, site_of
from rfem.solvers.interface import Solution, WarmStarting
from rfem.study.parallel.shared_field import SharedField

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
        shared_field: The field of which each rank holds its own points.
        size: How many standard normals make one realisation, the same on every mesh.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: Intracomm, site: Site | None = None) -> None:
        site = site or site_of(case)
        self.case, self.comm, self._site = case, comm, site
        self.mesh = mesh
        self.solver = rfem.solvers.build_solver(case, mesh, comm)
        self.grid = self.solver.grid
        self._share = getattr(self.solver, "share", None) if comm.size > 1 else None
        kept = None if self._share is None else self._share.places
        own = site.at(self.grid.points, self.grid.soil, self.grid.extents, kept)
        self.shared_field = SharedField(own, self._share)
        self.size: int = site.size
        if isinstance(self.solver, WarmStarting):
            mean = mean_strengths_at(case, self.grid)
            self.solver.set_typical_properties(mean)

    @cached_property
    def field(self) -> Field:
        """The field at all the grid's points. A shared solve does without it."""
        return self.shared_field.own if self._share is None else field_on(self._site, self.grid)

    def strengths(self, normals: Floats) -> Properties:
        """The soils' properties at all the grid's points."""
        return self.field.strengths(normals)

    def own_strengths(self, normals: Floats) -> Properties:
        """The soils' properties at this rank's points."""
        return self.shared_field.own.strengths(normals)

    def solve_own(self, strengths: Properties) -> Solution:
        """The factor of safety, given the properties at each rank's points."""
        # Asked of the class, since a solver that wraps another may hand on its attributes.
        if not getattr(type(self.solver), "takes_shares", False):
            strengths = self.shared_field.whole(strengths)
        return self.solver.solve(strengths)

    def solve(self, normals: Floats) -> Solution:
        """The factor of safety of the ground that these normals stand for."""
        return self.solve_own(self.own_strengths(normals))

    def solve_mean(self) -> Solution:
        """The factor of safety at the mean properties."""
        mean = mean_strengths_at(self.case, self.grid)
        return self.solver.solve(mean)

    def gradient(self, normals: Floats, solution: Solution) -> Floats | None:
        """The factor's derivatives by the normals, or None where there are none. Collective."""
        if solution.gradient is None:
            return None
        return self.shared_field.pullback(normals, self.shared_field.stack(solution.gradient))
