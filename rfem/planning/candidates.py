"""Boreholes that could be drilled: spread over the ground, or listed in a file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes import Shape
from meshes.arrays import Floats
from rfem.errors import InputError
from rfem.readers.tables import Column, read_table

log = logging.getLogger(__name__)

# In degrees. A tracked rig works on a slope of 1 in 2; on steeper ground it needs a platform.
STEEPEST_GROUND = 30.0
# In m: the ground's slope is taken over this length.
RIG_WIDTH = 2.0
INCLINATIONS = (90.0, 45.0, 0.0)
# Collars along the section, and along the crest, by dimension.
COLLARS = {2: (48, 1), 3: (20, 5)}
# Unless --spacing is given, a hole has about this many samples.
SAMPLES = 15
# These limit the size of dense matrices: one for each hole's samples, and one between all samples
# and those of the plan.
MAX_SAMPLES_IN_HOLE = 200
MAX_SAMPLES = 30_000
MAX_LISTED = 1000

_COLUMNS = [
    Column("name", "text", ("scheme", "hole")),
    *(Column(axis, "length") for axis in "xyz"),
    Column("inclination", "angle"),
    Column("length", "length"),
]


@dataclass(frozen=True, eq=False)
class Hole:
    """A straight hole, square to the crest.

    Attributes:
        collar: (3,).
        inclination: In degrees below the horizontal into the slope: 90 is vertical.
        samples: (k, 3), from the collar on.
    """

    collar: Floats
    inclination: float
    samples: Floats

    @property
    def length(self) -> float:
        """To the last sample."""
        return float(np.linalg.norm(self.samples[-1] - self.collar))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One hole, or a named scheme of several that are drilled together."""

    name: str
    holes: tuple[Hole, ...]

    @property
    def samples(self) -> Floats:
        """Those of all its holes."""
        return np.vstack([hole.samples for hole in self.holes])


def spread_candidates(
    shape: Shape, inclinations: Sequence[float], length: float | None, spacing: float | None
) -> list[Candidate]:
    """Holes from collars spread evenly where a rig can stand. Each stops on leaving the model."""
    length = length or _usual_length(shape)
    spacing = spacing or _two_figures(length / SAMPLES)
    collars = _collars(shape)
    _check_total_samples(len(collars) * len(inclinations) * _sample_count(length, spacing))
    holes = [_drill(shape, at, angle, length, spacing) for angle in inclinations for at in collars]
    drilled = [hole for hole in holes if len(hole.samples)]
    if not drilled:
        raise InputError(
            f"no hole has a sample in the soil with samples {spacing:g} m apart. "
            "Give a smaller --spacing or another --inclination."
        )
    return [Candidate(f"C{number}", (hole,)) for number, hole in enumerate(drilled, 1)]


def read_candidates(
    shape: Shape, path: Path, length: float | None, spacing: float | None
) -> list[Candidate]:
    """The holes in a table. Rows that share a name are one candidate."""
    table = read_table(path, "file of candidates", _COLUMNS, max_rows=MAX_LISTED)
    blank = np.full(len(table.rows), np.nan)
    x, y, z, angles, lengths = (table.numbers.get(column.name, blank) for column in _COLUMNS[1:])
    collars = np.column_stack([x, y if shape.dimension == 3 else np.zeros(len(x)), z])
    for axis, missing in zip("xy", np.isnan(collars).T, strict=False):
        if missing.any():
            raise InputError(f"{path}, row {table.rows[missing][0]}: the collar needs its {axis}.")
    collars[:, 2] = np.where(np.isnan(z), shape.ground_level(np.nan_to_num(collars)), z)
    angles = np.nan_to_num(angles, nan=90.0)
    lengths = np.nan_to_num(lengths, nan=length or _usual_length(shape))
    spacing = spacing or _two_figures(max(lengths.max(), 1e-3) / SAMPLES)
    names = table.text.get("name", [""] * len(x))
    schemes: dict[str, list[Hole]] = {}
    for row, name, collar, angle, metres in zip(
        table.rows, names, collars, angles.tolist(), lengths.tolist(), strict=True
    ):
        if not 0 <= angle <= 180 or metres < spacing:
            raise InputError(
                f"{path}, row {row}: a hole needs an inclination from 0 to 180, and a length of "
                f"at least the {spacing:g} m between samples."
            )
        hole = _drill(shape, collar, angle, metres, spacing)
        if not len(hole.samples):
            raise InputError(
                f"{path}, row {row}: this hole's first sample is not in the soil. Put its collar "
                "on the ground (or leave z empty); an inclination of 0 leads into the slope."
            )
        schemes.setdefault(name or f"row {row}", []).append(hole)
    candidates = [Candidate(name, tuple(holes)) for name, holes in schemes.items()]
    _check_total_samples(sum(len(candidate.samples) for candidate in candidates))
    return candidates


