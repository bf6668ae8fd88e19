"""The files that hold a study's records.

Each file has one writer, and nothing needs a lock. A rank appends to a `.log` of its own. A
`.pack` is written once, with the records of files that are then deleted. A name begins with the
range of solve numbers that the file may hold, so a task of a job array reads only its own.
"""

import math
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from rfem.atomic import again_if_stale, replacing, unique_name, unless_gone
from rfem.store.records import Records, parse

ALL = range(10**12)

_NAME = re.compile(r"(\d+)-(\d+)-\w+\.(log|pack)")
# A writer finds its log by name this often, so it starts a new one if its own has been packed.
_REOPEN_SECONDS = 1.0
# A log untouched for this long is not open for writing, even where machines' clocks disagree.
_IDLE_SECONDS = 300.0


class Log:
    """One rank's file of records. It is made by the first `append`."""

    def __init__(self, folder: Path, span: range) -> None:
        self.path = folder / f"{span.start}-{span.stop}-{unique_name()}.log"
        self._file: BinaryIO | None = None
        self._opened = 0.0

    def append(self, frame: bytes) -> None:
        """Hand a frame to the operating system, where it outlives this process."""
        again_if_stale(lambda: self._write(frame))

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with unless_gone():  # Another run has packed it.
                file.close()

    def _write(self, frame: bytes) -> None:
        if self._file is None or time.monotonic() - self._opened > _REOPEN_SECONDS:
            self.close()
            self._file, self._opened = self.path.open("ab"), time.monotonic()
        try:
            self._file.write(frame)
            self._file.flush()
        except OSError:
            self._opened = -math.inf  # The next write finds the log by name.
            raise


@dataclass(frozen=True)
class Contents:
    """A folder's records in order, and the files among their sources that nobody is writing."""

    records: Records
    at_rest: list[Path]


def read(folder: Path, span: range = ALL) -> Contents:
    """Read every file that may hold solves with numbers in `span`."""
    parts, at_rest = [], []
    seen: set[str] = set()
    vanished = True
    while vanished:
        # A file that vanishes was packed by another run, whose pack the next listing shows.
        vanished = False
        for name in sorted(set(again_if_stale(lambda: os.listdir(folder))) - seen):
            seen.add(name)
            match = _NAME.fullmatch(name)
            if not match or int(match[1]) >= span.stop or int(match[2]) <= span.start:
                continue
            path = folder / name
            found = _read_file(path)
            if found is None:
                vanished = True
                continue
            parts.append(found[0])
            idle = found[1]
            within = span.start <= int(match[1]) and int(match[2]) <= span.stop
            if within and (idle or match[3] == "pack"):
                at_rest.append(path)
    records = Records.join(parts)
    parts.clear()  # Sorting makes a copy too.
    return Contents(records.in_order(), at_rest)


def pack(folder: Path, span: range, records: Records, sources: list[Path]) -> Path:
    """Write records into one file, then delete `sources`, which must hold no others."""
    path = folder / f"{span.start}-{span.stop}-{unique_name()}.pack"
    with replacing(path) as file:
        file.writelines(records.frames())
    for source in sources:
        with unless_gone():
            source.unlink()
    return path


def _read_file(path: Path) -> tuple[Records, bool] | None:
    """A file's records and whether it is idle, or None if it has been deleted."""

    def read_once() -> tuple[Records, bool]:
        idle = time.time() - path.stat().st_mtime > _IDLE_SECONDS
        return parse(path.read_bytes()), idle

    with unless_gone():
        return again_if_stale(read_once)
    return None
