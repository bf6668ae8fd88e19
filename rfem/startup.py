"""Savings on a command's start and end, which take longer than a section's solves.

They change settings of the whole process, so the command line makes them and the library does not.
"""

import atexit
import functools
import gc
import importlib.util
import sys
from typing import Any

# The libraries make several hundred thousand lasting objects as they load. At Python's own pace of
# one collection for each 700, the collector goes through them again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000
# SciPy imports every part of NumPy, though neither it nor rfem uses these.
UNUSED_MODULES = ("numpy.f2py", "numpy.testing")


@functools.cache
def collect_garbage_seldom() -> None:
    """Spare the collector the libraries' objects, as they load and when the process ends."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


@functools.cache
def prepare_to_solve() -> None:
    """Leave out the libraries' parts that a solve does not need. Call it before SciPy loads."""
    for name in UNUSED_MODULES:
        _import_on_first_use(name)
    _load_kernels_without_compiler()


def _import_on_first_use(name: str) -> None:
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec is None or spec.loader is None:
        return
    spec.loader = importlib.util.LazyLoader(spec.loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    package, _, child = name.rpartition(".")
    setattr(sys.modules[package], child, module)


def _load_kernels_without_compiler() -> None:
    """Keep Numba from setting up its compiler merely to load a kernel from the cache.

    Compiled code needs only Numba's runtime, and a compilation sets up the rest for itself. Numba
    has no option for this, so the cache is handed a context whose `refresh` does just that much.
    """
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    load = FunctionCache.load_overload

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        context.refresh = lambda: rtsys.initialize(context)
        try:
            return load(cache, signature, context)
        finally:
            vars(context).pop("refresh", None)

    FunctionCache.load_overload = load_overload  # type: ignore[method-assign,assignment]
