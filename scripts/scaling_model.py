"""A model of one PETSc solve's time and memory, far beyond what this machine can run.

    .venv/bin/python scripts/scaling_model.py

The operations and the factor's entries are counted, by a symbolic factorisation, on ever finer
meshes of the 3-D example, and extended by power laws. The comments say which rates are measured,
by `benchmarks/engines.py`, and which are assumed.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

from pathlib import Path

import numpy as np

from rfem.case import load_case
from rfem.refinement.sizes import mesh_of, stated_sizing
from rfem.solvers.engines import PETSC, rank_bytes
from rfem.solvers.fem.structure import factor_size

CASE = Path(__file__).parents[1] / "examples" / "benches-3d.toml"
SCALES = (1.0, 0.7, 0.5)
MODELS = [(1e5, 4), (1e6, 32), (1e6, 128), (3e6, 256), (1e7, 256), (1e7, 1000)]

# Measured at 66,660 unknowns: MUMPS's operations a second on one core, in single precision; the
# seconds for each unknown of the rest of an iteration, and of the set-up and analysis, which do not
# speed up with ranks; and the iterations.
RATE, ITERATION_SECONDS, SERIAL_SECONDS, ITERATIONS = 3.8e10, 1.1e-5, 3e-5, 7
# Measured on four ranks: the bytes that an iteration sends for each entry of the factor. They are
# assumed to grow as the square root of the ranks, less 1.
TRAFFIC = 6.5
# Assumed: the power of the unknowns by which the iterations grow.
ITERATION_GROWTH = 0.1
# Assumed: the share of a factorisation's efficiency that each doubling of the ranks keeps, and the
# bytes a second that each rank can send.
EFFICIENCY, BANDWIDTH = 0.9, 2e8


def counted(scale: float) -> tuple[float, float, float]:
    """The unknowns, operations and factor's entries with every cell this much smaller."""
    sizes = {"mesh.size": 8 * scale, "mesh.face_size": 2.5 * scale, "mesh.size_y": 7 * scale}
    case = load_case(CASE, sizes)
    sizing = stated_sizing(case)
    assert sizing is not None
    mesh = mesh_of(case, sizing)
    return mesh.unknowns, *factor_size(mesh)[:2]


def seconds(unknowns: float, ranks: int, operations: float, entries: float) -> float:
    arithmetic = operations / (RATE * ranks * EFFICIENCY ** np.log2(ranks))
    sending = TRAFFIC * entries * (np.sqrt(ranks) - 1) / (ranks * BANDWIDTH)
    iteration = arithmetic + sending + ITERATION_SECONDS * unknowns / ranks
    iterations = ITERATIONS * (unknowns / 66_660) ** ITERATION_GROWTH
    return float(SERIAL_SECONDS * unknowns + iterations * iteration)


def main() -> None:
    counts = np.array([counted(scale) for scale in SCALES])
    for row in counts:
        print("Counted: {:,.0f} unknowns, {:.3g} operations, {:.3g} entries".format(*row))
    laws = np.polyfit(np.log(counts[:, 0]), np.log(counts[:, 1:]), 1)
    print("They grow as the unknowns to the powers {:.2f} and {:.2f}.".format(*laws[0]))
    print("| Unknowns | Ranks | Operations | Minutes | GB a rank | GB in all |")
    for unknowns, ranks in MODELS:
        operations, entries = np.exp(laws[0] * np.log(unknowns) + laws[1])
        minutes = seconds(unknowns, ranks, operations, entries) / 60
        each = rank_bytes(PETSC, int(unknowns), 3, ranks) / 1e9
        print(
            f"| {unknowns:,.0f} | {ranks:,} | {operations:.0e} | {minutes:.1f} | {each:.1f} | "
            f"{each * ranks:,.0f} |"
        )


if __name__ == "__main__":
    main()
