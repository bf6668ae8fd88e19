"""Records as bytes, and the files that hold them."""

import os
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfem.atomic import replacing
from rfem.solvers.interface import Status
from rfem.store import journal
from rfem.store.files import plain
from rfem.store.records import Record, Records, parse
from rfem.store.series import COARSE, series_on_level
from rfem.store.traces import Trace, pack_trace, unpack_trace
from rfem.study.parallel.rank_groups import task_of


def record(number, series=0, mode="toe slide", notes=(), trace=b""):
    figures = (1 + number / 8, 30.0, 12.0, np.nan, 6.0)
    return Record(series, number, Status.OK, *figures, mode, 9, 0.5, np.array(notes), trace)


def frames(numbers, **options):
    return b"".join(record(number, **options).frame() for number in numbers)


def test_a_frame_has_the_documented_layout():
    row = struct.pack("<qqBIdddddfIII", 0, 7, 1, 12, 0.0, 3.0, 4.0, 5.0, 6.0, 0.25, 2, 8, 0)
    rest = struct.pack("<IQ", 1, len(row) + 10) + row + b"M1" + struct.pack("<d", -1.5)
    given = Record(
        0, 7, Status.CANNOT_STAND, 0.0, 3.0, 4.0, 5.0, 6.0, "M1", 12, 0.25, np.array([-1.5])
    )
    assert given.frame() == b"RFEM" + struct.pack("<I", zlib.crc32(rest)) + rest


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.text(max_size=8) | st.just("RFEM"),
            st.lists(st.floats(allow_nan=False), max_size=3),
            st.binary(max_size=20),
        ),
        max_size=6,
    )
)
def test_records_come_back_from_a_log_and_from_a_pack(contents):
    log = b"".join(
        record(k, mode=mode, notes=notes, trace=trace).frame()
        for k, (mode, notes, trace) in enumerate(contents)
    )
    for records in (parse(log), parse(b"".join(parse(log).frames()))):
        assert records.numbers.tolist() == list(range(len(contents)))
        for k, (mode, notes, trace) in enumerate(contents):
            assert records.modes[k].decode() == mode
            assert records[k : k + 1].note_table(len(notes)).tolist() == [notes]
            assert records.traces[k] == trace


