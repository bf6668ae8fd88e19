"""A random field of which each rank of a solve holds only its own points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats
from reliability.fields import Properties

if TYPE_CHECKING:
    from reliability.fields.field import Field
    from rfem.solvers.sharing import Share


class SharedField:
    """The methods of `Field` that a solve needs. All but `stack` are collective on the share.

    Attributes:
        own: The field at this rank's points.
    """

    def __init__(self, own: Field, share: Share | None) -> None:
        """With no `share`, `own` is the field at all the points, and nothing is collective."""
        self.own, self._share, self.quantities = own, share, own.quantities

    def whole(self, part: Properties) -> Properties:
        """Properties at all the grid's points, from those at each rank's."""
        if self._share is None:
            return part
        return Properties({name: self._share.whole(values) for name, values in part.items()})

    def checksum(self, part: Properties) -> float:
        """`ground_checksum` of the whole, from the properties at each rank's points."""
        return float(np.prod(1 + self._total(_squares(part))))

    def stack(self, by_name: Mapping[str, Floats]) -> Floats:
        return self.own.stack(by_name)

    def pullback(self, normals: Floats, derivatives: Floats) -> Floats:
        return self._total(self.own.pullback(normals, self._own(derivatives)))

    def spread(self, derivatives: Floats) -> Floats:
        return self._total(self.own.spread(self._own(derivatives)))

    def moments(self) -> tuple[Properties, Properties]:
        mean, sd = self.own.moments()
        return self.whole(mean), self.whole(sd)

    def _own(self, rows: Floats) -> Floats:
        return rows if self._share is None else rows[:, self._share.places]

    def _total(self, part: Floats) -> Floats:
        return part if self._share is None else self._share.total(part)


def ground_checksum(strengths: Properties) -> float:
    """One number that tells a realisation's ground from any other's.

    Stored records hold it, so it must never change for a case that a release could run.
    """
    return float(np.prod(1 + _squares(strengths)))


def _squares(strengths: Properties) -> Floats:
    """The sum of the squares of each property, where it has values."""
    known = [values[~np.isnan(values)] for values in strengths.values()]
    return np.array([values @ values for values in known])
