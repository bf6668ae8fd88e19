"""Where compiled kernels are kept, and when they must be compiled again."""

import contextlib
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

PACKAGES = ("meshes", "reliability", "rfem")
_IMPORT = rf"^from ((?:{'|'.join(PACKAGES)})[\w.]*) import (\([^)]*|.*)"


def make_writable() -> None:
    """Move the caches if need be: Numba stops, and Matplotlib complains, with nowhere to write."""
    if not _writable(_xdg_folder("XDG_CACHE_HOME", ".cache")):
        os.environ["XDG_CACHE_HOME"] = str(_spare_folder())
    if not _writable(_xdg_folder("XDG_CONFIG_HOME", ".config")):
        cache = _xdg_folder("XDG_CACHE_HOME", ".cache")
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))


def drop_stale_kernels(root: Path) -> None:
    """Forget the kernels that were compiled from other sources than those now under `root`.

    Numba watches only a kernel's own file, though it builds in the functions and constants of
    others. After an update, such a kernel would go on running the old code. Dates cannot tell,
    since rsync and tar keep them, so a list of the sources' checksums is kept with the kernels.
    """
    cache = _shared_cache(root)
    folder = cache or root / "rfem" / "__pycache__"
    # A list is named after its content, so one that an update brings along hides no older one.
    prefix = f"rfem-sources-{zlib.crc32(bytes(root)) if cache else 0:08x}-"
    sources = dict(entry for package in PACKAGES for entry in _checksums(root, package))
    lines = [f"{checksum:08x} {name}" for name, checksum in sorted(sources.items())]
    text = "\n".join(lines).encode()
    current = folder / f"{prefix}{zlib.crc32(text):08x}.txt"
    lists = list(folder.glob(f"{prefix}*.txt"))
    if lists == [current]:
        return
    changed = set() if lists else set(sources)
    for path in lists:
        try:
            listed = path.read_text("utf-8").splitlines()
        except (OSError, ValueError):  # Another rank has just removed it.
            listed = []
        changed |= {line.partition(" ")[2] for line in set(lines) ^ set(listed)}
    with contextlib.suppress(OSError):  # The next start tries again.
        for name in sources:
            indexes = _indexes(root / name, cache)
            if indexes and changed & _used_by(root, name):
                for index in indexes:
                    index.unlink(missing_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
        current.write_bytes(text)
        for path in set(lists) - {current}:
            path.unlink(missing_ok=True)


def _shared_cache(root: Path) -> Path | None:
    """The folder in which Numba will keep the kernels, or None if beside their sources."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen and _writable(Path(chosen)):
        return Path(chosen)
    if _writable(root / "rfem" / "__pycache__"):
        return None
    return _xdg_folder("XDG_CACHE_HOME", ".cache") / "numba"


def _checksums(root: Path, folder: str) -> Iterator[tuple[str, int]]:
    """The name from `root` and the checksum of each module in a folder, or below it."""
    with contextlib.suppress(FileNotFoundError), os.scandir(root / folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py") and entry.is_file():
                with open(entry.path, "rb", buffering=0) as file:
                    yield f"{folder}/{entry.name}", zlib.crc32(file.read())
            elif entry.is_dir() and entry.name != "__pycache__":
                yield from _checksums(root, f"{folder}/{entry.name}")


def _indexes(module: Path, cache: Path | None) -> list[Path]:
    """The files by which Numba finds a module's compiled kernels."""
    if cache is None:
        return list(module.parent.glob(f"__pycache__/{module.stem}.*.nbi"))
    return list(cache.glob(f"{module.parent.name}_*/{module.stem}.*.nbi"))


def _used_by(root: Path, module: str) -> set[str]:
    """A module and its imports, following those that have kernels of their own."""
    waiting, seen = [module], {module}
    while waiting:
        name = waiting.pop()
        try:
            text = (root / name).read_text("utf-8")
        except OSError:  # That name was a function's, not a module's.
            continue
        if name == module or re.search(r"numba|compiled", text):
            for package, names in re.findall(_IMPORT, text, re.MULTILINE):
                place = package.replace(".", "/")
                inside = re.findall(r"\w+", names) if (root / place).is_dir() else []
                found = {f"{place}.py", *(f"{place}/{each}.py" for each in inside)}
                waiting += found - seen
                seen |= found
    return seen


def _xdg_folder(variable: str, in_home: str) -> Path:
    return Path(os.environ.get(variable) or Path(os.path.expanduser("~"), in_home))


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _spare_folder() -> Path:
    """A temporary folder that later runs find again, so that they need not compile."""
    folder = Path(tempfile.gettempdir(), f"rfem-cache-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Code is loaded from it, so nobody else may have made it or be able to write to it.
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return folder
    return Path(tempfile.mkdtemp(prefix="rfem-cache-"))
