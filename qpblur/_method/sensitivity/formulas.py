"""Differentiate the optimality conditions on a fixed active set (Amos and Kolter, 2017):

    Hx + c = A'y + z,    active rows: Ax + y/weight = bound,    fixed variables: x = bound.

Other multipliers are constant. K is symmetric, so the adjoint is one solve with it too.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from ..._input import arguments, kernels
from ..._input.hessian import LowRankHessian
from ..._input.matrices import Csc
from ..._input.problem import ARRAYS, Problem
from ..._input.symmetry import symmetric
from ..._result import Gradients, Rates
from ..._settings import unknown_name
from ..workspace import Workspace
from .system import ActiveSystem


def shares_of_lower(sides: Any, lower: Floats, upper: Floats) -> Any:
    """Of each active index's bound, the share that is the lower one. The rest is the upper."""
    return np.where(lower == upper, 0.5, sides < 0)


class Sensitivity:
    """The workspace holds the minimization, so a problem that was to `maximize` changes signs."""

    def __init__(self, space: Workspace, maximize: bool) -> None:
        assert space.last
        self._problem, self._sign = space.problem, -1 if maximize else 1
        self._x, self._y, sides = (np.asarray(part) for part in space.last)
        self._system, problem = ActiveSystem(space), space.problem
        self._fixed, self._active = ~self._system.kept[: problem.n], self._system.kept[problem.n :]
        self._lower = shares_of_lower(sides[: problem.n], problem.lower, problem.upper)
        self._row_lower = shares_of_lower(sides[problem.n :], problem.row_lower, problem.row_upper)

    def rates(self, changes: dict[str, Any]) -> Rates:
        if unknown := changes.keys() - ARRAYS:
            raise unknown_name("argument", min(unknown), ARRAYS)
        n, m = self._problem.n, self._problem.m
        c, lower, upper = (_vector(changes, name, n) for name in ("c", "lower", "upper"))
        row_lower, row_upper = (_vector(changes, name, m) for name in ("row_lower", "row_upper"))
        dual = self._sign * (c + _hessian_times(changes.get("H"), self._x))
        primal = self._row_lower * row_lower + (1 - self._row_lower) * row_upper
        if (A := _rows(changes.get("A"), self._problem)) is not None:
            dual, primal = dual - self._y @ A, primal - A @ self._x
        held = self._fixed * (self._lower * lower + (1 - self._lower) * upper)
        x, y = self._system.solve(np.append(-dual, primal) - self._system.times(held, np.zeros(m)))
        z = self._fixed * (self._system.times(x + held, y)[:n] + dual)
        return Rates(x + held, self._sign * y + 0, self._sign * z + 0)

    def gradients(self, in_x: Any, in_y: Any) -> Gradients:
        problem, x, y = self._problem, self._x, self._y
        in_x = _vector({"x": in_x}, "x", problem.n)
        in_y = self._sign * _vector({"y": in_y}, "y", problem.m)
        u, v = self._system.solve(np.append(in_x, -in_y))
        held = self._fixed * (in_x - self._system.times(u, v)[: problem.n])
        half = -0.5 * self._sign * u
        return Gradients(
            _outer_products(problem._base.compressed(), (half, x), (x, half)),
            0 - self._sign * u,
            _outer_products(problem._rows.compressed(), (y, u), (v, x)),
            0 - v * self._row_lower,
            0 - v * (1 - self._row_lower),
            held * self._lower + 0,
            held * (1 - self._lower) + 0,
        )


def _vector(given: dict[str, Any], name: str, size: int) -> Floats:
    """One number stands for all, and None for zero."""
    each = "row" if name in ("y", "row_lower", "row_upper") else "variable"
    return kernels.vector(name, kernels.doubles(name, given.get(name), size, each, 0.0))


def _hessian_times(H: Any, x: Floats) -> Any:
    if isinstance(H, LowRankHessian):
        return H @ x
    return 0 if H is None else symmetric("H", H, len(x)).native() @ x


def _rows(A: Any, problem: Problem) -> Any:
    if A is None:
        return None
    if (matrix := arguments.matrix("A", A, problem.n)).shape[0] != problem.m:
        raise ValueError(f"A has shape {matrix.shape}, but the problem has {problem.m} rows")
    return matrix.native()


def _outer_products(pattern: Csc, *pairs: tuple[Floats, Floats]) -> Any:
    """Their sum, in that pattern alone."""
    rows, counts = pattern.indices.astype(np.intp), np.diff(pattern.indptr)
    first, second = (left.take(rows) * right.repeat(counts) for left, right in pairs)
    parts = first + second, pattern.indices.copy(), pattern.indptr.copy()
    return sp.csc_array(parts, pattern.shape)
