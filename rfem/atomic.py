"""Writing files so that a reader sees either all of one or none of it, without locks."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

PARTIAL_PREFIX = ".rfem-partial-"
# No live run leaves a partial file untouched for this long.
_ABANDONED_SECONDS = 3600.0
_STALE_RETRIES = 3


def unique_name() -> str:
    """A name that no other process on any machine will choose."""
    return secrets.token_hex(8)


@contextmanager
def drafting(path: Path, suffix: str = "") -> Iterator[Path]:
    """A name to write under. That file takes the place of `path` unless the block raises."""
    partial = path.with_name(PARTIAL_PREFIX + unique_name() + suffix)
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, mode: str = "wb") -> Iterator[IO[Any]]:
    """Open a new file that takes the place of `path` once it is wholly on the disk."""
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        with drafting(path) as partial, partial.open(mode, **text) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def write_whole(path: Path, data: bytes) -> Path:
    """Replace a file with these bytes."""
    with replacing(path) as file:
        file.write(data)
    return path


def again_if_stale[T](action: Callable[[], T]) -> T:
    """Repeat an action that opens a file by name, if another machine replaces the file meanwhile.

    On a local disk an open file outlives its name. NFS answers ESTALE instead.
    """
    for _ in range(_STALE_RETRIES):
        try:
            return action()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return action()


@contextmanager
def unless_gone() -> Iterator[None]:
    """Leave the block if its file has been deleted, by this machine or by another."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ESTALE):
            raise


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files and folders that killed runs have left."""
    for path in folder.glob(PARTIAL_PREFIX + "*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
