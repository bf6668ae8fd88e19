"""The report's tables and paragraphs, as plain text. A table's first row holds its headings."""

from collections.abc import Callable, Mapping
from typing import Any

from rfem.formatting import amount, chance
from rfem.pictures.captions import case_volume_unit
from rfem.slides.measure import runout_law
from rfem.study.results import Study, Sweep
from rfem.wording.study import conclusion

type Table = list[list[str]]
type Terms = list[tuple[str, list[str]]]


def _cell(value: float | None, write: Callable[[float], str] | str = amount) -> str:
    if value is None:
        return "–"
    return format(value, write) if isinstance(write, str) else write(value)


def _probability(figures: Mapping[str, Any], key: str = "estimate") -> tuple[str, str]:
    """Return a probability and its interval. None seen is a bound, never 0."""
    value, low, high = figures[key], figures["low"], figures["high"]
    interval = "–" if high is None else f"{chance(low)} to {chance(high)}"
    if value == 0 and high != 0:
        return "none seen" if high is None else f"below {chance(high)}", interval
    return _cell(value, chance), interval


def tiles(study: Study) -> list[tuple[str, str, str]]:
    """Return the headline figures that the study has: name, value and note."""
    summary, fos = study.summary, study.summary["fos"]
    value, interval = _probability(summary["probability_of_failure"])
    note = "no interval" if interval == "–" else f"95 %: {interval}"
    found = [("Probability of failure", value, note)]
    if summary["reliability_index"] is not None:
        note = f"against a factor of {summary['critical_fos']:g}"
        found.append(("Reliability index", f"{summary['reliability_index']:.2f}", note))
    if fos["mean"] is not None:
        found.append(
            ("Factor of safety", f"{fos['mean']:.3f}", f"mean; sd {_cell(fos['sd'], '.3f')}")
        )
    elif fos["deterministic"] is not None:
        found.append(("Factor of safety", f"{fos['deterministic']:.3f}", "at the mean properties"))
    for name, key, unit in _consequences(study)[:2]:
        for figure, note in (("mean", "mean"), ("deterministic", "at the mean properties")):
            if summary[key][figure] is not None:
                limit = "; only to compare slides" if summary[key].get("caution") else ""
                found.append((name, f"{amount(summary[key][figure])} {unit}", note + limit))
                break
    return found


def conclusion_terms(study: Study) -> Terms:
    """Return the words that end a run, each paragraph under its subject."""
    parted = (paragraph.partition(": ") for paragraph in conclusion(study.summary))
    return [(subject, [text[:1].upper() + text[1:]]) for subject, _, text in parted]


def modes_table(study: Study) -> Table:
    unit = case_volume_unit(study.case)
    heads = ["Mode", "Share", "Share of failures", f"Mean volume ({unit})", "Mean runout (m)"]
    table = [[*heads, "Mean risk index", f"Expected volume ({unit})"]]
    for mode in study.summary["failure_modes"]:
        table.append(
            [
                mode["mode"],
                _cell(mode["share"], chance),
                _cell(mode["share_of_failures"], chance),
                _cell(mode["mean_volume"]),
                _cell(mode["mean_runout"]),
                _cell(mode["mean_risk_index"], ".2f"),
                _cell(mode["expected_volume"] or None),
            ]
        )
    return table


def _consequences(study: Study) -> list[tuple[str, str, str]]:
    return [
        ("Slide volume", "slide_volume", case_volume_unit(study.case)),
        ("Runout", "runout", "m"),
        ("Width along the crest", "slide_width", "m"),
        ("Risk index", "risk_index", ""),
    ]


def risk_table(study: Study) -> Table:
    columns = {
        "mean": "Mean",
        "sd": "sd",
        "p05": "5\u00a0%",
        "p50": "Median",
        "p95": "95\u00a0%",
        "mean_of_failures": "Mean of failures",
        "worst": "At the lowest factor",
        "deterministic": "At the mean properties",
    }
    table = [["", *columns.values()]]
    for name, key, unit in _consequences(study):
        values = [study.summary[key][column] for column in columns]
        if any(value is not None for value in values):
            cells = [_cell(value, amount if unit else ".2f") for value in values]
            table.append([f"{name} ({unit})" if unit else name, *cells])
    return table


