"""What two-level Monte Carlo saves on the 3-D example, at the same error of the mean or the spread.

With N coarse solves, each costing the share c of a fine one, and n pairs, an estimate's variance is
that of n' plain solves, where 1 / n' = q / N + (1 - q) / n. For the mean q is the squared
correlation of the two meshes' factors; for the spread it is the fourth power. One study measures
c, and the correlation on many pairs, since 1 - q from 30 of them is a quarter out. The saving is
n' / (n + c N), at a usual study's counts and at the best N / n.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import math
import tempfile
from pathlib import Path

import numpy as np

from rfem.case import load_case
from rfem.runtime import world
from rfem.study.results import Study
from rfem.study.run import run_study

CASE = Path(__file__).parents[2] / "examples" / "benches-3d.toml"
PAIRS = 200
FINE, COARSE = 40, 600


def measure() -> dict[str, float]:
    """Ratios of times within this run."""
    counts = {"analysis.realisations": PAIRS, "analysis.coarse_realisations": COARSE}
    with tempfile.TemporaryDirectory() as folder:
        study = run_study(load_case(CASE, counts), folder, world())
        table = Path(folder, "coarse-realisations.csv")
        seconds = np.loadtxt(table, delimiter=",", quotechar='"', skiprows=1, usecols=-1)
    assert isinstance(study, Study)
    cost = float(seconds.mean() / study.rows.seconds.mean())
    correlation = study.summary["details"]["correlation"]
    ratios = {"fine solve over coarse solve": 1 / cost, "correlation of the meshes": correlation}
    for name, q in (("mean", correlation**2), ("spread", correlation**4)):
        plain = 1 / (q / COARSE + (1 - q) / FINE)
        ratios[f"saving on the {name}, {FINE} and {COARSE} solves"] = plain / (FINE + cost * COARSE)
        ratios[f"saving on the {name}, best counts"] = (
            math.sqrt(q * cost) + math.sqrt(1 - q)
        ) ** -2
    return ratios


if __name__ == "__main__":
    for name, ratio in measure().items():
        print(f"{name}: {ratio:.3g}")
