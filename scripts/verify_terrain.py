"""Solve terrains whose factors are known another way, and real ones, and print the factors.

.venv/bin/python scripts/verify_terrain.py [NAME ...] [--set KEY=VALUE]

The bank and the valley are real elevation models, and are solved if ../shared/terrain has them.
"""

import argparse
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from rfem.case import load_case  # First, since rfem limits the threads that NumPy starts.

# isort: split
import numpy as np
import tomli_w

from meshes import bench_ground

ROOT = Path(__file__).resolve().parents[1]
REAL = ROOT.parent / "shared" / "terrain"
# The pit's grid has this spacing, and holds a quarter of the ring within this side, in m.
SPACING, SIDE = 0.5, 80.0

type Tables = dict[str, Any]


def pit(folder: Path) -> dict[str, Tables]:
    """The wall of examples/pit.toml, by its radius and as a grid."""
    case = tomllib.loads((ROOT / "examples" / "pit.toml").read_text())
    section = bench_ground(**case["geometry"]["benches"])
    axis = section[-2, 0] + case["geometry"]["radius"]
    x, y = np.indices((int(SIDE / SPACING) + 1,) * 2).reshape(2, -1) * SPACING
    z = np.interp(axis - np.hypot(x, y), *section.T)
    np.savetxt(folder / "pit.xyz", np.column_stack([x, y, z]), "%.3f")
    return {"pit-radius": case, "pit-grid": case | {"geometry": {"terrain": "pit.xyz", "base": 0}}}


def seam(folder: Path) -> dict[str, Tables]:
    """A wet, loaded slope of two soils and a weak seam 0.2 m thick, as a section and as a grid."""
    section = np.array([[0, 15], [15, 15], [30, 5], [40, 5]], float)
    x, y = np.indices((41, 21)).reshape(2, -1)
    np.savetxt(folder / "seam.xyz", np.column_stack([x, y, np.interp(x, *section.T)]), "%.4f")
    upper = {"name": "upper", "unit_weight": 20, "cohesion": 25, "friction_angle": 25}
    lower = {"name": "lower", "unit_weight": 19, "cohesion": 30, "friction_angle": 20}
    weak = {"name": "seam", "unit_weight": 18, "cohesion": 2, "friction_angle": 12}
    case = {
        "soil": [
            upper,
            lower | {"top": [[0, 12], [40, 10]]},
            weak | {"outline": [[0, 9.5], [40, 6], [40, 6.2], [0, 9.7]]},
        ],
        "water": {"table": [[0, 10], [30, 5], [40, 5]]},
        "surcharge": [{"from": 8, "to": 13, "pressure": 30}],
    }
    return {
        "seam-section": case | {"geometry": {"ground": section.tolist(), "base": 0}},
        "seam-grid": case | {"geometry": {"terrain": "seam.xyz", "base": 0}},
    }


def real() -> dict[str, Tables]:
    """The real terrains, at 20,000 unknowns."""
    cases = {}
    for path in sorted(REAL.glob("*.toml")):
        case = tomllib.loads(path.read_text())
        case["geometry"]["terrain"] = str(REAL / case["geometry"]["terrain"])
        cases[path.stem] = case | {"mesh": {"max_unknowns": 20_000}}
    return cases


def main() -> None:
    from rfem.runtime import world
    from rfem.study.analysis import analyse

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="which to solve; by default all")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    print(f"{'terrain':14} {'factor':>7} {'unknowns':>9}  converged")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, tables in (pit(folder) | seam(folder) | real()).items():
            if name in arguments.names or not arguments.names:
                (folder / "case.toml").write_text(tomli_w.dumps(tables))
                result = analyse(load_case(folder / "case.toml", arguments.set), world())
                line = f"{name:14} {result.solution.fos:7.4f} {result.mesh.unknowns:9,}"
                if found := result.converged:
                    line += f"  {found.fos:.4f} ({found.low:.4f} to {found.high:.4f})"
                print(line, *result.warnings, sep="\n    ", flush=True)


if __name__ == "__main__":
    main()
