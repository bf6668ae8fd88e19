"""A check of everything that a solver relies on in a mesh, and shapes that try to break it."""

import numpy as np
import pytest

from meshes import Shape, Side, Zone
from meshes.mesh import FACETS, boundary_facets, facet_areas
from meshes.sections.quadrilaterals import corner_sines


def check_sound(mesh):
    assert mesh.volumes.min() > 0
    assert len(np.unique(mesh.cells)) == len(mesh.points)
    if mesh.kind == "quadrilateral":
        assert corner_sines(mesh.points[:, ::2], mesh.cells).min() > 0
    every = mesh.cells[:, FACETS[mesh.kind]].reshape(-1, mesh.facets.shape[1])
    assert np.unique(np.sort(every), axis=0, return_counts=True)[1].max() <= 2
    found = np.unique(np.sort(boundary_facets(mesh.cells, mesh.kind)), axis=0)
    np.testing.assert_array_equal(found, np.unique(np.sort(mesh.facets), axis=0))
    # By the divergence theorem, outward facets enclose the cells' volume.
    corners = mesh.points[mesh.facets] - mesh.points[0]
    enclosed = (corners.mean(axis=1) * facet_areas(corners)).sum() / mesh.dimension
    assert enclosed == pytest.approx(mesh.volumes.sum(), rel=1e-6)
    assert {Side.GROUND, Side.BASE} <= set(mesh.facet_side)


def awkward_shape(seed):
    """A section whose soils, water and loads graze its ground, and one another."""
    rng = np.random.default_rng(seed)

    def hair(count=None):
        return rng.normal(size=count) * rng.choice([0, 1e-9, 1e-5, 3e-3, 0.02, 0.2])

    steps = rng.integers(2, 9)
    run = rng.uniform(1, 15, steps) * rng.choice([0, 1e-3, 1, 1, 1], steps)
    run[0], run[1:][run[:-1] < 0.1] = rng.uniform(3, 20), 4.0
    rise = rng.uniform(-8, 2, steps) * ((run < 0.1) | (rng.random(steps) < 0.6))
    rise[1] = -rng.uniform(3, 9)
    ground = np.cumsum(np.vstack([[0, 0], np.column_stack([run, rise])]), axis=0)
    if rng.random() < 0.15:
        x = np.linspace(0, ground[-1, 0], 300)
        ground = np.column_stack([x, np.interp(x, *ground.T) + rng.normal(0, 0.02, 300)])
    width, (low, high) = ground[-1, 0], np.percentile(ground[:, 1], [0, 100])
    base = low - rng.choice([0, 0.003, 2, 10])

    def line():
        kind = rng.integers(4)
        if kind == 0:
            points = ground + np.outer(hair(len(ground)) - rng.choice([0, 0.3]), [0, 1])
            return points[np.r_[True, np.diff(points[:, 0]) > 0]]
        if kind == 1:
            return np.array([[0, 0], [width, hair()]]) + [0, rng.choice(ground[:, 1]) + hair()]
        x = np.r_[-1, np.sort(rng.uniform(0, width, rng.integers(4))), width + 1]
        return np.column_stack([x, rng.uniform(base, high + 1, len(x))])

    zones, lines = [], [line()]
    for _ in range(rng.integers(4)):
        lines.append(line() if rng.random() < 0.7 else lines[-1] + [0, hair()])
        top, kind = lines[-1], rng.integers(4)
        if kind == 0:
            thickness = rng.choice([0.01, 0.1, 0.5])
            zones.append(Zone(outline=np.vstack([top, top[::-1] - [0, thickness]])))
        elif kind == 1:
            turn = np.linspace(0, 2 * np.pi, rng.integers(4, 30))[:-1]
            lens = np.column_stack([np.cos(turn), np.sin(turn)]) * rng.uniform(0.3, [9, 3])
            zones.append(Zone(outline=lens + rng.uniform([0, base], [width, high])))
        else:
            zones.append(Zone(top=top))
    stations = [*rng.uniform(0, width, rng.integers(3)), rng.choice(ground[:, 0]) + hair()]
    water = (lines[rng.integers(len(lines))],) if rng.random() < 0.7 else ()
    return Shape(ground, base, tuple(zones), lines=water, stations=tuple(stations))


@pytest.fixture(scope="session")
def sound():
    return check_sound


@pytest.fixture(scope="session")
def awkward():
    return awkward_shape
