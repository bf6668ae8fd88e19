"""The page for developers names only files and code that exist, in the order that is enforced."""

import re
import tomllib
from pathlib import Path
from pkgutil import resolve_name

ROOT = Path(__file__).parent.parent
PACKAGES = ("meshes", "reliability", "rfem")
PAGE = (ROOT / "docs" / "developers.md").read_text("utf-8")
CODE = sorted(set(re.findall(r"`([^`]+)`", PAGE)))


def resolves(name):
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        # A field of a dataclass need not be an attribute of the class.
        owner, _, field = name.rpartition(".")
        return resolves(owner) and field in getattr(resolve_name(owner), "__dataclass_fields__", ())
    return True


def test_each_file_exists():
    paths = [name for name in CODE if "/" in name]
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_each_dotted_name_exists():
    names = [name for name in CODE if name.partition(".")[0] in PACKAGES]
    assert names and [name for name in names if not resolves(name)] == []


def test_each_class_exists():
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    source = "\n".join(path.read_text("utf-8") for path in files)
    named = {name for name in CODE if re.fullmatch(r"([A-Z][a-z]+)+", name)}
    assert named and named - set(re.findall(r"^class (\w+)", source, re.MULTILINE)) == set()


def test_the_packages_are_listed_in_their_import_order():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contracts = project["tool"]["importlinter"]["contracts"]
    (layers,) = [each["layers"] for each in contracts if each.get("containers") == ["rfem"]]
    table = PAGE.partition("| Package | Subject |")[2].partition("\n\n")[0]
    listed = [re.findall(r"`rfem\.(\w+)`", row) for row in table.splitlines()[2:]]
    assert listed == [layer.split(" | ") for layer in reversed(layers)]
