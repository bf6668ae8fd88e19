"""The nested meshes on which a mesh's error is measured, and the steps between them.

Halving a solid in every direction makes a solve some fifty times as slow. So bricks are halved
across their layers and along them separately, since those errors add, and each on a mesh that is
coarse in the other direction. Where even that costs too much, a coarser mesh is halved instead.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from meshes import Mesh
from meshes.arrays import Floats
from meshes.halving import Direction, halve, in_layers, merge_layers
from reliability.convergence.errors import Grounds, MeshErrors
from reliability.convergence.steps import NotConverging, Steps
from rfem.case import Case
from rfem.case.solvers import PILOT_SOLVER
from rfem.refinement.choice import coarser_mesh
from rfem.refinement.sizes import same_along_crest, shortest_scale

log = logging.getLogger(__name__)

# The most unknowns of a halved mesh, unless the mesh itself has more: of a section, of swept
# bricks, and of any other solid.
MOST_IN_SECTION, MOST_SWEPT, MOST_IN_SOLID = 100_000, 28_000, 84_000
# A merged slice spans at most so many scales of fluctuation, since a longer one smooths the field
# and so lessens the step. It turns by at most this on a curved plan.
LONGEST_IN_SCALES, WIDEST_TURN = 1.5, math.radians(20)
# The error from the slices along the crest hardly depends on the section, so a small one serves.
SMALL_SECTION = 700
# After a first step below this, a second is worth making only on up to so many unknowns.
SMALL_STEP, CHEAP = 0.007, 60_000
# A first step above this is checked by a second, whatever that costs, up to so many unknowns.
DOUBTFUL_STEP, MOST_FOR_A_CHECK = 0.04, {2: 250_000, 3: 60_000}


# Refining an imported solid halves its cells where the soil fails, and so gives nested meshes too.
# It takes about the first of these times the unknowns to do what one halving of every cell does.
# Two such meshes serve if they differ by the second; one that differs by the third is aimed at.
GROWTH_OF_A_HALVING, LEAST_GROWTH, WANTED_GROWTH = 6.3, 2.5, 4.0
# Solids with no section are coarse in every direction, and their steps shrink more slowly.
SLOWER_IN_SOLIDS = 0.06


@dataclass(frozen=True)
class Family:
    """A mesh, and the direction in which it is halved."""

    mesh: Mesh
    direction: Direction

    def unknowns(self, halvings: int) -> int:
        """About how many it has once it is halved so often."""
        growth = {Direction.ALL: 2**self.mesh.dimension, Direction.ACROSS: 4, Direction.ALONG: 2}
        return self.mesh.unknowns * growth[self.direction] ** halvings


@dataclass(frozen=True)
class Nesting:
    """How the error of `mesh` is measured.

    Attributes:
        base: The mesh whose error the families' errors add up to: `mesh`, or a coarser one.
        families: None where `mesh` is itself `base` with the cells that fail halved.
    """

    mesh: Mesh
    base: Mesh
    families: tuple[Family, ...]


@dataclass(frozen=True, eq=False)
class Level:
    """One mesh to solve. Its number is the same whenever a nesting is solved, and is stored."""

    number: int
    mesh: Mesh


# The numbers of the mesh itself and of a coarser base. Each family's follow them.
OWN_LEVEL, BASE_LEVEL, LEVELS_OF_A_FAMILY = 1, 2, 3

# The factors of the first so many grounds on a level.
type Factors = Callable[[Level, int], Floats]


def with_pilot_solver(case: Case) -> Case:
    """The case as halved meshes solve it. The viscoplastic solver has the same elements."""
    analysis = replace(case.analysis, solver=PILOT_SOLVER)
    return replace(case, analysis=analysis, runout=replace(case.runout, displacement=None))


def most_halved(case: Case, mesh: Mesh) -> int:
    """The most unknowns that halving may give."""
    if mesh.dimension == 2:
        return max(mesh.unknowns, MOST_IN_SECTION)
    return max(mesh.unknowns, MOST_IN_SOLID if case.shape.length is None else MOST_SWEPT)


def nesting_of(
    case: Case, mesh: Mesh, random: bool, most: int, coarser: Sequence[Mesh] = ()
) -> Nesting:
    """Halve the finest of `mesh` and the `coarser` ones that stays within `most` unknowns.

    If none does, a coarser one is made. An imported solid may have none that is coarse enough.
    """
    if case.shape.imported is not None and mesh.dimension == 3:
        too_large = _first_family(case, mesh, random, most).unknowns(1) > most
        if too_large and (earlier := _refined_from(case, mesh, coarser)):
            return Nesting(mesh, earlier, ())
    # In a short field few slices can be merged, and a larger mesh is better than a coarser base.
    limit = max(most, MOST_IN_SOLID) if random else most
    for base in (mesh, *reversed(coarser)):
        first = _first_family(case, base, random, most)
        if first.unknowns(1) <= limit:
            break
    else:
        power = 1 / (2 if case.shape.has_section else 3)
        fresh = coarser_mesh(case, base, (1.1 * first.unknowns(1) / limit) ** power)
        if fresh.unknowns < base.unknowns:
            base, first = fresh, _first_family(case, fresh, random, most)
    if first.direction is Direction.ALL:
        return Nesting(mesh, base, (first,))
    if case.shape.length is None:
        return Nesting(mesh, base, (first, Family(base, Direction.ALONG)))
    if same_along_crest(case, random):
        return Nesting(mesh, base, (first,))
    section = base.unknowns / (2 * len(case.shape.planes(base)) - 1.25)
    small = base
    if section > 1.5 * SMALL_SECTION:
        small = coarser_mesh(case, base, (section / SMALL_SECTION) ** 0.6)
    return Nesting(mesh, base, (first, Family(small, Direction.ALONG)))


def _refined_from(case: Case, mesh: Mesh, coarser: Sequence[Mesh]) -> Mesh | None:
    """A less refined mesh of an imported solid, if this one is far enough from what was given."""
    candidates = coarser or [coarser_mesh(case, mesh, WANTED_GROWTH ** (1 / 3))]
    suitable = [each for each in candidates if LEAST_GROWTH * each.unknowns <= mesh.unknowns]
    return suitable[-1] if suitable else None


def _first_family(case: Case, base: Mesh, random: bool, most: int) -> Family:
    """The family that halves all of a mesh, or its layers; swept ones are merged to fit `most`."""
    if not in_layers(base):
        return Family(base, Direction.ALL)
    shape = case.shape
    if shape.length is None:
        return Family(base, Direction.ACROSS)
    planes = shape.planes(base)
    layers = len(planes) - 1
    # A plane of corners has three times the unknowns of a plane of mid-side nodes.
    fitting = int((most / (4 * base.unknowns) * (4 * layers + 3) - 3) / 4)
    wanted = 1 if same_along_crest(case, random) else max(fitting, 2)
    if random:
        longest = LONGEST_IN_SCALES * shortest_scale(case, slice(1, 2))
        wanted = max(wanted, math.ceil(shape.length / longest))
    if shape.radius is not None:
        wanted = max(wanted, math.ceil(shape.length / abs(shape.radius) / WIDEST_TURN))
    if wanted >= layers:
        return Family(base, Direction.ACROSS)
    kept = np.zeros(len(planes), bool)
    kept[np.linspace(0, layers, wanted + 1).round().astype(int)] = True
    kept[abs(planes[:, None] - shape.slabs).argmin(axis=0)] = True
    return Family(merge_layers(base, shape, kept), Direction.ACROSS)


def measure_errors(
    case: Case,
    nesting: Nesting,
    grounds: Grounds,
    counts: Sequence[tuple[int, int]],
    factors: Factors,
    usual_ratio: float,
) -> MeshErrors:
    """Solve the nested meshes, and extrapolate.

    Args:
        counts: For each family, how many grounds are solved after one halving and after two.
            With no family, the first is how many are solved on the base.
        usual_ratio: Of a step to the one before.

    Raises:
        NotConverging: If the steps give no limit.
    """

    @cache
    def logs(level: Level, count: int) -> Floats:
        found = factors(level, count)
        log.debug("level %d, %d unknowns: %s", level.number, level.mesh.unknowns, found)
        if (found == 0).any():
            raise NotConverging("on another mesh the slope cannot stand at any strength")
        return np.log(found)

    own = Level(OWN_LEVEL, nesting.mesh)
    base = own if nesting.base is nesting.mesh else Level(BASE_LEVEL, nesting.base)
    offsets = None if base is own else logs(own, counts[0][0]) - logs(base, counts[0][0])
    if not nesting.families:
        assert offsets is not None
        halvings = math.log(nesting.mesh.unknowns / nesting.base.unknowns, GROWTH_OF_A_HALVING)
        return MeshErrors(grounds, [Steps(-offsets, np.empty(0), usual_ratio**halvings)], offsets)
    if not case.shape.has_section:
        usual_ratio += SLOWER_IN_SOLIDS
    directions = []
    for place, (family, (once, twice)) in enumerate(zip(nesting.families, counts, strict=True)):
        number = BASE_LEVEL + 1 + LEVELS_OF_A_FAMILY * place
        start = base if family.mesh is nesting.base else Level(number, family.mesh)
        halved = Level(number + 1, halve(family.mesh, case.shape, family.direction).mesh)
        first, second = logs(start, once) - logs(halved, once), np.empty(0)
        known = first[np.isfinite(first)]
        step = abs(known.mean()) if len(known) else 0.0
        if step < SMALL_STEP and family.unknowns(2) > CHEAP:
            twice = 0
        elif step > DOUBTFUL_STEP and family.unknowns(2) <= MOST_FOR_A_CHECK[family.mesh.dimension]:
            twice = max(twice, 1)
        if twice:
            again = Level(number + 2, halve(halved.mesh, case.shape, family.direction).mesh)
            second = logs(halved, once)[:twice] - logs(again, twice)
        steps = Steps(first, second, usual_ratio)
        # Shorter slices average a field less, which can raise the factor of a section that is too
        # coarse to find the weak paths. The mesh's own section may find them, so take no credit.
        on_small_section = place > 0 and family.mesh is not nesting.base
        directions.append(steps.without_rise() if on_small_section else steps)
    return MeshErrors(grounds, directions, offsets)