def passing_table(study: Study) -> Table:
    table = [["Distance from the crown", "Fails and runs past it", "95 % interval", "If it fails"]]
    for row in study.summary["runout"]["exceedance"]:
        given = "none seen" if row["given_failure"] == 0 else _cell(row["given_failure"], chance)
        table.append([f"{row['distance']:g} m", *_probability(row, "probability"), given])
    return table


def method_terms(study: Study) -> Terms:
    case, summary = study.case, study.summary
    said = dict(conclusion_terms(study))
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
    risk = (
        "The risk index (Ding et al. 2022) is L over its value at the mean properties, times the "
        "sample's lowest factor over the realisation's own. It changes with the sample's size."
    )
    details = ", ".join(
        f"{name.replace('_', ' ')} {value:.4g}"
        for name, value in summary["details"].items()
        if isinstance(value, int | float)
    )
    sampling = [
        *said.get("Sample", []),
        *([f"The method's figures: {details}."] if details else []),
    ]
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return [
        ("Solver", [case.solver_kind.description]),
        ("Mesh error", said.get("Mesh", [])),
        (
            "Sampling error",
            [
                *sampling,
                "An interval covers the sampling error alone: not the mesh's, and not that of the "
                "soils' statistics, which are taken as given.",
            ],
        ),
        ("Slides", [slide, runout, risk]),
        ("Seed", [str(summary["seed"])]),
        ("Versions", [versions]),
    ]


def sweep_table(sweep: Sweep) -> Table:
    heads = ["Case", "Solves", "Mean factor", "sd", "Probability of failure", "95 % interval"]
    table = [[*heads, "Reliability index", "Mesh error"]]
    for variant in sweep.variants:
        if variant.study is None:
            table.append([f"{variant.label} (not begun)", *"–" * 7])
            continue
        summary = variant.study.summary
        failed = f" ({summary['solver_failures']:,} failed)" if summary["solver_failures"] else ""
        table.append(
            [
                variant.label + ("" if variant.study.finished else " (unfinished)"),
                f"{summary['solves']:,}{failed}",
                _cell(summary["fos"]["mean"], ".3f"),
                _cell(summary["fos"]["sd"], ".3f"),
                *_probability(summary["probability_of_failure"]),
                _cell(summary["reliability_index"], ".2f"),
                _cell(summary["mesh_error"], lambda error: f"{100 * error:.1f} %"),
            ]
        )
    return table


def sweep_slides(sweep: Sweep) -> Table:
    table = [
        [
            "Case, and its commonest mode",
            "Share",
            "Mean volume",
            "Its cov",
            "Mean runout",
            "Mean risk index",
        ]
    ]
    for variant in sweep.variants:
        if variant.study and variant.study.summary["failure_modes"]:
            summary = variant.study.summary
            mode, volume = summary["failure_modes"][0], summary["slide_volume"]
            table.append(
                [
                    f"{variant.label}; {mode['mode']}",
                    chance(mode["share"]),
                    f"{_cell(volume['mean'])} {case_volume_unit(variant.study.case)}",
                    _cell(volume["sd"] and volume["sd"] / volume["mean"], ".2f"),
                    f"{_cell(summary['runout']['mean'])} m",
                    _cell(summary["risk_index"]["mean"], ".2f"),
                ]
            )
    return table


def sweep_warnings(sweep: Sweep) -> list[str]:
    """Return each warning once, with the cases that it concerns unless that is all of them."""
    begun = [(v.label, v.study.summary["warnings"]) for v in sweep.variants if v.study]
    cases: dict[str, list[str]] = {}
    for label, warnings in begun:
        for warning in dict.fromkeys(warnings):
            cases.setdefault(warning, []).append(label)
    return [
        warning if len(labels) == len(begun) else f"{warning} ({'; '.join(labels)})"
        for warning, labels in cases.items()
    ]
