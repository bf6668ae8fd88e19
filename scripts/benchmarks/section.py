"""A 2-D solve of about 3,200 unknowns against xslope's default, and the factorisations of a study.

xslope is timed if `XSLOPE_PYTHON` names an interpreter that has `xslope[fem]==1.1.1`.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from meshes import Sizing, build_mesh
from reliability.streams import standard_normals
from rfem.case import load_case
from rfem.runtime import world
from rfem.solvers import build_solver
from rfem.ground.properties import mean_strengths_at
from rfem.study.problem import Problem
from rfem.refinement.choice import study_mesh

CASES = Path(__file__).parents[2] / "tests" / "cases"
UNKNOWNS, REPEATS, REALISATIONS = 3200, 100, 50


def measure() -> dict[str, float]:
    """Ratios within this run, and what they were measured on."""
    case = load_case(CASES / "smith-griffiths-p64.toml")
    meshes = [build_mesh(case.shape, Sizing(size)) for size in np.linspace(0.9, 1.2, 13)]
    mesh = min(meshes, key=lambda mesh: abs(mesh.unknowns - UNKNOWNS))
    solver = build_solver(case, mesh, world())
    mean = mean_strengths_at(case, solver.grid)
    solver.solve(mean)  # loads the compiled code
    start = time.process_time()
    solves = [solver.solve(mean) for _ in range(REPEATS)]
    seconds = (time.process_time() - start) / REPEATS
    figures = {
        "unknowns": solver.unknowns,
        "factor of safety": solves[0].fos,
        "milliseconds a solve": 1000 * seconds,
        "solve over its factorisations": float(
            sum(s.seconds for s in solves) / sum(s.factorise_seconds for s in solves)
        ),
    }

    if python := os.environ.get("XSLOPE_PYTHON"):
        driver = [python, str(Path(__file__).with_name("xslope_driver.py")), "A", "default"]
        lines = subprocess.check_output(driver, text=True).splitlines()  # Gmsh prints there too
        peer = json.loads(next(line for line in lines if line.startswith('{"case"')))
        figures["xslope's unknowns"], figures["xslope's factor"] = peer["unknowns"], peer["FS"]
        figures["xslope's time over ours"] = peer["cpu_s"] / seconds
    else:
        print("XSLOPE_PYTHON is not set, so xslope is not timed.", file=sys.stderr)

    case = load_case(CASES / "cho-c-phi.toml")
    problem = Problem(case, study_mesh(case, world()).mesh, world())
    vectors = (standard_normals(1, index, problem.size) for index in range(REALISATIONS))
    counts = [problem.solve(normals).factorisations for normals in vectors]
    return figures | {"median factorisations in a study of cho-c-phi": float(np.median(counts))}
