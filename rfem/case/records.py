"""A case as the rest of the program sees it: frozen, complete and checked.

Units are m, kPa and kN/m³. Angles have become tangents or unit vectors, and coordinates are the
user's own. The defaults of keys stand with their declarations, beside the readers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rfem.case.solvers import SOLVERS, SolverKind

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from meshes import Shape
    from reliability.fields import Observations, SoilModel
    from reliability.reach import ReachLaw


@dataclass(frozen=True)
class MeshOptions:
    """The `[mesh]` table. None leaves the choice to the program.

    Attributes:
        size: The cell size, away from the faces where `face_size` is given.
        face_size: The cell size at faces, toes and the edges of loads.
        size_y: The cells' length along the crest.
        adapt: Whether to refine on the mechanism. False needs a `size` or an imported mesh.
        converge: Whether to measure the mesh's error on halved meshes.
        tolerance: The relative mesh error at which refinement stops.
        max_unknowns: The most unknowns that refinement may reach.
    """

    size: float | None
    face_size: float | None
    size_y: float | None
    adapt: bool
    converge: bool
    tolerance: float | None
    max_unknowns: int | None


@dataclass(frozen=True)
class Soil:
    """One soil. Where it lies is in the case's shape.

    Attributes:
        strength: The properties that its law needs, random or not.
        law: A key of `laws.LAWS`.
        tan_dilation: None for associated flow.
        youngs_modulus: In kPa; None where the case gives none.
        ru: Pore pressure as a share of the overburden. Under a water table, the larger of the
            two pressures holds.
        tensile_strength: The tension cut-off in kPa, or None for none.
    """

    name: str
    unit_weight: float
    strength: SoilModel
    law: str
    tan_dilation: float | None
    youngs_modulus: float | None
    poissons_ratio: float
    ru: float
    tensile_strength: float | None


@dataclass(frozen=True, eq=False)
class Water:
    """A water table as (x, z) points, (k, 2), with x never falling. It spans the section.

    Attributes:
        ponds: None where the table as given is level wherever it is above the ground. Otherwise
            the free water that can stand, each pond as from x, to x and level, (k, 3). A section's
            table is then already cut off at the ground; under a terrain, `rfem.ground.water`
            cuts it point by point.
    """

    table: NDArray[np.float64]
    unit_weight: float
    ponds: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Surcharge:
    """A vertical pressure, in kPa of plan area, on the ground from x = `start` to `end` > start."""

    start: float
    end: float
    pressure: float


@dataclass(frozen=True)
class LineLoad:
    """A downward force in kN per metre of crest, on the ground at `x`.

    Finite elements cannot carry a force on a line, and spread it from `start` to `end`. That strip
    lies on the ground: at the top of a vertical face it is all behind the face.
    """

    x: float
    force: float
    start: float
    end: float

    @property
    def width(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Nail:
    """One row of nails. Capacities are those of one nail, and may be infinite.

    Attributes:
        head: (x, z), on the ground line.
        direction: The unit vector (x, z) from the head into the ground.
        spacing: Between the nails of the row, along the crest.
        bar: The bar's tensile capacity in kN.
        plate: The head's capacity in kN.
        bond: The pull-out resistance in kN per metre of nail.
    """

    head: tuple[float, float]
    direction: tuple[float, float]
    length: float
    spacing: float
    bar: float
    plate: float
    bond: float


@dataclass(frozen=True)
class Circle:
    """A slip circle, its centre as (x, z)."""

    centre: tuple[float, float]
    radius: float


@dataclass(frozen=True, eq=False)
class Slices:
    """What the methods of slices try.

    Attributes:
        circle: The one circle to analyse, in place of a search.
        surface: The one surface to analyse, as (x, z) points with x rising, (k, 2).
        search: "circles", "planes", "blocks" or "any"; None with a given circle or surface.
    """

    circle: Circle | None = None
    surface: NDArray[np.float64] | None = None
    search: str | None = None

    @property
    def is_given(self) -> bool:
        """Whether the case names its one slip surface."""
        return self.circle is not None or self.surface is not None


@dataclass(frozen=True)
class Region:
    """Where a slide must lie: between two x of the section, and two y along the crest."""

    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None


@dataclass(frozen=True)
class Analysis:
    """The `[analysis]` table.

    Attributes:
        precision: The coefficient of variation of the probability at which sampling may stop.
        coarse_realisations: For two-level Monte Carlo, how many are solved on a coarse mesh.
        least_depth: In m. A slide that is nowhere deeper is passed over.
        toward: +1 or -1 where only slides that move that way along x count; otherwise 0.
    """

    solver: str
    method: str
    realisations: int
    seed: int
    critical_fos: float
    precision: float | None
    coarse_realisations: int | None
    least_depth: float
    toward: int
    region: Region | None


@dataclass(frozen=True)
class FlowOptions:
    """What holds simulated debris back: an angle in degrees, Voellmy's ξ in m/s², and kPa."""

    friction_angle: float
    turbulence: float | None
    yield_stress: float


