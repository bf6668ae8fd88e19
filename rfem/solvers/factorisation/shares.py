"""Which rank factorises which front, and when."""

import heapq

import numpy as np

from meshes.arrays import Floats, Integers
from rfem.solvers.factorisation.tree import Tree

# How many fronts, for each rank, may be taken off the top in search of an even split.
SPLITS_PER_RANK = 8


def share_fronts(tree: Tree, ranks: int) -> tuple[Integers, Integers]:
    """Each front's rank and stage. A stage needs nothing from other ranks but earlier stages.

    Whole subtrees make stage 0, and the fronts above them follow level by level (Geist & Ng's
    mapping). Of the splits tried, the one whose stages end soonest is kept.
    """
    count = len(tree.parent)
    owner, stage = np.zeros(count, np.int64), np.zeros(count, np.int64)
    if ranks == 1:
        return owner, stage
    flops = tree.flops
    work, size = flops.copy(), np.ones(count, np.int64)
    for front, parent in enumerate(tree.parent.tolist()):
        if parent >= 0:
            work[parent] += work[front]
            size[parent] += size[front]

    subtrees, best = np.flatnonzero(tree.parent < 0).tolist(), np.inf
    top: list[int] = []
    while subtrees and len(top) <= SPLITS_PER_RANK * ranks:
        levels = np.zeros(count, np.int64)
        for front in sorted(top):
            levels[front] = 1 + levels[tree.parent == front].max(initial=0)
        dealt = np.zeros(count, np.int64)
        takers, span = _deal(work[subtrees], ranks)
        for root, rank in zip(subtrees, takers, strict=True):
            dealt[root - size[root] + 1 : root + 1] = rank
        for level in range(1, levels.max() + 1):
            dealt[levels == level], longest = _deal(flops[levels == level], ranks)
            span += longest
        if span < best:
            owner, stage, best = dealt, levels, span
        heaviest = subtrees.pop(int(np.argmax(work[subtrees])))
        top.append(heaviest)
        subtrees += np.flatnonzero(tree.parent == heaviest).tolist()
    return owner, stage


def _deal(work: Floats, ranks: int) -> tuple[Integers, float]:
    """Give each job, largest first, to the least loaded rank. Returns the ranks and top load."""
    loads = [(0.0, rank) for rank in range(ranks)]
    takers = np.zeros(len(work), np.int64)
    for job in np.argsort(-work, kind="stable"):
        load, takers[job] = loads[0]
        heapq.heapreplace(loads, (load + work[job], int(takers[job])))
    return takers, max(loads)[0]
