"""The converged figures of real slopes, against references that assume far less."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from meshes.halving import Direction
from rfem.case import load_case
from rfem.refinement.nested import most_halved, nesting_of
from rfem.refinement.sizes import mesh_of, stated_sizing
from rfem.runtime import world
from rfem.study.analysis import analyse
from rfem.study.run import run_study

ROOT = Path(__file__).parents[3]


# From three halvings and a tail, by scripts/converged_sections.py: one clay, and one c-φ soil.
@pytest.mark.parametrize(("seed", "reference"), [(0, 1.0409), (1, 1.0991)])
def test_a_coarse_section_converges_to_the_mean_of_far_finer_ones(
    make_case, tmp_path, seed, reference
):
    text = runpy.run_path(str(ROOT / "scripts" / "converged_sections.py"))["section"](seed)
    summary = run_study(make_case(text), tmp_path / "study", world()).summary_record
    fos = summary.converged.fos
    assert fos.low < reference < fos.high < 0.97 * summary.fos.mean
    assert fos.high / fos.mean < 1.025


@pytest.mark.parametrize(("scale", "slices"), [(60, 2), (30, 4), (5, 6)])
def test_slices_are_merged_only_as_far_as_the_field_allows(scale, slices):
    changes = [f"soil.0.scale_of_fluctuation.y={scale}"]
    case = load_case(ROOT / "examples" / "benches-3d.toml", changes)
    mesh = mesh_of(case, stated_sizing(case))
    section, crest = nesting_of(case, mesh, True, most_halved(case, mesh)).families
    assert (section.direction, crest.direction) == (Direction.ACROSS, Direction.ALONG)
    assert len(section.mesh.cells) == slices * len(mesh.cells) // 6
    np.testing.assert_allclose(case.shape.planes(crest.mesh), case.shape.planes(mesh), atol=1e-9)


def test_the_one_mesh_can_be_solved_alone(cases):
    changes = ["mesh={size=2, adapt=false, converge=false}"]
    found = analyse(load_case(cases / "vertical-cut.toml", changes), world())
    assert found.converged is None and found.mesh_error is None and not found.warnings


def test_a_method_of_slices_repeats_its_factor(cases):
    found = analyse(load_case(cases / "dawson-45.toml", ['analysis.solver="bishop"']), world())
    assert found.converged.fos == found.converged.low == found.converged.high == found.solution.fos


@pytest.mark.parametrize(("friction", "warned"), [(0, True), (30, False)])
def test_a_study_says_when_its_slides_reach_the_base(cases, tmp_path, friction, warned):
    # Under a gentle slope, clay slides as deep as it can (Taylor 1937), and sand does not.
    changes = [f"soil.0.friction_angle={friction}", "analysis.realisations=6"]
    case = load_case(
        cases / "cho-undrained.toml", [*changes, "mesh={size=1, adapt=false, converge=false}"]
    )
    warnings = run_study(case, tmp_path / "study", world()).summary["warnings"]
    assert any("slides reach the base" in warning for warning in warnings) == warned
