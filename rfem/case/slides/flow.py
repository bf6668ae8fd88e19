"""`runout.flow`: what holds simulated debris back."""

from __future__ import annotations

from rfem.case.keys import Doubt, Number, Section
from rfem.case.records import FlowOptions
from rfem.case.table import Table

# At the low end of what small dry slides show, and so on the far side in reach.
DRY_FRICTION_ANGLE = 30.0

FLOW = Section(
    changes_solves=False,
    keys={
        "friction_angle": Number(least=0, most=60, changes_solves=False),
        "turbulence": Number(
            least=0.1,
            doubts=[
                Doubt("that is far thicker than debris, which has 100 to 2,000 m/s².", below=10)
            ],
            changes_solves=False,
        ),
        "yield_stress": Number(least=0, most=10_000, changes_solves=False),
    },
)


def read_flow(runout: Table) -> FlowOptions | None:
    """None unless the case asks for a simulated flow."""
    if "flow" not in runout:
        return None
    table = runout.table("flow")
    angle, yield_stress = table["friction_angle"], table["yield_stress"] or 0.0
    if angle is None:
        angle = 0.0 if yield_stress else DRY_FRICTION_ANGLE
    if not angle and not yield_stress:
        table.refuse(
            "friction_angle",
            "nothing would stop the debris, since turbulence only slows it. Give a friction angle "
            "above 0, or a yield_stress.",
        )
    if 0 < angle < 1 and not yield_stress:
        table.question("friction_angle", "it is in degrees, and is not a coefficient of friction.")
    runout.unused(["reach_law"], "with runout.flow, which gives the reach", harmless=True)
    return FlowOptions(float(angle), table["turbulence"], float(yield_stress))
