"""The Mohr-Coulomb return, on plain arrays."""

import numpy as np
import pytest

from rfem.solvers.viscoplastic import material


def law_of(count, friction, dilation, cut_off=np.inf):
    sin, cos = np.sin(np.radians([friction, dilation])), np.cos(np.radians(friction))
    return np.tile([[600.0], [400], [10 * cos], [sin[0]], [sin[1]], [cut_off]], count)


def tensors(mandel):
    xx, yy, zz, xy, xz, yz = mandel * np.array([1, 1, 1, *[0.5**0.5] * 3])[:, None]
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]).T


@pytest.mark.parametrize(("friction", "cut_off"), [(0, np.inf), (30, np.inf), (30, 1e9)])
def test_the_associated_return_is_the_nearest_admissible_stress(friction, cut_off):
    """No admissible stress makes an acute angle, in the energy's measure, with the overstress."""
    count = 500
    stress, law = (
        np.random.default_rng(0).normal(0, 25, (6, count)),
        law_of(count, friction, friction, cut_off),
    )
    over = material.solid_overstress(np.zeros((6, count)), -stress, law, np.empty((4, count)))
    kept = stress - over
    least, _, most = np.linalg.eigvalsh(tensors(kept)).T
    assert ((most - least + (most + least) * law[3]) / 2 < law[2] + 1e-6).all()
    flow = np.linalg.solve(material.elastic_moduli(law[0], law[1], 3)[..., 0], over)
    assert (flow.T @ kept - np.sum(flow * kept, axis=0)[:, None]).max() < 1e-7


def test_no_dilation_keeps_the_volume_and_a_section_is_a_solid():
    count = 200
    stress = np.random.default_rng(1).normal(0, 25, (4, count)) - [[80], [80], [0], [80]]
    law, report = law_of(count, 30, 0), np.empty((4, count))
    section = material.section_overstress(np.zeros((3, count)), -stress, law, report)
    assert section.any() and section[[0, 1, 3]].sum(axis=0) == pytest.approx(0, abs=1e-9)
    rows, solid = [0, 2, 4, 1], np.zeros((6, count))
    solid[rows] = stress
    over = material.solid_overstress(np.zeros((6, count)), -solid, law, report)
    assert over[rows] == pytest.approx(section, abs=1e-6)
