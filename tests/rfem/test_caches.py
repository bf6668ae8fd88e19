"""Compiled kernels follow their sources."""

import os
import subprocess
import sys

import pytest

from rfem import caches

CALLEE = "import numba\n@numba.njit(cache=True)\ndef weight():\n    return {}\n"
CALLER = """
import numba
from meshes.inner import weight
@numba.njit(cache=True)
def load():
    return 2 * weight()
"""


@pytest.mark.parametrize("beside_the_source", [True, False])
def test_a_kernel_is_compiled_again_when_its_callee_changes(
    tmp_path, monkeypatch, beside_the_source
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "" if beside_the_source else str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    package = tmp_path / "meshes"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(CALLER)

    def load():
        command = [sys.executable, "-B", "-c", "from meshes.outer import load; print(load())"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=os.environ))

    (package / "inner.py").write_text(CALLEE.format(10))
    os.utime(package / "inner.py", (1e9, 1e9))
    caches.drop_stale_kernels(tmp_path)
    assert load() == 20

    # Neither a new date nor a change to another module costs a compilation.
    (package / "outer.py").touch()
    (package / "other.py").write_text("UNUSED = 1")
    caches.drop_stale_kernels(tmp_path)
    assert len(list(tmp_path.rglob("outer.*.nbi"))) == 1

    # An update of the same size and date, as from tar.
    (package / "inner.py").write_text(CALLEE.format(21))
    os.utime(package / "inner.py", (1e9, 1e9))
    caches.drop_stale_kernels(tmp_path)
    assert load() == 42
