"""What the readers report of a case: warnings, and where they differ from an earlier release.

A stored study must open even if its case is now refused, and must take no more solves if its case
now means something else. Only the readers know when either is so, and they say it here.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from rfem.errors import InputError

log = logging.getLogger(__name__)


@dataclass
class Corrections:
    """What the readers have reported of one case.

    Attributes:
        stored: Whether it is the case of a stored study.
        refusals: For a stored case, the messages with which a new one would be refused.
        subjects: Those given to `note_correction`.
        uncorrected: The subjects that were corrected only after the study was stored.
        warnings: Those given to `warn`.
    """

    stored: bool = False
    refusals: list[str] = field(default_factory=list)
    subjects: set[str] = field(default_factory=set)
    uncorrected: frozenset[str] = frozenset()
    warnings: list[str] = field(default_factory=list)


_current: ContextVar[Corrections | None] = ContextVar("corrections", default=None)


@contextmanager
def collecting_corrections(
    stored: bool, uncorrected: frozenset[str] = frozenset()
) -> Iterator[Corrections]:
    """Gather what the readers report while a case is read."""
    corrections = Corrections(stored, uncorrected=uncorrected)
    token = _current.set(corrections)
    try:
        yield corrections
    except InputError:
        # No case will carry them, and a file's unit is often why its case is refused.
        for warning in dict.fromkeys(corrections.warnings):
            log.warning("%s", warning)
        raise
    finally:
        _current.reset(token)


def warn(template: str, *values: object) -> None:
    """Add `template % values` to the warnings of the case that is being read, or else log it."""
    if corrections := _current.get():
        corrections.warnings.append(template % values)
    else:
        log.warning(template, *values)


def refuse_unless_stored(message: str) -> None:
    """Refuse an input that an earlier release took.

    For a stored study this returns, and the caller must go on as that release did.
    """
    corrections = _current.get()
    if corrections is None or not corrections.stored:
        raise InputError(message) from None
    corrections.refusals.append(message)


def note_correction(subject: str) -> None:
    """Record that an earlier release read other values here, for `rfem.store.revisions`."""
    if corrections := _current.get():
        corrections.subjects.add(subject)


def corrected(subject: str) -> bool:
    """Note a correction of the geometry, and tell whether to make it.

    A study that was stored before it is read as it was then, since its mesh and loads would not
    fit the corrected shape.
    """
    note_correction(subject)
    corrections = _current.get()
    return corrections is None or subject not in corrections.uncorrected
