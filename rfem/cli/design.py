"""`rfem design`: the value of a case key that reaches a target reliability."""

from __future__ import annotations

import argparse
import json
import logging
import math
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from reliability.design import DesignTrial, performance_band
from rfem.cli.options import add_case, read_case
from rfem.cli.progress import ProgressLine
from rfem.errors import InputError

if TYPE_CHECKING:
    from rfem.planning.design import CaseDesign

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
    from rfem import runtime
    from rfem.planning.design import check_design, design_case

    target, key = _target(arguments), arguments.vary
    low, high = sorted(arguments.between)
    if not (math.isfinite(high - low) and low < high):
        raise InputError("--between needs two different finite numbers, as in --between 30 60.")
    case = check_design(read_case(arguments), key, low, high, target)
    comm, line = runtime.world(), ProgressLine()
    from rfem.errors import StudyStopped

    try:
        result = design_case(case, key, (low, high), target, comm, arguments.output, line)
    except StudyStopped as stop:
        line.end()
        after = "The same command resumes" if arguments.output else "With -o DIR a search resumes"
        log.info("rfem: %s. %s.", stop, after)
        return 1
    if arguments.json:
        print(json.dumps(_figures(result, key, target), indent=2))
    else:
        print(_words(result, key, target))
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


def _figures(result: CaseDesign, key: str, target: float) -> dict[str, Any]:
    def ranged(estimate: float | None, interval: tuple[float, float] | None) -> dict[str, Any]:
        figures = zip(
            ("estimate", "low", "high"), (estimate, *(interval or (None, None))), strict=True
        )
        return {name: x if x is not None and math.isfinite(x) else None for name, x in figures}

    design = result.design
    return {
        "key": key,
        "target": {
            "reliability_index": target,
            "probability_of_failure": _probability(target),
            "band": performance_band(target),
        },
        "status": design.outcome,
        "value": ranged(design.value, design.interval),
        "safer": None if design.rising is None else "above" if design.rising else "below",
        "method": result.method,
        "solves": result.solves,
        "trials": [
            {
                "value": trial.value,
                "reliability_index": ranged(trial.index, trial.interval),
                "probability_of_failure": _probability(trial.index),
                "band": _band(trial),
            }
            for trial in design.trials
        ],
        "warnings": list(result.warnings),
    }


def _words(result: CaseDesign, key: str, target: float) -> str:
    design = result.design
    trials = sorted(design.trials, key=lambda trial: trial.value)
    goal = (
        f"β = {target:.2f} (probability of failure {_probability(target):.2g}, "
        f'performance "{performance_band(target)}")'
    )
    span = f"{key} from {trials[0].value:g} to {trials[-1].value:g}"
    if design.outcome == "never-met":
        best = max(trials, key=lambda trial: trial.index)
        lines = [f"No value tried of {span} reaches {goal}.", f"The best is {_brief(best)}."]
    elif design.outcome == "always-met":
        worst = min(trials, key=lambda trial: trial.index)
        lines = [f"Every value tried of {span} reaches {goal}.", f"The worst is {_brief(worst)}."]
    else:
        side = "more" if design.rising else "less"
        lines = [f"{key} = {design.value:.4g} or {side} reaches {goal}."]
        if design.interval is None:
            lines.append(f'The method "{result.method}" gives no interval for it.')
        else:
            low, high = design.interval
            safe = high if design.rising else low
            errors = "sampling and mesh error" if result.allows_for_mesh else "sampling alone"
            lines.append(
                f"Its 95 % interval, from {errors}, is {low:.4g} to {high:.4g}: "
                f"to be on the safe side take {safe:.4g} or {side}."
            )
    lines += [
        "",
        f"{'value':>10}  {'β':>7}  {'95 % interval':>16}  {'probability':>11}  performance",
    ]
    for trial in trials:
        interval = "{:.2f} to {:.2f}".format(*trial.interval) if trial.interval else "none"
        chance = "none seen" if trial.index == math.inf else f"{_probability(trial.index):.2g}"
        lines.append(
            f"{trial.value:>10.6g}  {trial.index:>7.2f}  {interval:>16}  {chance:>11}  "
            + _band(trial)
        )
    lines += ["", f"{len(trials)} studies by {result.method}, {result.solves:,} solves."]
    return "\n".join(lines + list(design.warnings))


def _brief(trial: DesignTrial) -> str:
    return f'{trial.value:g}, with β = {trial.index:.2f} ("{_band(trial)}")'


def _band(trial: DesignTrial) -> str:
    """Where nothing failed, all that is known of β is its interval's foot."""
    if trial.index == math.inf and trial.interval:
        return f"{performance_band(trial.interval[0])} or better"
    return performance_band(trial.index)


def _probability(index: float) -> float:
    return math.erfc(index / math.sqrt(2)) / 2
