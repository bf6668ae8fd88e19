"""Kill a study at random moments, and check that it ends as one that nothing interrupted.

    .venv/bin/python scripts/kills.py [KILLS]

Runs have one rank or two. The first kill falls while the store is made, a third of the others
after the last solve, and after some the last record is torn. Two runs at once then finish the
study. The solver is Bishop's, so that little time goes on solving.
"""

import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

CASE = Path(__file__).parents[1] / "tests" / "cases" / "cho-c-phi.toml"
# Each round asks for this many more realisations, so that some runs come to their end.
STEP = 150


def start(folder: Path, realisations: int, ranks: int) -> psutil.Popen:
    command = [sys.executable, "-m", "rfem", "--ranks", str(ranks), "run", str(CASE), "-o", folder]
    command += ['--set=analysis.solver="bishop"', f"--set=analysis.realisations={realisations}"]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def finish(process: psutil.Popen) -> None:
    messages = process.communicate()[1]
    if process.returncode:
        sys.exit(f"a run ended with status {process.returncode}:\n{messages}")


def kill_after(process: psutil.Popen, sign: str, seconds: float) -> None:
    """Kill a run so long after a line of its standard error holds `sign`."""
    for line in process.stderr:
        if sign in line:
            time.sleep(seconds)
            return kill_now(process)
    sys.exit(f"a run ended early with status {process.wait()}: {line}")


def kill_now(process: psutil.Popen) -> None:
    """Kill a launcher and its ranks."""
    for member in [*process.children(recursive=True), process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.communicate()


def results(folder: Path) -> tuple[list[str], object]:
    lines = (folder / "realisations.csv").read_text().splitlines()
    summary = json.loads((folder / "summary.json").read_text())
    return [line.rsplit(",", 2)[0] for line in lines], summary


def main(kills: int = 50) -> None:
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        killed, whole = Path(scratch, "killed"), Path(scratch, "whole")
        for kill in range(1, kills + 1):
            count = kill * STEP
            process = start(killed, count, chance.choice([1, 2]))
            if kill == 1:
                while process.poll() is None and not any(killed.glob("*")):
                    time.sleep(0.001)
                kill_now(process)
            elif chance.random() < 1 / 3:
                kill_after(process, f"{count:,} of {count:,}", chance.expovariate(2.0))
            else:
                kill_after(process, f" of {count:,}", chance.uniform(0, 0.3))
            logs = sorted(killed.glob("store/records/*.log"), key=lambda log: log.stat().st_mtime)
            if logs and chance.random() < 0.3:
                logs[-1].write_bytes(logs[-1].read_bytes()[: -chance.randint(1, 80)])
            print(f"kill {kill} of {kills}", file=sys.stderr)
        count = (kills + 5) * STEP
        for process in [start(killed, count, 1), start(killed, count, 1)]:
            finish(process)
        finish(start(whole, count, 1))
        if results(killed) != results(whole):
            sys.exit("the killed study differs from the uninterrupted one")
    print(f"After {kills} kills, {count:,} rows and the summary equal an uninterrupted study's.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
