"""A study's folder: whose it is, which format it has, and what it keeps beside the records."""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rfem.atomic import PARTIAL_PREFIX, again_if_stale, remove_abandoned, unique_name
from rfem.case import Case
from rfem.case.loading import load_stored_case
from rfem.case.saving import differences
from rfem.errors import InputError
from rfem.store.files import read_arrays, write_arrays, write_json
from rfem.store.revisions import FIRST_REVISION, changes_since, current_revision, subjects_since
from rfem.version import __version__

# Raise it with any change that this version could misread, and keep reading the older ones.
FORMAT = 2

# A study replaces files like these, so it does not move in beside any.
_OWN_NAMES = {"store", "variants", "summary.json"}
_OWN_NAMES |= {"realisations.csv", "coarse-realisations.csv", "comparison.csv"}
_OWN_SUFFIXES = {".png", ".vtu", ".vtp", ".html"}
_COUNTS = ("realisations", "coarse_realisations")


def counts_of(case: Case) -> dict[str, int | None]:
    """The keys of `[analysis]` that may change between runs in one folder."""
    return {key: getattr(case.analysis, key) for key in _COUNTS}


@dataclass(frozen=True)
class Store:
    """The part of a study's `folder` from which all its outputs can be made again."""

    folder: Path

    @property
    def root(self) -> Path:
        return self.folder / "store"

    @property
    def records(self) -> Path:
        return self.root / "records"

    def exists(self) -> bool:
        return (self.root / "study.json").is_file()

    def manifest(self) -> dict[str, Any]:
        """What `study.json` says, once it is known to be in a format that this version reads."""
        path = self.root / "study.json"
        if not self.exists():
            problem = "holds no study" if self.folder.is_dir() else "is not a folder"
            raise InputError(f"{self.folder} {problem}. Make one with `rfem run CASE -o DIR`.")
        try:
            manifest: dict[str, Any] = json.loads(again_if_stale(path.read_bytes))
            newer = manifest["format"] > FORMAT
            whole = newer or _is_whole(manifest)
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(path) from error
        if not whole:
            raise self._damaged(path)
        if newer:
            raise InputError(
                f"{self.folder} is a study in format {manifest['format']}, written by rfem "
                f"{manifest.get('rfem', 'of a later version')}. This is rfem {__version__}, "
                f"which reads formats up to {FORMAT}. Upgrade rfem, or choose another folder."
            )
        return {"revision": FIRST_REVISION} | manifest

    def outdated(self, case: Case) -> str | None:
        """A warning if this version would solve the study's case differently, or else None."""
        changes = changes_since(self.manifest()["revision"], case)
        changes += [f"its input is refused ({refusal.rstrip('.')})" for refusal in case.refusals]
        if not changes:
            return None
        return (
            "The study was solved by an earlier version of rfem, and its results may differ from "
            f"this version's, in which {'; and '.join(changes)}. Run the case again in another "
            "folder."
        )

    def case(self) -> Case:
        """The stored case, with as many realisations as the last run asked for."""
        manifest = self.manifest()
        counts = {key: manifest["counts"].get(key) for key in _COUNTS}
        path, later = self.root / "case" / "case.toml", subjects_since(manifest["revision"])
        return load_stored_case(path, counts, manifest["fingerprint"], later)

    def admit(self, case: Case) -> bool:
        """Refuse a folder that is not for this case, and say whether its study has begun."""
        if self.exists() or not self._vacant():
            if self.manifest()["fingerprint"] == case.fingerprint():
                self._refuse_other_revision(case)
            else:
                stored = self.case()
                self._refuse_other_revision(stored)
                self._refuse_if_different(stored, case)
            return True
        return False

    def create(self, case: Case, contents: Mapping[str, Mapping[str, Any]]) -> bool:
        """Make the store in one step, with these archives. False if another run was first."""
        draft = self.folder / (PARTIAL_PREFIX + unique_name())
        try:
            (draft / "records").mkdir(parents=True)
            case.save(draft / "case")
            for name, arrays in contents.items():
                write_arrays(draft / f"{name}.npz", arrays)
            write_json(draft / "study.json", _manifest(case, current_revision()))
            draft.rename(self.root)
        except OSError:
            if not self.exists():
                raise
            return not self.admit(case)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return True

    def reopen(self, case: Case) -> None:
        """Ready the store for another run, which may want another number of realisations.

        An older store becomes one of this format, so that an older rfem does not misread what is
        added. Its files stay as they are: every format includes the earlier ones.
        """
        self.records.mkdir(exist_ok=True)  # Some ways of copying drop an empty folder.
        for folder in (self.folder, self.root, self.records):
            remove_abandoned(folder)
        manifest = self.manifest()
        if manifest["format"] < FORMAT or manifest["counts"] != counts_of(case):
            kept = {"fingerprint": manifest["fingerprint"]}
            write_json(self.root / "study.json", _manifest(case, manifest["revision"]) | kept)

    def adopt(self, case: Case) -> None:
        """Keep an admitted case in place of the stored one, which may have another title, say.

        This waits until its results are ready, so that a stopped run leaves the old ones whole.
        """
        manifest = self.manifest()
        if manifest["fingerprint"] != case.fingerprint():
            case.save(self.root / "case")
            write_json(self.root / "study.json", _manifest(case, manifest["revision"]))

    def read(self, name: str) -> dict[str, Any]:
        """One of the store's archives."""
        path = self.root / f"{name}.npz"
        try:
            return read_arrays(path)
        except (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise self._damaged(path) from error

    def read_if_whole(self, name: str) -> dict[str, Any] | None:
        """An archive that a run can make again, or None if it is missing or damaged."""
        try:
            return self.read(name)
        except InputError:
            return None

    def write(self, name: str, arrays: Mapping[str, Any]) -> None:
        write_arrays(self.root / f"{name}.npz", arrays)

    def keep(self, name: str, make: Callable[[], Mapping[str, Any]]) -> dict[str, Any]:
        """An archive that is made the first time it is wanted."""
        if not (self.root / f"{name}.npz").exists():
            self.write(name, make())
        return self.read(name)

    def _vacant(self) -> bool:
        """Make the folder, refusing one with files to lose. False if a study has just moved in."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            names = sorted(os.listdir(self.folder))
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{self.folder}: a file is in the way. Give -o a folder.") from error
        except OSError as error:
            raise InputError(f"{self.folder}: {error.strerror}. Choose another folder.") from error
        if self.exists():
            return False
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise InputError(f"{self.folder} cannot be written to. Choose another folder.")
        for name in names:
            if name.lower() in _OWN_NAMES or Path(name).suffix.lower() in _OWN_SUFFIXES:
                raise InputError(
                    f"{self.folder} is not a study's folder, and holds files such as {name} that "
                    "a study might overwrite. Choose a new or empty folder."
                )
        return True

    def _refuse_if_different(self, stored: Case, case: Case) -> None:
        keys = _differences(stored, case)
        if keys:
            shown = ", ".join(keys[:4]) + (f" and {len(keys) - 4} more" if len(keys) > 4 else "")
            raise InputError(
                f"{self.folder} holds the study of a different case: {case.path} differs in "
                f"{shown}. Choose another folder, or delete this one to start again."
            )

    def _refuse_other_revision(self, case: Case) -> None:
        manifest = self.manifest()
        if manifest["revision"] > current_revision():
            raise InputError(
                f"{self.folder} was solved by a later version of rfem, whose results may differ "
                f"from those of rfem {__version__}. Upgrade rfem, or choose another folder."
            )
        if warning := self.outdated(case):
            raise InputError(f"{self.folder}: old and new solves cannot be mixed. {warning}")

    def _damaged(self, path: Path) -> InputError:
        return InputError(
            f"{path} is missing or damaged. Restore it from a copy, or run the study again in "
            "another folder."
        )


def _differences(stored: Case, case: Case) -> list[str]:
    """Sweeps are compared variant by variant, since each has its folder by its number."""
    if not stored.sweep and not case.sweep:
        return differences(stored, case)
    old, new = stored.variants(), case.variants()
    if len(old) != len(new):
        return ["sweep"]
    keys = [key for a, b in zip(old, new, strict=True) for key in differences(a.case, b.case)]
    return list(dict.fromkeys(keys))


def _is_whole(manifest: dict[str, Any]) -> bool:
    has_revision = manifest["format"] == 1 or isinstance(manifest["revision"], int)
    return has_revision and "fingerprint" in manifest and "realisations" in manifest["counts"]


def _manifest(case: Case, revision: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "rfem": __version__,
        "revision": revision,
        "fingerprint": case.fingerprint(),
        "counts": counts_of(case),
    }
