"""`rfem fos`: one analysis at the mean properties."""

from __future__ import annotations

import argparse
import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfem import runtime, startup
from rfem.cli.options import add_case, add_engine, make_folder, read_case

if TYPE_CHECKING:
    from rfem.study.factor_of_safety import FactorOfSafety

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_engine(parser)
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
    startup.prepare_to_solve()
    result = factor_of_safety(case)
    if arguments.json:
        print(json.dumps(_as_json(result), allow_nan=False))
    else:
        from rfem.wording.factor_of_safety import describe_factor

        print(*describe_factor(case, result), sep="\n")
    if arguments.output and runtime.world().rank == 0:
        from rfem.ground.properties import mean_strengths_at
        from rfem.pictures.outputs import save_analysis

        strengths = mean_strengths_at(case, result.grid)
        converged = None if result.converged is None else result.converged.fos
        save_analysis(case, result.grid, strengths, result.solution, arguments.output, converged)
    return 1 if result.status == "solver-failed" else 0


def _as_json(result: FactorOfSafety) -> dict[str, Any]:
    from rfem.solvers.interface import Slip
    from rfem.store.files import plain

    solution = result.solution
    figures: dict[str, Any] = {
        "status": result.status,
        "converged": result.converged and asdict(result.converged),
        "fos": result.fos,
        "slide_volume": result.slide_volume,
        "runout": result.runout,
        "reach": result.reach,
        "reach_leaves_model": result.reach_leaves_model,
        "failure_mode": result.failure_mode or None,
        "deep_slide": result.deep_slide and asdict(result.deep_slide),
        "unknowns": result.unknowns,
        "engine": result.engine,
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
    if result.flow is not None:
        names = "deposit_volume", "greatest_depth", "greatest_speed", "seconds", "stopped"
        figures["flow"] = {name: getattr(result.flow, name) for name in names}
    if solution.trials:
        figures["trials"] = [asdict(trial) for trial in solution.trials]
    return plain(figures)
