"""Where the simulated debris of a study's rows went, from what the store keeps of each flow."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from rfem.case import Case
from rfem.case.records import Asset
from rfem.slides.debris import asset_outline
from rfem.slides.paths import unrolled

if TYPE_CHECKING:
    from rfem.slides.flow.simulation import Flow

# The centre of the first cell, the cells' side, and their counts.
_HEADER = 5
UNSTOPPED = (
    "was still moving at the limit of the simulation, so its reach is too short. Check that "
    "runout.flow can stop it on this ground."
)


def flow_words(case: Case) -> str:
    """What gave the reach, to follow "by"."""
    options = case.runout.flow
    assert options is not None
    parts = [f"a friction angle of {options.friction_angle:g}°"] if options.friction_angle else []
    if options.yield_stress:
        parts.append(f"a yield stress of {options.yield_stress:g} kPa")
    if options.turbulence:
        parts.append(f"a turbulence of {options.turbulence:g} m/s²")
    return f"a simulated flow with {' and '.join(parts)}"


@dataclass(frozen=True, eq=False)
class Footprint:
    """The cells that one flow took away or crossed, from the centre `first` on."""

    first: Floats
    cell: float
    hit: NDArray[np.bool_]

    @classmethod
    def of(cls, flow: Flow) -> Footprint:
        i, j = np.nonzero(flow.hit)
        first = np.array([flow.x[i.min()], flow.y[j.min()]])
        return cls(first, flow.cell, flow.hit[i.min() : i.max() + 1, j.min() : j.max() + 1])

    @classmethod
    def unpack(cls, packed: bytes) -> Footprint:
        data = zlib.decompress(packed)
        header = np.frombuffer(data, "<f8", _HEADER)
        nx, ny = header[3:].astype(int)
        bits = np.unpackbits(np.frombuffer(data, "u1", offset=header.nbytes), count=nx * ny)
        return cls(header[:2], float(header[2]), bits.astype(bool).reshape(nx, ny))

    def pack(self) -> bytes:
        header = np.array([*self.first, self.cell, *self.hit.shape], "<f8")
        return zlib.compress(header.tobytes() + np.packbits(self.hit).tobytes())

    def centres(self) -> Floats:
        return self.first + self.cell * np.argwhere(self.hit)

    def covers(self, plan: Floats) -> NDArray[np.bool_]:
        """Whether each (x, y) point is in a cell that was hit."""
        places: Integers = np.rint((plan - self.first) / self.cell).astype(np.int64)
        inside = ((places >= 0) & (places < self.hit.shape)).all(axis=1)
        inside[inside] = self.hit[tuple(places[inside].T)]
        return inside


class FlowDebris:
    """The `rfem.slides.debris.Debris` of simulated flows. Each chance is 0 or 1.

    A flow that did not stop counts as passing every distance and hitting every asset.
    """

    def __init__(
        self, case: Case, figures: Mapping[str, Floats], footprints: Mapping[int, bytes]
    ) -> None:
        """`footprints` are by the row's place."""
        self._shape, self._footprints, self.words = case.shape, footprints, flow_words(case)
        self.reach = figures["reach"]
        self.known = figures["flow_known"] == 1
        self.leaves_model = figures["flow_leaves_model"] == 1
        self.unstopped = figures["flow_stopped"] == 0
        self._distances = figures["flow_reach"]

    def cautions(self, lacking: NDArray[np.bool_]) -> list[str]:
        """What a reader must know of the flows that are missing or did not stop."""
        cautions = []
        if lacking.any():
            cautions.append(
                "The debris flows are not all made, so there are no figures of reach. Finish the "
                "study with `rfem run`."
            )
        if self.unstopped.any():
            cautions.append(
                f"In {int(self.unstopped.sum()):,} of the flows the debris {UNSTOPPED} Each counts "
                "as passing every distance and hitting every asset."
            )
        return cautions

    def passing(self, distance: float) -> Floats:
        return ((self._distances > distance) | self.unstopped).astype(float)

    def hitting(self, asset: Asset) -> Floats:
        corners = asset_outline(self._shape, asset)
        if len(corners) > 2:
            outline = shapely.make_valid(shapely.Polygon(corners))
        else:
            outline = shapely.MultiPoint(corners).convex_hull
        shapely.prepare(outline)
        chances, bounds = self.unstopped.astype(float), np.reshape(outline.bounds, (2, 2))
        for row, packed in self._footprints.items():
            footprint = Footprint.unpack(packed)
            centres, half = unrolled(self._shape, footprint.centres()), footprint.cell / 2
            near = centres[((centres >= bounds[0] - half) & (centres <= bounds[1] + half)).all(1)]
            if shapely.intersects(outline, shapely.box(*(near - half).T, *(near + half).T)).any():
                chances[row] = 1.0
        return chances

    def covering(self, plan: Floats, shares: Floats) -> Floats:
        total = np.zeros(len(plan))
        for row, packed in self._footprints.items():
            if shares[row] > 0:
                total += shares[row] * Footprint.unpack(packed).covers(plan)
        return total

    def extent(self, shares: Floats) -> Floats:
        corners = [np.empty((0, 2))]
        for row, packed in self._footprints.items():
            if shares[row] > 0:
                footprint = Footprint.unpack(packed)
                ends = np.array([[-1, -1], footprint.hit.shape]) * [1, self._shape.dimension == 3]
                corners.append(footprint.first + footprint.cell * ends)
        return np.vstack(corners)
