"""Nails in a vertical face 5 m high, whose wedge slides on a plane at 45°."""

import pytest

import rfem
from rfem.pictures.notebook import _shown
from rfem.pictures.report.nail_forces import nail_forces, nail_forces_table


def wedge(nails, mirror=1, solver="ordinary"):
    def line(*points):
        return [[mirror * x, z] for x, z in points]

    usual = {"length": 8, "inclination": 0, "spacing": 2, "bar": 100, "plate": 50, "bond": 10}
    case = {
        "geometry": {"ground": line((0, 7), (10, 7), (10, 2), (16, 2)), "base": 0},
        "mesh": {"size": 1, "adapt": False, "converge": False},
        "slices": {"surface": line((5, 7), (10, 2))} if solver == "ordinary" else None,
        "analysis": {"solver": solver},
        "soil": [{"unit_weight": 20, "cohesion": 30, "friction_angle": 0}],
        "nail": [usual | nail for nail in nails],
    }
    return _shown(rfem.factor_of_safety(rfem.load_case(case)), "mean")


@pytest.mark.parametrize("mirror", [1, -1])
def test_each_limit_and_the_wedges_equilibrium(mirror):
    nails = [
        {"levels": [6]},
        {"levels": [5], "bar": 20},
        {"levels": [3], "plate": 5},
        {"levels": [4], "length": 1},
    ]
    shown = wedge(nails, mirror)
    *pulled, short = nail_forces(shown)
    assert [force.distance for force in pulled] == pytest.approx([4, 3, 1])
    assert [force.capacity for force in pulled] == pytest.approx([40, 20, 15])
    assert [force.limit.split()[0] for force in pulled] == ["pull-out", "the", "plate"]
    assert short == "wholly in the slide"
    # Level forces on the wedge: the nails hold its weight of 250 kN less what the cohesion takes.
    held = sum(float(row[-1]) for row in nail_forces_table(shown)[1:4])
    assert held == pytest.approx(250 - 2 * 30 * 5 / shown.realisation.solution.fos, abs=0.1)


def test_finite_elements_cross_a_nail_near_the_critical_plane():
    (force,) = nail_forces(wedge([{"levels": [5], "bar": 10}], solver="limit"))
    assert force.distance == pytest.approx(3, abs=0.7)
    assert force.capacity == 10
