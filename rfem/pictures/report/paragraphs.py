"""The report's paragraphs, as plain text: its conclusion, its method and its warnings."""

from rfem.slides.measure import runout_law
from rfem.study.results import Study
from rfem.study.summary_records import StudySummary, SweepSummary
from rfem.wording import findings

# Headings, each with its paragraphs.
type Terms = list[tuple[str, list[str]]]


def conclusion_terms(summary: StudySummary) -> Terms:
    """Return the conclusion, with each finding under its subject."""
    return [(finding.subject, [_paragraph(finding)]) for finding in findings.main_findings(summary)]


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
        f"The runout L, level from the crown, follows from log10(H / L) = {law.intercept:g} "
        f"{'−' if law.slope < 0 else '+'} {abs(law.slope):g} log10 V ({source}), H being the fall "
        "from the crown to the slope's toe and V the volume in m³."
    )
    reach_law = case.runout.reach_law
    reach = (
        "The reach is where a line from the crown comes down on the real ground, and never short "
        f"of the slide's foot. The line falls at log10(H / L) = {reach_law.a:g} "
        f"{'−' if reach_law.b < 0 else '+'} {abs(reach_law.b):g} log10 V, and the probabilities "
        f"include a scatter of {reach_law.scatter:g} in that logarithm. The debris is as wide as "
        "the slide. No interval covers the choice of law."
    )
    if reach_law.words:
        reach += " This law's coefficients were not checked against the original paper."
    risk = (
        "The risk index (Ding et al. 2022) is L over its value at the mean properties, times the "
        "sample's lowest factor over the realisation's own. It changes with the sample's size."
    )
    details = ", ".join(
        f"{name.replace('_', ' ')} {value:.4g}"
        for name, value in summary.details.items()
        if isinstance(value, int | float)
    )
    sampling = [_paragraph(findings.sample(summary))]
    if details:
        sampling.append(f"The method's figures: {details}.")
    mesh = [_paragraph(findings.mesh(summary))]
    if summary.is_extrapolated:
        mesh.append(
            "Some of the realisations were solved again on meshes with their cells halved, and the "
            "steps in their factors were extrapolated to cells of no size."
        )
        sampling.append(
            "The converged probability's interval covers sampling and the mesh together, and the "
            "converged mean's the mesh alone. The other intervals cover sampling alone. None "
            "covers the soils' statistics, which are taken as given."
        )
    else:
        sampling.append(
            "An interval covers the sampling error alone: not the mesh's, and not that of the "
            "soils' statistics, which are taken as given."
        )
    versions = ", ".join(f"{name} {version}" for name, version in summary.versions.items())
    return [
        ("Solver", [case.solver_kind.description]),
        ("Mesh error", mesh),
        ("Sampling error", sampling),
        ("Slides", [slide, reach, runout, risk]),
        ("Seed", [str(summary.seed)]),
        ("Versions", [versions]),
    ]


def sweep_warnings(sweep: SweepSummary) -> list[str]:
    """Return each warning once, with the cases that it concerns unless that is all of them."""
    begun = [(v.label, v.summary.warnings) for v in sweep.variants if v.summary]
    cases: dict[str, list[str]] = {}
    for label, warnings in begun:
        for warning in dict.fromkeys(warnings):
            cases.setdefault(warning, []).append(label)
    return [
        warning if len(labels) == len(begun) else f"{warning} ({'; '.join(labels)})"
        for warning, labels in cases.items()
    ]
