"""A soil's statistics from its test results, by restricted maximum likelihood.

The model is a case's default: a normal or lognormal property whose mean may change with depth, on
a Gaussian field with exponential correlation and level bedding. The two properties share their
scales. The scales' intervals come from their profile likelihood. Those of the other figures come
from draws of the scales in proportion to their likelihood, and of the rest given the scales, so
they allow both for the correlation between results and for not knowing it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from reliability.fields.records import Floats
from reliability.fitting.likelihood import (
    Likelihood,
    Mask,
    Products,
    Regression,
    nodes_of,
    refine,
    scale_axis,
)
from reliability.fitting.models import CandidateModel, candidates

FEWEST_FOR_COV = 3
FEWEST_FOR_MORE = 10  # results for a distribution, a trend, a scale or a cross-correlation
MOST_RESULTS = 500  # the cost grows as the cube; beyond this a random sample is fitted
DRAWS = 4000
# Half the 95 % point of chi-squared with one degree of freedom: a clear gain in log-likelihood.
CLEAR_GAIN = 1.92
# A scale's interval ends this far under the peak. 1.92 holds for many results and a model that is
# given; with a site's few, and the model chosen from them, it covers only about 91 %.
SCALE_DROP = 2.4
# Measurement error that gains even this much widens the intervals, since it hides long scales.
SLIGHT_GAIN = 0.25
NOISE_SHARES = np.linspace(0.0, 0.9, 7)
# In m, horizontal and vertical, for undrained strength (Phoon and Kulhawy 1999).
PUBLISHED_SCALES = ((46.0, 60.0), (0.8, 6.1))
USUAL_DISTRIBUTIONS = ("lognormal", "normal")  # of cohesion and of the friction angle


@dataclass(frozen=True)
class Figure:
    """An estimate and its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Scale(Figure):
    """A scale of fluctuation in m. `low` is 0 and `high` infinite where the data set no limit.

    Without both limits, `value` is no estimate: it is the longest of the published range, or the
    nearest to it that the data allow. A longer scale gives a wider spread of the factor of safety.
    """

    @property
    def known(self) -> bool:
        return self.low > 0 and self.high < math.inf


@dataclass(frozen=True)
class PropertyFit:
    """The statistics of one property. A figure that the results cannot give is None.

    Attributes:
        sample_mean: Of the results as they stand, like `sample_sd`, `least` and `greatest`.
        distribution_is_clear: False where the other fits about as well, and the usual one is taken.
        mean: At the ground surface if `has_trend`, otherwise at every depth.
        cov: Of the soil, without `error`, which is the cov of the measurements.
        trend: The mean's rise for each metre of depth, whether or not the model keeps it.
        has_trend: Whether `mean` and `cov` go with `trend`.
    """

    count: int
    sample_mean: float
    sample_sd: float | None
    least: float
    greatest: float
    distribution: str
    distribution_is_clear: bool = False
    mean: Figure | None = None
    cov: Figure | None = None
    error: Figure | None = None
    trend: Figure | None = None
    has_trend: bool = False

    def mean_at(self, depth: Floats) -> Floats:
        trend = self.trend.value if self.trend and self.has_trend else 0.0
        return (self.mean.value if self.mean else self.sample_mean) + trend * depth


@dataclass(frozen=True)
class SoilFit:
    """The statistics of one soil.

    Attributes:
        noise: The share of the Gaussian variance that is measurement error.
        fitted: How many of the results the likelihood took.
    """

    cohesion: PropertyFit | None
    friction_angle: PropertyFit | None
    horizontal: Scale
    vertical: Scale
    cross_correlation: Figure | None
    noise: float
    fitted: int


def distances(points: Floats, holes: Sequence[str]) -> tuple[Floats, Floats]:
    """Return distances in plan and in level. A hole without x and y is far from every other."""
    lags = [column[:, None] - column for column in points.T]
    names = np.array(holes if len(holes) else [""] * len(points))
    together = ((names[:, None] == names) & (names != "")) | np.eye(len(points), dtype=bool)
    plan = np.hypot(lags[0], lags[1])
    return np.where(np.isnan(plan), np.where(together, 0.0, np.inf), plan), np.abs(lags[2])


