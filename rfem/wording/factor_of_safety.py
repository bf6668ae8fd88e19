"""One analysis at the mean properties, as the terminal prints it."""

from rfem.case import Case
from rfem.formatting import amount, volume_unit
from rfem.slides.debris import law_words
from rfem.slides.flow.footprints import flow_words
from rfem.slides.measure import runout_width
from rfem.study.factor_of_safety import FactorOfSafety
from rfem.wording.case import slide_limits
from rfem.wording.findings import (
    MESH_ERROR_UNKNOWN,
    assumed_width,
    deep_slide_text,
    mesh_error_size,
)
from rfem.wording.hazard import LEVEL_BEYOND, SLOW_SLIDES

_WITHOUT_FACTOR = {
    "cannot-stand": "The slope cannot stand: no strength would hold it. Its factor of safety is 0. "
    "One spot is enough, such as a steep face with no cohesion, or with more pore pressure than "
    "the soil can hold in.",
    "cannot-fail": "The slope cannot fail: its factor of safety is above {fos:g}, where the search "
    "stops. Nothing drives it, or its strengths are in the wrong unit.",
    "solver-failed": "The solver failed, which says nothing about the slope. Try another "
    "mesh.size, or another analysis.solver.",
}


def describe_factor(case: Case, result: FactorOfSafety) -> list[str]:
    """A line each for the factor, the slide, its reach, the mesh and any deep slide."""
    if result.status != "ok":
        return [_WITHOUT_FACTOR[result.status].format(fos=result.fos), *_deep_slide(case, result)]
    converged = result.converged if case.solver_kind.finite_elements else None
    if converged is None:
        lines = [f"Factor of safety: {result.fos:.3f}, by {case.solver_kind.words}."]
    else:
        lines = [
            f"Factor of safety: {converged.fos:.3f}, converged, with a 95 % interval of "
            f"{converged.low:.3f} to {converged.high:.3f}; by {case.solver_kind.words}."
        ]
    if result.slide_volume > 0:
        width = runout_width(case)
        unit = volume_unit(width, in_words=True)
        lines.append(f"Slide: {amount(result.slide_volume)} {unit}; {result.failure_mode}.")
        reach = f"{amount(result.reach)} m{assumed_width(width)}, by {law_words(case)}"
        beyond = f" The debris ends {LEVEL_BEYOND}." if result.reach_leaves_model else ""
        if flow := result.flow:
            reach = f"{amount(result.reach)} m, by {flow_words(case)}"
        lines.append(f"Reach from the crown: {reach}. {SLOW_SLIDES}{beyond}")
        if flow and flow.greatest_depth > flow.tip:
            lines.append(
                f"Debris: {amount(flow.deposit_volume)} {unit} leaves the scar, and is up to "
                f"{amount(flow.greatest_depth)} m deep and as fast as "
                f"{amount(flow.greatest_speed)} m/s outside it."
            )
        elif flow:
            lines.append("Debris: with that resistance, none leaves the scar.")
    if case.solver_kind.finite_elements:
        if converged is None:
            error = MESH_ERROR_UNKNOWN
        else:
            size = mesh_error_size(result.mesh_error)
            error = f"Its own factor is {result.fos:.3f}, with an error of about {size}."
        lines.append(f"Mesh: {result.unknowns:,} unknowns. {error}")
    return lines + slide_limits(case) + _deep_slide(case, result)


def _deep_slide(case: Case, result: FactorOfSafety) -> list[str]:
    if result.deep_slide is None:
        return []
    unit = volume_unit(runout_width(case), in_words=True)
    return [f"Deep slide: {deep_slide_text(result.deep_slide, unit)}"]
