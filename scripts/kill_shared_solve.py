"""Kill one process while two ranks share a study's solves on the PETSc engine.

    .venv/bin/python scripts/kill_shared_solve.py

First one rank is killed, and then the launcher. Each time no process may be left, and every stored
solve must be kept. The finished study must have the factors of our Cholesky on one rank.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from rfem import open_study
from rfem.store import journal

CASE = Path(__file__).parents[1] / "tests" / "cases" / "cho-c-phi.toml"
CHANGES = ["--set=mesh={size=1.0, adapt=false, converge=false}", "--set=analysis.realisations=16"]
SHARED = ["--ranks=2", "--ranks-per-solve=2", "--engine=petsc"]
PATIENCE_SECONDS = 10


def start(folder: Path, options: list[str]) -> psutil.Popen:
    command = [sys.executable, "-m", "rfem", "run", CASE, "-o", folder, *CHANGES, *options]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def stored(folder: Path) -> dict[int, float]:
    """The seconds of each stored solve. A solve that was made again would have others."""
    if not (folder / "store/records").exists():
        return {}
    rows = journal.read(folder / "store/records").records.rows
    return dict(zip(rows["number"].tolist(), rows["seconds"].tolist(), strict=True))


def running(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def kill_during_a_solve(folder: Path, victim: str) -> dict[int, float]:
    """Returns the solves that are stored afterwards."""
    wanted, launcher = len(stored(folder)) + 3, start(folder, SHARED)
    while len(before := stored(folder)) < wanted:
        if launcher.poll() is not None:
            sys.exit(f"the run ended early with status {launcher.returncode}")
        time.sleep(0.01)
    family = [launcher, *launcher.children(recursive=True)]
    (launcher if victim == "launcher" else family[-1]).kill()
    killed = time.monotonic()
    while any(map(running, family)):
        if time.monotonic() > killed + PATIENCE_SECONDS:
            sys.exit(f"still running: {[each.pid for each in family if running(each)]}")
        time.sleep(0.01)
    launcher.wait()
    seconds = time.monotonic() - killed
    print(f"Killed the {victim}: all {len(family)} processes ended in {seconds:.2f} s.")
    after = stored(folder)
    if not before.items() <= after.items():
        sys.exit("a stored solve was lost")
    return after


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        killed, whole = Path(scratch, "killed"), Path(scratch, "whole")
        kept = kill_during_a_solve(killed, "rank") | kill_during_a_solve(killed, "launcher")
        if start(killed, SHARED).wait() or start(whole, ["--ranks=1"]).wait():
            sys.exit("a run that nothing interrupted failed")
        if not kept.items() <= stored(killed).items():
            sys.exit("a stored solve was made again")
        gap = np.abs(open_study(killed).rows.fos / open_study(whole).rows.fos - 1).max()
    print(f"All {len(kept)} stored solves were kept. The factors differ by {gap:.0e} at most.")
    sys.exit(0 if gap < 1e-4 else 1)


if __name__ == "__main__":
    main()
