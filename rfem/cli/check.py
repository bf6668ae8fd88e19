"""`rfem check`: the case as understood, with a picture and the expected cost."""

from __future__ import annotations

import argparse
import logging
import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.cli.launch import default_ranks
from rfem.cli.options import add_case, check_output, make_folder, read_case

if TYPE_CHECKING:
    from rfem.case import Case

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.png",
        help="where to write the picture (default: NAME-check.png in the current folder)",
    )


def run(arguments: argparse.Namespace) -> int:

    case = read_case(arguments)
    from rfem.wording.case import describe

    picture = _picture_path(case, arguments.output)
    from rfem.planning.cost import expected_cost
    from rfem.wording.cost import describe_cost
    from rfem.wording.fields import describe_ground

    cost = expected_cost(case)
    parts = describe(case)
    if any(soil.strength.is_random for soil in case.soils):
        parts["Random fields"] = describe_ground(case)
    studies = [(v.case, expected_cost(v.case)) for v in case.variants()] or [(case, cost)]
    ranks = arguments.ranks or default_ranks(case)
    parts["Expected cost"] = describe_cost(case, cost, studies, ranks)
    wrapper = textwrap.TextWrapper(100, "  ", "    ", break_on_hyphens=False)
    print(case.title)
    for heading, lines in parts.items():
        print(f"\n{heading}")
        for line in lines:
            print(wrapper.fill(line))
    if picture:
        from rfem.pictures.check import check_picture

        check_picture(case, cost.mesh, picture)
        print(f"\nThe picture is {picture}.")
    return 0


def _picture_path(case: Case, given: Path | None) -> Path | None:
    if given is None:
        if os.access(".", os.W_OK):
            return Path(f"{case.path.stem}-check.png")
        log.warning("this folder cannot be written to. For a picture, give -o FILE.png.")
        return None
    check_output("-o", given, ".png")
    make_folder(given.parent)
    return given
