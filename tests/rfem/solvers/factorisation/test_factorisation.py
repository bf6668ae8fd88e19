"""The factorisers against dense algebra, on one rank and on several."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from rfem.runtime import launcher, world
from rfem.solvers.factorisation import Cholesky, Mumps
from rfem.solvers.factorisation.layouts import Distributed
from rfem.solvers.factorisation.shares import share_fronts
from rfem.solvers.factorisation.tree import front_tree

KINDS = ["cholesky", "mumps"]


def problem(seed, nodes=300):
    """A positive definite matrix on scattered nodes of one to three unknowns, some unconnected."""
    rng = np.random.default_rng(seed)
    places = rng.random((nodes, 2 + seed % 2))
    near = np.linalg.norm(places[:, None] - places, axis=2) < (0.08, 0.25)[seed % 2]
    node = np.repeat(np.arange(nodes), rng.integers(1, 4, nodes))
    matrix = np.tril(near[np.ix_(node, node)] * rng.normal(size=(len(node), len(node))), -1)
    matrix += matrix.T
    matrix += np.diag(np.abs(matrix).sum(axis=1) + 0.1)
    return matrix, sparse.csc_array(np.tril(matrix)), node, rng.normal(size=len(node))


def check(kind, seed, comm):
    matrix, lower, node, load = problem(seed)
    if kind == "cholesky":
        factoriser = Cholesky(lower, node, comm)
    else:
        # Each rank holds every unknown, owns those of some nodes, and adds its part of the values.
        layout = Distributed(np.arange(len(node)), node % comm.size == comm.rank, comm)
        lower = lower / comm.size
        factoriser = Mumps(lower, layout)
    spoilt = lower.data.copy()
    spoilt[lower.indptr[len(node) // 2]] *= -1
    assert not factoriser.factorise(spoilt)
    for scale in (1.0, 3.0):
        assert factoriser.factorise(scale * lower.data)
        np.testing.assert_allclose(
            factoriser.solve(load), np.linalg.solve(scale * matrix, load), atol=1e-10
        )
    assert not factoriser.factorise(spoilt, single=True)
    assert factoriser.factorise(lower.data, single=True)
    np.testing.assert_allclose(factoriser.solve(load), np.linalg.solve(matrix, load), atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_solves_and_knows_an_indefinite_matrix(kind, seed):
    check(kind, seed, world())


def test_one_unknown():
    factoriser = Cholesky(sparse.csc_array([[4.0]]), np.zeros(1, int), world())
    assert factoriser.factorise(np.array([4.0]))
    assert factoriser.solve(np.array([2.0])) == pytest.approx([0.5])


@pytest.mark.parametrize("ranks", [2, 3, 8])
def test_a_stage_needs_only_its_own_rank_and_earlier_stages(ranks):
    _, lower, node, _ = problem(1, nodes=600)
    tree = front_tree(lower, node)
    owner, stage = share_fronts(tree, ranks)
    child = np.flatnonzero(tree.parent >= 0)
    parent = tree.parent[child]
    together = (stage[parent] == 0) & (stage[child] == 0) & (owner[parent] == owner[child])
    assert (together | (stage[parent] > stage[child])).all()
    assert len(set(owner)) > 1


def test_three_ranks_share_a_factorisation():
    done = subprocess.run(
        [
            launcher(),
            "-n",
            "3",
            sys.executable,
            "-c",
            f"import runpy; runpy.run_path({__file__!r}, run_name='ranks')",
        ],
        cwd=Path(__file__).parents[4],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.stdout.count("agreed") == 3, done.stderr


if __name__ == "ranks":
    for name in KINDS:
        check(name, 0, world())
        check(name, 1, world())
    print("agreed")
