"""Standard output and the log of a command."""

import io
import logging
import os
import sys


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


class _DropRepeatedWarnings(logging.Filter):
    """Drops a repeated warning, as when each case of a sweep reads the same file."""

    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        new = record.getMessage() not in self._given
        self._given.add(record.getMessage())
        return new


def set_up_output(prints: bool) -> None:
    """Send the log to standard error. Only one rank prints, or every line would come N times."""
    if not prints:
        sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    elif isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that has no "³" must not cost the user the result.
        sys.stdout.reconfigure(errors="replace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    handler.addFilter(_DropRepeatedWarnings())
    for name in ("rfem", "meshes", "reliability"):
        logger = logging.getLogger(name)
        logger.handlers = [handler]
        logger.propagate = False
        logger.setLevel(logging.INFO if prints else logging.ERROR)
