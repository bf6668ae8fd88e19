"""What a study's summary says on each subject, for the terminal and the report to choose from."""

from dataclasses import dataclass

from reliability.estimators import FAIR_METHODS
from rfem.case.solvers import SOLVERS
from rfem.formatting import amount, chance, chance_with_range, chances, counted, volume_unit
from rfem.solvers.interface import FOS_CEILING
from rfem.study.summary_records import (
    DeepSlide,
    Exceedance,
    Probability,
    SlideStatistics,
    StudySummary,
)
from rfem.wording.hazard import LEVEL_BEYOND, SLOW_SLIDES, asset_text, event_chance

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
# Below this probability, line sampling needs fewer solves than a fair sample.
_SMALL_PROBABILITY = 0.05
# A smaller share of the failures is not worth a sentence.
_SELDOM = 0.001
MESH_ERROR_UNKNOWN = "Its error was not estimated; a coarse mesh gives too high a factor."


@dataclass(frozen=True)
class Finding:
    """A subject, and a few sentences on it. The text follows a colon, so it has no capital."""

    subject: str
    text: str


def main_findings(summary: StudySummary) -> list[Finding]:
    """Those that the study has, in the order of a conclusion."""
    found = [
        unfinished(summary),
        factor_of_safety(summary),
        deep_slide(summary),
        probability_of_failure(summary),
        likely_failure(summary),
        slide_volume(summary),
        reach(summary),
        *assets(summary),
        risk_index(summary),
        failure_modes(summary),
        mesh(summary),
        sample(summary),
    ]
    return [finding for finding in found if finding]


def unfinished(summary: StudySummary) -> Finding | None:
    if summary.finished:
        return None
    return Finding(
        "Unfinished",
        f"these figures rest on the {summary.solves:,} solves made so far. "
        "Run the study again to finish it.",
    )


def factor_of_safety(summary: StudySummary) -> Finding:
    fos = summary.fos
    named = {"mean": fos.mean, "standard deviation": fos.sd, "lowest": fos.min}
    statistics = [f"{name} {value:.3f}" for name, value in named.items() if value is not None]
    clauses = [", ".join(statistics)] if statistics else []
    if fos.deterministic == 0:
        clauses.append("at the mean properties the slope cannot stand")
    elif fos.deterministic == FOS_CEILING:
        clauses.append("at the mean properties the slope cannot fail")
    elif fos.deterministic is not None:
        clauses.append(f"{fos.deterministic:.3f} at the mean properties")
    text, converged = f"{'; '.join(clauses) or 'none was found'}.", summary.headline.fos
    if summary.is_extrapolated and converged.mean is not None:
        spread = "" if converged.sd is None else f", standard deviation {converged.sd:.3f}"
        text = (
            f"converged mean {converged.mean:.3f} ({converged.low:.3f} to {converged.high:.3f})"
            f"{spread}. On the mesh itself: {text}"
        )
    elif summary.is_extrapolated:
        text = f"on the mesh itself, {text}"
    return Finding("Factor of safety", text)


def probability_of_failure(summary: StudySummary) -> Finding:
    subject = f"Probability of failure (a factor below {summary.critical_fos:g})"
    headline, own = summary.headline, summary.probability_of_failure
    probability = headline.probability_of_failure
    if probability.estimate is None:
        return Finding(subject, "not known.")
    converged = ", converged" if summary.is_extrapolated else ""
    if probability.upper_bound is not None:
        bound = chance(probability.upper_bound)
        text = f"below {bound}{converged}, the top of its 95 % interval. No failure was seen."
    else:
        text = chance(probability.estimate) if probability.estimate else "too small to compute"
        if probability.interval is None:
            text += f"{converged}; this method gives no interval."
        else:
            value, interval = chance_with_range(probability.estimate, probability.interval)
            text = value if probability.estimate else text
            text += f"{converged}, with a 95 % interval of {interval}."
        if headline.reliability_index is not None:
            text += f" Reliability index {headline.reliability_index:z.2f}."
    if summary.is_extrapolated:
        figure = event_chance(own) if own.estimate else brief_probability(own)
        text += f" On the mesh itself: {figure}."
    return Finding(subject, text)


def brief_probability(probability: Probability) -> str:
    """The estimate alone, or the top of the interval if no failure was seen."""
    if probability.estimate is None:
        return "not known"
    if probability.upper_bound is not None:
        return f"below {chance(probability.upper_bound)}"
    return chance(probability.estimate) if probability.estimate else "too small to compute"


