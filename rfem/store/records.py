"""What is kept of each solve, in memory and as bytes.

On disk, records lie in frames. A frame is the mark `RFEM`, then little-endian the CRC-32 of the
rest (4 bytes), the number of records (4) and the length of the body (8). The body is the records'
fixed parts (`ROW`), then all their modes (UTF-8), all their notes (float64) and all their traces.

Records that have named figures lie in frames with the mark `RFE2`. Such a body begins with the
figures' names, as a line of JSON, and their values (float64, a record at a time).
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
        ("ground_checksum", "<f8"),
        ("seconds", "<f4"),
        ("mode_bytes", "<u4"),
        ("note_bytes", "<u4"),
        ("trace_bytes", "<u4"),
    ]
)
_ROW = struct.Struct("<qqBIdddddfIII")
_MARK, _MARK_WITH_FIGURES = b"RFEM", b"RFE2"
_START_OF_MARK = b"RFE"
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
        series: Which sequence of solves it belongs to: see `series`.
        number: Its place in that sequence.
        ground_checksum: Made from its properties; by it a later run knows its ground again.
        notes: What the estimator keeps of it besides the factor.
        trace: What the maps keep of it: see `traces`.
        figures: Any further numbers, by name. A flag is 0 or 1, and NaN is the same as absent.
    """

    series: int
    number: int
    status: Status
    fos: float
    volume: float
    runout: float
    width: float
    ground_checksum: float
    mode: str
    factorisations: int
    seconds: float
    notes: Floats
    trace: bytes = b""
    figures: Mapping[str, float] = field(default_factory=dict)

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
            self.ground_checksum,
            self.seconds,
            len(mode),
            len(notes),
            len(self.trace),
        )
        return _frame(1, row + mode + notes + self.trace, self.figures)


@dataclass(frozen=True, eq=False)
class Records:
    """Many solves as columns: `rows` of `ROW`, and each one's mode, notes and trace as bytes.

    `figures` has a column for each name that any of them has, with NaN for the others.
    """

    rows: NDArray[np.void]
    modes: NDArray[np.object_]
    notes: NDArray[np.object_]
    traces: NDArray[np.object_]
    figures: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Records:
        figures = {name: column[which] for name, column in self.figures.items()}
        return Records(
            self.rows[which], self.modes[which], self.notes[which], self.traces[which], figures
        )

    def figure(self, name: str) -> Floats:
        """One named figure of every record; NaN where a record does not have it."""
        return self.figures[name] if name in self.figures else np.full(len(self), np.nan)

    @property
    def numbers(self) -> Integers:
        return self.rows["number"]

    @staticmethod
    def join(parts: Sequence[Records]) -> Records:
        """One after another."""
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else parse(b"")
        names = dict.fromkeys(name for part in filled for name in part.figures)
        return Records(
            np.concatenate([part.rows for part in filled]),
            np.concatenate([part.modes for part in filled]),
            np.concatenate([part.notes for part in filled]),
            np.concatenate([part.traces for part in filled]),
            {name: np.concatenate([part.figure(name) for part in filled]) for name in names},
        )

    def in_order(self) -> Records:
        """Sorted by series and number, without the repeats of runs that overlapped.

        A solve keeps the figures of all its repeats. So a figure is added to stored solves by
        writing their records again with it. A stored value cannot be replaced: a figure that
        depends on settings which may change must have those settings in its name.
        """
        series, numbers = self.rows["series"], self.numbers
        same_series = series[1:] == series[:-1]
        if np.where(same_series, numbers[1:] > numbers[:-1], series[1:] > series[:-1]).all():
            return self
        order = np.lexsort([numbers, series])
        new = np.ones(len(order), dtype=bool)
        new[1:] = (np.diff(series[order]) != 0) | (np.diff(numbers[order]) != 0)
        figures = {
            name: np.fmax.reduceat(column[order], np.flatnonzero(new))  # fmax passes over NaN.
            for name, column in self.figures.items()
        }
        return replace(self[order[new]], figures=figures)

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
            yield _frame(len(part), body, part.figures)


def parse(data: bytes | bytearray) -> Records:
    """The records of all whole frames. A torn or damaged frame is passed over."""
    parts, rows, pieces = [], bytearray(), bytearray()
    counts: list[int] = []
    figures, total = _FigureReader(), 0
    for mark, count, body in _whole_frames(data):
        if mark == _MARK_WITH_FIGURES:
            body = figures.take(body, range(total, total + count))
        total += count
        rows += body[: count * ROW.itemsize]
        pieces += body[count * ROW.itemsize :]
        counts.append(count)
        if len(rows) > _BLOCK_BYTES:
            parts.append(_columns(rows, pieces, counts))
            rows, pieces, counts = bytearray(), bytearray(), []
    last = _columns(rows, pieces, counts)
    records = Records.join([*parts, last]) if parts else last
    return replace(records, figures=figures.columns(total))


class _FigureReader:
    """Gathers frames' figures. A log has a frame for each solve, so each list of names is
    decoded only once."""

    def __init__(self) -> None:
        # By the line of names: the names, the records' places, and their values.
        self._groups: dict[bytes, tuple[list[str], list[int], bytearray]] = {}

    def take(self, body: memoryview, places: range) -> memoryview:
        """Keep the figures of the records at these places, and return the rest of the body."""
        line = bytes(body).partition(b"\n")[0]
        if line not in self._groups:
            self._groups[line] = json.loads(line), [], bytearray()
        names, known_places, values = self._groups[line]
        start = len(line) + 1
        end = start + 8 * len(names) * len(places)
        known_places.extend(places)
        values.extend(body[start:end])
        return body[end:]

    def columns(self, count: int) -> dict[str, Floats]:
        """Each figure of all `count` records."""
        columns: dict[str, Floats] = {}
        for names, places, values in self._groups.values():
            table = np.frombuffer(values, "<f8").reshape(len(places), len(names))
            for name, column in zip(names, table.T, strict=True):
                columns.setdefault(name, np.full(count, np.nan))[places] = column
        return columns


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


def _frame(count: int, body: bytes, figures: Mapping[str, Any]) -> bytes:
    mark = _MARK
    if figures:
        mark, values = _MARK_WITH_FIGURES, np.column_stack(list(figures.values())).astype("<f8")
        body = json.dumps(list(figures)).encode() + b"\n" + values.tobytes() + body
    rest = _SIZES.pack(count, len(body)) + body
    return _START.pack(mark, zlib.crc32(rest)) + rest


def _whole_frames(data: bytes | bytearray) -> Iterator[tuple[bytes, int, memoryview]]:
    """Each whole frame's mark, number of records and body."""
    view, header = memoryview(data), struct.Struct("<4sIIQ")
    marks = (_MARK, _MARK_WITH_FIGURES)
    start = data.find(_START_OF_MARK)
    while 0 <= start <= len(data) - header.size:
        mark, checksum, count, length = header.unpack_from(data, start)
        end = start + header.size + length
        fits = mark in marks and end <= len(data)
        if fits and zlib.crc32(view[start + _START.size : end]) == checksum:
            yield mark, count, view[start + header.size : end]
            start = data.find(_START_OF_MARK, end)
        else:
            start = data.find(_START_OF_MARK, start + 1)
