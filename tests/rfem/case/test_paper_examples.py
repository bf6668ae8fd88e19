"""The examples after Dong et al. (2025) and Ding et al. (2022) hold the papers' studies."""

import itertools
from pathlib import Path

import pytest

from meshes import Sizing, build_mesh
from rfem import run_study
from rfem.case import load_case

EXAMPLES = Path(__file__).parents[3] / "examples"


def cases(name):
    found = [variant.case for variant in load_case(EXAMPLES / name).variants()]
    assert not any(case.warnings for case in found)
    return found


def test_dong_has_five_dips_of_three_models():
    found = [
        (
            case.soils[0].strength.cross_correlation,
            len(case.observations.points) if case.observations else 0,
            case.soils[0].strength.correlation.dip,
        )
        for case in cases("dong-2025.toml")
    ]
    models = [(-0.2, 0), (0, 0), (-0.2, 6)]
    assert found == [(*model, dip) for model in models for dip in (15, 30, 45, 60, 75)]


def test_ding_has_four_scales_in_a_section_and_a_solid():
    found = cases("ding-2022.toml")
    scales = [(case.shape.dimension, case.soils[0].strength.correlation.scales) for case in found]
    assert scales == [(n, (s, s, 2)) for n, s in itertools.product((2, 3), (2, 10, 80, 1000))]
    solid = found[-1]
    sizing = Sizing(solid.mesh.size, face_size=solid.mesh.face_size)
    assert build_mesh(solid.shape, sizing).unknowns == pytest.approx(14_000, rel=0.2)


def test_ding_holds_its_slides(tmp_path):
    case = cases("ding-2022.toml")[1].changed({"analysis.realisations": 60, "mesh.converge": False})
    figures = run_study(case, tmp_path / "ding").rows.figures
    assert figures["reaches_side"].mean() < 0.05
    assert figures["reaches_base"].mean() < 0.05
