"""The case: its records, and reading and checking it."""

from rfem.case.loading import Case, Variant, load_case
from rfem.case.records import Nail, Soil

__all__ = ["Case", "Nail", "Soil", "Variant", "load_case"]
