"""Two ranks against one, on 1,000 realisations of Cho's c-phi slope, from the command line.

The solves are timed from the first line of progress to the last. It needs two idle cores.
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASE = Path(__file__).parents[2] / "tests" / "cases" / "cho-c-phi.toml"


def measure(realisations: int = 1000) -> dict[str, float]:
    """Ratios of times within this run."""
    with tempfile.TemporaryDirectory() as scratch:
        _run(Path(scratch, "warm"), 2, 2, "mesh.size=2", "mesh.adapt=false")
        one, two = (_run(Path(scratch, str(ranks)), ranks, realisations) for ranks in (1, 2))
        rows = [_rows(Path(scratch, str(ranks))) for ranks in (1, 2)]
    if [row[:8] for row in rows[0]] != [row[:8] for row in rows[1]]:
        raise RuntimeError("one rank and two gave different rows")
    return {
        "two ranks against one, on the solves": one[0] / two[0],
        "two ranks against one, with start-up": one[1] / two[1],
        "share of the solving time that two ranks are busy": (
            sum(float(row[-1]) for row in rows[1]) / (2 * two[0])
        ),
    }


def _run(folder: Path, ranks: int, realisations: int, *keys: str) -> tuple[float, float]:
    """The seconds of the solves, and of the whole command."""
    command = [sys.executable, "-m", "rfem", "--ranks", str(ranks), "run", str(CASE)]
    command += ["-o", str(folder), f"--set=analysis.realisations={realisations}"]
    command += [f"--set={key}" for key in keys]
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        lines = [(time.perf_counter(), line) for line in process.stderr or ()]
    if process.returncode:
        raise RuntimeError("".join(line for _, line in lines))
    progress = [moment for moment, line in lines if f" of {realisations:,} realisations" in line]
    return progress[-1] - progress[0], time.perf_counter() - start


def _rows(folder: Path) -> list[list[str]]:
    with (folder / "realisations.csv").open(newline="") as file:
        return list(csv.reader(file))[1:]


if __name__ == "__main__":
    for name, ratio in measure(*map(int, sys.argv[1:])).items():
        print(f"{name}: {ratio:.2f}")
