"""Whether H, scaled to a unit diagonal, has an eigenvalue below minus a tolerance.

That holds just when H + tolerance·diag(H) is not positive definite, which an LDL' factorization
shows. Diagonal dominance settles most cases without one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import cast

import numpy as np
from qpblur_backends import Builtin, FactorizationError, Floats, SymmetricMatrix
from qpblur_backends._ldl.kernels import is_definite

from ..._input.hessian import ROUNDING, LowRankHessian, diagonal_sum
from ..._input.matrices import Csc, Dense, Matrix, zero_matrix
from ..._input.problem import Problem
from ..._kkt.kernels import Model, SparseStorage, is_coupled
from ..kernels import dominance, has_sound_diagonal
from .cancellation import orthogonal, without_near_twins

# By the setting `nonconvex`. Where an indefinite H is solved too, only rounding need be allowed.
TOLERANCES = {"refuse": 1e-4, "local": 1e-7}
DENSE_WORK = 1e6  # an n³ at which a dense factorization costs what setting up a sparse one does
ENTRY_WORK = 250  # in the same units, what a sparse one costs for each entry
GUESS_ERROR = 30  # by which the guess of a factorization's cost is seldom too high
SECOND_ORDER = 1e-6  # of the terms' rounding, that is left once they are combined
CANCELLING = 100  # terms this many times their sum's diagonal are combined before the test


class Convexity(Enum):
    CONVEX = "convex"
    BY_TERMS = "convex, though its sparse part is not"
    NONCONVEX = "nonconvex"
    UNKNOWN = "the factorization that would tell is too dear"
    TESTED = "that, and Lanczos steps found no negative curvature"


CONVEX, BY_TERMS, NONCONVEX, UNKNOWN, TESTED = Convexity  # an enumeration is slow to give a member


class _TooDear(Exception):
    pass


class ConvexityTest:
    """It orders a sparse pattern once, for all the Hessians that have it."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._model: Model | None = None
        self._pattern: Csc | None = None

    def run(
        self, problem: Problem, shown: Callable[[], bool] | None, most_work: float = math.inf
    ) -> Convexity:
        """`shown` may prove the sparse part convex more cheaply than a factorization here would.

        A sparse factorization may cost `most_work`.
        """
        self._most_work = most_work
        try:
            return self._run(problem, shown)
        except _TooDear:
            return UNKNOWN

    def _run(self, problem: Problem, shown: Callable[[], bool] | None) -> Convexity:
        H = problem._low_rank
        convex_base = self._is_convex(problem._base, None if H else shown)
        if H is None or (convex_base and not H.minus.size):
            return CONVEX if convex_base else NONCONVEX
        if not _terms_are_convex(H, self._tolerance, self._factored):
            return NONCONVEX
        return CONVEX if convex_base else BY_TERMS

    def _is_convex(self, H: Matrix, shown: Callable[[], bool] | None) -> bool:
        if isinstance(H, Dense):
            if not has_sound_diagonal(H.array):
                return False
            return not is_coupled(H) or is_definite(H.array, self._tolerance)
        least = dominance(H)
        if least >= -self._tolerance or least == -np.inf:
            return least >= -self._tolerance
        if H.shape[0] ** 3 > DENSE_WORK and shown and shown():
            return True
        if H.shape[0] ** 3 < DENSE_WORK + ENTRY_WORK * len(H.data):
            return is_definite(H.expanded(), self._tolerance)
        diagonal = H.to_scipy().diagonal()
        backend = self._factored(H, self._tolerance * diagonal + (diagonal == 0))
        return backend is not None and backend.inertia()[1] == 0

    def _factored(self, H: Csc, shift: Floats) -> Builtin | None:
        if not self._most_work:
            raise _TooDear
        no_rows = zero_matrix(0, H.shape[0])
        if self._model is None or self._pattern is None or not H.same_pattern(self._pattern):
            self._model, self._pattern, self._backend = Model(H, no_rows), H, Builtin()
            self._model.load_matrices(H, no_rows)
            triangle = cast(SparseStorage, self._model.storage).triangle
            self._matrix = SymmetricMatrix(*triangle, H.shape[0])
            self._matrix.signs.fill(0)
            if self._most_work < math.inf and self._is_too_dear():
                self._model = None
                raise _TooDear
            self._backend.analyse(self._matrix)
        else:
            self._model.load_matrices(H, no_rows)
        np.copyto(self._matrix.shift, shift)
        self._matrix.mark_changed()
        try:
            self._backend.factor(self._matrix)
        except FactorizationError:
            return None
        return self._backend

    def _is_too_dear(self) -> bool:
        """A guess that is far too high spares the ordering."""
        guess = self._backend._foresee(self._matrix, False).factor
        if guess > GUESS_ERROR * self._most_work:
            return True
        return self._backend._foresee(self._matrix, True).factor > self._most_work


def _terms_are_convex(
    H: LowRankHessian, tolerance: float, factored: Callable[[Csc, Floats], Builtin | None]
) -> bool:
    """Count the negative eigenvalues of [B W; W' -S] by eliminating either block (Haynsworth).

    With B the shifted base, W the terms and S their signs, B + WSW' has as many as B and
    -S - W'B⁻¹W have together, less those of -S.
    """
    base, plus, minus = H.base.diagonal(), H.plus, H.minus
    diagonal, size = diagonal_sum(base, plus, minus)
    noise = ROUNDING * size
    if (size > CANCELLING * np.abs(diagonal)).any():
        plus, minus = without_near_twins(plus, minus)
        size = diagonal_sum(base, plus, minus)[1]
        plus, minus = orthogonal(plus, minus, np.sqrt(size + (size == 0)))
        diagonal, smaller = diagonal_sum(base, plus, minus)
        noise = ROUNDING * (smaller + SECOND_ORDER * size)
    empty = noise == 0
    if (diagonal < -noise).any() or (abs(H.base) @ empty.astype(float)).any():
        return False
    backend = factored(H._base.compressed(), tolerance * np.abs(diagonal) + noise + empty)
    if backend is None:
        return False
    small = np.diag(np.repeat([-1.0, 1.0], [plus.shape[1], minus.shape[1]]))
    for k, term in enumerate([*plus.T, *minus.T]):
        solution = backend.solve(term.copy())
        small[k] -= np.concatenate([solution @ plus, solution @ minus])
    root = np.sqrt(1 + np.abs(small.diagonal()))  # so that large entries do not drown the signs
    negative = np.count_nonzero(np.linalg.eigvalsh(small / np.outer(root, root)) < 0)
    return bool(backend.inertia()[1] + negative <= plus.shape[1])
