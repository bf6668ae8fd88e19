import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from rfem.slides.measure import Slide
from rfem.store.json_records import from_json, to_json
from rfem.study.summary import risk_caution
from rfem.study.summary_records import ModeSummary, Probability, StudySummary, SweepSummary

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize(
    ("shares", "runouts", "warned"),
    [
        ((0.34, 0.33, 0.33), (20, 40, 60), True),  # three equal benches
        ((0.6, 0.2, 0.2), (20, 40, 60), False),  # one governs
        ((0.2, 0.4, 0.4), (20, 19, 23), False),  # other names for much the same runout
    ],
)
def test_a_risk_index_with_an_arbitrary_reference_is_flagged(shares, runouts, warned):
    mean = Slide(120.0, 20.0, "lower", np.nan, np.zeros(0, bool))
    modes = [
        ModeSummary(mode=mode, share=share, mean_runout=runout)
        for mode, share, runout in zip(("lower", "middle", "upper"), shares, runouts, strict=True)
    ]
    assert (risk_caution(mean, modes) is not None) == warned


def test_with_no_slide_at_the_mean_properties_there_is_no_index_to_flag():
    nothing = Slide(np.nan, np.nan, "", np.nan, np.zeros(0, bool))
    assert risk_caution(nothing, [ModeSummary(mode="toe slide", share=1, mean_runout=9)]) is None


def restricted(now, then):
    """`now` without the keys that were added after `then` was stored, in its own order."""
    if isinstance(now, dict):
        return {key: restricted(item, then[key]) for key, item in now.items() if key in then}
    if isinstance(now, list):
        return [restricted(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.mark.parametrize(("folder", "record"), [("1", StudySummary), ("1-sweep", SweepSummary)])
def test_a_released_summary_is_written_back_as_it_was_read(folder, record):
    stored = json.loads((FORMATS / folder / "summary.json").read_bytes())
    written = to_json(from_json(record, stored))
    assert json.dumps(restricted(written, stored)) == json.dumps(stored)


def test_a_field_that_was_added_later_takes_its_default():
    @dataclass(frozen=True, kw_only=True)
    class Later(StudySummary):
        added: Probability | None = None

    stored = json.loads((FORMATS / "1" / "summary.json").read_bytes())
    summary = from_json(Later, stored)
    assert summary.added is None and summary.failure_modes[0].mode == "toe slide"
    stored["added"] = to_json(Probability(np.float64(0.5), np.nan, np.inf))
    assert from_json(Later, stored).added == Probability(0.5, None, None)
