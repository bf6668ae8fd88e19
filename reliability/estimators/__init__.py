"""Estimators of the probability that the factor of safety is below a critical one.

Importing this package costs NumPy alone; each method's module is loaded when it is used.
"""

from importlib import import_module

from reliability.estimators.interface import (
    Answers,
    Batch,
    Estimate,
    EstimatorError,
    LikelyFailure,
    Linear,
    Model,
    Settings,
)

__all__ = [
    "FAIR_METHODS",
    "METHODS",
    "Answers",
    "Batch",
    "Estimate",
    "EstimatorError",
    "LikelyFailure",
    "Linear",
    "Model",
    "Settings",
    "estimate",
    "extends",
]

# Each method's module and function.
METHODS = {
    "monte-carlo": ("sampling", "monte_carlo"),
    "latin-hypercube": ("sampling", "latin_hypercube"),
    "fosm": ("fosm", "on_factor"),
    "fosm-margin": ("fosm", "on_margin"),
    "form": ("form", "form"),
    "line-sampling": ("lines", "line_sampling"),
    "subset": ("subset", "subset_simulation"),
    "arbis": ("arbis", "arbis"),
}
# Each solve of these is a realisation drawn as nature would, whatever the others gave.
FAIR_METHODS = ("monte-carlo", "latin-hypercube")


def estimate(method: str, model: Model, settings: Settings) -> Estimate:
    """Run one of `METHODS`."""
    if method not in METHODS:
        raise EstimatorError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")
    module, function = METHODS[method]
    result: Estimate = getattr(import_module(f"{__name__}.{module}"), function)(model, settings)
    return result


def extends(method: str, before: int, after: int) -> bool:
    """Whether the solves made with `before` realisations are the first of those with `after`.

    Where they are not, the method lays out its solves by the budget, and must start again.
    """
    return before == after or method in (*FAIR_METHODS, "fosm", "fosm-margin")
