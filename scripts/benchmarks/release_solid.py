"""A study's 3-D solves of about 70,000 unknowns, against the first release.

The slope is the README's, with smaller cells in its section. Run as a script, this makes the solves
with the rfem on Python's path, so it uses only names that the release has too.
"""

import json
import sys
import time

SIZES, REALISATIONS = (3.15, 0.98, 27.0), 3
# Large enough for single precision, so that it compiles all the kernels.
SMALL = (8.0, 2.5, 27.0)


def solves(path: str, sizes: list[float], count: int) -> dict[str, list[float]]:
    import rfem  # noqa: I001  Limits the BLAS threads before NumPy is imported.

    from meshes import Sizing, build_mesh
    from reliability.streams import standard_normals
    from rfem.runtime import world
    from rfem.study.problem import Problem

    case = rfem.load_case(path)
    start = time.process_time()
    problem = Problem(case, build_mesh(case.shape, Sizing(*sizes)), world())
    found: dict[str, list[float]] = {"fos": [], "factorisations": [], "seconds": []}
    for index in range(count):
        solution = problem.solve(standard_normals(1, index, problem.size))
        found["fos"].append(solution.fos)
        found["factorisations"].append(solution.factorisations)
        found["seconds"].append(time.process_time() - start)
        start = time.process_time()
    return found | {"unknowns": [problem.solver.unknowns]}


def measure() -> dict[str, float]:
    """CPU times. The first solve, which includes the set-up and the head start, is kept apart."""
    from benchmarks.release_driver import in_both, release

    case = release() / "examples" / "benches-3d.toml"
    in_both(__file__, case, 1, *SMALL)
    runs = in_both(__file__, case, 1 + REALISATIONS, *SIZES)
    old, new = (json.loads(run.output) for run in runs)
    return {
        "unknowns": new["unknowns"][0],
        "seconds a solve here": sum(new["seconds"][1:]) / REALISATIONS,
        "the release's over that (target 2)": sum(old["seconds"][1:]) / sum(new["seconds"][1:]),
        "the same for the first solve, with its set-up": old["seconds"][0] / new["seconds"][0],
        "factorisations a solve in the release": sum(old["factorisations"][1:]) / REALISATIONS,
        "and here": sum(new["factorisations"][1:]) / REALISATIONS,
        "peak memory here, GB": runs[1].memory / 1e9,
        "over the release's (target 1)": runs[1].memory / runs[0].memory,
        "largest difference between the factors, %": max(
            100 * abs(here / there - 1) for here, there in zip(new["fos"], old["fos"], strict=True)
        ),
    }


if __name__ == "__main__":
    print(json.dumps(solves(sys.argv[1], [*map(float, sys.argv[3:])], int(sys.argv[2]))))
