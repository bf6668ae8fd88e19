"""`rfem report DIR`: a study as one HTML file."""

import argparse
import logging
from pathlib import Path

from rfem.cli.options import check_output, make_folder
from rfem.errors import InputError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a study")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.html", help="in place of DIR/report.html"
    )


def run(arguments: argparse.Namespace) -> int:
    path = arguments.output or arguments.folder / "report.html"
    check_output("-o", arguments.output, ".html", ".htm")

    from rfem.study.results import open_study

    study = open_study(arguments.folder)
    if arguments.output:
        make_folder(path.parent)
    if not study.finished:
        log.warning("The study is unfinished, and the report says so.")

    from rfem.pictures.report.page import write_report

    try:
        print(write_report(study, path))
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}): choose another place with -o."
        ) from error
    return 0
