"""The time and memory that a study is expected to take, in words."""

from collections.abc import Sequence

from rfem.case import Case
from rfem.formatting import amount, counted, duration
from rfem.planning.cost import Cost
from rfem.wording.case import has_fixed_count


def describe_cost(
    case: Case, cost: Cost, studies: Sequence[tuple[Case, Cost]], ranks: int
) -> list[str]:
    """Sentences on one solve of the case as written, and on all its `studies`: a sweep has many."""
    lines, mesh = [], ""
    if case.solver_kind.finite_elements:
        mesh = f" of {cost.unknowns:,} unknowns"
        if case.mesh.adapt:
            lines.append("The study may refine its own mesh, which will then differ from this one.")
    lines.append(f"A solve{mesh} takes about {amount(cost.solve_seconds)} s on one core.")
    if cost.nesting is not None:
        lines.append(
            "Some realisations are solved on halved meshes too, for the converged figures."
        )
    seconds = sum(study_cost.study_seconds(study, ranks) for study, study_cost in studies)
    gigabytes = max(study_cost.memory_bytes for _, study_cost in studies) / 1e9
    subject = f"The sweep's {len(studies)} studies take" if case.sweep else "The study takes"
    about = "about" if all(has_fixed_count(study) for study, _ in studies) else "at most about"
    lines.append(
        f"{subject} {about} {duration(seconds)} on {counted(ranks, 'rank')}, "
        f"and {amount(gigabytes)} GB of memory for each rank."
    )
    return lines
