"""The changes to rfem that alter a stored solve, so that old rows are never mixed with new.

A study's manifest holds the revision that began it. To mend a fault that changes the ground, the
loads or a factor of any case, add an entry to `REVISIONS`. A study that the entry affects still
opens, with a warning, but takes no more solves. Every other study goes on as before.

Where only a reader knows whether a case is affected, it calls `note_correction("subject")` of
`rfem.readers.corrections`, and the entry looks for that subject in `case.corrections`. A reader
that refuses what a release took calls `refuse_unless_stored` there, and needs no entry.
"""

from collections.abc import Callable
from dataclasses import dataclass

from rfem.case import Case
from rfem.errors import InputError
from rfem.ground.earthquake import needs_search

# That of the first release, whose manifests name none.
FIRST_REVISION = 1


@dataclass(frozen=True)
class Revision:
    """One change of the solves or of the ground.

    Attributes:
        change: What is different now, as a clause: "a table above the ground is cut off there".
        affects: Whether a case's solves may differ. If in doubt, it must say that they do.
        subject: Where the readers ask `corrected(subject)`, so that an older study keeps its shape.
    """

    change: str
    affects: Callable[[Case], bool]
    subject: str = ""


def _has_tied_terms(case: Case) -> bool:
    """Whether a soil's Karhunen-Loève series has terms of equal variance."""
    models = [soil.strength for soil in case.soils]
    if not any(model.variance_kept or model.generator == "karhunen-loeve" for model in models):
        return False
    from reliability.fields.karhunen_loeve import LeadingTerms
    from rfem.ground.properties import site_of

    try:
        series = [field.generator.modes for field in site_of(case).fields.values()]
    except InputError:  # The study must still open.
        return True
    return any(isinstance(terms, LeadingTerms) and terms.tied for terms in series)


# By number, from 2. An entry is never removed or renumbered.
REVISIONS: dict[int, Revision] = {
    2: Revision("an earthquake is tried out of every face", needs_search),
    3: Revision(
        "a water table that slopes above the ground is cut off there",
        lambda case: case.water is not None and case.water.ponds is not None,
    ),
    4: Revision(
        "some of its site data are given another place, soil or kind of strength, or are left out",
        lambda case: "site data" in case.corrections,
    ),
    5: Revision(
        "a file of geometry is converted once, in one unit",
        lambda case: "units" in case.corrections,
        subject="units",
    ),
    6: Revision(
        "a drawing's outlines and fitted splines are read as they were drawn",
        lambda case: "outlines" in case.corrections,
        subject="outlines",
    ),
    7: Revision(
        "a seed gives the same ground on every processor, also from terms of equal variance",
        _has_tied_terms,
    ),
    8: Revision(
        "the search for design points also follows slides that are hidden at the mean properties",
        lambda case: (
            len(case.soils) > 1 and case.analysis.method in ("form", "line-sampling", "arbis")
        ),
    ),
    9: Revision(
        "a terrain from a drawing keeps its breaklines and faces",
        lambda case: "breaklines" in case.corrections,
        subject="breaklines",
    ),
    10: Revision(
        "a densely scanned line is smoothed",
        lambda case: "scans" in case.corrections,
        subject="scans",
    ),
    11: Revision(
        "a large grid with gaps is cut to its window before its levels are joined",
        lambda case: "gaps" in case.corrections,
    ),
}
# Earlier studies' solves are found again only by the search that made them.
HIDDEN_MODES_REVISION = 8


def current_revision() -> int:
    """The revision of this version's solves."""
    return max(REVISIONS, default=FIRST_REVISION)


def subjects_since(revision: int) -> frozenset[str]:
    """The subjects in which the readers were corrected later."""
    return frozenset(entry.subject for number, entry in REVISIONS.items() if number > revision)


def changes_since(revision: int, case: Case) -> list[str]:
    """The later changes that affect this case, or any variant of its sweep."""
    later = [entry for number, entry in REVISIONS.items() if number > revision]
    if not later:
        return []
    cases = [variant.case for variant in case.variants()] or [case]
    return [entry.change for entry in later if any(entry.affects(each) for each in cases)]
