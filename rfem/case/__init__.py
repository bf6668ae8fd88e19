"""The case: its records, and reading and checking it."""

from rfem.case.loading import Case, Variant, load_case
from rfem.case.records import SLICE_SOLVERS, Nail, Soil

__all__ = ["SLICE_SOLVERS", "Case", "Nail", "Soil", "Variant", "load_case"]
