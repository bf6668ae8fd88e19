"""A trace: what a record keeps of its solve for the maps.

It has one bit for each point that slid and then, for each named array, the largest size (float64).
Last come all the arrays as shares of those sizes (float16). All this is compressed by zlib. A
trace that has arrays begins with a line of JSON, which gives each one's name and length.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats

# Values under this share of the largest are dropped, which makes an array compress well.
_NEGLIGIBLE = 1e-4
# Format 1 had no line of names: it kept these two at every point, or no array.
_FORMAT_1_ARRAYS = ("gradient.cohesion", "gradient.tan_friction")


@dataclass(frozen=True, eq=False)
class Trace:
    """Whether each of the grid's points slid, and arrays that are kept to three digits."""

    sliding: NDArray[np.bool_]
    arrays: Mapping[str, Floats] = field(default_factory=dict)


def pack_trace(trace: Trace) -> bytes:
    """The trace as bytes for `unpack_trace`."""
    sizes = [np.abs(values).max(initial=0.0) for values in trace.arrays.values()]
    data = np.packbits(trace.sliding).tobytes() + np.array(sizes, dtype="<f8").tobytes()
    for values, size in zip(trace.arrays.values(), sizes, strict=True):
        shares = values / (size or 1.0)
        shares[np.abs(shares) < _NEGLIGIBLE] = 0
        data += shares.astype("<f2").tobytes()
    compressed = zlib.compress(data, level=1)
    if not trace.arrays:
        return compressed
    lengths = {name: len(values) for name, values in trace.arrays.items()}
    return json.dumps(lengths).encode() + b"\n" + compressed


def unpack_trace(packed: bytes, points: int) -> Trace:
    """The trace of a solve on a grid of so many points."""
    lengths: dict[str, int] = {}
    if packed.startswith(b"{"):  # No zlib stream begins so.
        line, _, packed = packed.partition(b"\n")
        lengths = json.loads(line)
    data, offset = zlib.decompress(packed), (points + 7) // 8
    sliding = np.unpackbits(np.frombuffer(data, "u1", offset), count=points).astype(bool)
    if not lengths and len(data) > offset:
        lengths = dict.fromkeys(_FORMAT_1_ARRAYS, points)
    sizes = np.frombuffer(data, "<f8", len(lengths), offset)
    offset += sizes.nbytes
    arrays = {}
    for (name, length), size in zip(lengths.items(), sizes, strict=True):
        shares = np.frombuffer(data, "<f2", length, offset)
        arrays[name] = size * shares.astype(float)
        offset += shares.nbytes
    return Trace(sliding, arrays)
