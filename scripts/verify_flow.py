"""Prints the tables of docs/flow.md: closed forms, the column, turned ground, and with `speed` the
time of a flow over that of its solve."""

import math
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from rfem.slides.flow.layer import Resistance  # noqa: E402
from tests.rfem.slides import flow_problems as problems  # noqa: E402

TOLERANCE = 0.03


def closed_forms() -> bool:
    """Whether each problem is within the tolerance on its two finest grids."""
    every = {
        "Dam break, level": (lambda c: problems.dam_break(0, 0, 10, 2, c), (0.5, 0.25, 0.1)),
        "Dam break, 30°": (lambda c: problems.dam_break(30, 20, 20, 10, c), (2, 1, 0.5)),
        "Spreading cap": (problems.spreading_cap, (8, 4, 2)),
        "Slump": (problems.slump, (1, 0.5, 0.25)),
    }
    met = True
    for name, (problem, cells) in every.items():
        for cell in cells:
            errors = {key: value - 1 for key, value in problem(cell).items()}
            print(f"{name}, {cell} m:", *(f"{key} {error:+.1%};" for key, error in errors.items()))
            met &= cell == cells[0] or max(map(abs, errors.values())) < TOLERANCE
    return met


def columns() -> bool:
    """Whether no column falls short, on the cells of a solid, of a section, and on finer ones."""
    least = math.inf
    for angle in (30, 33, 37):
        for cells, pressure in ((32, True), (60, True), (160, True), (60, False)):
            ratios = [problems.column(aspect, angle, cells, pressure) for aspect in (0.5, 1, 2)]
            label = f"Column at {angle}°, {cells} cells" + ("" if pressure else ", K = 1")
            print(f"{label}:", *(f"{ratio:.2f}" for ratio in ratios))
            least = min(least, *ratios)
    return least >= 1


def turned_ground() -> bool:
    met = True
    for cell in (1.0, 0.6):
        runs = [
            problems.benched_slide(turn, cell, Resistance(30, internal_angle=30))
            for turn in (0, 30)
        ]
        (_, _, straight), (layer, start, turned) = runs
        change, lost = turned / straight - 1, layer.depth.sum() / start.sum() - 1
        print(f"Turned by 30°, {cell} m: reach {straight:.1f} m, {change:+.1%}; volume {lost:+.0e}")
        met &= abs(change) < TOLERANCE and abs(lost) < 1e-6
    return met


def speed(names: list[str], count: int = 3) -> None:
    """CPU time of some realisations' flows and solves, and the reach on cells half as large."""
    import rfem
    from reliability.streams import standard_normals
    from rfem import runtime
    from rfem.refinement.choice import study_mesh
    from rfem.slides.flow.release import Release
    from rfem.slides.flow.simulation import simulate
    from rfem.slides.measure import measure_slide
    from rfem.study.problem import Problem

    world = runtime.world()
    for name in names:
        case = rfem.load_case(ROOT / "examples" / f"{name}.toml", ["runout.flow={}"])
        problem = Problem(case, study_mesh(case, world).mesh, world)
        solving = flowing = 0.0
        for number in range(count + 1):
            start = time.process_time()
            solution = problem.solve(standard_normals(1, number, problem.size))
            solved = time.process_time()
            slide = measure_slide(case, problem.grid, solution)
            release = Release.of(problem.grid, solution, slide)
            flow = simulate(case, release)
            if number:  # The first loads compiled code.
                solving, flowing = solving + solved - start, flowing + time.process_time() - solved
        finer = simulate(case, release, fineness=2).reach
        print(
            f"{name}: flow {flowing / count:.3f} s, solve {solving / count:.3f} s, ratio "
            f"{flowing / solving:.2f}; reach {flow.reach:.1f} m, and {finer:.1f} m on finer cells"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["speed"]:
        speed(sys.argv[2:] or ["cutting", "benches-3d"])
    else:
        sys.exit(not all([closed_forms(), columns(), turned_ground()]))
