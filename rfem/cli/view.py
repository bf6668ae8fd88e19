"""`rfem view DIR`: a study's slides and fields in 3-D."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from rfem.cli.options import check_output, make_folder
from rfem.errors import InputError

if TYPE_CHECKING:
    from rfem.study.results import Study, Sweep

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a study")
    parser.add_argument(
        "--realisation",
        type=_realisation,
        default="worst",
        metavar="N",
        help="its number in realisations.csv, or worst (the default), or mean",
    )
    parser.add_argument(
        "--field",
        default="slide",
        metavar="NAME",
        help="slide (the default), cohesion, friction_angle, a map such as slide_probability, or "
        "debris for the simulated flow",
    )
    parser.add_argument("--cut", action="store_true", help="cut the model through the slide")
    parser.add_argument(
        "--screenshot", type=Path, metavar="FILE.png", help="save a picture; needs no display"
    )
    parser.add_argument(
        "--animation", type=Path, metavar="FILE.gif", help="save the mechanism; needs no display"
    )


def run(arguments: argparse.Namespace) -> int:
    from rfem.pictures.three_d.display import has_display

    check_output("--screenshot", arguments.screenshot, ".png")
    check_output("--animation", arguments.animation, ".gif")
    files = [path for path in (arguments.screenshot, arguments.animation) if path]

    from rfem.study.results import open_study

    study = _one_study(open_study(arguments.folder))
    if not files and not has_display():
        raise InputError(
            "There is no display to open a window on. For a picture, add --screenshot FILE.png or "
            "--animation FILE.gif; `rfem report` writes a page with a scene that you can turn."
        )
    if not study.finished:
        log.warning("The study is unfinished: this shows its %d solves so far.", len(study.rows))
    number = _number_to_show(study, arguments.realisation)

    if arguments.field == "debris":
        from rfem.pictures.three_d.debris import save_flow

        if not files or arguments.cut:
            raise InputError(
                "--field debris is drawn only to a file, and not with --cut. Give --screenshot "
                "FILE.png or --animation FILE.gif."
            )
        for path in files:
            make_folder(path.parent)
            print(save_flow(study, number, path == arguments.animation, path))
        return 0

    from rfem.pictures.three_d.viewer import Viewer, save_view

    for path in files:
        make_folder(path.parent)
        moving = path == arguments.animation
        print(save_view(study, number, arguments.field, arguments.cut, moving, path))
    if not files:
        Viewer(study, number, arguments.field, arguments.cut).open()
    return 0


def _number_to_show(study: Study, choice: int | str) -> int | None:
    """None stands for the mean properties, which are shown too where no realisation slides."""
    if isinstance(choice, int):
        return choice
    from rfem.study.consequences.likely_failure import kept_realisation

    if choice == "worst" and not study.worst_is_search_point:
        return kept_realisation(study.rows, study.summary_record.likely_failure)
    return None


def _one_study(opened: Study | Sweep) -> Study:
    """Return a study itself, or the first that a sweep has begun."""
    from rfem.study.results import Study

    if isinstance(opened, Study):
        return opened
    begun = [variant for variant in opened.variants if variant.study]
    if not begun or begun[0].study is None:
        raise InputError(f"{opened.folder} has no results yet: finish it with `rfem run`.")
    log.warning(
        "This is a sweep: showing %s, from %s. For another case, give the folder beside that one.",
        begun[0].label,
        begun[0].study.folder,
    )
    return begun[0].study


def _realisation(text: str) -> int | str:
    if text in ("worst", "mean"):
        return text
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a number from 0, worst or mean, not {text!r}")
    return int(text)
