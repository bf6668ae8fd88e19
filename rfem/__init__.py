"""Probability of slope failure by random finite elements."""

import importlib
from typing import TYPE_CHECKING, Any

from rfem import runtime
from rfem.errors import InputError
from rfem.version import __version__ as __version__

if TYPE_CHECKING:
    from rfem.api import (
        Case,
        factor_of_safety,
        ground_mesh,
        load_case,
        open_study,
        plot,
        run_study,
        slip_surface,
    )

__all__ = [
    "Case",
    "InputError",
    "factor_of_safety",
    "ground_mesh",
    "load_case",
    "open_study",
    "plot",
    "run_study",
    "slip_surface",
]

runtime.configure()


def __getattr__(name: str) -> Any:
    """Import the interface when it is first used, so that `rfem --help` need not."""
    if name in __all__:
        return getattr(importlib.import_module("rfem.api"), name)
    raise AttributeError(f"module 'rfem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
