"""The result of one analysis at the mean properties."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rfem.case import Case
    from rfem.ground.grid import Grid
    from rfem.slides.flow.simulation import Flow
    from rfem.slides.measure import Slide
    from rfem.solvers.interface import Solution
    from rfem.study.summary_records import DeepSlide


@dataclass(frozen=True)
class ConvergedFactor:
    """The factor of safety that ever finer meshes tend to, and its 95 % interval."""

    fos: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class FactorOfSafety:
    """One analysis at the mean properties. A figure that it cannot give is NaN.

    Attributes:
        status: "ok", "cannot-stand", "cannot-fail" or "solver-failed".
        fos: On the mesh that was solved.
        converged: None where it cannot be had.
        slide_volume: In m³, or m³ per metre of crest in 2-D.
        runout: From the slide's crown, in m.
        reach: From the crown to where the debris stops on the real ground, in m.
        reach_leaves_model: Whether that is beyond the model's edge.
        flow: The simulated debris, if the case has `runout.flow` and anything slides.
        failure_mode: In words; empty without a slide.
        unknowns: The free displacements of the last mesh.
        mesh_error: The factor's estimated relative error.
        seconds: The whole analysis, meshing and compiling included.
        warnings: What is doubtful in the case or in the result. They are logged too.
        solution: The mechanism, and the factor's gradient at `grid.points`.
        deep_slide: Only where the slide is a skin or a crumb: the one that it hides.
        engine: "cholesky" or "petsc"; None for the methods of slices, which solve no matrix.
    """

    status: str
    fos: float
    slide_volume: float
    runout: float
    failure_mode: str
    unknowns: int
    mesh_error: float
    seconds: float
    warnings: tuple[str, ...]
    case: Case = field(repr=False)
    grid: Grid = field(repr=False)
    solution: Solution = field(repr=False)
    slide: Slide = field(repr=False)
    converged: ConvergedFactor | None = None
    deep_slide: DeepSlide | None = None
    engine: str | None = None
    reach: float = math.nan
    reach_leaves_model: bool = False
    flow: Flow | None = field(default=None, repr=False)