def deep_slide(summary: StudySummary) -> Finding | None:
    if summary.deep_slide is None:
        return None
    text = deep_slide_text(summary.deep_slide, _volume_unit(summary))
    return Finding("Deep slide", f"{text} At the mean properties a skin or a crumb hides it.")


def deep_slide_text(deep: DeepSlide, unit: str) -> str:
    return (
        f"factor of safety {deep.fos:.3f}, passing over slides less than {deep.least_depth:g} m "
        f"deep; {amount(deep.slide_volume)} {unit}; {deep.failure_mode}."
    )


def likely_failure(summary: StudySummary) -> Finding | None:
    likely = summary.likely_failure
    if likely is None:
        return None
    travel = f"runout of {amount(likely.runout)}"
    if likely.reach is not None:
        travel = f"reach of {amount(likely.reach)}"
    return Finding(
        "A likely failure",
        f"{amount(likely.slide_volume)} {_volume_unit(summary)}, with a {travel} m; "
        f"{likely.failure_mode or 'no ground moved far enough'}.",
    )


def slide_volume(summary: StudySummary) -> Finding | None:
    volume, width = summary.slide_volume, summary.slide_width
    typical = _typical_values(volume, _volume_unit(summary))
    if typical is None:
        return None
    text = f"{typical}."
    if volume.mean_of_failures is not None:
        text += f" Those that fail average {amount(volume.mean_of_failures)}."
    if width.mean is not None:
        text += f" The slide is {amount(width.mean)} m wide on average."
    return Finding("Slide volume", text)


def reach(summary: StudySummary) -> Finding | None:
    """A summary that an earlier release stored has only the runout."""
    figures = summary.reach
    if figures is None:
        return runout(summary)
    sentences = []
    if typical := _typical_values(figures, "m"):
        basis = assumed_width(summary.runout.width)
        if figures.simulated:
            basis = "" if figures.mean is None else " that fail"
        sentences.append(f"{typical}{basis}, by {figures.law}.")
        sentences.append(SLOW_SLIDES)
    elif figures.exceedance:
        sentences.append("no slide was measured.")
    else:
        return None
    said = figures.simulated and figures.mean is not None
    if figures.mean_of_failures is not None and not said:
        sentences.append(f"Those that fail average {amount(figures.mean_of_failures)} m.")
    if (figures.leaves_model or 0) >= _SELDOM:
        share = chance(figures.leaves_model or 0)
        sentences.append(f"In {share} of the failures the debris ends {LEVEL_BEYOND}.")
    elif figures.deterministic_leaves_model:
        sentences.append(f"At the mean properties the debris ends {LEVEL_BEYOND}.")
    converged = "converged " if summary.is_extrapolated else ""
    sentences += [
        f"The {converged}probability of a failure that passes {each.distance:g} m is "
        f"{event_chance(each.headline)}."
        for each in figures.exceedance
    ]
    return Finding("Reach from the crown", " ".join(sentences))


def assets(summary: StudySummary) -> list[Finding]:
    return [
        Finding(f'Asset "{asset.name}"', asset_text(asset, extrapolated=summary.is_extrapolated))
        for asset in summary.assets
    ]


def runout(summary: StudySummary) -> Finding | None:
    typical = _typical_values(summary.runout, "m")
    if typical is None:
        return None
    sentences = [f"{typical}{assumed_width(summary.runout.width)}."]
    if summary.likely_failure is not None and summary.runout.mean_of_failures is not None:
        sentences.append(f"Those that fail average {amount(summary.runout.mean_of_failures)} m.")
    sentences += map(_exceedance, summary.runout.exceedance)
    if summary.runout.caution:
        sentences.append(summary.runout.caution)
    return Finding("Runout from the crown", " ".join(sentences))


def assumed_width(width: float | None) -> str:
    """The clause that ends the runout of a section. A 3-D slide has its own width, and none."""
    return "" if width is None else f", for a slide {width:g} m wide"


def risk_index(summary: StudySummary) -> Finding | None:
    risk = summary.risk_index
    if risk.mean is None:
        return None
    text = f"{risk.mean:.2f} on average"
    text += "." if risk.worst is None else f", {risk.worst:.2f} in the worst realisation."
    if summary.expected_volume:
        text += (
            " The probability of failure times the failures' volume is "
            f"{amount(summary.expected_volume)} {_volume_unit(summary)}."
        )
    return Finding("Risk index", text)


