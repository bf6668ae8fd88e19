"""The Mohr-Coulomb law against its textbook form and finite differences."""

import numpy as np
import pytest

from reliability.fields import Properties
from rfem.solvers.materials import mohr_coulomb

CENTRE = np.array([-80.0, -5.0, -40.0])
SOIL = Properties(cohesion=np.array([10.0, 0.0, 25.0]), tan_friction=np.array([0.6, 0.8, 0.2]))
DILATING = Properties(SOIL, tan_dilation=np.array([0.0, 0.3, np.inf]))


def radius(properties, centre=CENTRE, reduction=0.7):
    return mohr_coulomb.bound(properties, centre, reduction).radius


@pytest.mark.parametrize("soil", [SOIL, DILATING])
def test_the_radius_is_that_of_davis_s_reduced_strengths(soil):
    tan_dilation = np.minimum(soil.get("tan_dilation", np.inf), soil["tan_friction"])
    phi, psi = np.arctan(0.7 * soil["tan_friction"]), np.arctan(0.7 * tan_dilation)
    beta = np.cos(psi) * np.cos(phi) / (1 - np.sin(psi) * np.sin(phi))
    cohesion, friction = 0.7 * beta * soil["cohesion"], np.arctan(beta * np.tan(phi))
    assert radius(soil) == pytest.approx(cohesion * np.cos(friction) - CENTRE * np.sin(friction))


@pytest.mark.parametrize("soil", [SOIL, DILATING])
def test_the_derivatives_match_differences(soil):
    step, bound = 1e-7, mohr_coulomb.bound(soil, CENTRE, 0.7)

    def slope(stepped):
        return pytest.approx((stepped - bound.radius) / step, rel=1e-4)

    assert bound.by_centre == slope(radius(soil, centre=CENTRE + step))
    assert bound.growth * bound.radius == slope(radius(soil, reduction=0.7 + step))
    sensitivities = mohr_coulomb.sensitivities(soil, CENTRE, 0.7)
    for name in mohr_coulomb.PROPERTIES:
        assert sensitivities[name] == slope(radius(Properties({**soil, name: soil[name] + step})))
