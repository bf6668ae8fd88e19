"""Arguments that several commands take."""

from __future__ import annotations

import argparse
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.errors import InputError
from rfem.solvers.engines import AUTO, PETSC

if TYPE_CHECKING:
    from rfem.case import Case

log = logging.getLogger(__name__)


def add_case(parser: argparse.ArgumentParser) -> None:
    """Add CASE and `--set`."""
    parser.add_argument("case", type=Path, metavar="CASE", help="the case, a TOML file")
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, as in soil.0.dip=30; the value none unsets it; repeatable",
    )


def add_engine(parser: argparse.ArgumentParser) -> None:
    """Add `--engine`, which `rfem.cli.frame` puts in force."""
    parser.add_argument(
        "--engine",
        choices=(AUTO, PETSC),
        default=AUTO,
        help="petsc distributes each finite-element solve and factorises with MUMPS; auto does so "
        "only across machines, on many ranks or where memory is short (default: auto)",
    )


def read_case(arguments: argparse.Namespace) -> Case:
    """Load the case that the arguments name, and log what the reader has to say about it."""
    from rfem.case import load_case

    case = load_case(arguments.case, arguments.overrides)
    for note in case.notes:
        log.info("%s", note)
    for warning in case.warnings:
        log.warning("%s", warning)
    return case


def count(text: str) -> int:
    """An argument that is a whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, not {text!r}")
    return int(text)


def check_output(flag: str, path: Path | None, *suffixes: str) -> None:
    """Refuse the name of a file to write, if one is given, that has none of these endings."""
    if path and (path.suffix.lower() not in suffixes or path.is_dir()):
        raise InputError(f"{flag} {path}: name a file that ends in {suffixes[0]}.")


def make_folder(folder: Path) -> None:
    """Make a folder for results, before the work that would be lost for want of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: this cannot be made a folder: {error.strerror}.") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: this folder cannot be written to. Choose another.")
