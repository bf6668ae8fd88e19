"""A study's result in an engineer's words, made from its summary alone."""

from collections.abc import Mapping
from typing import Any

from reliability.estimators import FAIR_METHODS
from rfem.case.solvers import SOLVERS
from rfem.formatting import amount, chance, volume_unit
from rfem.solvers.interface import FOS_CEILING

type Summary = Mapping[str, Any]

_METHODS = {
    "monte-carlo": "Monte Carlo",
    "latin-hypercube": "Latin hypercube sampling",
    "fosm": "the first-order second-moment method",
    "fosm-margin": "the first-order second-moment method on the safety margin",
    "form": "the first-order reliability method",
    "line-sampling": "line sampling",
    "subset": "subset simulation",
    "arbis": "adaptive radial-based importance sampling",
}
# More modes than this are for the report.
_MODES_NAMED = 3
# An interval whose top is this many times its bottom does not settle the order of magnitude.
_WIDE_INTERVAL = 3.0
# The standard deviation of equal factors is below this.
_ROUND_OFF = 1e-9


def conclusion(summary: Summary) -> list[str]:
    """The conclusion as short paragraphs, each opening with its subject and a colon."""
    paragraphs = [
        "" if summary["finished"] else _unfinished(summary),
        _factor(summary),
        _probability(summary),
        _slide(summary),
        _runout(summary),
        _risk(summary),
        _modes(summary),
        _mesh(summary),
        _sample(summary),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def comparison(sweep: Summary) -> list[str]:
    """A finished sweep as the lines of a table."""

    def figure(value: float | None, style: str) -> str:
        return "-" if value is None else format(value, style)

    critical = {variant["summary"]["critical_fos"] for variant in sweep["variants"]}
    below = f"F < {critical.pop():g}" if len(critical) == 1 else "failure"
    heads = ["mean F", "sd", f"P({below})", "95 % interval", "β", "volume", "mesh error"]
    table = [[*sweep["variants"][0]["values"], *heads, "failed solves"]]
    for variant in sweep["variants"]:
        summary = variant["summary"]
        estimate, low, high = summary["probability_of_failure"].values()
        volume = summary["slide_volume"]["mean"]
        unit = volume_unit(summary["runout"]["width"])
        table.append(
            [
                *(" ".join(label.split()) for label in variant["values"].values()),
                figure(summary["fos"]["mean"], ".3f"),
                figure(summary["fos"]["sd"], ".3f"),
                "-" if estimate is None else chance(estimate) if estimate else "none seen",
                "-" if high is None else f"{chance(low)} to {chance(high)}",
                figure(summary["reliability_index"], "z.2f"),
                "-" if volume is None else f"{amount(volume)} {unit}",
                figure(summary["mesh_error"], ".1%").replace("%", " %"),
                f"{summary['solver_failures']:,} of {summary['solves']:,}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _unfinished(summary: Summary) -> str:
    return (
        f"Unfinished: these figures rest on the {summary['solves']:,} solves made so far. "
        "Run the study again to finish it."
    )


def _factor(summary: Summary) -> str:
    fos, parts = summary["fos"], []
    if fos["mean"] is not None:
        parts.append(f"mean {fos['mean']:.3f}")
    if fos["sd"] is not None:
        parts.append(f"standard deviation {fos['sd']:.3f}")
    if fos["min"] is not None:
        parts.append(f"lowest {fos['min']:.3f}")
    sentences = [", ".join(parts)] if parts else []
    if fos["deterministic"] in (0, FOS_CEILING):
        verb = "fail" if fos["deterministic"] else "stand"
        sentences.append(f"at the mean properties the slope cannot {verb}")
    elif fos["deterministic"] is not None:
        sentences.append(f"{fos['deterministic']:.3f} at the mean properties")
    return f"Factor of safety: {'; '.join(sentences) or 'none was found'}."


def _none_seen(summary: Summary) -> bool:
    figures = summary["probability_of_failure"]
    return figures["estimate"] == 0 and figures["high"] is not None


def _probability(summary: Summary) -> str:
    figures, index = summary["probability_of_failure"], summary["reliability_index"]
    estimate, low, high = figures["estimate"], figures["low"], figures["high"]
    subject = f"Probability of failure (a factor below {summary['critical_fos']:g})"
    if estimate is None:
        return f"{subject}: not known."
    if _none_seen(summary):
        return (
            f"{subject}: below {chance(high)}, the top of its 95 % interval. No failure was seen."
        )
    text = chance(estimate) if estimate else "too small to compute"
    if high is None:
        text += "; this method gives no interval."
    else:
        text += f", with a 95 % interval of {chance(low)} to {chance(high)}."
    return f"{subject}: {text}" + ("" if index is None else f" Reliability index {index:z.2f}.")


def _volume_unit(summary: Summary) -> str:
    return volume_unit(summary["runout"]["width"], in_words=True)


def _spread(figures: Summary, unit: str) -> str:
    if figures["mean"] is None:
        return f"{amount(figures['deterministic'])} {unit} at the mean properties"
    return (
        f"{amount(figures['mean'])} {unit} on average, {amount(figures['p05'])} to "
        f"{amount(figures['p95'])} in nine cases out of ten"
    )


def _is_known(figures: Summary) -> bool:
    return figures["mean"] is not None or figures["deterministic"] is not None


def _slide(summary: Summary) -> str:
    volume, width = summary["slide_volume"], summary["slide_width"]
    if not _is_known(volume):
        return ""
    text = f"Slide volume: {_spread(volume, _volume_unit(summary))}."
    if volume["mean_of_failures"] is not None:
        text += f" Those that fail average {amount(volume['mean_of_failures'])}."
    if width["mean"] is not None:
        text += f" The slide is {amount(width['mean'])} m wide on average."
    return text


def _runout(summary: Summary) -> str:
    runout = summary["runout"]
    if not _is_known(runout):
        return ""
    text = f"Runout from the crown: {_spread(runout, 'm')}"
    text += "." if runout["width"] is None else f", for a slide {runout['width']:g} m wide."
    for passing in runout["exceedance"]:
        probability, high = passing["probability"], passing["high"]
        figure = "not given by this method"
        if probability:
            figure = chance(probability)
        elif probability == 0:
            figure = "too small for this sample" if high is None else f"below {chance(high)}"
        text += f" The probability of a failure that passes {passing['distance']:g} m is {figure}."
    return f"{text} {runout['caution']}" if runout["caution"] else text


def _risk(summary: Summary) -> str:
    risk = summary["risk_index"]
    if risk["mean"] is None:
        return ""
    text = f"Risk index: {risk['mean']:.2f} on average"
    text += "." if risk["worst"] is None else f", {risk['worst']:.2f} in the worst realisation."
    if summary["expected_volume"]:
        text += (
            " The probability of failure times the failures' volume is "
            f"{amount(summary['expected_volume'])} {_volume_unit(summary)}."
        )
    return text


def _modes(summary: Summary) -> str:
    modes = summary["failure_modes"]
    named = [f"{mode['mode']} ({chance(mode['share'])})" for mode in modes[:_MODES_NAMED]]
    if len(modes) > _MODES_NAMED:
        named.append(f"others ({chance(sum(mode['share'] for mode in modes[_MODES_NAMED:]))})")
    return f"Failure modes: {'; '.join(named)}." if named else ""


def _mesh(summary: Summary) -> str:
    solver = SOLVERS[summary["solver"]]
    if not solver.finite_elements:
        return f"Mesh: none; the factors are by {solver.words}."
    mesh, error = summary["mesh"], summary["mesh_error"]
    text = f"Mesh: {mesh['unknowns'] or 0:,} unknowns"
    if error is None:
        return f"{text}. Its error was not estimated; a coarse mesh gives too high a factor."
    text += f", which makes the factor too high by about {100 * abs(error):.2g} %."
    if mesh["probability_of_failure"] is None:
        return text
    figure = chance(mesh["probability_of_failure"])
    if _none_seen(summary):
        # Beside an upper bound, a smaller probability would make the mesh seem to err safely.
        return f"{text} Without that error {figure} of this sample would have failed, not none."
    return f"{text} Without that error the probability of failure would be about {figure}."


def _sample(summary: Summary) -> str:
    method, solves = _METHODS.get(summary["method"], summary["method"]), summary["solves"]
    if summary["coarse_realisations"]:
        text = (
            f"two-level Monte Carlo, with {summary['coarse_realisations']:,} realisations on a "
            f"coarse mesh and {summary['realisations']:,} of them also on the study's own"
        )
    elif not solves:
        return f"Sample: none, with {method}."
    else:
        noun = "realisation" if summary["fos"]["min"] is not None else "solve"
        text = f"{solves:,} {noun}{'s' * (solves > 1)} by {method}"
    text = f"Sample: {text}, seed {summary['seed']}."
    if summary["solver_failures"]:
        text += (
            f" The solver failed on {summary['solver_failures']:,}, which the estimate leaves out "
            "and the interval allows for both ways."
        )
    figures, sd = summary["probability_of_failure"], summary["fos"]["sd"]
    wide = figures["high"] and figures["high"] > _WIDE_INTERVAL * figures["low"]
    if sd is not None and sd < _ROUND_OFF:
        text += " The factor does not vary, so a larger sample would show no more."
    elif wide and summary["finished"]:
        key = "coarse_realisations" if summary["coarse_realisations"] else "realisations"
        text += f" That is too few to fix the probability closely: raise analysis.{key}"
        small = summary["method"] in FAIR_METHODS and figures["high"] < 0.05
        text += ', or set analysis.method = "line-sampling".' if small else "."
    return text
