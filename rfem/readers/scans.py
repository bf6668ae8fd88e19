"""Lines that were scanned so densely that no mesh could follow their points."""

from pathlib import Path

import numpy as np
import shapely

from meshes.arrays import Floats
from rfem.readers.corrections import corrected, warn

# A line is a scan if it has more points than the first, or more corners than the second that stand
# out by ROUGH.
SCAN_POINTS, SCAN_CORNERS = 2000, 300
# A scan is smoothed until this many points describe it.
WANTED_POINTS = 150
# As shares of the line's height: a corner that a mesh would follow; one that may be dropped; a
# step between two points of a scan; the most by which a point may move.
ROUGH, NEGLIGIBLE, SCAN_STEP, MOST_MOVED = 0.004, 0.001, 0.05, 0.03


def without_noise(path: Path, line: Floats) -> Floats:
    """A scanned line as the running mean of its points. Any other line is returned as it is."""
    if len(line) <= SCAN_CORNERS:
        return line
    width, height = np.ptp(line, axis=0)
    # A nearly level line, such as a soil's top, is judged by the slope that it is likely to lie in.
    height, likely = max(height, 0.02 * width), max(height, 0.1 * width)
    if len(line) <= SCAN_POINTS and len(_corners(line, ROUGH * height)) <= SCAN_CORNERS:
        return line
    gaps = np.flatnonzero(np.linalg.norm(np.diff(line, axis=0), axis=1) > SCAN_STEP * likely)
    runs = np.split(line, gaps + 1)
    kept, moved, reach = _corners(line, NEGLIGIBLE * height), 0.0, 1
    while len(kept) > WANTED_POINTS and reach < len(line):
        smooth = np.vstack([_running_mean(run, reach) for run in runs])
        if (shift := np.linalg.norm(smooth - line, axis=1).max()) > MOST_MOVED * likely:
            break
        kept, moved, reach = _corners(smooth, NEGLIGIBLE * height), shift, 2 * reach
    if len(kept) > len(line) / 2 or not corrected("scans"):
        return line
    warn(
        "%s: the line's %s points are finer than a mesh can follow, and are smoothed to %s. That "
        "moves none by more than %.2g m.",
        *(path, f"{len(line):,}", f"{len(kept):,}", moved + NEGLIGIBLE * height),
    )
    return kept


def _corners(line: Floats, tolerance: float) -> Floats:
    string = shapely.LineString(line)
    return shapely.get_coordinates(string.simplify(tolerance, preserve_topology=string.is_closed))


def _running_mean(points: Floats, reach: int) -> Floats:
    """Each point as the mean of those up to `reach` places either side. The two ends stay."""
    index = np.arange(len(points))
    half = np.minimum(reach, np.minimum(index, index[::-1]))
    sums = np.vstack([[0, 0], np.cumsum(points - points[0], axis=0)])
    means = points[0] + (sums[index + half + 1] - sums[index - half]) / (2 * half + 1)[:, None]
    means[-1] = points[-1]
    return means
