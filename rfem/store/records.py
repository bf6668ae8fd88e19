"""What is kept of each solve, in memory and as bytes.

On disk, records lie in frames. A frame is the mark `RFEM`, then little-endian the CRC-32 of the
rest (4 bytes), the number of records (4) and the length of the body (8). The body is the records'
fixed parts (`ROW`), then all their modes (UTF-8), all their notes (float64) and all their traces.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats, Integers
from rfem.solvers.interface import Status

# A record holds its status's place here, so the order is part of the format.
STATUSES = (Status.OK, Status.CANNOT_STAND, Status.CANNOT_FAIL, Status.SOLVER_FAILED)
ROW = np.dtype(
    [
        ("series", "<i8"),
        ("number", "<i8"),
        ("status", "u1"),
        ("factorisations", "<u4"),
        ("fos", "<f8"),
        ("volume", "<f8"),
        ("runout", "<f8"),
        ("width", "<f8"),
        ("mark", "<f8"),
        ("seconds", "<f4"),
        ("mode_bytes", "<u4"),
        ("note_bytes", "<u4"),
        ("trace_bytes", "<u4"),
    ]
)
_ROW = struct.Struct("<qqBIdddddfIII")
_MARK = b"RFEM"
_START = struct.Struct("<4sI")
_SIZES = struct.Struct("<IQ")
# A damaged frame is lost whole. This many are soon solved again, yet are read at NumPy's speed.
_FRAME_RECORDS = 1024
# Records are unpacked a block at a time, so that the working arrays stay small.
_BLOCK_BYTES = 2**19


@dataclass(frozen=True)
class Record:
    """One solve.

    Attributes:
        series: Which sequence of solves it belongs to: see `store.series_of`.
        number: Its place in that sequence.
        mark: A number made from its strengths, by which a later run knows its ground again.
        notes: What the estimator keeps of it besides the factor.
        trace: What the maps keep of it: see `maps`.
    """

    series: int
    number: int
    status: Status
    fos: float
    volume: float
    runout: float
    width: float
    mark: float
    mode: str
    factorisations: int
    seconds: float
    notes: Floats
    trace: bytes = b""

    def frame(self) -> bytes:
        """The record as a frame of its own."""
        mode, notes = self.mode.encode(), self.notes.astype("<f8").tobytes()
        row = _ROW.pack(
            self.series,
            self.number,
            STATUSES.index(self.status),
            self.factorisations,
            self.fos,
            self.volume,
            self.runout,
            self.width,
            self.mark,
            self.seconds,
            len(mode),
            len(notes),
            len(self.trace),
        )
        return _frame(1, row + mode + notes + self.trace)


@dataclass(frozen=True, eq=False)
class Records:
    """Many solves as columns: `rows` of `ROW`, and each one's mode, notes and trace as bytes."""

    rows: NDArray[np.void]
    modes: NDArray[np.object_]
    notes: NDArray[np.object_]
    traces: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Records:
        return Records(self.rows[which], self.modes[which], self.notes[which], self.traces[which])

    @property
    def numbers(self) -> Integers:
        return self.rows["number"]

    @staticmethod
    def join(parts: Sequence[Records]) -> Records:
        """One after another."""
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else parse(b"")
        return Records(
            np.concatenate([part.rows for part in filled]),
            np.concatenate([part.modes for part in filled]),
            np.concatenate([part.notes for part in filled]),
            np.concatenate([part.traces for part in filled]),
        )

    def in_order(self) -> Records:
        """Sorted by series and number, without the repeats of runs that overlapped."""
        keys = [self.rows[name] for name in ("number", "series")]
        same_series = keys[1][1:] == keys[1][:-1]
        if np.where(same_series, keys[0][1:] > keys[0][:-1], keys[1][1:] > keys[1][:-1]).all():
            return self
        order = np.lexsort(keys)
        new = np.ones(len(order), dtype=bool)
        new[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
        return self[order[new]]

    def between(self, series: int, start: int, stop: int) -> Records:
        """Of records that are in order, those of a series with numbers in `range(start, stop)`."""
        low, high = np.searchsorted(self.rows["series"], [series, series + 1])
        first, last = low + np.searchsorted(self.numbers[low:high], [start, stop])
        return self[first:last]

    def note_table(self, width: int) -> Floats:
        """The notes as (records, width)."""
        data = bytearray()
        for notes in self.notes:  # `join` would take 80 bytes of its own for each.
            data += notes
        return np.frombuffer(data, "<f8").reshape(len(self), width)

    def frames(self) -> Iterator[bytes]:
        """The records as bytes for `parse`."""
        for start in range(0, len(self), _FRAME_RECORDS):
            part = self[start : start + _FRAME_RECORDS]
            body = b"".join([part.rows.tobytes(), *part.modes, *part.notes, *part.traces])
            yield _frame(len(part), body)


def parse(data: bytes | bytearray) -> Records:
    """The records of all whole frames. A torn or damaged frame is passed over."""
    parts, rows, pieces = [], bytearray(), bytearray()
    counts: list[int] = []
    for count, body in _whole_frames(data):
        rows += body[: count * ROW.itemsize]
        pieces += body[count * ROW.itemsize :]
        counts.append(count)
        if len(rows) > _BLOCK_BYTES:
            parts.append(_columns(rows, pieces, counts))
            rows, pieces, counts = bytearray(), bytearray(), []
    last = _columns(rows, pieces, counts)
    return Records.join([*parts, last]) if parts else last


def _columns(rows: bytearray, pieces: bytearray, counts: list[int]) -> Records:
    """From the fixed parts and the other parts of frames that hold so many records each."""
    table = np.frombuffer(rows, ROW)
    sizes = np.concatenate([table["mode_bytes"], table["note_bytes"], table["trace_bytes"]])
    frame = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    # Within a frame the modes come first, then the notes, then the traces.
    order = np.argsort(np.tile(frame, 3), kind="stable")
    ends = np.empty(len(sizes), dtype=np.int64)
    ends[order] = np.cumsum(sizes[order], dtype=np.int64)
    source = bytes(pieces)
    modes, notes, traces = zip(ends.reshape(3, -1), sizes.reshape(3, -1), strict=True)
    return Records(
        table, _cut(source, *modes, shared={}), _cut(source, *notes), _cut(source, *traces)
    )


def _cut(
    source: bytes, ends: Integers, sizes: Integers, shared: dict[bytes, bytes] | None = None
) -> NDArray[np.object_]:
    """Slices of `source`. With `shared`, equal slices are one object."""
    filled = np.flatnonzero(sizes)
    spans = zip(memoryview(ends[filled] - sizes[filled]), memoryview(ends[filled]), strict=True)
    slices: Iterator[bytes] = (source[start:end] for start, end in spans)
    if shared is not None:
        slices = (shared.setdefault(piece, piece) for piece in slices)
    result = np.empty(len(sizes), dtype=object)
    result.fill(b"")
    result[filled] = np.fromiter(slices, dtype=object, count=len(filled))
    return result


def _frame(count: int, body: bytes) -> bytes:
    rest = _SIZES.pack(count, len(body)) + body
    return _START.pack(_MARK, zlib.crc32(rest)) + rest


def _whole_frames(data: bytes | bytearray) -> Iterator[tuple[int, memoryview]]:
    view, header = memoryview(data), struct.Struct("<4sIIQ")
    start = data.find(_MARK)
    while 0 <= start <= len(data) - header.size:
        _, checksum, count, length = header.unpack_from(data, start)
        end = start + header.size + length
        whole = end <= len(data) and zlib.crc32(view[start + _START.size : end]) == checksum
        if whole:
            yield count, view[start + header.size : end]
        start = data.find(_MARK, end if whole else start + 1)
