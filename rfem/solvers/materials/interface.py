"""What the module of a material law must hold.

A law gives the largest radius R of Mohr's circle about a centre p, once its strength is multiplied
by the `reduction` λ = 1 / F. Tension is positive. R must be concave in p.
"""

from dataclasses import dataclass
from typing import Protocol

from meshes.arrays import Floats
from reliability.fields import Properties


@dataclass(frozen=True)
class Bound:
    """The limit on Mohr's circle at each point.

    Attributes:
        radius: R.
        by_centre: dR/dp.
        growth: (dR/dλ) / R.
    """

    radius: Floats
    by_centre: Floats
    growth: Floats


class LawModule(Protocol):
    """The module of a law. Its functions are given only the points of the soils that have it.

    Beside the law's own properties, they get "tan_dilation" if any soil of the model has a dilation
    angle. It is infinite where the flow is associated.

    Attributes:
        PROPERTIES: The names of the properties that it needs.
        STRESSES: Those of them that are stresses. They come in the same unit as p and R, which the
            solver chooses.
    """

    PROPERTIES: tuple[str, ...]
    STRESSES: tuple[str, ...]

    def bound(self, properties: Properties, centre: Floats, reduction: float) -> Bound:
        """R and its derivatives by p and λ."""
        ...

    def sensitivities(
        self, properties: Properties, centre: Floats, reduction: float
    ) -> dict[str, Floats]:
        """The derivative of R by each of `PROPERTIES`."""
        ...
