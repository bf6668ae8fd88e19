"""Times CHOLMOD on a saved matrix. It runs in an environment that has scikit-sparse 0.5."""

import json
import sys
import time
import warnings

import numpy as np
from scipy import sparse
from sksparse.cholmod import CholeskyFactor, CholmodWarning


def least_seconds(work, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def times(lower, repeats):
    """The best of CHOLMOD's two nested dissections, without the time that they take to find."""
    load, found = np.ones(lower.shape[0], lower.dtype), []
    for order in ("metis", "nesdis"):
        factor = CholeskyFactor(lower, lower=True, order=order, supernodal_mode="supernodal")
        factorising = least_seconds(lambda factor=factor: factor.factorize(lower), repeats)
        solving = least_seconds(lambda factor=factor: factor.solve(load), repeats)
        found.append((factorising, solving))
    return min(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", CholmodWarning)  # It warns of rounding in single precision.
    matrix, repeats = sparse.csc_array(sparse.load_npz(sys.argv[1])), int(sys.argv[2])
    print(json.dumps({kind: times(matrix.astype(kind), repeats) for kind in sys.argv[3:]}))
