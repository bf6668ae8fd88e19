"""The keys of `[[soil]]` and `[observations]`. Those of properties follow from the laws."""

from dataclasses import replace

from reliability.fields import DISTRIBUTIONS, GENERATORS, KRIGINGS, MODELS
from rfem.case.keys import Doubt, File, Flag, Integer, ListOf, Number, OneOf, Pair, Section, Text
from rfem.case.laws import LAWS, STEEPEST_FRICTION_ANGLE, Law
from rfem.case.table import Key, Keys
from rfem.investigation.site_data import TESTS

SOIL = {
    "name": Text(default=""),
    "unit_weight": Number(
        missing="the soil's unit weight in kN/m³",
        least=0,
        # From peat to iron ore. Outside lie t/m³, lb/ft³, kg/m³ and N/m³.
        doubts=[Doubt("soils and rocks weigh 10 to 30 kN/m³. Is it in kN/m³?", below=5, above=50)],
        other_names="gamma density weight",
    ),
    "dilation_angle": Number(least=0, most=STEEPEST_FRICTION_ANGLE, other_names="psi dilatancy"),
    "tensile_strength": Number(least=0),
    "ru": Number(default=0.0, least=0, below=1),
    "youngs_modulus": Number(
        above=0,
        # From peat to steel. Outside lie MPa and Pa.
        doubts=[Doubt("no ground has that stiffness. Is it in kPa?", below=300, above=2e8)],
        other_names="e modulus stiffness",
    ),
    "poissons_ratio": Number(default=0.3, least=0, below=0.5, other_names="nu"),
}
# The keys of a property that is given as a table, beside its mean.
DISTRIBUTION = {
    "cov": Number(
        default=0.0, least=0, other_names="cv sd std stdev sigma variance coefficient_of_variation"
    ),
    "distribution": OneOf([d for d in DISTRIBUTIONS if d != "constant"], default="lognormal"),
    "bounds": Pair("[least, greatest]", Number(least=0)),
    "trend": Number(default=0.0),
    "sd_trend": Number(),
    "samples": Integer(least=1, most=10**6),
}
SCALES = {
    "x": Number(missing="the scale along the bedding in m, or inf", above=0, infinite=True),
    "y": Number(above=0, infinite=True),
    "z": Number(missing="the scale across the bedding in m, or inf", above=0, infinite=True),
}
# How a soil's random properties vary in space, and with each other.
FIELD = {
    "scale_of_fluctuation": Number(
        default=float("inf"),
        above=0,
        infinite=True,
        keys=SCALES,
        short_for=("x", "y", "z"),
        other_names="theta scale scales len_scale length_scale correlation_length range",
    ),
    "correlation": OneOf(MODELS, default="exponential"),
    "dip": Number(default=0.0, least=-180, most=180, other_names="angle angles rotation"),
    "dip_direction": Number(default=0.0, least=-360, most=360),
    "cross_correlation": Number(default=0.0, least=-1, most=1, other_names="rho"),
    "generator": OneOf(GENERATORS),
    "variance_kept": Number(above=0, below=1),
}
_TAKE_ALL = "name at least one, or leave the key out to take all."
OBSERVATIONS = {
    "file": File(missing="the name of a file"),
    "sheet": Text(),
    "holes": ListOf(Text(), default=(), empty=_TAKE_ALL),
    "tests": ListOf(OneOf(TESTS), default=(), empty=_TAKE_ALL),
    "origin": Pair("[easting, northing] of the model's x = 0, y = 0"),
    "bearing": Number(least=0, most=360),
    "max_distance": Number(above=0),
    "by_depth": Flag(default=False),
    "kriging": OneOf(KRIGINGS, default="simple"),
}


def soil_keys() -> Keys:
    """The keys of a soil, but for those that say where it lies."""
    keys: dict[str, Key] = {**SOIL}
    for law in LAWS.values():
        if law.table:
            keys[law.table] = Section(keys=_law_keys(law))
        else:
            keys |= _law_keys(law)
    keys |= FIELD
    keys["cross_correlation"] = replace(FIELD["cross_correlation"], keys=_pairs_of_properties())
    return keys


def observation_keys() -> Keys:
    """The keys of `[observations]`, with a measurement error for each property."""
    keys: dict[str, Key] = {**OBSERVATIONS}
    for law in LAWS.values():
        for parameter in law.parameters:
            keys[parameter.quantity.error_key] = Number(default=0.0, least=0, most=1)
    return keys


def _law_keys(law: Law) -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for parameter in law.parameters:
        number = Number(
            default=parameter.default,
            missing=parameter.meaning if parameter.default is None else "",
            least=0,
            most=parameter.most,
            other_names=" ".join(parameter.other_names),
        )
        keys[parameter.quantity.name] = _number_or_distribution(number)
        if parameter.transformed_key:
            keys[parameter.transformed_key] = _number_or_distribution(Number(least=0))
    return keys


def _number_or_distribution(number: Number) -> Number:
    """A key that may also be a table, whose `mean` has the number's limits and doubts."""
    mean = replace(number, default=None, missing="the property's mean", other_names="")
    return replace(number, keys={"mean": mean, **DISTRIBUTION}, short_for=("mean",))


def _pairs_of_properties() -> Keys:
    """The keys a.b of `cross_correlation`, for a law with more than one pair of properties."""
    partners: dict[str, dict[str, Key]] = {}
    for law in LAWS.values():
        names = [parameter.quantity.name for parameter in law.parameters]
        if len(names) > 2:
            for name in names:
                others = {other: FIELD["cross_correlation"] for other in names if other != name}
                partners.setdefault(name, {}).update(others)
    return {name: Section(keys=keys) for name, keys in partners.items()}
