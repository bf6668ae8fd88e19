"""`rfem design`: the value of a case key that reaches a target reliability."""

from __future__ import annotations

import argparse
import json
import logging
import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

from reliability.design import performance_band
from rfem import runtime
from rfem.cli.options import add_case, read_case
from rfem.cli.progress import ProgressLine
from rfem.errors import InputError, StudyStopped
from rfem.planning.design import CaseDesign, check_design, design_case, probability_of
from rfem.wording.design import describe_design, trial_band

log = logging.getLogger(__name__)

# A probability of 6e-16: no code asks for more, and no soil's statistics could support it.
HIGHEST_TARGET = 8.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--vary", required=True, metavar="KEY", help="the key to find, as in nail.0.length"
    )
    parser.add_argument(
        "--between",
        required=True,
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the range of values to search",
    )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--beta", type=float, metavar="INDEX", help="the target reliability index")
    target.add_argument(
        "--probability", type=float, metavar="P", help="or the target probability of failure"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="keep each trial's study here, and resume from them",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    target, key = _target(arguments), arguments.vary
    low, high = sorted(arguments.between)
    if not (math.isfinite(high - low) and low < high):
        raise InputError("--between needs two different finite numbers, as in --between 30 60.")
    case = check_design(read_case(arguments), key, low, high, target)
    comm, line = runtime.world(), ProgressLine()
    try:
        result = design_case(case, key, (low, high), target, comm, arguments.output, line)
    except StudyStopped as stop:
        line.end()
        after = "The same command resumes" if arguments.output else "With -o DIR a search resumes"
        log.info("rfem: %s. %s.", stop, after)
        return 1
    if arguments.json:
        print(json.dumps(_as_json(result, key, target), indent=2))
    else:
        print(describe_design(result, key, target))
    return 0


def _target(arguments: argparse.Namespace) -> float:
    target: float = arguments.beta
    if arguments.probability is not None:
        if not 0 < arguments.probability <= 0.5:
            raise InputError("--probability is a fraction above 0 and up to 0.5, as in 1e-4.")
        target = abs(NormalDist().inv_cdf(arguments.probability))
    if not 0 <= target <= HIGHEST_TARGET:
        raise InputError(f"the target β is {target:g}. Give one from 0 to {HIGHEST_TARGET:g}.")
    return target


def _as_json(result: CaseDesign, key: str, target: float) -> dict[str, Any]:
    from rfem.store.files import plain

    def ranged(estimate: float | None, interval: tuple[float, float] | None) -> dict[str, Any]:
        low, high = interval or (None, None)
        return plain({"estimate": estimate, "low": low, "high": high})

    design = result.design
    safer = None
    if design.rising is not None:
        safer = "above" if design.rising else "below"
    return {
        "key": key,
        "target": {
            "reliability_index": target,
            "probability_of_failure": probability_of(target),
            "band": performance_band(target),
        },
        "status": design.outcome,
        "value": ranged(design.value, design.interval),
        "safer": safer,
        "method": result.method,
        "solves": result.solves,
        "trials": [
            {
                "value": trial.value,
                "reliability_index": ranged(trial.index, trial.interval),
                "probability_of_failure": probability_of(trial.index),
                "band": trial_band(trial),
            }
            for trial in design.trials
        ],
        "warnings": list(result.warnings),
    }
