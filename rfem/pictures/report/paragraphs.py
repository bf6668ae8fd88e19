"""The report's paragraphs, as plain text: its conclusion, its method and its warnings."""

import re

from rfem.case import Case
from rfem.formatting import with_and
from rfem.slides.measure import runout_law
from rfem.study.results import Study
from rfem.study.summary_records import StudySummary, SweepSummary
from rfem.wording import findings

# A number that stands alone, and is no part of a key or a name.
_FIGURE = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*(?:e-?\d+)?(?!\w)")

# Headings, each with its paragraphs.
type Terms = list[tuple[str, list[str]]]


def conclusion_terms(summary: StudySummary) -> Terms:
    """Return the conclusion, with each finding under its subject."""
    # The notice at the head of the page says that a study is unfinished.
    found = [f for f in findings.main_findings(summary) if f != findings.unfinished(summary)]
    return [(finding.subject, [_paragraph(finding)]) for finding in found]


def not_yet_said(warnings: list[str], conclusion: Terms) -> list[str]:
    """Return each warning once, and none that the conclusion already holds."""
    said = " ".join(line for _, lines in conclusion for line in lines)
    return [warning for warning in dict.fromkeys(warnings) if warning not in said]


def _paragraph(finding: findings.Finding) -> str:
    return finding.text[:1].upper() + finding.text[1:]


def method_terms(study: Study) -> Terms:
    """Return how the figures were found, and which errors they have."""
    case, summary = study.case, study.summary_record
    law = runout_law(case)
    slide = "The slide is the ground that moves at over half the mechanism's mean speed."
    if not case.solver_kind.finite_elements:
        slide = "The slide is the ground above the critical slip surface."
    elif case.runout.displacement:
        slide = f"The slide is the ground that moved more than {case.runout.displacement:g} m."
    source = "the case's own coefficients" if case.runout.coefficients else "Scheidegger 1973"
    runout = (
        f"The runout L, level from the crown, follows from log10(H / L) = "
        f"{_line(law.intercept, law.slope)} ({source}), H being the fall "
        "from the crown to the slope's toe and V the volume in m³."
    )
    risk = (
        "The risk index (Ding et al. 2022) is L over its value at the mean properties, times the "
        "sample's lowest factor over the realisation's own. It changes with the sample's size."
    )
    details = ", ".join(
        f"{name.replace('_', ' ')} {value:.4g}"
        for name, value in summary.details.items()
        if isinstance(value, int | float)
    )
    sampling, mesh = [], []
    if details:
        sampling.append(f"The method's figures: {details}.")
    if summary.is_extrapolated:
        mesh.append(
            "Some of the realisations were solved again on meshes with their cells halved, and the "
            "steps in their factors were extrapolated to cells of no size."
        )
        sampling.append(
            "The converged probability's interval covers sampling and the mesh together, and the "
            "converged mean's the mesh alone. The other intervals cover sampling alone. No "
            "interval covers the soils' statistics, which are taken as given."
        )
    else:
        sampling.append(
            "An interval covers the sampling error alone: not the mesh's, and not that of the "
            "soils' statistics, which are taken as given."
        )
    versions = ", ".join(f"{name} {version}" for name, version in summary.versions.items())
    terms = [
        ("Solver", [case.solver_kind.description]),
        ("Mesh error", mesh),
        ("Sampling error", sampling),
        ("Slides", [slide, _reach(case), runout, risk]),
        ("Nail forces", [_nail_forces(case)] if case.nails else []),
        ("Versions", [versions]),
    ]
    return [(heading, lines) for heading, lines in terms if lines]


def _reach(case: Case) -> str:
    if case.runout.flow is not None:
        return (
            "The debris of each failure was simulated as a depth-averaged flow from its own "
            "failure surface. On short, thick slides that model runs 1.1 to 1.6 times as far as "
            "experiments. No interval covers the choice of its parameters."
        )
    reach_law = case.runout.reach_law
    reach = (
        "The reach is where a line from the crown comes down on the real ground, and never short "
        f"of the slide's foot. The line falls at log10(H / L) = "
        f"{_line(reach_law.a, reach_law.b)}, and the probabilities "
        f"include a scatter of {reach_law.scatter:g} in that logarithm. The debris is as wide as "
        "the slide. No interval covers the choice of law."
    )
    if reach_law.words:
        reach += " This law's coefficients were not checked against the original paper."
    return reach


def _line(intercept: float, slope: float) -> str:
    return f"{intercept:g} {'-' if slope < 0 else '+'} {abs(slope):g} log10 V".replace("-", "−")


def _nail_forces(case: Case) -> str:
    text = (
        "A nail's capacity where the failure surface crosses it is the least of the bar's, the "
        "plate's plus the bond in front, and the bond behind. Its force at failure is that over "
        "the factor of safety, and is no working load."
    )
    if case.solver_kind.finite_elements:
        text += (
            " Finite elements shear in a band, not on a surface, so these figures are estimates "
            "from the surface as drawn, and not the solver's own forces."
        )
    return text


def sweep_warnings(sweep: SweepSummary) -> list[str]:
    """Return each warning once, with the cases that it concerns unless that is all of them."""
    begun = [(v.label, v.summary.warnings) for v in sweep.variants if v.summary]
    cases: dict[str, list[str]] = {}
    for label, warnings in begun:
        for warning in dict.fromkeys(warnings):
            cases.setdefault(warning, []).append(label)
    return merged_warnings(cases, len(begun))


def merged_warnings(cases: dict[str, list[str]], count: int) -> list[str]:
    """Return warnings with their cases, out of `count`. Those alike but for figures become one."""
    alike: dict[str, list[str]] = {}
    for warning in cases:
        alike.setdefault(_FIGURE.sub("0", warning), []).append(warning)
    merged = []
    for first, *others in alike.values():
        text = first if len(cases[first]) == count else f"{first} ({'; '.join(cases[first])})"
        for other in others:
            pairs = zip(_FIGURE.findall(other), _FIGURE.findall(first), strict=True)
            changes = with_and([f"{new} in place of {old}" for new, old in pairs if new != old])
            text += f" The same holds with {changes} ({'; '.join(cases[other])})."
        merged.append(text)
    return merged
