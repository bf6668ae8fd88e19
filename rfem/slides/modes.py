"""Failure modes: a slide's benches and depth in plain words, and each mode's share of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from meshes.arrays import Floats
from reliability.runout import expected_volume


class Depth(StrEnum):
    """How deep a slide goes, against the lowest bench that it takes."""

    SHALLOW = "shallow slide"
    FACE = "face slide"
    TOE = "toe slide"
    DEEP = "deep slide"
    LEVEL = "failure of level ground"


@dataclass(frozen=True)
class Kind:
    """One sliding body's class.

    Attributes:
        depth: How deep it goes.
        benches: The benches that it takes, counted from 0 at the top of its side of the slope.
        count: How many benches that side has.
        side: "+x" or "-x" where the ground falls both ways, or else empty.
    """

    depth: Depth
    benches: tuple[int, ...] = ()
    count: int = 0
    side: str = ""


# Dong et al. (2025), for three benches: each entry lists the separate slides.
_NUMBERED: dict[tuple[tuple[int, ...], ...], str] = {
    ((0, 1, 2),): "M1",
    ((0,),): "M2",
    ((1,),): "M3",
    ((2,),): "M4",
    ((0,), (1,)): "M5",
    ((0,), (2,)): "M6",
    ((1,), (2,)): "M7",
    ((0, 1),): "M8",
    ((0,), (1,), (2,)): "M9",
}
_PLACES: dict[int, dict[tuple[int, ...], str]] = {
    2: {(0,): "the upper bench", (1,): "the lower bench", (0, 1): "both benches"},
    3: {
        (0,): "the upper bench",
        (1,): "the middle bench",
        (2,): "the lower bench",
        (0, 1): "the upper two benches",
        (1, 2): "the lower two benches",
        (0, 1, 2): "all three benches",
    },
}


@lru_cache(maxsize=1024)
def name_mode(kinds: tuple[Kind, ...]) -> str:
    """Name a realisation's mode, such as "M6: toe slide of the upper bench + face slide of ..."."""
    ordered = sorted(kinds, key=lambda kind: (kind.side, kind.benches, kind.depth))
    words = " + ".join(_describe(kind) for kind in ordered)
    if len({kind.side for kind in kinds}) == 1 and all(kind.count == 3 for kind in kinds):
        number = _NUMBERED.get(tuple(sorted({kind.benches for kind in kinds})))
        if number:
            return f"{number}: {words}"
    return words


def _describe(kind: Kind) -> str:
    words = str(kind.depth)
    if kind.count > 1 and kind.benches:
        words += f" of {_place(kind.benches, kind.count)}"
    return f"{words} toward {kind.side}" if kind.side else words


def _place(benches: tuple[int, ...], count: int) -> str:
    if benches in _PLACES.get(count, {}):
        return _PLACES[count][benches]
    if len(benches) == count:
        return f"all {count} benches"
    if len(benches) == 1:
        return f"bench {benches[0] + 1} from the top"
    return f"benches {benches[0] + 1} to {benches[-1] + 1} from the top"


@dataclass(frozen=True)
class ModeShare:
    """One mode's part in a study. A figure that the sample cannot give is NaN.

    Attributes:
        mode: Its name.
        count: The realisations in which it is the critical mechanism.
        share: Their share of all that have a slide.
        probability: The probability that the slope fails in this mode.
        volume: The mean volume of its slides.
        runout: Their mean runout.
        risk_index: Their mean risk index.
        expected_volume: `probability` times the mean volume of its failures.
    """

    mode: str
    count: int
    share: float
    probability: float
    volume: float
    runout: float
    risk_index: float
    expected_volume: float


def mode_shares(
    modes: Sequence[str],
    failed: NDArray[np.bool_],
    volume: Floats,
    runout: Floats,
    risk_index: Floats,
    weights: Floats | None = None,
) -> list[ModeShare]:
    """Tabulate a sample by mode, commonest first. An empty name is a realisation with no slide.

    `weights` are each realisation's share of the probability; left out, they are equal.
    """
    names, member = np.unique(np.asarray(modes, dtype=object), return_inverse=True)
    shares = np.full(len(member), 1 / max(len(member), 1)) if weights is None else weights
    total = shares[(names != "")[member]].sum()
    table = []
    for number, name in enumerate(names):
        own = member == number
        if not name or shares[own].sum() <= 0:
            continue
        table.append(
            ModeShare(
                mode=str(name),
                count=int(own.sum()),
                share=float(shares[own].sum() / total),
                probability=float(shares[own & failed].sum()),
                volume=_mean(volume[own], shares[own]),
                runout=_mean(runout[own], shares[own]),
                risk_index=_mean(risk_index[own], shares[own]),
                expected_volume=expected_volume(volume[own], failed[own], shares[own]),
            )
        )
    return sorted(table, key=lambda row: -row.share)


def _mean(values: Floats, weights: Floats) -> float:
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan
