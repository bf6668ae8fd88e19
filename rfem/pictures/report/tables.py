"""The report's tables and headline figures, as text. A table's first row holds its headings."""

from collections.abc import Callable

from rfem.formatting import amount, chance, chance_range, chance_with_range, power_of_ten
from rfem.pictures.captions import case_volume_unit
from rfem.study.results import Study, Sweep
from rfem.study.summary_records import Probability, SlideStatistics
from rfem.wording.hazard import event_chance, yearly

type Table = list[list[str]]


def _cell(value: float | None, write: Callable[[float], str] | str = amount) -> str:
    if value is None:
        return "–"
    return format(value, write) if isinstance(write, str) else write(value)


def _probability(probability: Probability) -> tuple[str, str]:
    """Return a probability and its interval. An event that was never seen is not given as 0."""
    interval = "–" if probability.interval is None else chance_range(probability.interval)
    if probability.upper_bound is not None:
        return f"below {chance(probability.upper_bound)}", interval
    if probability.estimate == 0 and probability.interval is None:
        return "none seen", interval
    if probability.estimate is not None and probability.interval is not None:
        return chance_with_range(probability.estimate, probability.interval)
    return _cell(probability.estimate, chance), interval


def tiles(study: Study) -> list[tuple[str, str, str]]:
    """Return the headline figures that the study has: name, value and note."""
    summary = study.summary_record
    headline, own = summary.headline, summary.fos
    value, interval = _probability(headline.probability_of_failure)
    note = f"95 %: {interval}" if headline.probability_of_failure.interval else "no interval"
    factor_note = f"mean; sd {_cell(headline.fos.sd, '.3f')}"
    if summary.is_extrapolated:
        note = f"converged; {note}"
        factor_note = f"converged {factor_note}"
    found = [("Probability of failure", value, note)]
    if headline.reliability_index is not None:
        note = f"against a factor of {summary.critical_fos:g}"
        found.append(("Reliability index", f"{headline.reliability_index:.2f}", note))
    if headline.fos.mean is not None:
        found.append(("Factor of safety", f"{headline.fos.mean:.3f}", factor_note))
    elif own.deterministic is not None:
        note = "at the mean properties" + (", on the mesh" if summary.is_extrapolated else "")
        found.append(("Factor of safety", f"{own.deterministic:.3f}", note))
    travel: tuple[str, SlideStatistics, str, str] = (
        "Runout",
        summary.runout,
        "m",
        "; only to compare slides",
    )
    if summary.reach is not None:  # A summary that an earlier release stored has none.
        # A flow is simulated for the failures alone.
        of_failures = summary.reach.simulated and summary.reach.mean is not None
        whose = " of the failures" if of_failures else ""
        travel = ("Reach", summary.reach, "m", f"{whose}; of a rapid slide, from the crown")
    for name, values, unit, limit in (
        ("Slide volume", summary.slide_volume, case_volume_unit(study.case), ""),
        travel,
    ):
        if values.mean is not None:
            found.append((name, f"{amount(values.mean)} {unit}", f"mean{limit}"))
        elif values.deterministic is not None:
            note = f"at the mean properties{limit}"
            found.append((name, f"{amount(values.deterministic)} {unit}", note))
    return found


def modes_table(study: Study) -> Table:
    unit = case_volume_unit(study.case)
    heads = ["Mode", "Share", "Share of failures", f"Mean volume ({unit})", "Mean runout (m)"]
    table = [[*heads, "Mean risk index", f"Expected volume ({unit})"]]
    for mode in study.summary_record.failure_modes:
        table.append(
            [
                mode.mode,
                _cell(mode.share, chance),
                _cell(mode.share_of_failures, chance),
                _cell(mode.mean_volume),
                _cell(mode.mean_runout),
                _cell(mode.mean_risk_index, ".2f"),
                _cell(mode.expected_volume or None),
            ]
        )
    return table


def risk_table(study: Study) -> Table:
    summary = study.summary_record
    table = [["", *_risk_columns(summary.slide_volume)]]
    for name, statistics, unit in (
        ("Slide volume", summary.slide_volume, case_volume_unit(study.case)),
        ("Reach", summary.reach, "m"),
        ("Runout, only to compare slides", summary.runout, "m"),
        ("Width along the crest", summary.slide_width, "m"),
        ("Risk index", summary.risk_index, ""),
    ):
        values = list(_risk_columns(statistics).values()) if statistics else []
        if any(value is not None for value in values):
            cells = [_cell(value, amount if unit else ".2f") for value in values]
            table.append([f"{name} ({unit})" if unit else name, *cells])
    return table


