"""The table of solvers: all that the rest of the program knows of how they differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field

SEARCHES = ("circles", "planes", "blocks", "any")


@dataclass(frozen=True)
class SolverKind:
    """One value of `analysis.solver`.

    Attributes:
        words: Its name within a sentence.
        description: What the report says of it.
        implementation: The dotted name of its class, which `rfem.solvers.build_solver` calls with
            the case, a mesh and a communicator.
        finite_elements: Whether it solves on the mesh, so that its factor has a mesh error. A
            method of slices only takes the ground's properties from a mesh.
        dimensions: Those of the models that it solves.
        every_law: Whether it takes every material law, and not Mohr-Coulomb alone.
        displacements: Whether it uses the soils' stiffness and gives displacements.
        safety_margin: Whether it gives resisting less driving, as a `MarginSolver`.
        slow: Whether a solve takes so long that the limit solver stands in where many are needed.
        most_unknowns: By dimension, where refinement stops by default in a single analysis.
        most_unknowns_in_study: The same, where many solves are to follow.
        iteration_growth: Its iterations grow as this power of the unknowns.
        searches: The values of `slices.search` that it takes; the first is the default.
        circles_only: Whether it refuses a slip surface that is not a circle.
    """

    words: str
    description: str
    implementation: str
    finite_elements: bool
    dimensions: tuple[int, ...] = (2, 3)
    every_law: bool = False
    displacements: bool = False
    safety_margin: bool = False
    slow: bool = False
    most_unknowns: Mapping[int, int] = field(default_factory=lambda: {2: 50_000, 3: 40_000})
    most_unknowns_in_study: Mapping[int, int] = field(
        default_factory=lambda: {2: 22_000, 3: 20_000}
    )
    iteration_growth: float = 0.0
    searches: tuple[str, ...] = ()
    circles_only: bool = False


def _method_of_slices(
    words: str, description: str, searches: tuple[str, ...], circles_only: bool = False
) -> SolverKind:
    return SolverKind(
        words,
        description,
        "rfem.solvers.slices.solver.SlicesSolver",
        finite_elements=False,
        dimensions=(2,),
        safety_margin=True,
        searches=searches,
        circles_only=circles_only,
    )


SOLVERS = {
    "limit": SolverKind(
        "the limit solver",
        "Strength reduction by finite elements. The factor is the largest by which cohesion and "
        "tan φ can be divided while some stress field still carries the load within the "
        "Mohr-Coulomb strength.",
        "rfem.solvers.limit.solver.LimitSolver",
        finite_elements=True,
        every_law=True,
    ),
    "viscoplastic": SolverKind(
        "the viscoplastic solver",
        "Strength reduction by elastic, perfectly plastic Mohr-Coulomb finite elements. The factor "
        "is the largest trial at which the displacements still come to rest.",
        "rfem.solvers.viscoplastic.solver.ViscoplasticSolver",
        finite_elements=True,
        displacements=True,
        slow=True,
        most_unknowns={2: 10_000, 3: 15_000},
        most_unknowns_in_study={2: 10_000, 3: 15_000},
        iteration_growth=0.3,
    ),
    "ordinary": _method_of_slices(
        "the ordinary method of slices",
        "The ordinary method of slices, which tends to give low factors.",
        searches=("circles", "planes"),
    ),
    "bishop": _method_of_slices(
        "Bishop's method of slices",
        "Bishop's simplified method of slices.",
        searches=("circles",),
        circles_only=True,
    ),
    "spencer": _method_of_slices(
        "Spencer's method of slices",
        "Spencer's method of slices, which balances forces and moments.",
        searches=("blocks", "circles", "planes", "any"),
    ),
}
# The solver whose mechanisms guide the refinement of every finite-element mesh, and which stands
# in for a slow one.
PILOT_SOLVER = "limit"
