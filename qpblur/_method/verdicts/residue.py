"""Rows of H that should be zero, and hold what rounding left there.

A riskless asset's row of a covariance is one. Scaled to a unit diagonal it can look strongly
indefinite, and so can a real row in tiny units. The rest of the problem tells them apart: residue
is negligible in the given units, in the solver's scales, and over the widths of the bounds.
"""

from __future__ import annotations

import numpy as np
from qpblur_backends import Floats

from ..._hessian import LowRankHessian
from ..._kkt.model import Model
from ..._problem import Problem

RESIDUE = 1e-12  # of H's largest entry; the terms that cancelled can be a thousand times that
NEGLIGIBLE = 1e-9  # of the objective's size, in other units; δ then covers it


class Residue:
    """
    Attributes
    ----------
    cleaned : Problem or None
        The problem with zeros in those rows and columns, in the same pattern. None if it has none.
    """

    def __init__(self, problem: Problem) -> None:
        H, terms = problem._base.compressed(), problem._low_rank
        columns, sizes = np.arange(problem.n).repeat(H.indptr[1:] - H.indptr[:-1]), np.abs(H.data)
        on_diagonal = np.bincount(columns, sizes * (H.indices == columns), problem.n)
        self._diagonal = np.abs(terms._diagonal()) if terms else on_diagonal
        real = np.zeros(problem.n, bool)
        real[columns[sizes > RESIDUE * self._diagonal.max()]] = True
        found = ~(real[H.indices] & real[columns]) & (sizes > 0)
        self._entries = H.indices[found], columns[found], sizes[found]
        self.cleaned: Problem | None = None
        if found.any():
            base = H._replace(data=np.where(found, 0, H.data)).to_scipy()
            whole = LowRankHessian(base, terms.plus, terms.minus) if terms else base
            self.cleaned = problem._replace({"H": whole})

    def is_negligible_when_scaled(self, model: Model) -> bool:
        largest = self._largest(model.scales()) * model.objective_scale
        return largest <= NEGLIGIBLE * model.objective_size()

    def is_negligible_within_bounds(self, problem: Problem) -> bool:
        widths = np.where(np.isinf(widths := problem.upper - problem.lower), 1, widths)
        objective = np.maximum(self._diagonal * widths, np.abs(problem.c)) * widths
        return bool(self._largest(widths) <= NEGLIGIBLE * objective.max())

    def _largest(self, units: Floats) -> float:
        rows, columns, sizes = self._entries
        return float((sizes * units[rows] * units[columns]).max())
