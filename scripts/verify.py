"""Writes docs/verification.md: published cases by every solver, with default settings.

It takes some minutes. With `--keep FILE` each factor is saved as it is found, and a second run
computes only those that the file lacks.
"""

import rfem  # noqa: F401, I001  Limits the BLAS threads before NumPy is imported.

import argparse
import json
import logging
import math
import re
import sys
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any

from rfem.case import Case, load_case
from rfem.case.solvers import SOLVERS
from rfem.runtime import world
from rfem.study.analysis import analyse

METHODS_OF_SLICES = ("ordinary", "bishop", "spencer")
ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"

# One soil, a face of at most 45°, and no load but the soil's weight and still water.
SIMPLE = re.compile(r"acads-1a|cho-|cohesionless|dawson|lane-(1|2|4-ratio-1|5)|p64")
WATER_TABLE = [[0, 12.192], [42.672, 6.096], [54.864, 6.096]]
FREDLUND_KRAHN: list[tuple[str, dict[str, Any], tuple[float, ...]]] = [
    ("Dry", {}, (1.928, 2.080, 2.073)),
    ("ru = 0.25", {"soil.0.ru": 0.25}, (1.607, 1.766, 1.761)),
    ("Water table", {"water.table": WATER_TABLE}, (1.693, 1.834, 1.830)),
]
# The plane's angle: the factors of Sheahan & Ho, and of Slide2.
CLOUTERRE = {
    45: (1.176, 1.123),
    50: (1.070, 1.043),
    55: (0.989, 0.989),
    60: (0.929, 0.945),
    65: (0.893, 0.922),
    70: (0.887, 0.923),
}


class Factors:
    """Factors of safety, each computed once."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._known: dict[str, list[float]] = {}
        if file and file.exists():
            self._known = json.loads(file.read_text())

    def __call__(self, case: Case, solver: str, changes: dict[str, Any] | None = None) -> float:
        return self._found(case, solver, changes)[0]

    def converged(self, case: Case) -> list[float]:
        """The limit solver's converged factor and its interval; empty if it gives none."""
        return self._found(case, "limit", None)[1:]

    def _found(self, case: Case, solver: str, changes: dict[str, Any] | None) -> list[float]:
        key = f"{solver} {case.path.stem} {changes or ''}"
        if key not in self._known:
            changed = case.changed({"analysis.solver": solver, **(changes or {})})
            result = analyse(changed, world())
            converged = astuple(result.converged) if result.converged else ()
            self._known[key] = [result.solution.fos, *converged]
            print(f"{key}: {result.solution.fos:.4f}", file=sys.stderr)
            if self._file:
                self._file.write_text(json.dumps(self._known, indent=0))
        return self._known[key]


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


def comment(case: Case, name: str) -> str:
    """What a case file says after `# name:`."""
    found = re.search(rf"^# {name}:? (.*)", case.path.read_text(encoding="utf-8"), re.MULTILINE)
    assert found, f"{case.path} has no '# {name}' line"
    return found[1]


def against(found: float, published: float) -> str:
    return f"{found:.3f} ({100 * (found / published - 1):+z.1f} %)"


def marked(found: float, low: float, high: float) -> str:
    return f"{found:.3f}" + " *" * (not low <= round(found, 3) <= high)


def searches(cases: list[Case], factor: Factors) -> str:
    rows, spreads, inside, converged_inside = [], {}, 0, 0
    for case in cases:
        low, high = map(float, comment(case, "expect: fos").split())
        solvers = [s for s, kind in SOLVERS.items() if case.shape.dimension in kind.dimensions]
        found = {solver: factor(case, solver) for solver in solvers}
        cells = [marked(value, low, high) for value in found.values()]
        blanks = [""] * (len(SOLVERS) - len(cells))
        converged = "none *"
        if factor.converged(case):
            fos, least, most = factor.converged(case)
            converged = f"{marked(fos, low, high)} ({least:.3f} to {most:.3f})"
        rows.append([f"`{case.path.stem}`", f"{low:g} to {high:g}", converged, *cells, *blanks])
        inside += "*" not in cells[0]
        converged_inside += "*" not in converged
        if SIMPLE.search(case.path.stem):
            four = [value for solver, value in found.items() if solver != "ordinary"]
            spreads[case.path.stem] = max(four) / min(four) - 1
    widest = max(spreads, key=lambda name: spreads[name])
    return f"""## Searches and free mechanisms

The range is where we judge that a converged finite-element answer with associated flow should lie.
It is not itself published, but lies about 1.5 % either side of the rigorous published values.
`dong-benches` has no published value: its range is drawn around 1.177, from our own prototype of
the limit solver, so it is a weaker check than the others. A * marks a factor outside the range.

The first factor is the limit solver's [converged](converged.md) one, with its 95 % interval. Those
under `limit` and `viscoplastic` are the mesh's own.

{table(["Case", "Range", "converged", *SOLVERS], rows)}

The converged factor is in range in {converged_inside} of {len(cases)} cases, and the limit solver's
own in {inside}. On the {len(spreads)} simple slopes (one soil, a face of at most 45°, no load)
the limit, viscoplastic, Bishop and Spencer factors differ by at most
{100 * spreads[widest]:.1f} %, in `{widest}`.

The methods of slices make assumptions of their own, and the range does not apply to them. The
ordinary method is low wherever there is friction. Circles are high on a weak seam and under a
footing. [slices.md](slices.md) has more."""


