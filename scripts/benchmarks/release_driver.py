"""Runs the same command in the first release and in this clone, in this one's Python."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

RELEASE = "bfcddbd"
ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Run:
    """What a command printed, its seconds by the clock and of CPU, and its peak memory in bytes."""

    output: str
    seconds: float
    cpu_seconds: float
    memory: float


def release() -> Path:
    """A checkout of the release. It is kept between runs, so that it compiles its kernels once."""
    if given := os.environ.get("RFEM_RELEASE"):
        return Path(given).resolve()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / f"rfem-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(
                f"This clone's history lacks {RELEASE}. Name a checkout of it in RFEM_RELEASE."
            )
        cache.mkdir(parents=True, exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=cache))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(unpacked, filter="data")
        unpacked.rename(folder)
    return folder


def run(root: Path, *arguments: object) -> Run:
    """Run Python with these arguments on the rfem in `root`. A failure ends the benchmark."""
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(root)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(command)} failed in {root}:\n{errors.read()}")
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Run(output.read(), seconds, cpu_seconds, 1024.0 * usage.ru_maxrss)


def in_both(*arguments: object) -> tuple[Run, Run]:
    """A command in the release, and then here."""
    return run(release(), *arguments), run(ROOT, *arguments)