def thinned(count: int) -> Mask:
    """Choose the results that are fitted. At random, which keeps both short and long distances."""
    return np.random.default_rng(0).permutation(count) < MOST_RESULTS


def fit_soil(
    points: Floats,
    depth: Floats,
    cohesion: Floats,
    friction_angle: Floats,
    holes: Sequence[str] = (),
) -> SoilFit:
    """Fit one soil to results at distinct points (n, 3); a property not measured is NaN there."""
    measured = (cohesion, friction_angle)
    fits = [
        _describe(values, usual)
        for values, usual in zip(measured, USUAL_DISTRIBUTIONS, strict=True)
    ]
    chosen = thinned(len(points))
    values = {p: v[chosen] for p, v in enumerate(measured) if _varies(v[chosen])}
    unknown = [Scale(published[1], 0.0, math.inf) for published in PUBLISHED_SCALES]
    if not values:
        return SoilFit(fits[0], fits[1], unknown[0], unknown[1], None, 0.0, int(chosen.sum()))

    names = [hole for hole, wanted in zip(holes, chosen, strict=False) if wanted]
    model = _Model(distances(points[chosen], names), depth[chosen], values)
    axes = [*model.scale_axes(), np.zeros(1)]
    grid = model.likelihood.at(nodes_of(axes))
    model.choose(axes, grid)
    gain = model.gain_from_noise(axes, grid)
    if gain > SLIGHT_GAIN:
        axes[2] = NOISE_SHARES
        grid = model.likelihood.at(nodes_of(axes))
        model.choose(axes, grid)

    fine, surface = refine(axes, model.log_likelihood(grid))
    eligible = surface if gain > CLEAR_GAIN else np.where(fine[2] == 0, surface, -np.inf)
    best = nodes_of(fine)[np.argmax(eligible)]
    scales = [
        _scale(fine[k], surface.max(axis=(1 - k, 2)), best[k], PUBLISHED_SCALES[k])
        for k in range(2)
    ]
    # A scale that runs off to infinity would take the variance with it.
    best[:2] = np.minimum(best[:2], np.log([scale.value for scale in scales]))
    at_best = model.likelihood.at(best[None])
    rng = np.random.default_rng(0)
    nodes = _draw_nodes(fine, surface, rng)
    drawn = grid.between(axes, nodes)
    for p, candidate in model.chosen.items():
        fit = fits[p]
        assert fit is not None
        mean, _, cov, error = _figures(candidate, at_best, best[None], drawn, nodes, rng)
        mean = replace(mean, low=max(mean.low, 0.0))
        fit = replace(fit, mean=mean, cov=cov, error=error if best[2] > 0 else None)
        if sloping := model.options[p].get((candidate.distribution, True)):
            trend = _figures(sloping, at_best, best[None], drawn, nodes, rng)[1]
            fit = replace(fit, trend=trend, has_trend=candidate is sloping)
        if fit.count >= FEWEST_FOR_MORE:
            fit = replace(
                fit, distribution=candidate.distribution, distribution_is_clear=model.clear[p]
            )
        fits[p] = fit
    cross = model.cross_correlation(at_best, drawn, rng)
    return SoilFit(fits[0], fits[1], scales[0], scales[1], cross, float(best[2]), int(chosen.sum()))


