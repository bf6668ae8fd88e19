"""Compiles the solvers by running tiny studies, so that a user's first run does not wait for it."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rfem import runtime

CASE = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0

[mesh]
size = 4
adapt = false

[[soil]]
unit_weight = 20
cohesion = { mean = 10, cov = 0.3 }
friction_angle = { mean = 30, cov = 0.1 }
scale_of_fluctuation = { x = 20, z = 8 }
dip = 20

[[soil]]
unit_weight = 20
cohesion = 20
friction_angle = 30
top = [[0, 3], [30, 3]]

[analysis]
realisations = 2
"""

# The runs of one group share kernels, and go in turn. Groups go side by side.
GROUPS = [
    [("run", "geometry.length=8"), ("run", "geometry.length=none")],
    [
        ("run", "analysis.solver=spencer"),
        ("fos", "analysis.solver=viscoplastic"),
        ("fos", "runout.flow={}"),
    ],
]


def warm(group: list[tuple[str, str]]) -> None:
    for command, change in group:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.toml").write_text(CASE)
            arguments = [command, "case.toml", "--set", change, "-o", "out", "--ranks", "1"]
            done = subprocess.run(
                [sys.executable, "-m", "rfem", *arguments],
                cwd=folder,
                capture_output=True,
                text=True,
            )
        if done.returncode:
            sys.exit(done.stderr)


def warm_large_solves() -> None:
    """Only a large solid would call for single precision, or for PETSc."""
    runtime.world()
    import numpy as np
    from mpi4py import MPI
    from scipy import sparse

    from rfem.solvers.factorisation import Cholesky
    from rfem.solvers.factorisation.gemmt import speed_up_mumps

    factoriser = Cholesky(sparse.csc_array([[1.0]]), np.zeros(1, int), MPI.COMM_SELF)
    factoriser.factorise(np.ones(1), single=True)
    factoriser.solve(np.ones(1))
    speed_up_mumps()  # The PETSc engine's only kernels of its own.


if __name__ == "__main__":
    with ThreadPoolExecutor(runtime.cores()) as pool:
        list(pool.map(warm, GROUPS))
    warm_large_solves()
