"""Soil nails for the finite elements: chains of links, each a force between two bounds.

A nail has an axial displacement of its own at each of its stations. Bar links join neighbouring
stations, a bond link joins each station to the soil round it, and the plate joins the first to the
face. A row of nails is smeared along the crest.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from meshes.arrays import Floats
from rfem.case import Case
from rfem.case.records import Nail
from rfem.solvers.fem.cells import axes
from rfem.solvers.fem.space import Space
from rfem.solvers.fem.supports import Supports

# Stations along a nail: one for each half cell, so that none is passed over, within these limits.
FEWEST_STATIONS, MOST_STATIONS = 64, 400
# The plate bears on a strip of the face this wide, as a share of the nail's length. On a point it
# would punch through any soil once the mesh was fine enough.
BEARING, BEARING_POINTS = 0.1, 16


@dataclass(frozen=True)
class Links:
    """Links in the soil's own measures: `operator` gives a strain, and the bounds are stresses.

    Attributes:
        operator: (links, the soil's unknowns and then the nails').
        weights: A volume for each, such that weight times stress times strain is its work.
        most: The greatest stress in kPa; `least` is 0 for a bar, which carries no compression.
    """

    operator: sparse.csr_array
    weights: Floats
    least: Floats
    most: Floats

    def share(self, rows: slice) -> "Links":
        return Links(self.operator[rows], self.weights[rows], self.least[rows], self.most[rows])


def nail_links(case: Case, space: Space, supports: Supports) -> Links:
    """The links of all the case's nails, stretched by this rank's part of the soil. Collective."""
    along, widths = _chains(case, space)
    rows = [_row(case, space, nail, along, widths) for nail in case.nails]
    on_soil, on_nails, least, most = zip(*rows, strict=True)
    operator = sparse.hstack(
        [sparse.vstack(on_soil) @ supports.matrix(), sparse.block_diag(on_nails)], format="csr"
    )
    operator.eliminate_zeros()
    volume = float(np.median(space.grid.volumes))
    area = volume ** (1 - 1 / space.dimension)
    bounds = np.concatenate(least) / area, np.concatenate(most) / area
    return Links(
        sparse.csr_array(operator * (area / volume)), np.full(len(bounds[0]), volume), *bounds
    )


def _chains(case: Case, space: Space) -> tuple[Floats, Floats]:
    """Where along the crest the chains lie, and the width that each stands for."""
    if space.dimension == 2:
        return np.zeros(1), np.ones(1)
    edges = case.shape.planes(space.mesh)
    # Two Gauss points a slice, so that with smooth ends the answer is the section's.
    widths = np.diff(edges)
    shares = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    return (edges[:-1, None] + widths[:, None] * shares).ravel(), np.repeat(widths / 2, 2)


def _row(
    case: Case, space: Space, nail: Nail, along: Floats, widths: Floats
) -> tuple[sparse.csr_array, sparse.csr_array, Floats, Floats]:
    """One row's links: their stretch by the soil's nodes and by the stations, and bounds in kN."""
    head, direction = np.array(nail.head), np.array(nail.direction)
    count = _stations(case, space, nail)
    piece = nail.length / count
    stations = head + np.outer((np.arange(count) + 0.5) * piece, direction)
    face = shapely.LineString(case.shape.profile)
    offsets = ((np.arange(BEARING_POINTS) + 0.5) / BEARING_POINTS - 0.5) * BEARING * nail.length
    reach = (face.project(shapely.Point(head)) + offsets).clip(0)
    bearing = shapely.get_coordinates(shapely.line_interpolate_point(face, reach))

    # The links of one chain: its bonds, its plate, its bars.
    mean = np.full((1, BEARING_POINTS), 1 / BEARING_POINTS)
    soil = sparse.block_diag([sparse.eye_array(count), mean, sparse.csr_array((count - 1, 0))])
    bars = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
    own = sparse.vstack([sparse.eye_array(count), sparse.eye_array(1, count), bars])
    bar = min(nail.bar, nail.bond * nail.length)
    most = np.minimum(np.repeat([nail.bond * piece, nail.plate, bar], [count, 1, count - 1]), bar)
    least = np.where(np.arange(2 * count) < count, -most, 0.0)
    kept = np.flatnonzero(most > 0)

    section = np.vstack([stations, bearing])
    places = np.tile(section, (len(along), 1)), np.repeat(along, len(section))
    points = case.shape.from_section(*places)
    ways = (case.shape.from_section(places[0] + direction, places[1]) - points)[
        :, axes(space.dimension)
    ]
    sampler = space.sampler(points)
    axial = sum(
        sparse.kron(sampler.multiply(way[:, None]), unit[None])
        for way, unit in zip(ways.T, np.eye(space.dimension), strict=True)
    )
    chains = sparse.eye_array(len(along))
    return (
        -sparse.kron(chains, soil.tocsr()[kept]) @ axial,
        sparse.kron(chains, own.tocsr()[kept]),
        np.outer(widths / nail.spacing, least[kept]).ravel(),
        np.outer(widths / nail.spacing, most[kept]).ravel(),
    )


def _stations(case: Case, space: Space, nail: Nail) -> int:
    """How many stations the finest cells along the nail ask for."""
    offsets = case.shape.to_section(space.grid.points) - nail.head
    sizes = space.grid.extents[:, ::2].mean(axis=1)
    ahead = (offsets @ nail.direction).clip(0, nail.length)
    near = np.linalg.norm(offsets - np.outer(ahead, nail.direction), axis=1) < sizes
    finest = np.quantile(sizes[near], 0.25) if near.any() else nail.length
    return int(np.clip(np.ceil(nail.length / finest), FEWEST_STATIONS, MOST_STATIONS))