def circle(factor: Factors) -> str:
    case = load_case(CASES / "surfaces" / "fredlund-krahn.toml")
    rows = []
    for name, changes, published in FREDLUND_KRAHN:
        row = [name]
        for solver, value in zip(METHODS_OF_SLICES, published, strict=True):
            row += [f"{value:.3f}", against(factor(case, solver, changes), value)]
        rows.append(row)
    headings = [word for solver in METHODS_OF_SLICES for word in (f"{solver}, published", "rfem")]
    return f"""## One circle

{comment(case, "source")}; `surfaces/fredlund-krahn.toml`.

{table(["", *headings], rows)}"""


def nailed_walls(factor: Factors) -> str:
    amherst, clouterre = (
        load_case(CASES / "surfaces" / f"{name}.toml") for name in ("amherst", "clouterre")
    )
    planes = []
    for angle, (first, second) in CLOUTERRE.items():
        plane = {"slices": {"surface": [[12 - 7 / math.tan(math.radians(angle)), 8], [12, 1]]}}
        ordinary, spencer = (factor(clouterre, solver, plane) for solver in ("ordinary", "spencer"))
        published = f"{first:.3f}", f"{second:.3f}"
        planes.append(
            [
                f"{angle}°",
                published[0],
                against(ordinary, first),
                published[1],
                against(spencer, second),
            ]
        )
    free = [
        [case.title, f"{factor(case, 'spencer'):.3f}"]
        + [f"{factor(case, s, {'slices': None}):.3f}" for s in SOLVERS if s != "ordinary"]
        for case in (amherst, clouterre)
    ]
    return f"""## Nailed walls

{comment(amherst, "source")}; `surfaces/amherst.toml` and `surfaces/clouterre.toml`.

Amherst's published factors are {comment(amherst, "published")}. On its critical plane the ordinary
method gives {against(factor(amherst, "ordinary"), 0.887)} and Spencer's
{against(factor(amherst, "spencer"), 0.887)}, against the first.

Clouterre, on planes through the toe:

{table(["Plane", "Sheahan & Ho", "ordinary", "Slide2 (Janbu)", "spencer"], planes)}

The two methods differ in [how a nail's force is reduced](slices.md#nails). With the mechanism left
free there is no published factor. Clouterre's is then a sliver above the top nail, under the weight
of the facing:

{table(["Wall", "spencer, best plane", "limit", "viscoplastic", "bishop", "spencer"], free)}"""


def sources(cases: list[Case]) -> str:
    rows = [[f"`{c.path.stem}`", comment(c, "source"), comment(c, "published")] for c in cases]
    return f"""## Sources

"As tabulated by" marks a value from a secondary source. "Not confirmed" marks one that was not
checked against the original.

{table(["Case", "Source", "Published"], rows)}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep the factors here")
    factor = Factors(parser.parse_args().keep)
    logging.disable(logging.WARNING)
    cases = [load_case(path) for path in sorted(CASES.glob("*.toml"))]
    head = """# Verification

Factors of safety at the mean properties, by each solver with its default settings. The cases are in
`tests/cases/`, and `python scripts/verify.py` writes this page. To repeat one:

    rfem fos tests/cases/acads-1a.toml --set analysis.solver=bishop"""
    parts = [head, searches(cases, factor), circle(factor), nailed_walls(factor), sources(cases)]
    (ROOT / "docs" / "verification.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