@dataclass(frozen=True)
class Runout:
    """How a slide becomes a runout L: log10(H / L) = intercept + slope log10(volume).

    Attributes:
        width: Along the crest, to give a 2-D slide a volume. None in 3-D.
        coefficients: The user's (intercept, slope), or None for Scheidegger's.
        distances: Runouts in m whose probability of being passed is wanted.
        displacement: With the viscoplastic solver, the slide is what moved more than this, in m.
            None takes the slide from the mechanism.
        reach_law: For the reach, which is traced over the real ground.
        flow: If given, a simulated flow takes that law's place.
    """

    width: float | None
    coefficients: tuple[float, float] | None
    distances: tuple[float, ...]
    displacement: float | None
    reach_law: ReachLaw
    flow: FlowOptions | None = None


@dataclass(frozen=True)
class Asset:
    """A place that a slide may hit or undermine. It has either `x` or `outline`.

    Attributes:
        x: Its least and greatest x on the section, all along the crest.
        outline: Its (x, y) corners in plan.
        occupancy: The share of the time that the person most at risk is there.
        vulnerability: If it is hit, that person's chance of death, and the share of `value` lost.
    """

    name: str
    x: tuple[float, float] | None
    outline: tuple[tuple[float, float], ...] | None
    occupancy: float | None
    vulnerability: float
    value: float | None


@dataclass(frozen=True)
class Risk:
    """The chance of the case's loading in one year, and the tolerated yearly risk to a life."""

    frequency: float | None = None
    criterion: float | None = None


@dataclass(frozen=True)
class TitleBlock:
    """The `[report]` table. What is empty is left in the report to be filled in by hand."""

    job: str = ""
    author: str = ""
    checker: str = ""
    date: str = ""


@dataclass(frozen=True)
class Choice:
    """One value along a sweep's axis: its label, and the keys that it sets."""

    label: str
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class SweepAxis:
    """One direction of a sweep, named after its key, or "variant" for the named variants."""

    name: str
    choices: tuple[Choice, ...]


@dataclass(frozen=True, eq=False)
class CaseData:
    """A slope, its soils and loads, and what to compute. `Case` adds changing and saving it.

    Attributes:
        path: The case file; the files that it names are relative to its folder.
        ends: "smooth" or "fixed", at y = 0 and at y = length.
        kh: The pseudo-static coefficient, acting out of the slope.
        kh_toward: +1 or -1 where the case names the earthquake's way along x; otherwise 0.
        kh_bearing: The earthquake's bearing in degrees clockwise from +y, where the case gives one.
        sweep: The sweep's axes; its cases are all their combinations.
        warnings: What is doubtful in the input, though its meaning is clear.
        notes: What was made of the input files: rows used, rows skipped and why.
        document: The TOML tables that it was read from, overrides included.
        digests: A hash of each file that it names, by that name.
    """

    path: Path
    title: str
    shape: Shape
    soils: tuple[Soil, ...]
    ends: tuple[str, str]
    mesh: MeshOptions
    water: Water | None
    surcharges: tuple[Surcharge, ...]
    line_loads: tuple[LineLoad, ...]
    kh: float
    kh_toward: int
    kh_bearing: float | None
    nails: tuple[Nail, ...]
    slices: Slices
    observations: Observations | None
    analysis: Analysis
    runout: Runout
    sweep: tuple[SweepAxis, ...]
    assets: tuple[Asset, ...] = ()
    risk: Risk = Risk()
    report: TitleBlock = TitleBlock()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    document: Mapping[str, Any] = field(default_factory=dict, repr=False)
    digests: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def solver_kind(self) -> SolverKind:
        """The entry of `analysis.solver` in the table of solvers."""
        return SOLVERS[self.analysis.solver]

    @property
    def strips(self) -> list[tuple[float, float, float]]:
        """Surcharges and line loads as finite elements take them: from x, to x, and pressure."""
        strips = [(each.start, each.end, each.pressure) for each in self.surcharges]
        return strips + [
            (each.start, each.end, each.force / each.width) for each in self.line_loads
        ]
