"""The one unit in which a file of geometry is read."""

from dataclasses import dataclass

from rfem.readers.corrections import corrected
from rfem.readers.quantities import DRAWING_UNITS


@dataclass(frozen=True)
class Units:
    """What a case says of a file's unit.

    Attributes:
        given: Beside the file's name, in the key that is being read.
        shared: Beside the same file's name, in another key.
    """

    given: str | None = None
    shared: str | None = None

    def metres(self, own: float = 1.0) -> float | None:
        """The metres in the case's unit, if it gives one. `own` is that of the file by itself."""
        if self.given:
            return DRAWING_UNITS[self.given]
        if self.shared and (DRAWING_UNITS[self.shared] == own or corrected("units")):
            return DRAWING_UNITS[self.shared]
        return None


def as_units(units: Units | str | None) -> Units:
    return units if isinstance(units, Units) else Units(units)
