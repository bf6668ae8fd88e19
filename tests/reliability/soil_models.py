"""Soils and observations of a cohesion and a friction angle, for the tests of fields."""

from dataclasses import replace

from reliability.fields import TANGENT, Observations, Quantity, SoilModel

COHESION = Quantity("cohesion", "cohesion", "kPa")
FRICTION = Quantity(
    "friction_angle", "friction angle", "°", "friction", TANGENT, "tan_friction", ceiling=89.0
)


def soil_model(cohesion, friction, friction_is_tangent=False, *field, **options):
    friction = replace(friction, transformed=friction_is_tangent)
    return SoilModel({COHESION: cohesion, FRICTION: friction}, *field, **options)


def changed(soil, cohesion=None, friction=None):
    cohesion, friction = cohesion or soil["cohesion"], friction or soil["friction_angle"]
    return replace(soil, properties={COHESION: cohesion, FRICTION: friction})


def observations(points, soil, cohesion, friction, cohesion_error=0, friction_error=0, **options):
    values = {"cohesion": cohesion, "friction_angle": friction}
    errors = {"cohesion": cohesion_error, "friction_angle": friction_error}
    return Observations(points, soil, values, errors, **options)
