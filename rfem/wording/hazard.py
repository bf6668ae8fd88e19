"""The reach of debris, and what it may hit, as sentences."""

from rfem.case import Case
from rfem.formatting import amount, chance, chance_with_range, power_of_ten
from rfem.slides.debris import law_words
from rfem.slides.flow.footprints import flow_words
from rfem.study.summary_records import AssetSummary, Probability

SLOW_SLIDES = "That is for a rapid slide: a slow one in clay goes less far."
LEVEL_BEYOND = "beyond the model's edge, where the ground is taken as level"
_VERDICTS = {
    "below": "That is below the criterion of {}.",
    "above": "That is above the criterion of {}.",
    "undecided": "This study cannot tell whether that meets the criterion of {}.",
}


def event_chance(probability: Probability) -> str:
    """A probability with its interval, or as much of that as is known."""
    if not probability.estimate:
        if probability.high:
            return f"below {chance(probability.high)}"
        return "not given by this study"
    if probability.interval is None:
        return chance(probability.estimate)
    value, interval = chance_with_range(probability.estimate, probability.interval)
    return f"{value} ({interval})"


def yearly(figure: Probability) -> str:
    """A yearly probability, always as a power of ten, as criteria are written."""
    if not figure.estimate:
        return f"below {power_of_ten(figure.high)}" if figure.high else "not known"
    if figure.interval is None:
        return power_of_ten(figure.estimate)
    low, high = map(power_of_ten, figure.interval)
    return f"{power_of_ten(figure.estimate)} ({low} to {high})"


def asset_text(asset: AssetSummary, *, extrapolated: bool) -> str:
    """An asset's probability and risk. Only an `extrapolated` study has two probabilities."""
    text = f"the probability that it is hit or undermined is {event_chance(asset.headline)}"
    if asset.headline.estimate is None and asset.headline.high is None:
        return f"{text}."
    if extrapolated:
        text += f", converged. On the mesh itself: {event_chance(asset.probability)}"
    sentences = [f"{text}."]
    if asset.yearly_risk is not None:
        sentences.append(f"The yearly risk to a person's life is {yearly(asset.yearly_risk)}.")
    elif asset.yearly_probability is not None:
        sentences.append(f"In one year it is {yearly(asset.yearly_probability)}.")
    if asset.verdict and asset.criterion:
        sentences.append(_VERDICTS[asset.verdict].format(power_of_ten(asset.criterion)))
    if asset.yearly_loss is not None and asset.yearly_loss.estimate:
        sentences.append(f"The expected loss is {amount(asset.yearly_loss.estimate)} a year.")
    return " ".join(sentences)


def describe_law(case: Case) -> str:
    if case.runout.flow is not None:
        return f"Reach by {flow_words(case)}."
    return f"Reach by {law_words(case)}, with a scatter of {case.runout.reach_law.scatter:g}."


def describe_assets(case: Case) -> list[str]:
    """A line for each asset of a case, and one for what makes their risk yearly."""
    lines = []
    for asset in case.assets:
        place = f"an outline of {len(asset.outline or ())} points"
        if asset.x is not None:
            place = "x = " + " to ".join(f"{x:.10g}" for x in dict.fromkeys(asset.x))
        figures = {"occupancy": asset.occupancy, "value": asset.value}
        given = [f"{name} {value:,.10g}" for name, value in figures.items() if value is not None]
        if given:
            given.append(f"vulnerability {asset.vulnerability:g}")
        lines.append(f"{asset.name}: {'; '.join([place, *given])}.")
    if case.assets and case.risk.frequency is not None:
        lines.append(f"The case's loading has a chance of {case.risk.frequency:g} in one year.")
    if case.assets and case.risk.criterion is not None:
        lines.append(f"A yearly risk to life of {power_of_ten(case.risk.criterion)} is tolerated.")
    return lines
