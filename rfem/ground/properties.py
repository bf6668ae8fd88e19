"""The properties of a case's ground: its random fields, and its mean properties."""

from typing import TYPE_CHECKING

from reliability.fields import FieldError, Properties, Quantity, mean_strengths, quantities_of
from rfem.errors import InputError

if TYPE_CHECKING:
    from reliability.fields.site import Site
    from rfem.case import Case
    from rfem.ground.grid import Grid


def quantities_in(case: "Case") -> tuple[Quantity, ...]:
    """Every quantity that a soil of the case has, in the order of its fields' rows."""
    return quantities_of(soil.strength for soil in case.soils)


def site_of(case: "Case") -> "Site":
    """The random fields of a case. The caller shows `Site.warnings`, once."""
    from reliability.fields.site import Site

    soils = [soil.strength for soil in case.soils]
    try:
        return Site(soils, case.shape.bounds, case.observations, case.shape.depth)
    except FieldError as error:
        raise InputError(f"{case.path}: {error}.") from None


def mean_strengths_at(case: "Case", grid: "Grid") -> Properties:
    """The stated means at a solver's points."""
    soils = [soil.strength for soil in case.soils]
    return mean_strengths(soils, grid.soil, grid.points, case.shape.depth)
