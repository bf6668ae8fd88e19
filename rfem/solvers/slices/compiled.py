"""How the slices' kernels are compiled."""

from numba import njit

# Sums may be reordered, but infinity keeps its meaning: it marks a surface that cannot slide.
_FAST = {"contract", "reassoc", "arcp", "nsz"}

compiled = njit(cache=True, error_model="numpy", fastmath=_FAST)
# For kernels that make no array. Counting the references to a section's dozen arrays at each call
# would take as long as the work itself. Such a kernel must return no array, even inside a record:
# its caller would release a reference that was never counted.
non_allocating = njit(cache=True, error_model="numpy", fastmath=_FAST, _nrt=False)  # type: ignore[call-overload]
