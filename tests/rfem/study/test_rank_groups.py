"""How many ranks share a solve, and the memory that the guard counts for them."""

import pytest

from rfem import load_case
from rfem.errors import InputError
from rfem.refinement.memory import Machine, refuse_too_large
from rfem.study.parallel.rank_groups import group_size


def test_groups_are_the_smallest_that_fit():
    node = Machine(64e9, 32)
    sizes = [group_size(node, 128, unknowns, 3, 1000) for unknowns in (20_000, 200_000, 1_000_000)]
    assert 1 == sizes[0] < sizes[1] < sizes[2]
    assert node.rank_bytes(200_000, 3, sizes[1]) <= 2e9 < node.rank_bytes(200_000, 3, sizes[1] // 2)


def test_idle_ranks_join_in_large_solves_only():
    node = Machine(1e12, 16)
    assert group_size(node, 16, 200_000, 3, solves=4) == 4
    assert group_size(node, 16, 200_000, 3, solves=40) == 1
    assert group_size(node, 16, 30_000, 3, solves=4) == 1


def test_the_guard_counts_every_rank_of_a_group(cases):
    case = load_case(cases / "dong-benches.toml", ["geometry.length=60"])
    refuse_too_large(case, Machine(16e9, 8), 8, unknowns=66_660)
    # The libraries of 64 processes alone take more than that.
    with pytest.raises(InputError, match="on 64 ranks, and this machine has 16.0 GB"):
        refuse_too_large(case, Machine(16e9, 64), 64, unknowns=66_660)
