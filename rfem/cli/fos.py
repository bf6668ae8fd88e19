"""`rfem fos`: one analysis at the mean properties."""

from __future__ import annotations

import argparse
import json
import logging
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfem import runtime
from rfem.cli.options import add_case, make_folder, read_case

if TYPE_CHECKING:
    from rfem.api import FactorOfSafety
    from rfem.case import Case

log = logging.getLogger(__name__)

WITHOUT_FACTOR = {
    "cannot-stand": "The slope cannot stand: no strength would hold it. Its factor of safety is 0. "
    "One spot is enough, such as a steep face with no cohesion, or with more pore pressure than "
    "the soil can hold in.",
    "cannot-fail": "The slope cannot fail: its factor of safety is above {fos:g}, where the search "
    "stops. Nothing drives it, or its strengths are in the wrong unit.",
    "solver-failed": "The solver failed, which says nothing about the slope. Try another "
    "mesh.size, or another analysis.solver.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="write a picture of the slide, and a VTU file for ParaView, into this folder",
    )


def run(arguments: argparse.Namespace) -> int:
    from rfem.api import factor_of_safety

    case = read_case(arguments)
    if case.observations is not None:
        log.info("The factor is at the soils' stated means; observations count in `rfem run`.")
    if arguments.output:
        make_folder(arguments.output)
    result = factor_of_safety(case)
    if arguments.json:
        print(json.dumps(_figures(result), allow_nan=False))
    else:
        print(*_words(case, result), sep="\n")
    if arguments.output and runtime.world().rank == 0:
        from rfem.ground.properties import mean_strengths_at
        from rfem.pictures.outputs import save_analysis

        strengths = mean_strengths_at(case, result.grid)
        save_analysis(case, result.grid, strengths, result.solution, arguments.output)
    return int(result.status == "solver-failed")


def _figures(result: FactorOfSafety) -> dict[str, Any]:
    from rfem.solvers.interface import Slip
    from rfem.store.files import plain

    solution = result.solution
    figures = {
        "status": result.status,
        "fos": result.fos,
        "slide_volume": result.slide_volume,
        "runout": result.runout,
        "failure_mode": result.failure_mode or None,
        "unknowns": result.unknowns,
        "factorisations": int(solution.factorisations),
        "mesh_error": result.mesh_error,
        "seconds": {
            "total": result.seconds,
            "solve": solution.seconds,
            "factorise": solution.factorise_seconds,
        },
    }
    if isinstance(solution.mechanism, Slip):
        figures["slip_surface"] = solution.mechanism.surface
    if solution.trials:
        figures["trials"] = [asdict(trial) for trial in solution.trials]
    return plain(figures)


def _words(case: Case, result: FactorOfSafety) -> list[str]:
    from rfem.formatting import amount, volume_unit
    from rfem.slides.measure import measure_slide, runout_caution, runout_width

    if result.status != "ok":
        return [WITHOUT_FACTOR[result.status].format(fos=result.fos)]
    lines = [f"Factor of safety: {result.fos:.3f}, by {case.solver_kind.words}."]
    if result.slide_volume > 0:
        width = runout_width(case)
        unit = volume_unit(width, in_words=True)
        lines.append(f"Slide: {amount(result.slide_volume)} {unit}; {result.failure_mode}.")
        wide = "" if width is None else f", for a slide {width:g} m wide"
        caution = runout_caution(case, measure_slide(case, result.grid, result.solution)) or ""
        lines.append(f"Runout from the crown: {amount(result.runout)} m{wide}. {caution}".strip())
    if case.solver_kind.finite_elements:
        error = f"The factor's error from it is about {100 * abs(result.mesh_error):.2g} %."
        if math.isnan(result.mesh_error):
            error = "Its error was not estimated; a coarse mesh gives too high a factor."
        lines.append(f"Mesh: {result.unknowns:,} unknowns. {error}")
    return lines
