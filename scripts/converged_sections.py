"""Check the converged mean of seeded random-field sections against three halvings and a tail.

    .venv/bin/python scripts/converged_sections.py [SEED ...]     # by default 0 to 19, 6 minutes

The reference solves all 30 realisations on the mesh and on its halving, 12 on the next and 4 on the
last. The steps after that are taken to keep 0.6 of their size, the mean of the ratios seen.
"""

import argparse
import tempfile
from pathlib import Path

from rfem import runtime  # isort: skip  It limits the BLAS threads before NumPy is imported.

import numpy as np

from meshes.halving import halve
from reliability.streams import standard_normals
from rfem.case import load_case
from rfem.study.problem import Problem
from rfem.study.results import Study
from rfem.study.run import run_study

COUNTS, TAIL_RATIO = (30, 12, 4), 0.6
CASE = """
[geometry]
ground = [[0, {top:.2f}], [{crest:.2f}, {top:.2f}], [{toe:.2f}, {depth:.2f}], [{end:.2f}, {depth:.2f}]]
base = 0
[mesh]
size = {size:.2f}
adapt = false
[[soil]]
name = "soil"
unit_weight = 20
cohesion = {{ mean = {cohesion:.1f}, cov = {cov:.2f} }}
friction_angle = {friction}
scale_of_fluctuation = {{ x = {along:.1f}, z = {across:.1f} }}
[analysis]
realisations = 30
seed = {seed}
"""  # noqa: E501


def section(seed: int) -> str:
    """A slope of clay or of c-φ soil, on a mesh of 600 to 1,200 unknowns."""
    draw = np.random.default_rng([12, seed]).uniform
    height = draw(5, 20)
    run, depth = height / np.tan(np.radians(draw(22, 65))), height * draw(0.3, 0.8)
    undrained = draw() < 0.4
    cohesion = 20 * height * (draw(0.2, 0.28) if undrained else draw(0.04, 0.1))
    friction = "0" if undrained else f"{{ mean = {draw(18, 32):.1f}, cov = {draw(0.08, 0.2):.2f} }}"
    return CASE.format(
        top=height + depth,
        depth=depth,
        crest=1.6 * height,
        toe=1.6 * height + run,
        end=3 * height + run,
        size=np.sqrt((3 * height + run) * (depth + height / 2) / draw(90, 170)),
        cohesion=cohesion,
        cov=draw(0.2, 0.45),
        friction=friction,
        along=height * draw(1, 5),
        across=height * draw(0.2, 0.8),
        seed=seed,
    )


def reference_mean(study: Study) -> float:
    """The mean that the study's realisations tend to, with nothing assumed before the tail."""
    case, mesh, factors = study.case, study.mesh, [study.rows.fos]
    for count in COUNTS:
        mesh = halve(mesh, case.shape).mesh
        problem = Problem(case, mesh, runtime.world())
        grounds = (standard_normals(case.analysis.seed, k, problem.size) for k in range(count))
        factors.append(np.array([problem.solve(ground).fos for ground in grounds]))
    return limit_of(factors)


def limit_of(factors: list[np.ndarray]) -> float:
    """Each ratio of steps is taken on the same realisations, which removes most of its noise."""
    first, second, third = (np.log(factors[k][:n] / factors[k + 1]) for k, n in enumerate(COUNTS))
    ratios = second.sum() / first[: len(second)].sum(), third.sum() / second[: len(third)].sum()
    rest = first.mean() * ratios[0] * (1 + ratios[1] / (1 - TAIL_RATIO))
    return float(factors[1].mean() * np.exp(-rest))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", nargs="*", type=int, default=range(20), metavar="SEED")
    seeds, held = parser.parse_args().seeds, 0
    print("seed   mesh  converged    low   high  reference")
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "case.toml")
            path.write_text(section(seed))
            study = run_study(load_case(path), Path(folder, "study"), runtime.world())
            assert isinstance(study, Study)
            found, reference = study.summary["converged"]["fos"], reference_mean(study)
        held += found["low"] <= reference <= found["high"]
        print(
            f"{seed:4}  {study.rows.fos.mean():5.3f}  {found['mean']:9.3f}  {found['low']:5.3f}  "
            f"{found['high']:5.3f}  {reference:9.4f}",
            flush=True,
        )
    print(f"{held} of {len(seeds)} intervals hold the reference.")


if __name__ == "__main__":
    main()
