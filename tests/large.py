"""Problems whose factors are far larger than their data, with planted solutions."""

from functools import reduce

import numpy as np
import scipy.sparse as sp

import qpblur


def scattered(rng, rows, columns, each):
    where = np.repeat(np.arange(rows), each), rng.integers(0, columns, rows * each)
    return sp.csc_array((rng.normal(size=rows * each), where), (rows, columns))


def laplacian(side, dimensions):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csc_array(reduce(sp.kronsum, [line] * dimensions))


def gram(n, ridge=0.5, seed=0):
    """Positive definite, but not diagonally dominant."""
    root = scattered(np.random.default_rng(seed), n, n, 4)
    return sp.csc_array(root.T @ root + ridge * sp.eye_array(n))


def planted_on(H, rows=0, seed=0):
    """A problem with this H and scattered rows, and its solution. A third of all is active."""
    rng, n = np.random.default_rng(seed), H.shape[0]
    A, x = scattered(rng, rows, n, 5), rng.normal(size=n)

    def bounds_and_multipliers(values):
        side = rng.choice([-1, 0, 1], len(values), p=[0.17, 0.66, 0.17])
        lower, upper = values - (side != -1), values + (side != 1)
        return lower, upper, -side * rng.uniform(0.1, 2, len(values))

    *bounds, z = bounds_and_multipliers(x)
    *row_bounds, y = bounds_and_multipliers(A @ x)
    return qpblur.Problem(H, A.T @ y + z - H @ x, A, *row_bounds, *bounds), x
