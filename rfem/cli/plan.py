"""`rfem plan`: where to drill next."""

from __future__ import annotations

import argparse
import json
import logging
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfem.cli.options import add_case, check_output, count, make_folder, read_case
from rfem.errors import InputError

if TYPE_CHECKING:
    from rfem.planning.plan import Plan

log = logging.getLogger(__name__)

MAX_HOLES = 20
# A standard deviation from fewer realisations is out by a quarter.
LEAST_CHECK = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--holes", type=count, default=1, metavar="N", help="choose the best set of N (default 1)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--inclination",
        type=float,
        action="append",
        metavar="DEGREES",
        help="below the horizontal, into the slope; repeatable (default: 90, 45 and 0)",
    )
    where.add_argument(
        "--candidates",
        type=Path,
        metavar="FILE.csv",
        help="rank these holes only (columns name, x, y, z, inclination, length)",
    )
    parser.add_argument(
        "--length",
        type=_metres,
        metavar="M",
        help="of a hole (default: 1.5 times the tallest face)",
    )
    parser.add_argument(
        "--spacing", type=_metres, metavar="M", help="of its samples (default: 15 in a hole)"
    )
    parser.add_argument(
        "--check",
        type=count,
        metavar="N",
        help="test the prediction by studies of N realisations, conditioned on a known field",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.png",
        help="where to write the map (default: NAME-plan.png in the current folder)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    _check_arguments(arguments)
    case = read_case(arguments)
    from rfem import runtime
    from rfem.planning.candidates import INCLINATIONS, read_candidates, spread_candidates
    from rfem.planning.plan import check_plan, plan_holes
    from rfem.store.files import plain
    from rfem.wording.plan import describe_plan

    sampling = (arguments.length, arguments.spacing)
    if arguments.candidates:
        candidates = read_candidates(case.shape, arguments.candidates, *sampling)
    else:
        inclinations = list(dict.fromkeys(arguments.inclination or INCLINATIONS))
        candidates = spread_candidates(case.shape, inclinations, *sampling)
    check_plan(case, candidates, arguments.holes)
    picture = arguments.output or Path(f"{case.path.stem}-plan.png")
    if arguments.output:
        make_folder(picture.parent)
    comm = runtime.world()
    listed = arguments.candidates is not None
    plan = plan_holes(case, candidates, arguments.holes, comm, arguments.check or 0, listed)
    if comm.rank > 0:
        return 0
    if arguments.json:
        print(json.dumps(plain(_as_json(plan)), indent=2))
    else:
        print(describe_plan(case, plan))
    if os.access(picture.parent, os.W_OK):
        from rfem.pictures.plan import plan_picture

        log.info("The map is %s.", plan_picture(case, plan, picture))
    else:
        log.warning("this folder cannot be written to. For the map, give -o FILE.png.")
    return 0


def _metres(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"give a length in metres above 0, not {text!r}")
    return value


def _check_arguments(arguments: argparse.Namespace) -> None:
    if arguments.holes > MAX_HOLES:
        raise InputError(f"--holes {arguments.holes}: plan at most {MAX_HOLES} at a time.")
    if not all(0 <= angle <= 180 for angle in arguments.inclination or ()):
        raise InputError("--inclination is in degrees from 0 to 180, and 90 is vertical.")
    if arguments.check is not None and arguments.check < LEAST_CHECK:
        raise InputError(f"--check needs at least {LEAST_CHECK} realisations; 200 is usual.")
    check_output("-o", arguments.output, ".png")


def _as_json(plan: Plan) -> dict[str, Any]:
    def entry(index: int, sd: float) -> dict[str, Any]:
        holes = [
            dict(zip("xyz", hole.collar.tolist(), strict=True))
            | {"inclination": hole.inclination, "length": hole.length, "samples": len(hole.samples)}
            for hole in plan.candidates[index].holes
        ]
        name = plan.candidates[index].name
        return {"name": name, "holes": holes, "sd": sd, "variance_fall": plan.variance_fall(sd)}

    studies = [vars(trial) for trial in plan.trials]
    return {
        "sd": plan.sd,
        "plan": [entry(*pair) for pair in zip(plan.chosen, plan.after, strict=True)],
        "candidates": [entry(k, float(plan.alone[k])) for k in plan.alone.argsort(kind="stable")],
        "check": {"known_fos": plan.known_fos, "studies": studies} if studies else None,
        "solves": plan.solves,
    }
