"""The one form in which every modelling tool gives a nonlinear program, and its solve by `sqp`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._result import ActiveSet
from .._sqp.interface import sqp
from .._sqp.options import KEPT
from .._sqp.run import Ending

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Pair = tuple[Any, Any]  # lower and upper bounds; or the rows and columns of entries
MOST_ITERATIONS = 3000  # by default; it is IPOPT's, which these models are written for
ACCEPTABLE = 1e-6  # as in IPOPT, the tolerance to fall back on if a tighter one cannot be met
NEGLIGIBLE = 1e-8  # of the largest multiplier; an interior method leaves that much on inactive rows


class Functions(NamedTuple):
    """Each of the three is called only after those before it, at the same x.

    `curvature` takes v too, and gives the Hessian of f + v'g. It may be None.
    """

    values: Callable[[Floats], tuple[float, Floats]]  # f and g
    slopes: Callable[[Floats], tuple[Floats, Floats]]  # the gradient, and the Jacobian's entries
    curvature: Callable[[Floats, Floats], Floats] | None  # the entries of one triangle


class _Pattern:
    """Entries may come in any order, and more than once."""

    def __init__(self, entries: Pair, shape: tuple[int, int]) -> None:
        rows, columns = (np.asarray(part, np.intc) for part in entries)
        self._order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[self._order], np.arange(shape[0] + 1)).astype(np.intc)
        self._blank = sp.csr_array((np.zeros(len(rows)), columns[self._order], starts), shape)

    def matrix(self, values: Floats) -> Any:
        matrix = copy(self._blank)  # SciPy's constructor would check the pattern each time
        matrix.data = values[self._order]
        return matrix


class Description:
    """Minimize f(x) under bounds on x and on g(x). The derivatives' patterns never change."""

    def __init__(
        self, shape: tuple[int, int], functions: Functions, jacobian: Pair, triangle: Pair
    ) -> None:
        (m, n), self._functions = shape, functions
        self._jacobian, self._triangle = _Pattern(jacobian, (m, n)), _Pattern(triangle, (n, n))
        # `sqp` takes a Hessian's symmetric part, which halves what is off the diagonal.
        self._doubling = 2.0 - np.equal(*triangle)
        self._zero, self._no_rows = sp.csr_array((n, n)), np.zeros(m)
        self._at = b""

    def values(self, x: Floats) -> tuple[float, Floats]:
        if (key := x.tobytes()) != self._at:
            self._at = b""  # in case the call is interrupted
            self._values, self._at = self._functions.values(x), key
            self._slopes: tuple[Floats, Any] | None = None
        return self._values

    def slopes(self, x: Floats) -> tuple[Floats, Any]:
        self.values(x)
        if self._slopes is None:
            gradient, entries = self._functions.slopes(x)
            self._slopes = gradient, self._jacobian.matrix(entries)
        return self._slopes

    def hessian(self, x: Floats, v: Floats) -> Any:
        assert self._functions.curvature
        self.slopes(x)
        return self._triangle.matrix(self._functions.curvature(x, v) * self._doubling)

    def solve(
        self, x: Floats, bounds: Pair, row_bounds: Pair, options: Mapping[str, Any],
        warm_start: Mapping[str, Any] | None = None,
    ) -> OptimizeResult:  # fmt: skip
        """`options` are those of `sqp`. The result says if its point is at least `acceptable`."""
        found = self._run(x, bounds, row_bounds, {"warm_start": warm_start, **options})
        found["acceptable"] = found.success
        if found.status == Ending.STUCK and options.get("tol", ACCEPTABLE) < ACCEPTABLE:
            check = {"warm_start": found, "tol": ACCEPTABLE, "maxiter": 0, "verbose": False}
            found["acceptable"] = self._run(x, bounds, row_bounds, {**options, **check}).success
        return found

    def _run(
        self, x: Floats, bounds: Pair, row_bounds: Pair, options: Mapping[str, Any]
    ) -> OptimizeResult:
        # A model's parameters may have changed since the last run.
        self._at, exact, has_rows = b"", self._functions.curvature is not None, len(self._no_rows)
        rows = SimpleNamespace(
            fun=lambda x: self.values(x)[1], jac=lambda x: self.slopes(x)[1],
            hess=self.hessian if exact else None, lb=row_bounds[0], ub=row_bounds[1],
            finite_diff_rel_step=None, finite_diff_jac_sparsity=None,
        )  # fmt: skip

        def own_hessian(x: Floats) -> Any:  # with rows, theirs has all the terms
            return self._zero if has_rows else self.hessian(x, self._no_rows)

        return sqp(
            lambda x: self.values(x)[0], x, (), lambda x: self.slopes(x)[0],
            own_hessian if exact else None, SimpleNamespace(lb=bounds[0], ub=bounds[1]),
            [rows] if has_rows else [],
            **{"maxiter": MOST_ITERATIONS, **options},
        )  # fmt: skip


def warm_start(
    x: Floats,
    y: Floats,
    bounds: Pair,
    row_bounds: Pair,
    last: OptimizeResult | None = None,
    z: Floats | None = None,
) -> OptimizeResult:
    """Tools pass on no active set, so x, y and z give it. `last` lends its sizes and ordering."""
    from scipy.optimize import OptimizeResult

    variables = np.where(x <= bounds[0], -1, x >= bounds[1])
    if z is not None:
        variables = np.where(variables, variables, _sides(z, bounds))
    rows = np.where(np.equal(*row_bounds), -1, _sides(y, row_bounds))
    start = OptimizeResult()
    start.update(x=x, y=y, active_set=ActiveSet(variables.astype(np.int8), rows.astype(np.int8)))
    object.__setattr__(start, KEPT, getattr(last, KEPT, {"solved": True}))
    return start


def _sides(multipliers: Floats, bounds: Pair) -> Any:
    sizes = np.abs(multipliers)
    held = np.isfinite(np.where(multipliers > 0, *bounds))
    return -np.sign(multipliers) * (held & (sizes > NEGLIGIBLE * sizes.max(initial=0)))
