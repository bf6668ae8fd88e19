"""scripts/rfem in a stand-in clone that has nothing to download, and the packaging's lists."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from rfem.case import load_case

ROOT = Path(__file__).parent.parent


@pytest.fixture
def clone(tmp_path):
    root = tmp_path / "a clone"
    for folder in ("scripts", "rfem"):
        (root / folder).mkdir(parents=True)
    for name in ("rfem", "setup.sh"):
        shutil.copy(ROOT / "scripts" / name, root / "scripts")
    (root / "requirements.lock").write_text("pip\n")
    (root / "scripts" / "warm.py").write_text("print('warming')")
    (root / "rfem" / "__init__.py").touch()
    (root / "rfem" / "__main__.py").write_text("import sys; print(sys.prefix, sys.argv[1:])")
    return root


def start(script, **variables):
    env = {k: v for k, v in os.environ.items() if k not in ("RFEM_PYTHON", "PYTHONPATH")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([script, "a b"], env=env | variables, text=True, **pipes)


@pytest.mark.skipif(
    "RFEM_PYTHON" in os.environ, reason="this machine may not have the wheel's needs"
)
def test_set_up_happens_once_and_again_when_the_lock_changes(clone):
    script, result = clone / "scripts" / "rfem", f"{clone / '.venv'} ['a b']\n"
    outputs, errors = zip(*(p.communicate() for p in [start(script), start(script)]), strict=True)
    assert outputs == (result, result) and "".join(errors).count("warming") == 1, errors
    assert start(script).communicate() == (result, "")

    (clone / ".venv" / "mine").touch()
    (clone / "requirements.lock").write_text("pip>=1\n")
    output, error = start(script).communicate()
    assert output == result and "warming" in error and (clone / ".venv" / "mine").exists()


def test_a_named_interpreter_is_used_as_it_is(clone, tmp_path):
    (tmp_path / "link").symlink_to(clone / "scripts" / "rfem")
    process = start(tmp_path / "link", RFEM_PYTHON=sys.executable)
    assert process.communicate() == (f"{sys.prefix} ['a b']\n", "")
    assert not (clone / ".venv").exists()


def test_each_dependency_is_locked_and_in_the_manual():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [re.match(r"[\w-]+", line)[0] for line in project["project"]["dependencies"]]
    for lock, names in (("", needed), ("-dev", project["dependency-groups"]["dev"])):
        text = (ROOT / f"requirements{lock}.lock").read_text()
        assert [name for name in names if f"\n{name}==" not in text] == [] and "://" not in text
    manual = (ROOT / "docs" / "install.md").read_text()
    assert [name for name in needed if name not in manual] == []


@pytest.mark.parametrize("name", ["Dockerfile", "scripts/apptainer.def", "docs/install.md"])
def test_each_way_of_installing_names_the_same_libraries(name):
    needed = re.findall(r"\.so[.\d]*=([\w-]+)", (ROOT / "scripts" / "setup.sh").read_text())
    assert set(re.findall(r"(?<= )lib[\w-]*\d[\w-]*", (ROOT / name).read_text())) == set(needed)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/**/*.toml")), ids=lambda path: path.name
)
def test_each_example_loads_and_has_a_title(path):
    # Its AGS file is a third party's, which the user fetches.
    overrides = ["observations=none"] if path.stem == "hindley-mill" else []
    assert load_case(path, overrides).title != path.stem
