"""What the tests of all solvers share."""

from reliability.fields import Properties


def properties(cohesion, tan_friction):
    return Properties(cohesion=cohesion, tan_friction=tan_friction)
