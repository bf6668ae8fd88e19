"""Our Cholesky against CHOLMOD, on the stiffness of a section and of a solid, on one core.

CHOLMOD is timed if `CHOLMOD_PYTHON` names an interpreter that has scikit-sparse 0.5.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads, CHOLMOD's too, before NumPy is imported.

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from meshes import Sizing, build_mesh
from rfem.case import load_case
from rfem.runtime import world
from rfem.solvers.factorisation import Cholesky
from rfem.solvers.fem.structure import Structure

ROOT = Path(__file__).parents[2]
# Each model's file, its cells, how often it is timed, and the precisions that rfem uses for it.
MODELS = {
    "section": ("tests/cases/cho-c-phi.toml", Sizing(0.4), 20, ["float64"]),
    "solid": ("examples/benches-3d.toml", Sizing(5.0, 1.56, 27.0), 2, ["float64", "float32"]),
}
# An iteration of the limit solver makes about this many solves with each factorisation.
SOLVES = 5


def stiffness(path: str, sizing: Sizing) -> tuple[sparse.csc_array, np.ndarray]:
    """The lower triangle for unit moduli, and each unknown's node."""
    case = load_case(ROOT / path)
    structure = Structure(case, build_mesh(case.shape, sizing), world())
    soil, lower = structure.soil, structure.lower
    moduli = np.eye(soil.components)[..., None].repeat(len(soil.weights), axis=2)
    values = structure.stiffness([moduli])
    return sparse.csc_array((values, lower.indices, lower.indptr)), structure.node


def theirs(python: str, lower: sparse.csc_array, repeats: int, kinds: list[str]) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "lower.npz")
        sparse.save_npz(file, lower, compressed=False)
        driver = Path(__file__).with_name("cholmod_driver.py")
        command = [python, "-I", str(driver), str(file), str(repeats), *kinds]
        # CHOLMOD asks OpenMP for four threads by itself.
        environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
        return json.loads(subprocess.check_output(command, env=environment))


def measure() -> dict[str, float]:
    """CHOLMOD's CPU times over ours."""
    python = os.environ.get("CHOLMOD_PYTHON")
    if not python:
        print("CHOLMOD_PYTHON is not set, so CHOLMOD is not timed.", file=sys.stderr)
        return {}
    figures = {}
    for name, (path, sizing, repeats, kinds) in MODELS.items():
        lower, node = stiffness(path, sizing)
        ours = Cholesky(lower, node, world())
        figures[f"{name}: unknowns"] = len(node)
        timed = partial(timeit.repeat, timer=time.process_time, number=1, repeat=repeats)
        for kind, (factorising, solving) in theirs(python, lower, repeats, kinds).items():
            factorise = min(timed(partial(ours.factorise, lower.data, kind == "float32")))
            solve = min(timed(partial(ours.solve, np.ones(len(node)))))
            figures[f"{name}, {kind}: a factorisation"] = factorising / factorise
            figures[f"{name}, {kind}: a solve"] = solving / solve
            both = (factorising + SOLVES * solving) / (factorise + SOLVES * solve)
            figures[f"{name}, {kind}: a factorisation and {SOLVES} solves"] = both
    return figures
