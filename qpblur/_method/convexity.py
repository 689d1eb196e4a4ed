"""Whether H, scaled to a unit diagonal, has an eigenvalue below -TOLERANCE.

That holds just when H + TOLERANCE·diag(H) is not positive definite, which an LDL' factorization
shows. Diagonal dominance settles most cases without one.
"""

from __future__ import annotations

from enum import Enum

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Builtin, FactorizationError, Floats, SymmetricMatrix

from .. import _checks
from .._hessian import LowRankHessian
from .._inputs import Csc, from_scipy, zero_matrix
from .._kkt.model import Model
from .._problem import Problem

TOLERANCE = 1e-4
DENSE_WORK = 1e6  # an n³ at which a dense factorization costs what setting up a sparse one does
CANCELLATION = 1e-6  # a further shift, without which terms that cancel leave the count to rounding
ROUNDING = 1e-13  # of a diagonal entry, as a share of the terms that it is the sum of


class Convexity(Enum):
    CONVEX = "convex"
    BY_TERMS = "convex, though its sparse part is not"
    NONCONVEX = "nonconvex"


def convexity(problem: Problem) -> Convexity:
    H, convex_base = problem._low_rank, _is_convex(problem._base)
    if H is None or (convex_base and not H.minus.size):
        return Convexity.CONVEX if convex_base else Convexity.NONCONVEX
    if not _terms_are_convex(H):
        return Convexity.NONCONVEX
    return Convexity.CONVEX if convex_base else Convexity.BY_TERMS


def _is_convex(H: Csc) -> bool:
    least = _checks.dominance(H.indptr, H.indices, H.data)
    if least >= -TOLERANCE or least == -np.inf:
        return least >= -TOLERANCE
    if H.shape[0] ** 3 < DENSE_WORK + 250 * len(H.data):
        return _checks.is_definite(H.indptr, H.indices, H.data, TOLERANCE)
    matrix = _triangle(H)
    diagonal = matrix.data[matrix.indptr[1:] - 1]
    matrix.shift[:] = TOLERANCE * diagonal + (diagonal == 0)
    backend = _factored(matrix)
    return backend is not None and backend.inertia()[1] == 0


def _triangle(H: Csc) -> SymmetricMatrix:
    no_rows = zero_matrix(0, H.shape[0])
    model = Model(H, no_rows)
    model.load_matrices(H, no_rows)
    model.expect_signs(False)
    return model.matrix


def _factored(matrix: SymmetricMatrix) -> Builtin | None:
    backend = Builtin()
    backend.analyse(matrix)
    try:
        backend.factor(matrix)
    except FactorizationError:
        return None
    return backend


def _terms_are_convex(H: LowRankHessian) -> bool:
    """Count the negative eigenvalues of [B W; W' -S] by eliminating either block (Haynsworth).

    With B the shifted base, W the terms and S their signs, B + WSW' has as many as B and
    -S - W'B⁻¹W have together, less those of -S.
    """
    base = H.base
    added, removed = (np.einsum("ij,ij->i", part, part) for part in (H.plus, H.minus))
    diagonal = base.diagonal() + added - removed
    noise = ROUNDING * (np.abs(base.diagonal()) + added + removed)
    if (diagonal < -noise).any():
        return False
    empty = noise == 0
    if (abs(base) @ empty.astype(float)).any():
        return False
    shift: Floats = TOLERANCE * np.abs(diagonal) + CANCELLATION * (added + removed) + empty
    backend = _factored(_triangle(from_scipy(sp.csc_array(base + sp.diags_array(shift)))))
    if backend is None:
        return False
    terms = [*H.plus.T, *H.minus.T]
    small = np.diag(np.repeat([-1.0, 1.0], [H.plus.shape[1], H.minus.shape[1]]))
    for k, term in enumerate(terms):
        solution = backend.solve(term.copy())
        small[k] -= np.concatenate([solution @ H.plus, solution @ H.minus])
    negative = np.count_nonzero(np.linalg.eigvalsh(small) < 0)
    return bool(backend.inertia()[1] + negative <= H.plus.shape[1])
