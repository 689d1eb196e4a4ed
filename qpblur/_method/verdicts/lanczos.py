"""Look for negative curvature without factors.

Conjugate gradients on H + tolerance·diag(H) are Lanczos steps, and their direction has negative
curvature as soon as a Ritz value is negative. Until then the residual keeps all of the right-hand
side's part along each negative eigenvector. So once the residual of a random right-hand side is
tiny, either there is no such eigenvector or that part was, which is unlikely.
"""

from __future__ import annotations

import numpy as np

from ..._input.hessian import ROUNDING, diagonal_sum
from ..._input.matrices import zero_matrix
from ..._input.problem import Problem
from ..._kkt.kernels import ConjugateGradients, Counts, Model
from .. import tuning
from ..iterative.slices import in_slices
from ..stages import DIAGNOSIS, Steps


def finds_negative_curvature(
    problem: Problem, tolerance: float, counts: Counts, threads: int | None
) -> Steps[bool]:
    """True is a proof: the direction's curvature has been checked with compensated sums."""
    H, n, no_rows = problem._low_rank, problem.n, zero_matrix(0, problem.n)
    model = Model(problem._base, no_rows)
    model.load_matrices(problem._base, no_rows)
    diagonal = size = problem._base.native().diagonal()
    if H:
        model.load_terms(H.plus, H.minus)
        diagonal, size = diagonal_sum(diagonal, H.plus, H.minus)
    shift = tolerance * np.abs(diagonal) + ROUNDING * np.abs(size) + (size == 0)
    solver = ConjugateGradients(model, counts)
    scale = np.sqrt(np.abs(size) + shift)  # so that no variable's units hide it from the test
    solver.begin(np.ones(n, np.uint8), shift, scale * np.random.default_rng(0).standard_normal(n))
    began, step = counts.products, solver.step_work()

    def work_left() -> float:
        return step * (tuning.MOST_LANCZOS_STEPS - (counts.products - began))

    for _ in in_slices(solver, tuning.MISSED_CURVATURE / np.sqrt(n), work_left, threads):
        yield DIAGNOSIS
    if not solver.bent:
        return False
    direction = solver.last_direction()
    product, magnitudes = model.user_products(direction, np.zeros(0))
    return bool(direction @ product < -ROUNDING * (np.abs(direction) @ magnitudes))
