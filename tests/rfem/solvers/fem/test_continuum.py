"""The compiled kernels against DOLFINx's assembly of the UFL forms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from meshes import Sizing, build_mesh
from rfem.solvers.fem.structure import Structure
from rfem.solvers.native import MPI, dolfinx

SOIL = """
[[soil]]
name = "soil"
unit_weight = 20
cohesion = 10
friction_angle = 20
"""
SECTION = "[geometry]\nground = [[0, 10], [6, 10], [12, 4], [18, 4]]\nbase = 0\n"
SHAPES = {
    "quadrilateral": SECTION,
    "hexahedron": SECTION + "length = 8\n",
    "tetrahedron": '[geometry]\nmesh = "solid.msh"\n',
}
LAME, SHEAR = 3.0, 2.0


def build(make_case, text, *overrides):
    case = make_case(text + SOIL, *overrides)
    return Structure(case, build_mesh(case.shape, Sizing(4.0)), MPI.COMM_SELF)


def elastic(structure):
    soil = structure.soil
    unit = (np.arange(soil.components) < soil.dimension).astype(float)
    moduli = LAME * np.outer(unit, unit) + 2 * SHEAR * np.eye(soil.components)
    moduli = np.repeat(moduli[..., None], len(soil.weights), axis=2)
    lower = structure.lower
    lower = sparse.csc_array((structure.stiffness([moduli]), lower.indices, lower.indptr))
    return moduli, (lower + sparse.tril(lower, -1).T).toarray()


@pytest.mark.parametrize("kind", SHAPES)
def test_stiffness_and_weight_match_the_forms(make_case, tmp_path, kind):
    import ufl

    script = runpy.run_path(str(Path(__file__).parents[4] / "scripts" / "verify_geometry.py"))
    script["write_mesh"](tmp_path / "solid.msh", 3, 9.0, length=8)
    structure = build(make_case, SHAPES[kind])
    space, d = structure.space, structure.space.dimension
    assert space.mesh.kind == kind
    family = "Lagrange" if kind == "tetrahedron" else "S"
    vectors = dolfinx.fem.functionspace(space.domain, (family, 2, (d,)))
    u, v = ufl.TrialFunction(vectors), ufl.TestFunction(vectors)
    dx = ufl.dx(degree=2)
    energy = LAME * ufl.div(u) * ufl.div(v) + 2 * SHEAR * ufl.inner(
        ufl.sym(ufl.grad(u)), ufl.grad(v)
    )
    options = {"cache_dir": tmp_path, "cffi_extra_compile_args": ["-O0"]}
    matrix, weight = dolfinx.fem.form([energy * dx, -20 * v[d - 1] * dx], jit_options=options)
    free = structure.supports.matrix()

    expected = free.T @ dolfinx.fem.assemble_matrix(matrix).to_scipy() @ free
    np.testing.assert_allclose(elastic(structure)[1], expected.toarray(), atol=1e-10)
    expected = free.T @ dolfinx.fem.assemble_vector(weight).array
    np.testing.assert_allclose(structure.load, expected, atol=1e-10)


@pytest.mark.parametrize("extra", ["", "length = 8\n", "length = 30\nradius = 40\n"])
def test_strain_force_and_stiffness_are_one_operator(make_case, extra):
    structure = build(make_case, SECTION + extra)
    moduli, matrix = elastic(structure)
    u = np.random.default_rng(0).normal(size=len(matrix))
    stress = np.einsum("ijp,jp->ip", moduli, structure.strain(u)[0])
    np.testing.assert_allclose(structure.force([stress]), matrix @ u, atol=1e-9)


@pytest.mark.parametrize("extra", ["", "length = 8\n"])
def test_sampling_agrees_with_the_gauss_points(make_case, extra):
    space = build(make_case, SECTION + extra).space
    nodal = np.random.default_rng(0).normal(size=(space.nodes, space.dimension))
    sampled = space.sampler(space.grid.points) @ nodal
    np.testing.assert_allclose(sampled[:, -1], space.at_points(nodal)[:, -1], atol=1e-10)


def test_a_surcharge_is_carried_whole_though_no_node_lies_at_its_edges(make_case):
    case = make_case(SECTION + SOIL)
    loaded = case.changed({"surcharge": [{"from": 1.3, "to": 8.9, "pressure": 50}]})
    mesh = build_mesh(case.shape, Sizing(2.0))
    bare, more = (Structure(each, mesh, MPI.COMM_SELF) for each in (case, loaded))
    added = more.supports.expand(more.load - bare.load).sum(axis=0)
    assert added == pytest.approx([0, -50 * 7.6], rel=0.01, abs=1e-9)
