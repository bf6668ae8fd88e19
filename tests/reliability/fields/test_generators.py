"""Generators are linear maps, so their covariance A Aᵀ is checked exactly, with no sampling."""

import numpy as np
import pytest

from reliability.fields import GENERATORS, MODELS, Correlation, FieldError
from reliability.fields.correlation import MODELS as KERNELS
from reliability.fields.correlation import variance_function
from reliability.fields.generator import Generator, Sampler

INF = np.inf
SECTION = np.array([[0.0, 0, 0], [40, 0, 20]])
SOLID = np.array([[0.0, 0, 0], [40, 30, 20]])
LAGS = np.array([0.01, 0.05, 0.25, 1.0])

FORMULAS = {
    "exponential": lambda r: np.exp(-2 * np.abs(r).sum(-1)),
    "radial-exponential": lambda r: np.exp(-2 * np.linalg.norm(r, axis=-1)),
    "gaussian": lambda r: np.exp(-np.pi * (r**2).sum(-1)),
    "second-order-markov": lambda r: ((1 + 4 * np.abs(r)) * np.exp(-4 * np.abs(r))).prod(-1),
    "spherical": lambda r: np.polyval(
        [0.5, 0, -1.5, 1], np.minimum(0.75 * np.linalg.norm(r, axis=-1), 1)
    ),
}


def rows_of(sampler):
    """The map's matrix, (points, slots)."""
    return np.vstack([sampler.transpose(unit[None]) for unit in np.eye(len(sampler.places))])


def bedding(dip, direction=0.0):
    """Down the dip, along the strike and across the bedding, worked out by hand."""
    d, t = np.radians([dip, direction])
    down = np.array([np.cos(d) * np.cos(t), np.cos(d) * np.sin(t), -np.sin(d)])
    strike = np.array([-np.sin(t), np.cos(t), 0])
    return np.array([down, strike, np.cross(down, strike)])


def probes(bounds, axes, scales):
    """The centre, lags from it along each axis and between them, and opposite corners."""
    reach = axes * np.minimum(scales, 6)[:, None]
    ways = [*reach, reach.sum(axis=0) / 2]
    points = (
        bounds.mean(axis=0) + 0.137 + np.vstack([0 * ways[0], *(np.outer(LAGS, w) for w in ways)])
    )
    corners = [bounds[0], bounds[1], [*bounds[1, :2], bounds[0, 2]], [*bounds[0, :2], bounds[1, 2]]]
    return np.clip(np.vstack([points, corners]), *bounds)


def check(model, generator, bounds, scales, dip, direction=0.0, tolerance=0.02):
    axes = bedding(dip, direction)
    points = probes(bounds, axes, scales)
    correlation = Correlation(model, scales, dip, direction)
    sampler = Sampler(Generator(correlation, bounds, generator), points)
    rows = rows_of(sampler)
    found = rows @ rows.T
    expected = FORMULAS[model]((points[:, None] - points) @ axes.T / scales)
    assert np.diag(found) == pytest.approx(1, abs=3e-3)
    assert found == pytest.approx(expected, abs=tolerance)
    places = points @ correlation.to_scales.T
    assert KERNELS[model].between(places, places) == pytest.approx(expected, abs=1e-10)

    rng = np.random.default_rng(0)
    normals, weights = rng.normal(size=(2, len(sampler.slots))), rng.normal(size=(2, len(points)))
    forward = (sampler.values(normals) * weights).sum()
    assert forward == pytest.approx((sampler.transpose(weights) * normals).sum(), abs=1e-4)
    return (found[0, 0] + np.diag(found)) / 2 - found[0], 1 - expected[0]


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("model", MODELS)
def test_every_generator_gives_every_model_also_at_short_lags(model, generator):
    linear = generator == "linear-estimation"
    found, expected = check(model, generator, SECTION, (20, 20, 3), 30, tolerance=0.02)
    # Near an observation the conditional variance is twice the variogram: it must be right too.
    assert found == pytest.approx(expected, rel=0.15, abs=3e-3 if linear else 1e-5)


@pytest.mark.parametrize("generator", [None, "fft"])
@pytest.mark.parametrize(
    "scales", [(0.01, 0.01, 0.01), (INF, INF, 0.05), (2, INF, INF), (3000, 3000, 900), (INF,) * 3]
)
def test_scales_from_far_below_a_cell_to_infinity(scales, generator):
    check("exponential", generator, SECTION, scales, -20)


@pytest.mark.parametrize("model", ["exponential", "gaussian", "spherical"])
def test_three_dimensions_with_a_dip_direction(model):
    check(model, None, SOLID, (20, 12, 4), 35, 60)


def test_a_section_askew_to_the_bedding():
    check("exponential", None, SECTION, (20, 12, 4), 35, 60)


@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_the_scale_of_fluctuation_as_its_area(model):
    lags = np.linspace(0, 12, 20001)
    assert 2 * np.trapezoid(KERNELS[model].at([lags]), lags) == pytest.approx(1, rel=1e-4)


