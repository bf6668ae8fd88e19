"""`rfem fit`: each soil's statistics from a file of site data."""

import argparse
import logging
from pathlib import Path

from rfem.cli.options import check_output, make_folder
from rfem.investigation.site_data import TESTS

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a CSV, XLSX or AGS file")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.png",
        help="where to write the plots (default: NAME-fit.png in the current folder)",
    )
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    parser.add_argument("--holes", nargs="+", default=[], metavar="NAME", help="only these holes")
    parser.add_argument(
        "--tests",
        nargs="+",
        default=[],
        choices=TESTS,
        metavar="TEST",
        help=f"only these tests: {', '.join(TESTS)}",
    )
    parser.add_argument(
        "--one-soil", action="store_true", help="pool the soils that the file names"
    )


def run(arguments: argparse.Namespace) -> int:
    picture = arguments.output or Path(f"{arguments.data.stem}-fit.png")
    check_output("-o", arguments.output, ".png")

    from rfem.investigation.soil_statistics import fit_site
    from rfem.wording.site_data import case_block, describe

    soils, report = fit_site(
        arguments.data,
        sheet=arguments.sheet,
        holes=arguments.holes,
        tests=arguments.tests,
        one_soil=arguments.one_soil,
    )
    if arguments.output:
        make_folder(picture.parent)
    for note in report.notes:
        log.info("%s", note)
    for warning in report.warnings:
        log.warning("%s", warning)
    for soil in soils:
        print(*describe(soil), "", *case_block(soil), "", sep="\n", flush=True)

    from rfem.pictures.site_data import fit_picture

    try:
        log.info("The plots are in %s.", fit_picture(soils, arguments.data.name, picture))
    except OSError as error:
        log.warning("%s cannot be written: %s. Name another with -o.", picture, error.strerror)
    return 0