def test_a_log_torn_at_any_byte_keeps_its_whole_records():
    data, size = frames(range(3)), len(frames([0]))
    for end in range(len(data) + 1):
        assert parse(data[:end]).numbers.tolist() == list(range(end // size))


def test_any_damaged_byte_costs_only_its_own_record():
    data, size = frames(range(3)), len(frames([0]))
    for place in range(size, 2 * size):
        damaged = bytearray(data)
        damaged[place] ^= 0x10
        assert parse(bytes(damaged)).numbers.tolist() == [0, 2]


def test_zeros_left_by_a_crashed_machine_are_passed_over():
    data = frames([0]) + frames([1])[:30] + bytes(4096) + frames([2]) + bytes(100)
    assert parse(data).numbers.tolist() == [0, 2]


def test_order_drops_repeats_and_keeps_series_apart():
    records = parse(frames([5, 1, 3, 1]) + frames([3, 0], series=-1)).in_order()
    assert records.between(0, 0, 5).numbers.tolist() == [1, 3]
    assert records.between(-1, 0, 9).numbers.tolist() == [0, 3]
    assert len(records.between(7, 0, 9)) == len(Records.join([]).in_order()) == 0


def with_figures(number, **figures):
    return replace(record(number, trace=b"\n"), figures=figures).frame()


def test_a_frame_with_figures_has_the_documented_layout():
    body = b'["reach"]\n' + struct.pack("<d", 8.5) + record(0, trace=b"\n").frame()[20:]
    rest = struct.pack("<IQ", 1, len(body)) + body
    assert with_figures(0, reach=8.5) == b"RFE2" + struct.pack("<I", zlib.crc32(rest)) + rest


def test_records_with_different_figures_share_a_log_and_a_pack():
    log = with_figures(2, reach=8.5, shallow=True) + frames([0]) + with_figures(1, time=60, reach=3)
    read = Records.join([parse(log), parse(frames([3]))]).in_order()
    for records in (read, parse(b"".join(read.frames()))):
        assert records.rows["fos"].tolist() == [1, 1.125, 1.25, 1.375]
        np.testing.assert_equal(records.figure("reach"), [np.nan, 3, 8.5, np.nan])
        np.testing.assert_equal(records.figure("shallow"), [np.nan, np.nan, 1, np.nan])
        assert np.isnan(records.figure("other")).all()
    for end in range(len(with_figures(2, reach=8.5, shallow=True))):
        assert parse(log[:end] + frames([7])).numbers.tolist() == [7]


def test_a_figure_can_be_added_to_solves_that_are_stored():
    old, again = with_figures(0, time=60) + frames([1]), with_figures(0, reach=-2)
    for data in (old + again, again + old):
        records = parse(data).in_order()
        np.testing.assert_equal(
            dict(records.figures), {"time": [60, np.nan], "reach": [-2, np.nan]}
        )


def test_every_level_of_every_series_has_its_own_number():
    numbers = [series_on_level(series, level) for series in range(3) for level in range(-1, 63)]
    assert len(set(numbers)) == len(numbers)
    assert (COARSE, series_on_level(500, 0), series_on_level(0, 1)) == (-1, 500, -2)


def test_a_trace_keeps_its_named_arrays_to_three_digits():
    sliding = np.arange(11) % 3 == 0
    arrays = {"gradient.ucs": np.linspace(-2e-7, 1e-6, 11), "zero": np.zeros(11), "few": np.ones(2)}
    for given_arrays in (arrays, {}):
        trace = unpack_trace(pack_trace(Trace(sliding, given_arrays)), 11)
        assert trace.sliding.tolist() == sliding.tolist()
        assert list(trace.arrays) == list(given_arrays)
        for name, values in given_arrays.items():
            assert trace.arrays[name] == pytest.approx(values, rel=1e-3, abs=0)


def write_log(folder, span, numbers):
    log = journal.Log(folder, span)
    log.append(frames(numbers))
    log.close()
    return log


def test_a_range_reads_only_the_files_that_may_hold_it(tmp_path):
    write_log(tmp_path, range(10), [1])
    write_log(tmp_path, range(10, 20), [11])
    write_log(tmp_path, journal.ALL, [12])
    assert journal.read(tmp_path, range(10, 20)).records.numbers.tolist() == [11, 12]


def test_only_files_at_rest_and_within_the_range_may_be_packed(tmp_path):
    write_log(tmp_path, range(10), [0])
    old, wide = write_log(tmp_path, range(10), [1]), write_log(tmp_path, journal.ALL, [2])
    for log in (old, wide):
        os.utime(log.path, (0, 0))
    assert journal.read(tmp_path, range(10)).at_rest == [old.path]


def test_a_writer_whose_idle_log_was_packed_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_REOPEN_SECONDS", 0.0)
    log = journal.Log(tmp_path, journal.ALL)
    log.append(frames([0]))
    journal.pack(tmp_path, journal.ALL, journal.read(tmp_path).records, [log.path])
    log.append(frames([1]))
    log.close()
    assert journal.read(tmp_path).records.numbers.tolist() == [0, 1]


def test_a_reader_follows_files_that_are_packed_under_it(tmp_path, monkeypatch):
    logs = [write_log(tmp_path, journal.ALL, [number]).path for number in range(3)]
    records = journal.read(tmp_path).records

    def pack_meanwhile(data):
        monkeypatch.setattr(journal, "parse", parse)
        journal.pack(tmp_path, journal.ALL, records, logs)
        return parse(data)

    monkeypatch.setattr(journal, "parse", pack_meanwhile)
    assert journal.read(tmp_path).records.numbers.tolist() == [0, 1, 2]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "summary.json"
    path.write_text("old")
    with pytest.raises(OSError, match="summary.json"), replacing(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("summary.json", "old")]


def test_json_gets_null_for_what_it_cannot_hold():
    given = {"a": [np.nan, np.float32(np.inf), np.int64(2)], "b": (np.True_,)}
    assert plain(given) == {"a": [None, None, 2], "b": [True]}


@settings(max_examples=30)
@given(st.lists(st.integers(0, 3), min_size=1, max_size=12), st.integers(0, 100))
def test_nodes_of_any_sizes_take_each_task_once_and_in_proportion(node_of_group, count):
    taken = []
    for node in set(node_of_group):
        slots = [group for group, own in enumerate(node_of_group) if own == node]
        tasks = [task_of(ticket, slots, len(node_of_group)) for ticket in range(count + 1)]
        assert tasks == sorted(tasks)
        share = [task for task in tasks if task < count]
        assert abs(len(share) - count * len(slots) / len(node_of_group)) <= len(slots)
        taken += share
    assert sorted(taken) == list(range(count))