def _risk_columns(statistics: SlideStatistics) -> dict[str, float | None]:
    return {
        "Mean": statistics.mean,
        "sd": statistics.sd,
        "5\u00a0%": statistics.p05,
        "Median": statistics.p50,
        "95\u00a0%": statistics.p95,
        "Mean of failures": statistics.mean_of_failures,
        "At the lowest factor": statistics.worst,
        "At the mean properties": statistics.deterministic,
    }


def passing_table(study: Study) -> Table:
    table = [["Distance from the crown", "Fails and runs past it", "95 % interval", "If it fails"]]
    summary = study.summary_record
    if summary.reach is not None and summary.is_extrapolated:
        table[0][1] += ", converged"
    for row in (summary.reach or summary.runout).exceedance:
        given = "none seen" if row.given_failure == 0 else _cell(row.given_failure, chance)
        table.append([f"{row.distance:g} m", *_probability(row.headline), given])
    return table


def assets_table(study: Study) -> Table:
    """A column that no asset has is left out."""
    summary = study.summary_record
    hit = "Hit or undermined" + (", converged" if summary.is_extrapolated else "")
    table = [
        ["Asset", hit, "On the mesh itself", "Yearly risk to life", "Criterion", "Yearly loss"]
    ]
    for asset in summary.assets:
        loss = asset.yearly_loss.estimate if asset.yearly_loss else None
        table.append(
            [
                asset.name,
                event_chance(asset.headline),
                event_chance(asset.probability) if summary.is_extrapolated else "",
                yearly(asset.yearly_risk) if asset.yearly_risk else "",
                f"{power_of_ten(asset.criterion)}: {asset.verdict}" if asset.criterion else "",
                amount(loss) if loss else "",
            ]
        )
    kept = [k for k in range(len(table[0])) if any(row[k] for row in table[1:])]
    return [[row[k] or "–" for k in kept] for row in table]


def sweep_table(sweep: Sweep) -> Table:
    heads = ["Case", "Solves", "Mean factor", "sd", "Probability of failure", "95 % interval"]
    summaries = [variant.study.summary_record for variant in sweep.variants if variant.study]
    extrapolated = any(summary.is_extrapolated for summary in summaries)
    own_heads = ["On the mesh: mean", "Probability"] if extrapolated else []
    if extrapolated:
        heads[2] = "Converged: mean factor"
    table = [[*heads, "Reliability index", *own_heads, "Mesh error"]]
    for variant in sweep.variants:
        if variant.study is None:
            table.append([f"{variant.label} (not begun)", *["–"] * (len(table[0]) - 1)])
            continue
        summary = variant.study.summary_record
        failed = f" ({summary.solver_failures:,} failed)" if summary.solver_failures else ""
        headline = summary.headline
        cells = [
            _cell(headline.fos.mean, ".3f"),
            _cell(headline.fos.sd, ".3f"),
            *_probability(headline.probability_of_failure),
            _cell(headline.reliability_index, ".2f"),
        ]
        if extrapolated:
            cells = cells if summary.converged else ["–"] * len(cells)
            cells += [
                _cell(summary.fos.mean, ".3f"),
                _probability(summary.probability_of_failure)[0],
            ]
        table.append(
            [
                variant.label + ("" if variant.study.finished else " (unfinished)"),
                f"{summary.solves:,}{failed}",
                *cells,
                _cell(summary.mesh_error, lambda error: f"{100 * error:.1f} %"),
            ]
        )
    return table


def sweep_assets(sweep: Sweep) -> Table:
    """Each asset in each case, since the likeliest case to fail may not be its worst."""
    table = [["Case", "Asset", "Hit or undermined"]]
    for variant in sweep.summary_record.variants:
        for asset in variant.summary.assets if variant.summary else ():
            own = "" if asset.converged else ", on the mesh itself"
            table.append([variant.label, asset.name, event_chance(asset.headline) + own])
    return table


def sweep_slides(sweep: Sweep) -> Table:
    table = [
        [
            "Case, and its commonest mode",
            "Share",
            "Mean volume",
            "Its cov",
            "Mean reach (m)",
            "Mean risk index",
        ]
    ]
    for variant in sweep.variants:
        if variant.study and variant.study.summary_record.failure_modes:
            summary = variant.study.summary_record
            mode, volume = summary.failure_modes[0], summary.slide_volume
            cov = volume.sd / volume.mean if volume.sd is not None and volume.mean else None
            table.append(
                [
                    f"{variant.label}; {mode.mode}",
                    chance(mode.share),
                    f"{_cell(volume.mean)} {case_volume_unit(variant.study.case)}",
                    _cell(cov, ".2f"),
                    _cell(summary.reach.mean if summary.reach else None),
                    _cell(summary.risk_index.mean, ".2f"),
                ]
            )
    return table
