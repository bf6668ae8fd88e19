"""Compare assets' probabilities between the estimators, and time the reach against the study.

.venv/bin/python scripts/verify_hazard.py [--set KEY=VALUE]
"""

import argparse
import tempfile
import time
from pathlib import Path

import rfem  # First, since rfem limits the threads that NumPy starts.

# isort: split
from reliability.estimators.sampling import summarise
from rfem.slides.debris import stored_figures
from rfem.slides.measure import measure_slide
from rfem.study.consequences.hazard import Hazard, with_reach
from rfem.study.convergence import Convergence
from rfem.study.results import Study
from rfem.wording.hazard import event_chance

CASE = """
geometry = { ground = [[0, 10], [20, 10], [30, 0], [60, 0]], base = -5 }
analysis = { solver = "bishop", critical_fos = 1.17 }
asset = [{ name = "road", x = [38, 45] }, { name = "fence", x = 17.5 }]

[[soil]]
unit_weight = 19
cohesion = { mean = 14, cov = 0.3 }
friction_angle = { mean = 30, cov = 0.12 }
scale_of_fluctuation = { x = 30, z = 4 }
"""
SOLVES = {"line-sampling": 600, "subset": 2000, "monte-carlo": 12_000}


def reach_seconds(study: Study) -> float:
    """The processor time of all that a Monte Carlo study does for the reach, but for storing it."""
    case, rows = study.case, study.rows
    slide = measure_slide(case, study.grid, study.mean.solution)
    estimate = summarise(rows.fos, case.analysis.critical_fos)
    start = time.process_time()
    for _ in range(len(rows)):
        stored_figures(slide)
    # A run does each of these twice: to write its results, and to open or map them.
    for _ in range(2):
        hazard = Hazard(case, with_reach(case, rows), estimate, Convergence())
    for asset in case.assets:
        hazard.asset(asset)
    assert hazard.map is not None
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[], dest="changes")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "case.toml")
        path.write_text(CASE)
        case = rfem.load_case(path, parser.parse_args().changes)
        for method, solves in SOLVES.items():
            start = time.process_time()
            changes = {"analysis.method": method, "analysis.realisations": solves}
            study = rfem.run_study(case.changed(changes), Path(scratch, method))
            seconds = time.process_time() - start
            assert isinstance(study, Study)
            summary = study.summary_record
            figures = {"failure": summary.probability_of_failure}
            figures |= {asset.name: asset.probability for asset in summary.assets}
            listed = "; ".join(f"{name} {event_chance(each)}" for name, each in figures.items())
            print(f"{method}, {summary.solves:,} solves: {listed}", flush=True)
            if method == "monte-carlo":
                print(f"The reach took {100 * reach_seconds(study) / seconds:.2f} % of its time.")


if __name__ == "__main__":
    main()
