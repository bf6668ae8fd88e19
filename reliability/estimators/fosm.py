"""The first-order second-moment method, which needs only expansions about the mean properties."""

from dataclasses import replace

from scipy import special

from reliability.estimators.interface import Estimate, Linear, Model, Settings
from reliability.estimators.modes import FURTHEST

CAVEAT = (
    "FOSM has no interval. It follows {} and takes {}, so it can be "
    'wrong by orders of magnitude: confirm it with the method "line-sampling".'
)
NO_GRADIENT = Estimate(
    None,
    None,
    0,
    warnings=(
        "FOSM has no answer, because the factor at the mean properties has no gradient or no "
        'spread. Use the method "monte-carlo".',
    ),
)
NO_SPREAD = Estimate(
    None,
    None,
    0,
    warnings=(
        "FOSM has no answer: the slide at the mean properties hardly depends on the random soils, "
        'so its β says nothing of slides through them. Use the method "line-sampling".',
    ),
)
# A rival takes the place of the mean soil's mechanism if its β is lower by this much. Less is the
# same slide, a little moved.
FAR_LIKELIER = 0.5


def on_factor(model: Model, settings: Settings) -> Estimate:
    """β from the factor's mean and sd.

    The factor is lognormal where lognormal properties cause most of its variance, and otherwise
    normal.
    """
    factor, critical = model.linearise(), settings.critical_fos
    index = factor.index(critical) if factor.sd > 0 else None
    if rival := _likelier_rival(factor, critical):
        return _estimate(rival.index(critical), rival, _factor_shape(rival), hidden_by=factor)
    return _own_estimate(index, factor, _factor_shape(factor))


def on_margin(model: Model, settings: Settings) -> Estimate:
    """Yu & Mostyn's β: the safety margin's mean over its sd."""
    factor, margin = model.linearise(), model.linearise(margin=True)
    assumption = "the safety margin to be normal"
    if rival := _likelier_rival(factor, settings.critical_fos):
        index = replace(rival, lognormal=False).index(settings.critical_fos)
        return _estimate(index, rival, assumption, hidden_by=factor)
    varies = factor.gradient is not None and margin.sd > 0
    return _own_estimate(margin.mean / margin.sd if varies else None, factor, assumption)


def _likelier_rival(factor: Linear, critical: float) -> Linear | None:
    rival = factor.likeliest_rival(critical)
    if rival is None or not factor.mean > critical:
        return None
    own = factor.index(critical) if factor.sd > 0 else FURTHEST
    return rival if rival.index(critical) < min(own, FURTHEST) - FAR_LIKELIER else None


def _factor_shape(factor: Linear) -> str:
    return f"the factor to be {'lognormal' if factor.lognormal else 'normal'}"


def _own_estimate(index: float | None, factor: Linear, assumption: str) -> Estimate:
    """The estimate on the mechanism of the mean soil."""
    if index is None:
        return NO_GRADIENT
    if index > FURTHEST and factor.rivals:
        return NO_SPREAD
    return _estimate(index, factor, assumption)


def _estimate(
    index: float, factor: Linear, assumption: str, hidden_by: Linear | None = None
) -> Estimate:
    mechanism = "the mechanism of the mean soil" if hidden_by is None else "one mechanism"
    warnings = [CAVEAT.format(mechanism, assumption)]
    if hidden_by is not None:
        warnings.append(
            f"The slide at the mean properties, with a factor of {hidden_by.mean:.3f}, is not the "
            "likeliest to fail. The probability, and the factor's mean and standard deviation, are "
            "those of another slide, which takes over where one soil is weak."
        )
    return Estimate(
        probability=float(special.ndtr(-index)),
        interval=None,
        solves=0,
        fos_mean=factor.mean,
        fos_sd=factor.sd,
        warnings=tuple(warnings),
        index=index,
    )