def _usual_length(shape: Shape) -> float:
    """Long enough to pass under the slide of the tallest face, and under one of all the benches."""
    tallest = max((face.height for face in shape.faces()), default=shape.height)
    return _two_figures(max(1.5 * tallest, 0.5 * shape.height))


def _collars(shape: Shape) -> Floats:
    collars, gentle = _on_section(shape) if shape.has_section else _on_terrain(shape)
    if not gentle:
        log.warning(
            "All the ground is steeper than %g°, so a rig needs a platform for any of these holes.",
            STEEPEST_GROUND,
        )
    return collars


def _on_section(shape: Shape) -> tuple[Floats, bool]:
    """Collars along the gentle ground and at the foot of each steep face; and if any is gentle."""
    across, along = COLLARS[shape.dimension]
    line, steps = shape.profile, np.diff(shape.profile, axis=0)
    gentle = _is_gentle(steps[:, 1], steps[:, 0])
    lengths = np.hypot(*steps.T) * (gentle if gentle.any() else 1)
    ends = np.cumsum(lengths)
    places = _even_shares(across) * ends[-1]
    side = np.searchsorted(ends, places)
    section = line[side + 1] - steps[side] * ((ends[side] - places) / lengths[side])[:, None]
    # From there a level hole goes into the face.
    feet = [f.toe for f in shape.faces() if not _is_gentle(f.height, f.toe[0] - f.crest[0])]
    section = np.vstack([section, *feet[:across]])
    start, end = shape.slabs[[0, -1]] if shape.dimension == 3 else (0.0, 0.0)
    rows = start + (end - start) * _even_shares(along)
    return np.vstack([shape.from_section(section, at) for at in rows]), bool(gentle.any())


def _on_terrain(shape: Shape) -> tuple[Floats, bool]:
    """Those of a grid of collars that are on gentle ground, or all of them; and if any is."""
    (low, high), side = shape.bounds, _even_shares(10)
    plan = low + (high - low) * np.stack(np.meshgrid(side, side, 0), axis=-1).reshape(-1, 3)
    collars = np.column_stack([plan[:, :2], shape.ground_level(plan)])
    collars = collars[np.isfinite(collars[:, 2])]
    gentle = _ground_is_gentle(shape, collars)
    return collars[gentle] if gentle.any() else collars, bool(gentle.any())


def _ground_is_gentle(shape: Shape, collars: Floats) -> np.ndarray:
    width = min(RIG_WIDTH, float(np.ptp(shape.bounds[:, :2], axis=0).min()) / 20)
    rises = [
        shape.ground_level(collars + step) - shape.ground_level(collars - step)
        for step in width / 2 * np.eye(3)[:2]
    ]
    return _is_gentle(np.hypot(*rises), width)


def _is_gentle(rise: Floats | float, run: Floats | float) -> np.ndarray:
    return np.degrees(np.arctan2(np.abs(rise), np.abs(run))) <= STEEPEST_GROUND + 1e-6


def _even_shares(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _drill(shape: Shape, collar: Floats, inclination: float, length: float, spacing: float) -> Hole:
    angle = np.radians(inclination)
    direction = -np.cos(angle) * shape.outward(collar[None])[0] - [0.0, 0.0, np.sin(angle)]
    samples = collar + spacing * np.outer(
        np.arange(_sample_count(length, spacing)) + 1, direction.round(12)
    )
    # A level hole from level ground would sample the surface.
    buried = (shape.soil_at(samples) >= 0) & (shape.depth(samples) > 1e-6 * shape.height)
    return Hole(collar, inclination, samples[np.logical_and.accumulate(buried)])


def _sample_count(length: float, spacing: float) -> int:
    if length / spacing > MAX_SAMPLES_IN_HOLE or length < spacing:
        raise InputError(
            f"a hole of {length:g} m with samples {spacing:g} m apart must have from 1 to "
            f"{MAX_SAMPLES_IN_HOLE} samples. Change --spacing or --length."
        )
    return int(length / spacing + 1e-9)


def _check_total_samples(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"the candidates have {samples:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Give a larger --spacing, or fewer holes or inclinations."
        )


def _two_figures(length: float) -> float:
    return float(f"{length:.2g}")
