"""What the converged figures add to a study: it is run without them, and then gains them."""

import rfem  # noqa: I001  Limits the BLAS threads before NumPy is imported.

import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
STUDIES = {
    "benches-3d": (ROOT / "examples" / "benches-3d.toml", {}),
    "cho-c-phi, 1,000 realisations": (
        ROOT / "tests" / "cases" / "cho-c-phi.toml",
        {"analysis.realisations": 1000},
    ),
}


def measure() -> dict[str, float]:
    """CPU seconds on one rank, with no pictures."""
    figures = {}
    for name, (path, changes) in STUDIES.items():
        seconds = []
        with tempfile.TemporaryDirectory() as folder:
            for converge in (False, True):
                case = rfem.load_case(path, changes | {"mesh.converge": converge})
                start = time.process_time()
                rfem.run_study(case, Path(folder, "study"))
                seconds.append(time.process_time() - start)
        figures[f"{name}: seconds on its own mesh"] = seconds[0]
        figures[f"{name}: time with the converged figures over that"] = sum(seconds) / seconds[0]
    return figures
