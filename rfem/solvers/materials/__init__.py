"""Material laws, one to a module, on plain arrays. `rfem.case.soil.laws` lists them."""

from rfem.solvers.materials.interface import Bound, LawModule

__all__ = ["Bound", "LawModule"]
