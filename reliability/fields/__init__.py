"""Random fields of soil strength.

The records here need NumPy only. Fields themselves come from `reliability.fields.site.Site`.
"""

from reliability.fields.marginals import mean_strengths
from reliability.fields.records import (
    DISTRIBUTIONS,
    GENERATORS,
    KRIGINGS,
    MAX_OBSERVATIONS,
    MODELS,
    Correlation,
    FieldError,
    Observations,
    Properties,
    Property,
    SoilModel,
)

__all__ = [
    "DISTRIBUTIONS",
    "GENERATORS",
    "KRIGINGS",
    "MAX_OBSERVATIONS",
    "MODELS",
    "Correlation",
    "FieldError",
    "Observations",
    "Property",
    "SoilModel",
    "Properties",
    "mean_strengths",
]
