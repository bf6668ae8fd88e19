"""The result of a search for a design, as the terminal prints it."""

import math

from reliability.design import DesignTrial, performance_band
from rfem.planning.design import CaseDesign, probability_of


def describe_design(result: CaseDesign, key: str, target: float) -> str:
    """The value of `key` that reaches the `target` β, and a table of the trials."""
    design = result.design
    trials = sorted(design.trials, key=lambda trial: trial.value)
    goal = (
        f"β = {target:.2f} (probability of failure {probability_of(target):.2g}, "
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
            errors = "sampling and mesh error" if result.allows_for_mesh else "sampling alone"
            lines.append(_advice(design.interval, bool(design.rising), errors))
    lines += [
        "",
        f"{'value':>10}  {'β':>7}  {'95 % interval':>16}  {'probability':>11}  performance",
    ]
    for trial in trials:
        interval = "{:.2f} to {:.2f}".format(*trial.interval) if trial.interval else "none"
        chance = "none seen" if trial.index == math.inf else f"{probability_of(trial.index):.2g}"
        lines.append(
            f"{trial.value:>10.6g}  {trial.index:>7.2f}  {interval:>16}  {chance:>11}  "
            + trial_band(trial)
        )
    studies = f"{len(trials)} studies by {result.method}, {result.solves:,} solves."
    lines += ["", f"{studies} Each β is the converged one." if result.allows_for_mesh else studies]
    return "\n".join(lines + list(design.warnings))


def _advice(interval: tuple[float, float], rising: bool, errors: str) -> str:
    """The value's interval, and what to take from it. Either end may be infinite."""
    low, high = interval
    safe, side = (high, "more") if rising else (low, "less")
    if not math.isfinite(safe):
        return (
            f"Its 95 % interval, from {errors}, has no end on the safe side, so no value can be "
            "advised. Allow more realisations, or a finer mesh."
        )
    take = f"to be on the safe side take {safe:.4g} or {side}."
    if math.isfinite(high - low):
        return f"Its 95 % interval, from {errors}, is {low:.4g} to {high:.4g}: {take}"
    return f"Its 95 % interval, from {errors}, is open at one end: {take}"


def _brief(trial: DesignTrial) -> str:
    if math.isinf(trial.index):
        seen = "no realisation" if trial.index > 0 else "every realisation"
        return f'{trial.value:g}, at which {seen} failed ("{trial_band(trial)}")'
    return f'{trial.value:g}, with β = {trial.index:.2f} ("{trial_band(trial)}")'


def trial_band(trial: DesignTrial) -> str:
    """A trial's performance. Where nothing failed, only the low end of β's interval is known."""
    if trial.index == math.inf and trial.interval:
        return f"{performance_band(trial.interval[0])} or better"
    return performance_band(trial.index)
