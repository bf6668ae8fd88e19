"""A stand-in solver whose statistics have closed forms. Run as a script, it is `rfem` with it.

The factor is the ground's mean cohesion over 20 kPa, too high by 1 % for each metre of cell size,
and the slide's area is 40 m² times the factor.
"""

import math
import os
import sys
import time
from types import SimpleNamespace

import rfem  # noqa: F401  Limits the BLAS threads, which must happen before NumPy is imported.

# isort: split
import numpy as np

from rfem.solvers.fem.grid import split_grid
from rfem.solvers.interface import FOS_CEILING, Gradient, Slip, Solution, Status

CASE = """
title = "Stand-in"
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0
[mesh]
size = 2.5
adapt = false
converge = false
[[soil]]
name = "clay"
unit_weight = 20
cohesion = { mean = 25, cov = 0.2, distribution = "lognormal" }
friction_angle = 0
scale_of_fluctuation = inf
[analysis]
realisations = 60
seed = 3
"""
SURFACE = np.array([[6.0, 15.0], [12.0, 7.0], [20.0, 5.0]])


class StandIn:
    """`rule(fos)` may give another status; `calls` counts the solves of all instances."""

    calls = 0
    rule = None
    seconds = float(os.environ.get("STANDIN_SECONDS", 0))

    def __init__(self, case, mesh, comm, name=None):
        self.grid, self.unknowns, self._comm = split_grid(mesh), mesh.unknowns, comm
        shares = self.grid.volumes / self.grid.volumes.sum()
        self._slopes = shares / 20 * (1 + 0.01 * mesh_size(mesh))

    def solve(self, properties):
        cohesion = properties.cohesion
        StandIn.calls += 1
        fos = float(self._slopes @ cohesion)
        if self._comm.size > 1:
            assert set(self._comm.allgather(fos)) == {fos}
        if self.seconds:
            time.sleep(self.seconds)
        status = StandIn.rule(fos) if StandIn.rule else Status.OK
        if status is not Status.OK:
            figure = {Status.CANNOT_STAND: 0.0, Status.CANNOT_FAIL: FOS_CEILING}
            return Solution(status, figure.get(status, math.nan))
        gradient = Gradient(cohesion=self._slopes, tan_friction=np.zeros(len(cohesion)))
        return Solution(status, fos, Slip(SURFACE, 40 * fos), gradient, factorisations=1)


def mesh_size(mesh):
    return math.sqrt(mesh.volumes.mean())


def error_of(study):
    return 0.01 * mesh_size(study.mesh)


def study_mesh(case, comm, group=None):
    from meshes import Sizing, build_mesh

    mesh = build_mesh(case.shape, Sizing(case.mesh.size))
    return SimpleNamespace(mesh=mesh, warnings=())


def install(replace=setattr):
    import rfem.solvers
    from rfem.refinement import choice, mesh_error, pilot_solves
    from rfem.study import analysis

    # A module that first imported the name during a test would keep the stand-in for good.
    for module in (rfem.solvers, analysis, mesh_error, pilot_solves):
        replace(module, "build_solver", StandIn)
    replace(choice, "study_mesh", study_mesh)


if __name__ == "__main__":
    from rfem.cli import main
    from rfem.pictures import outputs

    install()
    outputs.picture_jobs = lambda study: []
    sys.exit(main())
