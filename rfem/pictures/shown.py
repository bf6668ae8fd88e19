"""The realisation that a picture shows, with its captions, its slide and its section."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.ground.properties import quantities_in
from rfem.pictures import captions, style
from rfem.pictures.cut import Cut
from rfem.pictures.layers import Layer
from rfem.pictures.motion import Motion, motion_of
from rfem.study.results import Realisation, Study


@dataclass(frozen=True, eq=False)
class ShownRealisation:
    """A realisation with all that its pictures need."""

    case: Case
    grid: Grid
    realisation: Realisation
    title: str
    name: str = "At the mean properties"
    risk_index: float = math.nan
    converged_fos: float | None = None

    @classmethod
    def of(cls, study: Study, realisation: Realisation | None = None) -> "ShownRealisation":
        """One of a study's realisations: by default `study.worst`, or else the mean properties."""
        worst = None if study.worst_is_search_point else study.worst
        realisation = realisation or worst or study.mean
        name, risk = captions.name_of(study, realisation), captions.risk_of(study, realisation)
        return cls(study.case, study.grid, realisation, captions.heading(study), name, risk)

    @cached_property
    def motion(self) -> Motion | None:
        return motion_of(self.case, self.grid, self.realisation.solution)

    @cached_property
    def cut(self) -> Cut:
        """The section through the middle of the largest slide."""
        crown = self.motion.slide.bodies[0].crown if self.motion else None
        return Cut.through(self.case.shape, crown)

    @property
    def factor_text(self) -> str:
        solution = self.realisation.solution
        if self.converged_fos is None or not self.case.solver_kind.finite_elements:
            return captions.factor_text(solution)
        return f"converged factor {self.converged_fos:.3f} (this mesh: {solution.fos:.3f})"

    @property
    def headline(self) -> str:
        return f"{self.name}: {self.factor_text}"

    @property
    def mode(self) -> str:
        mode = self.motion.slide.mode if self.motion else "no one mechanism to show"
        return mode[0].upper() + mode[1:]

    @property
    def slide_measures(self) -> dict[str, str]:
        """The slide's volume, width, reach and risk index, with their units."""
        if self.motion is None:
            return {}
        reach = self.motion.reach.distance
        return captions.slide_measures(self.case, self.motion.slide, reach, self.risk_index)

    @property
    def reach_note(self) -> str:
        """What gave the reach, since a picture may be seen alone. Empty where nothing slides."""
        if self.motion is None:
            return ""
        beyond = ", on level ground beyond the model" if self.motion.reach.leaves_model else ""
        return f"Reach of a rapid slide, by {self.motion.reach.words}{beyond}"

    def strength_layers(self, *, varying: bool = False) -> dict[str, Layer]:
        """The soils' properties; with `varying`, only those that vary in space, if any does."""
        layers, uneven = {}, {}
        for quantity in quantities_in(self.case):
            values = self.realisation.strengths.measured(quantity)
            layers[quantity.name] = Layer(quantity.caption, values, style.STRENGTH_MAP)
            known = values[~np.isnan(values)]
            if len(known) and np.ptp(known) > 1e-9:
                uneven[quantity.name] = layers[quantity.name]
        return uneven if varying and uneven else layers
