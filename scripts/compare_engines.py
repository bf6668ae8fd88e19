"""Solve small slopes on the PETSc engine, and compare each with our Cholesky on one rank.

    .venv/bin/mpiexec -n 4 .venv/bin/python scripts/compare_engines.py [NAME...]

It prints the relative differences, and exits with status 1 if any is too large.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import sys
import tempfile
from pathlib import Path

import numpy as np

from meshes import Mesh, Sizing, build_mesh
from reliability.streams import standard_normals
from rfem.case import Case, load_case
from rfem.ranks import on_root
from rfem.slides.measure import measure_slide
from rfem.solvers import engines
from rfem.solvers.interface import Collapse, Status
from rfem.solvers.native import MPI
from rfem.study.problem import Problem

SLOPE = """
geometry = { ground = [[0, 15], [14, 15], [28, 5], [40, 5]], base = 0 }
water.table = [[0, 11], [26, 7], [40, 7]]
seismic.kh = 0.05
surcharge = [{ from = 9, to = 12, pressure = 20 }]
[[soil]]
unit_weight = 18
cohesion = { mean = 20, cov = 0.3 }
friction_angle = { mean = 28, cov = 0.1 }
scale_of_fluctuation = 20
[[soil]]
unit_weight = 21
cohesion = 12
friction_angle = 22
top = [[0, 10], [40, 6]]
"""
HILL = """
geometry = { terrain = "hill.csv", base = 0 }
[[soil]]
unit_weight = 18
cohesion = { mean = 10, cov = 0.3 }
friction_angle = 25
scale_of_fluctuation = 20
"""
HILL_LEVELS = [
    f"{x},{y},{z + y / 8}" for x, z in ((0, 11), (8, 11), (16, 4), (24, 4)) for y in (0, 6, 12)
]
NAILS = "nail=[{levels=[12,9],length=12,inclination=15,spacing=1.5,bar=90,plate=50,bond=15}]"
VISCOPLASTIC = 'analysis.solver="viscoplastic"'
SLOPES = {
    "section": (SLOPE, [], Sizing(3.0)),
    "nailed-section": (SLOPE, [NAILS, "soil.0.tensile_strength=2"], Sizing(3.0)),
    "viscoplastic": (SLOPE, [NAILS, VISCOPLASTIC], Sizing(4.0)),
    "curved-solid": (SLOPE, ["geometry.length=20", "geometry.radius=60"], Sizing(6.0, 5.0, 10.0)),
    "nailed-solid": (
        SLOPE,
        [NAILS, "geometry.length=20", 'geometry.ends="fixed"'],
        Sizing(6.0, 5.0, 10.0),
    ),
    "viscoplastic-solid": (SLOPE, ["geometry.length=8", VISCOPLASTIC], Sizing(7.0, 6.0, 8.0)),
    "terrain": (HILL, [], Sizing(4.5)),
}
# The factor must agree to the first, and all else to the second.
FACTOR_LIMIT, LIMIT = 1e-4, 1e-2


def results(case: Case, mesh: Mesh, comm: MPI.Intracomm, engine: str) -> dict[str, np.ndarray]:
    """What one realisation gives, with the ground made at each rank's own points."""
    with engines.using(engine):
        problem = Problem(case, mesh, comm)
    normals = standard_normals(1, 0, problem.size)
    solution = problem.solve(normals)
    assert solution.status is Status.OK and isinstance(solution.mechanism, Collapse)
    by_loads = problem.solver.solve(problem.own_strengths(normals), loading_gradient=True).gradient
    assert by_loads is not None
    return {
        "factor": np.array(solution.fos),
        "volume": np.array(measure_slide(case, problem.grid, solution).volume),
        "velocity": solution.mechanism.velocity / np.abs(solution.mechanism.velocity).max(),
        "work": solution.mechanism.dissipation,
        "by normals": np.asarray(problem.gradient(normals, solution)),
        "by loads": np.hstack([by_loads[name] for name in ("unit_weight", "surcharges", "kh")]),
        "by water": by_loads["pore_pressure"],
    }


def compare(name: str, comm: MPI.Intracomm) -> bool:
    """Whether the engines agree on one slope. Collective."""
    text, changes, sizing = SLOPES[name]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hill.csv").write_text("\n".join(["x,y,z", *HILL_LEVELS]))
        Path(folder, "case.toml").write_text(text)
        case = load_case(Path(folder, "case.toml"), changes)
    mesh = on_root(comm, lambda: build_mesh(case.shape, sizing))
    ours = on_root(comm, lambda: results(case, mesh, MPI.COMM_SELF, engines.AUTO))
    found = results(case, mesh, comm, engines.PETSC)
    gaps = {key: np.linalg.norm(found[key] - ours[key]) / np.linalg.norm(ours[key]) for key in ours}
    agree = all(comm.allgather(gaps["factor"] < FACTOR_LIMIT and np.max([*gaps.values()]) < LIMIT))
    if comm.rank == 0:
        figures = ", ".join(f"{key} {gap:.0e}" for key, gap in gaps.items())
        verdict = "agree" if agree else "DIFFER"
        print(
            f"{name}, {mesh.unknowns} unknowns, {comm.size} ranks: {verdict}: {figures}", flush=True
        )
    return agree


if __name__ == "__main__":
    verdicts = [compare(name, MPI.COMM_WORLD) for name in sys.argv[1:] or SLOPES]
    sys.exit(0 if all(verdicts) else 1)
