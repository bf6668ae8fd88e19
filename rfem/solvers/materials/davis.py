"""Davis's reduction, which lets associated flow stand in for a soil that dilates less."""

import numpy as np

from meshes.arrays import Floats


def davis_divisor[T: (float, Floats)](fos: float, t: T, s: T) -> tuple[T, T, T]:
    """The divisor q of c and tan φ, and its derivatives by F and by t, for numbers or arrays.

    This is approach B of Tschuchnigg, Schweiger & Sloan (2015). With t = tan φ and s = tan ψ ≤ t,

        q = (sqrt((F² + s²) (F² + t²)) - s t) / F,

    which is F where s = t. The methods of slices compile this function with Numba.
    """
    root = np.sqrt((fos**2 + s * s) * (fos**2 + t * t))
    q = (root - s * t) / fos
    by_t = (t * (fos**2 + s * s) / root - s) / fos
    return q, (2 * fos**2 + s * s + t * t) / root - q / fos, by_t
