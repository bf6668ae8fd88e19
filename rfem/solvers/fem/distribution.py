"""Which unknowns, and which of the nails' links, each rank holds under the PETSc engine."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from meshes.arrays import Integers
from rfem.solvers.factorisation.layouts import Distributed
from rfem.solvers.fem.nails import Links
from rfem.solvers.fem.space import Space
from rfem.solvers.fem.supports import Supports
from rfem.solvers.native import MPI


def distribute(
    space: Space, supports: Supports, links: Links | None
) -> tuple[Distributed, Links | None]:
    """The layout of the unknowns, and this rank's links. Collective.

    A rank holds the free displacements of its nodes and ghosts, and then any other unknowns that
    its links stretch: those of other ranks' soil, and the nails' own.
    """
    comm, d, node_map = space.comm, space.dimension, space.node_map
    node, axis = np.nonzero(supports.free)
    keys = d * node_map.local_to_global(node.astype(np.int32)) + axis
    owned = node < node_map.size_local
    if links is None:
        return Distributed(keys, owned, comm), None

    first_nail_key, nail_unknowns = d * node_map.size_global, links.operator.shape[1] - len(keys)
    cuts = np.linspace(0, len(links.weights), comm.size + 1).astype(int)
    mine = slice(cuts[comm.rank], cuts[comm.rank + 1])
    entries = _received(links.operator[:, : len(keys)], keys, cuts, comm)
    on_nails = links.operator[mine, len(keys) :].tocoo()
    entries.append((on_nails.row, first_nail_key + on_nails.col.astype(np.int64), on_nails.data))
    rows, wanted, values = (np.concatenate(part) for part in zip(*entries, strict=True))

    # The first rank whose links stretch an unknown of a nail owns it.
    owner = np.full(nail_unknowns, comm.size)
    owner[on_nails.col] = comm.rank
    comm.Allreduce(MPI.IN_PLACE, owner, MPI.MIN)
    extra = np.setdiff1d(wanted, keys)
    owned = np.append(owned, np.isin(extra, first_nail_key + np.flatnonzero(owner == comm.rank)))
    keys = np.append(keys, extra)
    order = np.argsort(keys)
    columns = order[np.searchsorted(keys, wanted, sorter=order)]
    operator = sparse.csr_array((values, (rows, columns)), (mine.stop - mine.start, len(keys)))
    return Distributed(keys, owned, comm), replace(links.share(mine), operator=operator)


def _received(
    on_soil: sparse.csr_array, keys: Integers, cuts: Integers, comm: MPI.Intracomm
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows, keys and values by which each rank's soil stretches this rank's links."""
    parts = (on_soil[start:stop].tocoo() for start, stop in zip(cuts[:-1], cuts[1:], strict=True))
    return comm.alltoall([(part.row, keys[part.col], part.data) for part in parts])
