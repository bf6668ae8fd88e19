"""A plan of boreholes, as the terminal prints it."""

from rfem.case import Case
from rfem.formatting import counted
from rfem.planning.candidates import Candidate
from rfem.planning.plan import Plan

_RANKED_SHOWN = 10


def describe_plan(case: Case, plan: Plan) -> str:
    """What drilling would gain, the best candidates, and the studies that checked the plan."""
    ranked = plan.alone.argsort(kind="stable")[:_RANKED_SHOWN]
    chosen = "the best candidate" if len(plan.chosen) == 1 else f"the best {len(plan.chosen)}"
    lines = [
        f"The factor of safety's standard deviation is about {plan.sd:.4f} now. With {chosen} "
        f"drilled, expect {plan.after[-1]:.4f}, on average over what may be found."
    ]
    if len(plan.chosen) > 1:
        lines += ["", "The best set, each added to those above it:"]
        lines += _table(case, plan, list(zip(plan.chosen, plan.after, strict=True)))
    lines += ["", f"The best of {len(plan.candidates)} candidates, each alone:"]
    lines += _table(case, plan, [(index, plan.alone[index]) for index in ranked])
    if plan.trials:
        known = "no factor" if plan.known_fos is None else f"a factor of {plan.known_fos:.3f}"
        width = max(len(trial.name) for trial in plan.trials)
        lines += ["", f"Studies conditioned on a known field, which has {known}:"]
        lines.append(f"  {'':{width}}   mean  sd (95 % interval)        predicted sd")
        for trial in plan.trials:
            lines.append(
                f"  {trial.name:{width}}  {trial.mean:.3f}  {trial.sd:.4f} "
                f"({trial.low:.4f} to {trial.high:.4f})  {trial.predicted_sd:.4f}"
            )
    return "\n".join(lines)


def _table(case: Case, plan: Plan, rows: list[tuple[int, float]]) -> list[str]:
    width = max(len(plan.candidates[index].name) for index, _ in rows)
    lines = [f"  {'':{width}}      sd  variance"]
    for index, sd in rows:
        candidate = plan.candidates[index]
        figures = f"{sd:.4f}  {-100 * plan.variance_fall(sd):6.0f} %"
        lines.append(f"  {candidate.name:{width}}  {figures}  {_where(case, candidate)}")
    return lines


def _where(case: Case, candidate: Candidate) -> str:
    samples = counted(len(candidate.samples), "sample")
    if len(candidate.holes) > 1:
        return f"{len(candidate.holes)} holes, {samples}"
    hole = candidate.holes[0]
    axes = (0, 1, 2) if case.shape.dimension == 3 else (0, 2)
    collar = ", ".join(f"{'xyz'[axis]} = {hole.collar[axis]:.1f}" for axis in axes)
    way = {90.0: "vertical", 0.0: "horizontal"}.get(hole.inclination, f"at {hole.inclination:g}°")
    return f"from {collar}: {way}, {hole.length:.3g} m, {samples}"
