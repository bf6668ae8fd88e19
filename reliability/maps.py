"""Where the ground matters: maps of a factor of safety's dependence on the strength at each place.

After Li et al. (2023). A correlation is that of the factor with the strength at a place, and so
counts all that is correlated with that place. Properties are cohesion in kPa and tan φ.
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
            F s for the two strengths s.
    """

    table: Floats

    @classmethod
    def zeros(cls, count: int) -> "MapSums":
        """No realisation yet, at this many points."""
        return cls(np.zeros((9, count)))

    def __add__(self, other: "MapSums") -> "MapSums":
        return MapSums(self.table + other.table)

    def add(self, fos: float, cohesion: Floats, tan_friction: Floats) -> None:
        """Count one realisation."""
        pair = np.stack([cohesion, tan_friction])
        self.table[:3] += [[1.0], [fos], [fos**2]]
        self.table[3:] += np.vstack([pair, pair**2, fos * pair])

    def maps(self) -> dict[str, Floats]:
        """The factor's correlation with each strength; 0 where either is fixed."""
        mean = self.table / self.table[0]
        variance, fos_variance = mean[5:7] - mean[3:5] ** 2, mean[2] - mean[1] ** 2
        varies = (variance > FIXED * mean[5:7]) & (fos_variance > FIXED * mean[2])
        covariance = mean[7:] - mean[1] * mean[3:5]
        correlation = covariance / np.sqrt(np.where(varies, variance * fos_variance, np.inf))
        return _named("correlation", correlation.clip(-1, 1))


def gradient_maps(
    field: "Field", d_cohesion: Floats, d_tan_friction: Floats, volumes: Floats
) -> dict[str, Floats]:
    """The first-order maps, from one solve's derivatives at points that stand for these volumes.

    The sensitivity is the derivative for each unit of volume, which no mesh changes. These maps
    know one mechanism only, so they are sharper than the sample's.
    """
    direction = field.spread(d_cohesion, d_tan_friction)
    scale = np.linalg.norm(direction) * field.gaussian_sd
    varies = (field.gaussian_sd**2 > FIXED) & (scale > 0)
    correlation = field.gaussian(direction, centred=True) / np.where(varies, scale, np.inf)
    sensitivity = np.stack([d_cohesion, d_tan_friction]) / volumes
    return _named("correlation", correlation.clip(-1, 1)) | _named("sensitivity", sensitivity)


def _named(figure: str, pair: Floats) -> dict[str, Floats]:
    return {f"{figure}_cohesion": pair[0], f"{figure}_friction": pair[1]}