def test_a_positive_dip_falls_toward_x_in_degrees_in_two_and_three_dimensions():
    for bounds in (SECTION, SOLID):
        generator = Generator(Correlation("exponential", (INF, INF, 1), 45), bounds)
        rows = rows_of(Sampler(generator, np.array([[10.0, 0, 10], [15, 0, 5], [15, 0, 15]])))
        assert (rows @ rows[0])[1:] == pytest.approx([1, 0], abs=0.01)


def markov_variance(side):
    """Vanmarcke's variance function of the exponential model, for a side in scales."""
    return (2 * side - 1 + np.exp(-2 * side)) / (2 * side**2)


def test_the_variance_function():
    sides = np.array([0.01, 0.3, 1, 4, 100])
    expected = np.outer(markov_variance(sides), markov_variance(sides))
    assert variance_function("exponential", [sides, sides]) == pytest.approx(expected, rel=2e-3)
    for model in MODELS:
        ends = variance_function(model, [np.array([0, 1000.0])])
        assert ends == pytest.approx([1, 1e-3], rel=3e-3)


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("scales", [(10, 10, 2), (INF, INF, 0.02), (0.1, 0.1, 0.1)])
def test_local_averages_have_the_variance_function_and_nest(generator, scales):
    """A box's average is that of its quarters, so the ground does not change with the mesh."""
    quarters = np.array([[20.3, 0, 9.1]]) + [[i, 0, k] for i in (-0.5, 0.5) for k in (-0.25, 0.25)]
    points = np.vstack([quarters.mean(axis=0), quarters])
    extents = np.array([[2, 0, 1]] + 4 * [[1, 0, 0.5]])
    rows = rows_of(
        Sampler(Generator(Correlation(scales=scales), SECTION, generator), points, extents)
    )
    sides = np.maximum(extents / scales, 1e-5)[:, ::2]
    variance = markov_variance(sides).prod(axis=1)
    assert (rows**2).sum(axis=1) == pytest.approx(variance, rel=0.01)
    mean = rows[1:].mean(axis=0)
    assert mean @ mean == pytest.approx(variance[0], rel=0.1)
    assert mean @ rows[0] > 0.88 * variance[0]


@pytest.mark.parametrize("model", ["exponential", "gaussian", "spherical"])
def test_a_short_series_keeps_the_variance_with_few_terms(model):
    correlation = Correlation(model, (40, 40, 10))
    points = probes(SECTION, np.eye(3), correlation.scales)
    sizes = []
    for kept in (0.8, 0.95):
        generator = Generator(correlation, SECTION, "karhunen-loeve", kept)
        rows = rows_of(Sampler(generator, points))
        assert kept <= generator.modes.variance < kept + 0.1
        assert (rows**2).sum(axis=1) == pytest.approx(1)
        sizes.append(generator.size)
    assert sizes[0] < sizes[1] < 300
    expected = FORMULAS[model]((points[:, None] - points) / correlation.scales)
    assert np.abs(rows @ rows.T - expected).mean() < 0.05


def test_the_first_eigenvalue_of_the_exponential_model():
    """On a length of one scale it is 1 / (1 + w²), where w tan w = 1."""
    generator = Generator(Correlation(scales=(40, INF, INF)), SECTION, "karhunen-loeve", 0.5)
    assert generator.size == 1
    assert generator.modes.variance == pytest.approx(1 / (1 + 0.860334**2), rel=1e-3)


def test_impossible_requests_are_refused():
    with pytest.raises(FieldError, match="variance_kept = 0.95: lower it"):
        Generator(Correlation(scales=(0.1, 0.1, 0.1)), SECTION, None, 0.95)
    with pytest.raises(FieldError, match="give it in metres"):
        Generator(Correlation(scales=(1e-9, 1, 1)), SECTION)


@pytest.mark.parametrize(
    ("model", "theirs", "length"),
    [
        ("radial-exponential", "Exponential", 1 / 2),
        ("gaussian", "Gaussian", 1 / 2),
        ("spherical", "Spherical", 4 / 3),
    ],
)
def test_agrees_with_gstools(model, theirs, length):
    """Its length is not the scale of fluctuation, and its angle rises toward +x, in radians."""
    gstools = pytest.importorskip("gstools")
    peer = getattr(gstools, theirs)(dim=2, len_scale=[20 * length, 3 * length], angles=-np.pi / 6)
    points = probes(SECTION, bedding(30), (20, 20, 3))
    rows = rows_of(Sampler(Generator(Correlation(model, (20, 20, 3), 30), SECTION), points))
    assert rows @ rows[0] == pytest.approx(peer.cov_spatial((points - points[0]).T[::2]), abs=0.01)


@pytest.mark.parametrize("name", GENERATORS)
def test_each_of_many_channels_is_the_field_that_it_would_be_alone(name):
    generator = Generator(Correlation(scales=(20, 20, 4)), SECTION, name, None)
    rng = np.random.default_rng(0)
    sampler = Sampler(generator, rng.uniform(*SECTION, size=(7, 3)))
    normals, weights = rng.normal(size=(5, len(sampler.slots))), rng.normal(size=(5, 7))
    for apply, channels in ((sampler.values, normals), (sampler.transpose, weights)):
        alone = np.vstack([apply(channel[None]) for channel in channels])
        assert apply(channels) == pytest.approx(alone, abs=1e-5)
