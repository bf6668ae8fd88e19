"""What other machines do to a study's files: NFS's stale handles, and disks that are not shared."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rfem import runtime
from rfem.cli import failures
from rfem.store import journal
from rfem.store.files import read_arrays, write_arrays

KEPT = Path(__file__).parents[1] / "study" / "formats" / "2" / "store" / "records"
STALE = OSError(errno.ESTALE, os.strerror(errno.ESTALE), "a.log")


def stale_once(monkeypatch, owner, name, meanwhile=lambda: None):
    def fail(*_, **__):
        monkeypatch.undo()
        meanwhile()
        raise STALE

    monkeypatch.setattr(owner, name, fail)


@pytest.fixture
def records():
    return journal.read(KEPT).records


@pytest.mark.parametrize("call", ["stat", "read_bytes"])
def test_a_file_that_another_machine_packs_is_read_from_the_pack(
    tmp_path, monkeypatch, records, call
):
    old = journal.pack(tmp_path, journal.ALL, records, [])
    stale_once(monkeypatch, Path, call, lambda: journal.pack(tmp_path, journal.ALL, records, [old]))
    assert journal.read(tmp_path).records.numbers.tolist() == list(range(12))


def test_two_machines_may_delete_the_same_file(tmp_path, records):
    class Deleted:
        def unlink(self):
            raise STALE

    journal.pack(tmp_path, journal.ALL, records, [Deleted()])
    assert len(journal.read(tmp_path).records) == 12


def test_a_log_that_another_machine_packs_is_begun_again(tmp_path, records):
    class Deleted:
        def write(self, _=None):
            raise STALE

        close = write

    log = journal.Log(tmp_path, journal.ALL)
    log.append(b"".join(records[:5].frames()))
    journal.pack(tmp_path, journal.ALL, records[:5], [log.path])
    log.close()
    log._file = Deleted()
    log.append(b"".join(records[5:].frames()))
    log.close()
    assert journal.read(tmp_path).records.numbers.tolist() == list(range(12))


def test_an_archive_that_another_machine_replaces_is_read_again(tmp_path, monkeypatch):
    write_arrays(tmp_path / "a.npz", {"x": np.arange(3)})
    stale_once(monkeypatch, np, "load")
    assert read_arrays(tmp_path / "a.npz")["x"].tolist() == [0, 1, 2]


def test_any_other_stale_file_gets_one_line():
    status, message = failures.explain(STALE)
    assert status == 1 and message.startswith("rfem: a.log was deleted") and "\n" not in message


OWN_DISKS = """
import os, sys
from rfem import ranks, runtime
from rfem.cli import main

ranks._SHOWING_SECONDS = 0
os.chdir(str(runtime.world().rank))
sys.exit(main(["run", "case.toml", "-o", sys.argv[1]]))
"""


@pytest.mark.parametrize(
    ("out", "words"), [("out", "does not share. Give -o"), ("../out", "differs between")]
)
def test_ranks_with_disks_of_their_own_are_refused(cases, tmp_path, out, words):
    text = (cases / "cho-c-phi.toml").read_text()
    for rank in (0, 1):
        (tmp_path / str(rank)).mkdir()
        shaking = f"\n[seismic]\nkh = 0.{rank + 1}\n"
        (tmp_path / str(rank) / "case.toml").write_text(text + shaking)
    done = subprocess.run(
        [runtime.launcher(), "-n", "2", sys.executable, "-c", OWN_DISKS, out],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(runtime.__file__).parents[1])},
        input="",
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and words in done.stderr
    assert list((tmp_path / "0" / out).iterdir()) == []
