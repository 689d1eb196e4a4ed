"""The documented residuals in rational arithmetic, which shares no rounding with the solver."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qpblur import LowRankHessian

ALLOWANCE = 16 * Fraction(np.finfo(float).eps)


def rational(values):
    return np.vectorize(Fraction, [object])(values.toarray() if sp.issparse(values) else values)


def hessian(problem):
    H = problem.H
    if isinstance(H, LowRankHessian):
        plus, minus = rational(H.plus), rational(H.minus)
        return rational(H.base) + plus @ plus.T - minus @ minus.T
    return rational(np.zeros((problem.n, problem.n)) if H is None else H)


def support(multipliers, lower, upper):
    """Raises OverflowError for a multiplier on a bound that is absent."""
    bounds = np.where(multipliers > 0, lower, upper)
    return sum(Fraction(w) * Fraction(b) for w, b in zip(multipliers, bounds) if w)


def violations(values, lower, upper):
    return np.array([abs(v - Fraction(min(max(v, a), b))) for v, a, b in zip(values, lower, upper)])


class Residual(NamedTuple):
    entries: np.ndarray
    magnitudes: np.ndarray
    scale: Fraction

    @property
    def value(self):
        return float(max(self.entries, default=0))

    def within(self, eps_abs, eps_rel):
        allowed = Fraction(eps_abs) + Fraction(eps_rel) * self.scale
        rounding = ALLOWANCE * self.magnitudes * (eps_rel > 0)
        return all(entry <= max(allowed, own) for entry, own in zip(self.entries, rounding))

    def within_own_terms(self, eps_abs, eps_rel):
        share = Fraction(eps_rel) + ALLOWANCE * (eps_rel > 0)
        return all(self.entries <= Fraction(eps_abs) + share * self.magnitudes)


def residuals(problem, x, y, z):
    """The primal residual, the dual residual and the gap of a problem with hard rows."""
    supports = (
        support(y, problem.row_lower, problem.row_upper),
        support(z, problem.lower, problem.upper),
    )
    H, (A, c, x, y, z) = hessian(problem), map(rational, (problem.A, problem.c, x, y, z))
    Hx, Ax, Aty = H @ x, A @ x, A.T @ y
    columns = abs(H) @ abs(x) + abs(A).T @ abs(y)
    terms = np.array([x @ Hx, c @ x, -supports[0], -supports[1]])
    primal = violations(Ax, problem.row_lower, problem.row_upper)
    return (
        Residual(primal, abs(A) @ abs(x), max(abs(np.r_[Ax, x]))),
        Residual(abs(Hx + c - Aty - z), columns + abs(c) + abs(z), max(abs(np.r_[Hx, c, Aty, z]))),
        Residual(np.array([abs(terms.sum())]), np.array([abs(x) @ columns]), max(abs(terms))),
    )


def solution(matrix, rhs):
    """Of a nonsingular system, by Gaussian elimination, rounded once."""
    rows = np.c_[rational(matrix), rational(rhs)]
    for k in range(len(rows)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, k], rows[k])
    return rows[:, -1].astype(float)
