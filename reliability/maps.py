"""Where the ground matters: maps of a factor of safety's dependence on the strength at each place.

After Li et al. (2023). A correlation is that of the factor with the strength at a place, and so
counts all that is correlated with that place. Properties are as solvers take them, and each
map is (q, n): a row for each of a field's quantities.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from reliability.fields.records import Floats

if TYPE_CHECKING:
    from reliability.fields.field import Field

# A variance under this share of the mean square is rounding: the value is fixed.
FIXED = 1e-8


@dataclass(frozen=True, eq=False)
class MapSums:
    """Sums over realisations, from which the sample's maps follow. Sums of parts add.

    Attributes:
        table: One column for each point. Its rows are the sums of 1, F and F², then of s, s² and
            F s for each property s.
    """

    table: Floats

    @classmethod
    def zeros(cls, quantities: int, points: int) -> "MapSums":
        """No realisation yet."""
        return cls(np.zeros((3 + 3 * quantities, points)))

    def __add__(self, other: "MapSums") -> "MapSums":
        return MapSums(self.table + other.table)

    def add(self, fos: float, properties: Floats) -> None:
        """Count one realisation, whose properties are (q, n)."""
        self.table[:3] += [[1.0], [fos], [fos**2]]
        self.table[3:] += np.vstack([properties, properties**2, fos * properties])

    def correlation(self) -> Floats:
        """The factor's correlation with each property; 0 where either is fixed or absent."""
        means = np.nan_to_num(self.table / self.table[0])
        fos, fos_square = means[1:3]
        value, square, product = np.split(means[3:], 3)
        variance, fos_variance = square - value**2, fos_square - fos**2
        varies = (variance > FIXED * square) & (fos_variance > FIXED * fos_square)
        scale = np.sqrt(np.where(varies, variance * fos_variance, np.inf))
        return np.clip((product - fos * value) / scale, -1, 1)


def first_order_correlation(field: "Field", derivatives: Floats) -> Floats:
    """The factor's correlation with each property, from one solve's derivatives, (q, n).

    This map knows one mechanism only, so it is sharper than the sample's.
    """
    direction = field.spread(derivatives)
    scale = np.linalg.norm(direction) * field.gaussian_sd
    varies = (field.gaussian_sd**2 > FIXED) & (scale > 0)
    correlation = field.gaussian(direction, centred=True) / np.where(varies, scale, np.inf)
    return correlation.clip(-1, 1)
