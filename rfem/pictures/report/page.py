"""A study or a sweep as one HTML file that needs no network."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from rfem.atomic import write_whole
from rfem.pictures import charts, comparison, style
from rfem.pictures.boreholes import boreholes_figure
from rfem.pictures.check import case_figure
from rfem.pictures.deposit import deposit_figure, flow_caption
from rfem.pictures.hazard import hazard_figure
from rfem.pictures.realisations import field_figure, maps_figure, slide_figure
from rfem.pictures.report import inputs, paragraphs, tables
from rfem.pictures.report.nail_forces import nail_forces_table
from rfem.pictures.report.scene_data import scene_data
from rfem.pictures.shown import ShownRealisation
from rfem.study.results import Study, Sweep, SweepVariant
from rfem.version import __version__
from rfem.wording.case import describe


def write_report(result: Study | Sweep, path: Path) -> Path:
    """Write the report. That of a sweep compares its cases, and follows the likeliest to fail."""
    if isinstance(result, Sweep):
        followed = _likeliest_to_fail(result)
        study, warnings = followed.study, paragraphs.sweep_warnings(result.summary_record)
        sweep = _sweep_parts(result) | {"followed": followed.label}
    else:
        study, warnings, sweep = result, list(result.summary_record.warnings), None
    case = study.case if study else result.case
    terms = inputs.input_terms(case)
    if isinstance(result, Sweep):
        terms["Sweep"] = describe(result.case)["Sweep"]
    parts = _study_parts(study) if study else None
    files = resources.files("rfem.pictures.report") / "templates"
    page, css, script = (
        (files / name).read_text("utf-8") for name in ("report.html", "report.css", "scene.js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    html = environment.from_string(page).render(
        title=result.case.title,
        version=__version__,
        finished=result.finished,
        block=result.case.report,
        warnings=paragraphs.not_yet_said(warnings, parts["conclusion"] if parts else []),
        inputs=terms.items(),
        soils=inputs.soils_table(case),
        nails=inputs.nails_table(case),
        boreholes=inputs.boreholes_table(case),
        borehole_plot=_image(boreholes_figure(case)),
        section=_image(case_figure(case, study.mesh if study else None, titled=False)),
        sweep=sweep,
        study=parts,
        css=css,
        script=script,
        # The page may run this script and no other, whatever a title holds.
        script_hash="sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return write_whole(path, html.lstrip().encode())


def _likeliest_to_fail(sweep: Sweep) -> SweepVariant:
    """The case of the highest probability, and among equals that of the lowest factor."""

    def danger(variant: SweepVariant) -> tuple[bool, float, float]:
        assert variant.study is not None
        summary = variant.study.summary_record
        probability = summary.headline.probability_of_failure.estimate
        lowest = summary.fos.min or summary.fos.deterministic or 0
        return probability is not None, probability or 0, -lowest

    begun = [variant for variant in sweep.variants if variant.study]
    return max(begun, key=danger, default=sweep.variants[0])


def _sweep_parts(sweep: Sweep) -> dict[str, Any]:
    return {
        "table": tables.sweep_table(sweep),
        "slides": tables.sweep_slides(sweep),
        "assets": tables.sweep_assets(sweep),
        "comparison": _image(comparison.comparison_figure(sweep)),
        "ridgeline": _image(comparison.ridgeline_figure(sweep)),
        "volumes": _image(comparison.ridgeline_figure(sweep, "slide_volume")),
    }


def _study_parts(study: Study) -> dict[str, Any]:
    shown = ShownRealisation.of(study)
    solution = shown.realisation.solution
    shows_mean = shown.realisation is study.mean
    return {
        "tiles": tables.tiles(study),
        "conclusion": paragraphs.conclusion_terms(study.summary_record),
        "distribution": _image(charts.distribution_figure(study, titled=False)),
        "convergence": _image(charts.convergence_figure(study)),
        "displacement": _image(charts.displacement_figure(solution, shown.name)),
        "modes": tables.modes_table(study),
        "maps": _image(maps_figure(study)),
        "risk": tables.risk_table(study),
        "passing": tables.passing_table(study),
        "consequences": _image(charts.consequence_figure(study)),
        "hazard": _image(hazard_figure(study, titled=False)),
        "assets": tables.assets_table(study),
        "mean": None if shows_mean else _slide_parts(ShownRealisation.of(study, study.mean)),
        "shown": _slide_parts(shown),
        "scene": scene_data(shown),
        "field": _image(field_figure(shown, titled=False)),
        "deposit": _deposit_parts(shown),
        "simulated": study.case.runout.flow is not None,
        "method": paragraphs.method_terms(study),
    }


def _slide_parts(shown: ShownRealisation) -> dict[str, Any]:
    has_mesh_error = shown.case.solver_kind.finite_elements and shown.motion is not None
    return {
        "name": shown.name,
        "outcome": f"{shown.mode}; {shown.factor_text}{' on the mesh' if has_mesh_error else ''}.",
        "tiles": [(name.capitalize(), value, "") for name, value in shown.slide_measures.items()],
        "picture": _image(slide_figure(shown, titled=False)) if shown.motion else None,
        "nails": nail_forces_table(shown),
    }


def _deposit_parts(shown: ShownRealisation) -> dict[str, Any] | None:
    flow = shown.motion.flow if shown.motion else None
    if flow is None:
        return None
    picture = _image(deposit_figure(shown.case, flow, shown.name, titled=False))
    return {"picture": picture, "caption": f"The debris at rest. {flow_caption(shown.case, flow)}"}


def _image(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    return "data:image/png;base64," + base64.b64encode(style.png_bytes(figure)).decode()
