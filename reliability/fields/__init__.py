"""Random fields of soil properties.

The records here need NumPy only. Fields themselves come from `reliability.fields.site.Site`.
"""

from reliability.fields.marginals import mean_strengths
from reliability.fields.records import (
    DISTRIBUTIONS,
    GENERATORS,
    KRIGINGS,
    MAX_OBSERVATIONS,
    MODELS,
    TANGENT,
    Correlation,
    FieldError,
    Observations,
    Properties,
    Property,
    Quantity,
    SoilModel,
    Transform,
    quantities_of,
)

__all__ = [
    "DISTRIBUTIONS",
    "GENERATORS",
    "KRIGINGS",
    "MAX_OBSERVATIONS",
    "MODELS",
    "TANGENT",
    "Correlation",
    "FieldError",
    "Observations",
    "Property",
    "Quantity",
    "SoilModel",
    "Transform",
    "Properties",
    "mean_strengths",
    "quantities_of",
]
