"""Solve a 2-D Monte Carlo study's first realisations again, on cells of half the size.

    .venv/bin/python scripts/finer_mesh.py DIR [--count 10]

Of a sweep, it takes the first variant.
"""

import argparse
from pathlib import Path

from rfem import runtime  # isort: skip  It limits the BLAS threads before NumPy is imported.

import numpy as np

from meshes import Sizing
from reliability.streams import standard_normals
from rfem.refinement.sizes import cell_sizes, mesh_of
from rfem.study.problem import Problem
from rfem.study.results import Sweep, open_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--count", type=int, default=10)
    arguments = parser.parse_args()
    found = open_study(arguments.folder)
    study = found.variants[0].study if isinstance(found, Sweep) else found
    if study is None:
        parser.error("the study has not begun")

    case, mesh = study.case, study.mesh
    sizes = cell_sizes(case, mesh) / 2
    finer = mesh_of(case, Sizing(sizes.max(), sample_points=mesh.centres, sample_sizes=sizes))
    problem = Problem(case, finer, runtime.world())
    print(f"realisation  {mesh.unknowns:,} unknowns  {finer.unknowns:,} unknowns")
    moves = []
    for index, before in enumerate(study.rows.fos[: arguments.count]):
        after = problem.solve(standard_normals(case.analysis.seed, index, problem.size)).fos
        moves.append(after / before - 1)
        print(f"{index:11}  {before:15.4f}  {after:15.4f}", flush=True)
    print(f"They move by {np.abs(moves).mean():.2%} on average, {np.abs(moves).max():.2%} at most.")


if __name__ == "__main__":
    main()
