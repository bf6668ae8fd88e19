"""The two engines on a solid of about 70,000 unknowns: time, memory and traffic by rank count.

Run alone, it makes one measurement on the ranks that started it, and prints it as JSON:

    mpiexec -n 4 python scripts/benchmarks/engines.py petsc [--brief] [KEY=VALUE...]

`--brief` stops after one factorisation in each precision, which is enough to show the peak.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil

from meshes import Sizing, build_mesh
from rfem.case import load_case
from rfem.ground.properties import mean_strengths_at
from rfem.ranks import on_root, wait_for_all
from rfem.refinement.sizes import mesh_of, stated_sizing
from rfem.runtime import launcher, world
from rfem.solvers import engines
from rfem.solvers.factorisation import Mumps
from rfem.solvers.limit import solver as limit

CASE = Path(__file__).parents[2] / "examples" / "benches-3d.toml"
# With this, MPICH sends through the network even within a machine, where the bytes are counted.
THROUGH_NETWORK = {"MPIR_CVAR_NOLOCAL": "1", "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp"}


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def solve_here(engine: str, brief: bool, changes: list[str]) -> dict[str, Any]:
    """One solve at the mean properties. An idle rank is one that has solved a tiny mesh."""
    comm, case = world(), load_case(CASE, ["mesh.size_y=7", *changes])
    sizing = stated_sizing(case)
    assert sizing is not None
    most = limit.FIRST_TRY_ITERATIONS, limit.MOST_ITERATIONS
    limit.FIRST_TRY_ITERATIONS = limit.MOST_ITERATIONS = 1
    with engines.using(engine):
        tiny = on_root(comm, lambda: build_mesh(case.shape, Sizing(30.0, 30.0, 80.0)))
        solver = limit.LimitSolver(case, tiny, comm)
        solver.structure.single_pays = True  # to load that code too
        solver.solve(mean_strengths_at(case, solver.grid))
        if not brief:
            limit.FIRST_TRY_ITERATIONS, limit.MOST_ITERATIONS = most
        idle, mesh = peak_bytes(), on_root(comm, lambda: mesh_of(case, sizing))
        start = time.perf_counter()
        solver = limit.LimitSolver(case, mesh, comm)
    mean = mean_strengths_at(case, solver.grid)
    wait_for_all(comm)
    set_up, cpu = time.perf_counter() - start, time.process_time()
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    solution = solver.solve(mean)
    structure = solver.structure
    figures = {
        "engine": structure.engine,
        "unknowns": solver.unknowns,
        "fos": solution.fos,
        "factorisations": solution.factorisations,
        "set-up seconds": set_up,
        "seconds": solution.seconds,
        "factorise seconds": solution.factorise_seconds,
        "CPU seconds": comm.allreduce(time.process_time() - cpu),
        "bytes sent": psutil.net_io_counters(pernic=True)["lo"].bytes_sent - sent,
        "idle bytes": comm.allgather(idle),
        "peak bytes": comm.allgather(peak_bytes()),
        "guard bytes": comm.size
        * engines.rank_bytes(structure.engine, mesh.unknowns, mesh.dimension, comm.size),
    }
    if isinstance(structure.factoriser, Mumps) and (factor := structure.factoriser.factor()):
        figures["operations"] = factor.getMumpsRinfog(3)
        figures["MUMPS's MB"] = comm.allgather(factor.getMumpsInfo(22))
    return figures


def solve_on(ranks: int, *arguments: str, variables: dict[str, str] | None = None) -> Any:
    command = [str(launcher()), "-n", str(ranks), sys.executable, __file__, *arguments]
    # Ranks that outnumber the cores must sleep while they wait.
    throttle = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": str(int(ranks > psutil.cpu_count()))}
    environment = {**os.environ, **throttle, **(variables or {})}
    return json.loads(subprocess.check_output(command, env=environment))


def measure() -> dict[str, float]:
    """Ratios within this run."""
    runs = {(name, n): solve_on(n, name) for name in ("auto", "petsc") for n in (1, 2)}
    runs |= {("petsc", n): solve_on(n, "petsc", "--brief") for n in (4, 8)}
    seconds = {key: run["seconds"] for key, run in runs.items()}
    figures = {
        "unknowns": runs["auto", 1]["unknowns"],
        "seconds on our Cholesky": seconds["auto", 1],
        "PETSc's time over that": seconds["petsc", 1] / seconds["auto", 1],
        "Cholesky: one rank's time over two ranks'": seconds["auto", 1] / seconds["auto", 2],
        "PETSc: one rank's time over two ranks'": seconds["petsc", 1] / seconds["petsc", 2],
    }
    for (name, ranks), run in runs.items():
        label = f"{run['engine']} on {ranks}"
        figures[f"{label}: largest rank above idle, GB"] = _above_idle(run) / 1e9
        figures[f"{label}: that over one rank's"] = _above_idle(run) / _above_idle(runs[name, 1])
        figures[f"{label}: guard over measured"] = run["guard bytes"] / sum(run["peak bytes"])
    for ranks in (2, 4, 8):
        run = solve_on(ranks, "petsc", "--brief", variables=THROUGH_NETWORK)
        each = run["bytes sent"] / run["factorisations"]
        figures[f"petsc on {ranks}: GB sent in an iteration"] = each / 1e9
    return figures


def _above_idle(run: dict[str, Any]) -> float:
    return float(max(run["peak bytes"]) - min(run["idle bytes"]))


if __name__ == "__main__":
    keys = [word for word in sys.argv[2:] if word != "--brief"]
    found = solve_here(sys.argv[1], "--brief" in sys.argv, keys)
    if world().rank == 0:
        print(json.dumps(found))
