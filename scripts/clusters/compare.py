"""compare.py REFERENCE OTHER TOLERANCE: exits with 1 unless two studies have the same rows.

The tolerance is the factors' relative one. A slide is a set of points, of which one or two at its
edge may differ where the factors do, so its volume has a tolerance of its own.
"""

import csv
import sys
from pathlib import Path

VOLUME_TOLERANCE = 0.02
EXACT = ("realisation", "status", "failure_mode")


def rows_of(folder: str) -> list[dict[str, str]]:
    with Path(folder, "realisations.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def main(reference: str, other: str, tolerance: str) -> int:
    pairs = list(zip(rows_of(reference), rows_of(other), strict=True))
    fos, volume = (
        max(abs(float(b[name]) / float(a[name]) - 1) for a, b in pairs)
        for name in ("fos", "slide_volume")
    )
    same = all(a[name] == b[name] for a, b in pairs for name in EXACT)
    same = same and fos <= float(tolerance) and volume <= VOLUME_TOLERANCE
    print(
        f"{'ok' if same else 'FAILED'}: {Path(other).name}: {len(pairs)} rows against one rank's; "
        f"factors differ by {fos:.1e}, volumes by {volume:.1e}"
    )
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