def _varies(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= FEWEST_FOR_COV and bool(np.ptp(known) > 1e-9 * known.max())


def _describe(values: Floats, usual: str) -> PropertyFit | None:
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    return PropertyFit(
        count=len(known),
        sample_mean=float(known.mean()),
        sample_sd=float(known.std(ddof=1)) if len(known) > 1 else None,
        least=float(known.min()),
        greatest=float(known.max()),
        distribution=usual if known.min() > 0 else "normal",
    )


class _Model:
    """The candidates of each property (0 cohesion, 1 friction angle), and those chosen."""

    def __init__(
        self, apart: tuple[Floats, Floats], depth: Floats, values: dict[int, Floats]
    ) -> None:
        known = {p: ~np.isnan(column) for p, column in values.items()}
        subsets: list[Mask] = []

        def subset(mask: Mask) -> int:
            if not any(np.array_equal(mask, other) for other in subsets):
                subsets.append(mask)
            return next(i for i, other in enumerate(subsets) if np.array_equal(mask, other))

        columns: list[Floats] = []
        self.counts = {p: int(mask.sum()) for p, mask in known.items()}
        self.options = {
            p: candidates(values[p], depth, subset(mask), columns, mask.sum() < FEWEST_FOR_MORE)
            for p, mask in known.items()
        }
        both = known[0] & known[1] if len(known) == 2 else np.zeros(0, bool)
        self.pairs = subset(both) if both.sum() >= FEWEST_FOR_MORE else None
        self.spatial = max(self.counts.values()) >= FEWEST_FOR_MORE
        if not self.spatial:  # so few are taken to be independent
            apart = (np.full_like(apart[0], np.inf), apart[1])
        self.likelihood = Likelihood(*apart, np.column_stack(columns), tuple(subsets))
        self.deepest = float(depth.max())
        self.chosen: dict[int, CandidateModel] = {}
        self.clear: dict[int, bool] = {}

    def scale_axes(self) -> list[Floats]:
        if not self.spatial:
            return [np.zeros(1), np.zeros(1)]
        return [scale_axis(self.likelihood.horizontal), scale_axis(self.likelihood.vertical)]

    def choose(self, axes: Sequence[Floats], grid: Products) -> None:
        """Take each property's usual distribution and no trend, unless the data clearly differ."""
        for p, options in self.options.items():
            surfaces = {
                key: refine(axes, grid.solve(each.regression).log_likelihood + each.log_jacobian)
                for key, each in options.items()
            }
            peaks = {key: float(surface.max()) for key, (_, surface) in surfaces.items()}
            sloping = ("normal", True) in options
            if sloping:
                key = _distribution(peaks, True, USUAL_DISTRIBUTIONS[p])[0], True
                rng = np.random.default_rng(0)
                nodes = _draw_nodes(*surfaces[key], rng)
                mean, trend, *_ = _draws(options[key], grid.between(axes, nodes), nodes, rng)
                low, middle, high = np.nanquantile(trend, [0.025, 0.5, 0.975], method="nearest")
                # A model goes deeper than its boreholes, and must have strength left there.
                lasts = np.nanmedian(mean) + 2 * self.deepest * middle > 0
                sloping = bool(low > 0 or (high < 0 and lasts))
            name, self.clear[p] = _distribution(peaks, sloping, USUAL_DISTRIBUTIONS[p])
            self.chosen[p] = options[name, sloping]

    def _second_on_first(self, subset: int) -> tuple[Regression, Regression]:
        """The better measured property, and the other on it where both were measured."""
        first, second = (
            self.chosen[p].regression for p in sorted(self.chosen, key=lambda p: -self.counts[p])
        )
        return first, Regression(subset, (*second.design, first.response), second.response)

    def log_likelihood(self, products: Products) -> Floats:
        regressions: Sequence[Regression] = [c.regression for c in self.chosen.values()]
        if self.pairs is not None:  # correlated properties are not two independent witnesses
            regressions = self._second_on_first(self.pairs)
        return np.sum([products.solve(each).log_likelihood for each in regressions], axis=0)

    def gain_from_noise(self, axes: Sequence[Floats], grid: Products) -> float:
        """Return how much measurement error would add to the log-likelihood."""
        if not self.spatial:
            return 0.0
        fine, surface = refine(axes, self.log_likelihood(grid))
        bounds = np.array([*((axis[0], axis[-1]) for axis in axes[:2]), NOISE_SHARES[[0, -1]]])
        start = np.clip(nodes_of(fine)[np.argmax(surface)] + (0.7, 0.7, 0.3), *bounds.T)
        found = minimize(
            lambda node: -self.log_likelihood(self.likelihood.at(node[None]))[0],
            start,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-5, "eps": 1e-5, "maxiter": 20},
        )
        return float(-found.fun - surface.max())

    def cross_correlation(
        self, at_best: Products, drawn: Products, rng: np.random.Generator
    ) -> Figure | None:
        """Correlate the whitened residuals; the interval is Fisher's, at each drawn node."""
        if self.pairs is None:
            return None
        joint = self._second_on_first(self.pairs)[1]

        def correlation(products: Products) -> tuple[Floats, int]:
            solved = products.solve(joint)
            alone = products.solve(replace(joint, design=joint.design[:-1]))
            explained = np.clip(1 - solved.squares / alone.squares, 0, 1 - 1e-12)
            return np.sign(solved.coefficients[:, -1]) * np.sqrt(explained), solved.freedom

        draws, freedom = correlation(drawn)
        scatter = rng.standard_normal(DRAWS) / math.sqrt(freedom - 1)
        return _figure(correlation(at_best)[0], np.tanh(np.arctanh(draws) + scatter))


