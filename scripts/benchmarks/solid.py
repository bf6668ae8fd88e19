"""A 3-D solve with about 43,000 Gauss points: where its time goes, its memory, and two ranks."""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from meshes import Sizing, build_mesh
from rfem.case import load_case
from rfem.runtime import launcher, world
from rfem.solvers.interface import Solution
from rfem.solvers.limit.solver import LimitSolver
from rfem.solvers.factorisation.tree import front_tree
from rfem.ground.properties import mean_strengths_at

CASE = Path(__file__).parents[2] / "tests" / "cases" / "dong-benches.toml"
LARGE, SMALL, GEMM_SIZE = Sizing(5.0), Sizing(8.2), 3000


def solved(sizing: Sizing) -> tuple[LimitSolver, Solution]:
    case = load_case(CASE, ["geometry.length=60"])
    solver = LimitSolver(case, build_mesh(case.shape, sizing), world())
    mean = mean_strengths_at(case, solver.grid)
    return solver, solver.solve(mean)


def gemm_rate(precision: type) -> float:
    square = np.asfortranarray(np.random.default_rng(0).random((GEMM_SIZE,) * 2), precision)
    gemm, seconds = get_blas_funcs("gemm", [square]), []
    for _ in range(3):
        start = time.perf_counter()
        gemm(1.0, square, square)
        seconds.append(time.perf_counter() - start)
    return 2 * GEMM_SIZE**3 / min(seconds)


def measure() -> dict[str, float]:
    """Ratios within this run, and what they were measured on."""
    solved(SMALL)  # loads the compiled code
    small_solver, small = solved(SMALL)
    solver, large = solved(LARGE)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    each = large.factorise_seconds / large.factorisations
    flops = front_tree(solver.structure.lower, solver.structure.node).flops.sum()
    shared = float(subprocess.check_output([str(launcher()), "-n", "2", sys.executable, __file__]))
    return {
        "Gauss points": len(solver.grid.points),
        "unknowns": solver.unknowns,
        "seconds a solve": large.seconds,
        "factorisations' share of the solve": large.factorise_seconds / large.seconds,
        "their rate over dgemm's": flops / each / gemm_rate(np.float64),
        "and over sgemm's, as most are in single precision": flops / each / gemm_rate(np.float32),
        "peak memory, GB": memory / 1e9,
        "one rank's time over two ranks'": large.seconds / shared,
        f"at {small_solver.unknowns:,} unknowns, seconds a solve": small.seconds,
        "there, solve over its factorisations": small.seconds / small.factorise_seconds,
    }


if __name__ == "__main__":
    solved(SMALL)
    seconds = solved(LARGE)[1].seconds
    if world().rank == 0:
        print(seconds)