def failure_modes(summary: StudySummary) -> Finding | None:
    if not summary.failure_modes:
        return None
    commonest, others = summary.failure_modes[:_MODES_NAMED], summary.failure_modes[_MODES_NAMED:]
    shares = {mode.mode: mode.share for mode in commonest}
    if others:
        shares["others"] = sum(mode.share for mode in others)
    named = map("{} ({})".format, shares, chances(*shares.values()))
    return Finding("Failure modes", f"{'; '.join(named)}.")


def mesh(summary: StudySummary) -> Finding:
    solver = SOLVERS[summary.solver]
    if not solver.finite_elements:
        return Finding("Mesh", f"none; the factors are by {solver.words}.")
    text = f"{summary.mesh.unknowns or 0:,} unknowns"
    if summary.mesh_error is None:
        return Finding("Mesh", f"{text}. {MESH_ERROR_UNKNOWN}")
    text += f", which makes the factor too high by about {mesh_error_size(summary.mesh_error)}."
    if summary.is_extrapolated:
        text += " The converged figures are without that error; the slides' figures have it."
    elif summary.mesh.probability_of_failure is not None:  # A study stored by the first release.
        corrected = chance(summary.mesh.probability_of_failure)
        if summary.probability_of_failure.upper_bound is None:
            text += f" Without that error the probability of failure would be about {corrected}."
        else:
            # Beside an upper bound, a smaller probability would make the mesh seem to err safely.
            text += f" Without that error {corrected} of this sample would have failed, not none."
    if summary.finished and summary.converged is None:
        text += " Run the study again to get its converged figures."
    return Finding("Mesh", text)


def mesh_error_size(relative_error: float) -> str:
    return f"{100 * abs(relative_error):.2g} %"


def sample(summary: StudySummary) -> Finding:
    method = _METHODS.get(summary.method, summary.method)
    if summary.coarse_realisations:
        size = (
            f"two-level Monte Carlo, with {summary.coarse_realisations:,} realisations on a "
            f"coarse mesh and {summary.realisations:,} of them also on the study's own"
        )
    elif not summary.solves:
        return Finding("Sample", f"none, with {method}.")
    else:
        # Only a fair sample has a lowest factor.
        noun = "solve" if summary.fos.min is None else "realisation"
        size = f"{counted(summary.solves, noun)} by {method}"
    sentences = [f"{size}, seed {summary.seed}."]
    if summary.solver_failures:
        sentences.append(
            f"The solver failed on {summary.solver_failures:,}, which the estimate leaves out "
            "and the interval allows for both ways."
        )
    if advice := _advice_on_sample_size(summary):
        sentences.append(advice)
    return Finding("Sample", " ".join(sentences))


def _advice_on_sample_size(summary: StudySummary) -> str | None:
    if summary.fos.sd is not None and summary.fos.sd < _ROUND_OFF:
        return "The factor does not vary, so a larger sample would show no more."
    if not summary.finished:
        return None
    # One interval may be wide for the mesh's sake, and the other for its few failures.
    both = summary.probability_of_failure, summary.headline.probability_of_failure
    intervals = [each.interval for each in both if each.interval]
    if not intervals or any(high <= _WIDE_INTERVAL * low for low, high in intervals):
        return None
    high = intervals[-1][1]
    key = "coarse_realisations" if summary.coarse_realisations else "realisations"
    advice = f"That is too few to fix the probability closely: raise analysis.{key}"
    # Where nothing failed, a warning already offers line sampling.
    has_failures = summary.headline.probability_of_failure.upper_bound is None
    if summary.method in FAIR_METHODS and high < _SMALL_PROBABILITY and has_failures:
        advice += ', or set analysis.method = "line-sampling"'
    return f"{advice}."


def _volume_unit(summary: StudySummary) -> str:
    return volume_unit(summary.runout.width, in_words=True)


def _typical_values(values: SlideStatistics, unit: str) -> str | None:
    """The mean and the usual range, or else the value at the mean properties."""
    if values.mean is not None and values.p05 is not None and values.p95 is not None:
        return (
            f"{amount(values.mean)} {unit} on average, {amount(values.p05)} to "
            f"{amount(values.p95)} in nine cases out of ten"
        )
    if values.deterministic is not None:
        return f"{amount(values.deterministic)} {unit} at the mean properties"
    return None


def _exceedance(exceedance: Exceedance) -> str:
    if exceedance.probability is None:
        figure = "not given by this method"
    elif exceedance.probability > 0:
        figure = chance(exceedance.probability)
    elif exceedance.high is None:
        figure = "too small for this sample"
    else:
        figure = f"below {chance(exceedance.high)}"
    return f"The probability of a failure that passes {exceedance.distance:g} m is {figure}."