def _distribution(
    peaks: dict[tuple[str, bool], float], sloping: bool, usual: str
) -> tuple[str, bool]:
    """Return the distribution to take, and whether the likelihood clearly prefers it."""
    rivals = {name: peak for (name, slopes), peak in peaks.items() if slopes == sloping}
    clear = len(rivals) == 1 or bool(np.ptp(list(rivals.values())) > CLEAR_GAIN)
    return max(rivals, key=rivals.__getitem__) if clear else usual, clear


def _scale(axis: Floats, profile: Floats, best: float, published: tuple[float, float]) -> Scale:
    allowed = np.flatnonzero(profile >= profile.max() - SCALE_DROP)
    low = math.exp(axis[allowed[0] - 1 : allowed[0] + 1].mean()) if allowed[0] else 0.0
    open_ended = allowed[-1] == len(axis) - 1
    high = math.inf if open_ended else math.exp(axis[allowed[-1] : allowed[-1] + 2].mean())
    scale = Scale(math.exp(best), low, high)
    return scale if scale.known else Scale(min(max(published[1], low), high), low, high)


def _draw_nodes(axes: Sequence[Floats], surface: Floats, rng: np.random.Generator) -> Floats:
    weights = np.exp(surface - surface.max()).ravel()
    return nodes_of(axes)[rng.choice(weights.size, DRAWS, p=weights / weights.sum())]


def _draws(
    candidate: CandidateModel, drawn: Products, nodes: Floats, rng: np.random.Generator
) -> list[Floats]:
    """Draw the variance and then the coefficients at each node, and return their moments."""
    solved = drawn.solve(candidate.regression)
    variance = solved.squares / rng.chisquare(solved.freedom, DRAWS)
    root = np.linalg.cholesky(solved.covariance * variance[:, None, None])
    scatter = np.einsum("kij,kj->ki", root, rng.standard_normal(solved.coefficients.shape))
    return candidate.moments(solved.coefficients + scatter, variance, nodes[:, 2])


def _figures(
    candidate: CandidateModel,
    at_best: Products,
    best: Floats,
    drawn: Products,
    nodes: Floats,
    rng: np.random.Generator,
) -> list[Figure]:
    solved = at_best.solve(candidate.regression)
    values = candidate.moments(solved.coefficients, solved.squares / solved.freedom, best[:, 2])
    return list(map(_figure, values, _draws(candidate, drawn, nodes, rng)))


def _figure(value: Floats, draws: Floats) -> Figure:
    low, high = np.nanquantile(draws, [0.025, 0.975], method="nearest")
    return Figure(float(value[0]), float(min(low, value[0])), float(max(high, value[0])))
