"""Which of the first release's studies may still take solves."""

import pytest

from reliability.fields.soil import _generator
from rfem.store.revisions import FIRST_REVISION, changes_since

CASE = """
[geometry]
ground = [[0, 15], [10, 15], [20, 5], [30, 5]]
base = 0

[[soil]]
unit_weight = 20
cohesion = { mean = 10, cov = 0.3 }
friction_angle = 30
scale_of_fluctuation = { x = 15, z = 7.5 }
correlation = "spherical"
variance_kept = 0.8
"""


@pytest.mark.parametrize(
    ("changes", "other_ground"),
    [
        ([], True),  # Two scales long and two high, so each term has a mirror image.
        (["soil.0.scale_of_fluctuation.z=5"], False),
        (["soil.0.correlation=exponential"], False),
        (["soil.0.variance_kept=none"], False),
    ],
)
def test_only_a_series_with_tied_terms_is_of_other_ground(
    make_case, monkeypatch, changes, other_ground
):
    monkeypatch.setattr("reliability.fields.generator.MAX_RADIAL_MODES", 400)
    monkeypatch.setattr("reliability.fields.soil._generator", _generator.__wrapped__)
    found = changes_since(FIRST_REVISION, make_case(CASE, *changes))
    assert any("every processor" in change for change in found) == other_ground
