"""The one form in which every modelling tool gives a nonlinear program, and its solve by `sqp`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .._result import ActiveSet
from .._sqp.functions import Constraint, Function, limits
from .._sqp.interface import minimize
from .._sqp.options import KEPT, Earlier, Options, options_from, start_from
from .._sqp.program import Program
from .._sqp.run import Ending
from .._sqp.spare import Spare
from .._sqp.sparse import Entries, Triplets

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Pair = tuple[Any, Any]  # lower and upper bounds; or the rows and columns of entries
MOST_ITERATIONS = 3000  # by default; it is IPOPT's, which these models are written for
ACCEPTABLE = 1e-6  # as in IPOPT, the tolerance to fall back on if a tighter one cannot be met
NEGLIGIBLE = 1e-8  # of the largest multiplier; an interior method leaves that much on inactive rows
NO_TERMS = Triplets((np.empty(0, np.intc), np.empty(0, np.intc)), np.empty(0))


class Functions(NamedTuple):
    """Each is called only after those before it, at the same x, and returns new arrays.

    `curvature` takes v too, and gives the Hessian of f + v'g. It may be None.
    """

    values: Callable[[Floats], tuple[float, Floats]]  # f and g
    slopes: Callable[[Floats], tuple[Floats, Floats]]  # the gradient, and the Jacobian's entries
    curvature: Callable[[Floats, Floats], Floats] | None  # the entries of one triangle


class Start(NamedTuple):
    """Multipliers make it a warm one. `last` lends its sizes, and the solver that it left."""

    x: Floats
    y: Floats | None = None
    z: Floats | None = None
    last: OptimizeResult | None = None


class _Unchecked(Function):
    def values(self, x: Floats) -> Any:
        self.calls[0] += 1
        return self._values(x)

    def jacobian(self, x: Floats) -> Any:
        self.calls[1] += 1
        return self._jacobian(x)

    def hessian(self, x: Floats, weights: Floats) -> Any:
        self.calls[2] += 1
        return self._hessian(x, weights)


def options_of(given: Mapping[str, Any]) -> Options:
    """From those of `sqp`."""
    return options_from(None, {"maxiter": MOST_ITERATIONS, **given})


class Description:
    """Minimize f(x) under bounds on x and on g(x). The derivatives' patterns never change."""

    def __init__(self, m: int, functions: Functions, jacobian: Pair, triangle: Pair) -> None:
        self._m, self._functions = m, functions
        self._jacobian, self._triangle = _entries(jacobian), _entries(triangle)
        # `sqp` takes a Hessian's symmetric part, which halves what is off the diagonal.
        self._doubling = 2.0 - np.equal(*self._triangle)
        self._at, self._spare = b"", Spare()

    def values(self, x: Floats) -> tuple[float, Floats]:
        if (key := x.tobytes()) != self._at:
            self._at = b""  # in case the call is interrupted
            self._values, self._at = self._functions.values(x), key
            self._slopes: tuple[Floats, Triplets] | None = None
        return self._values

    def slopes(self, x: Floats) -> tuple[Floats, Triplets]:
        self.values(x)
        if self._slopes is None:
            gradient, entries = self._functions.slopes(x)
            self._slopes = gradient, Triplets(self._jacobian, entries)
        return self._slopes

    def hessian(self, x: Floats, v: Floats) -> Triplets:
        assert self._functions.curvature
        self.slopes(x)
        return Triplets(self._triangle, self._functions.curvature(x, v) * self._doubling)

    def solve(
        self, start: Start, bounds: Pair, row_bounds: Pair, options: Options
    ) -> OptimizeResult:
        """The result also says whether its point is at least `acceptable`."""
        earlier = start_from(start.x, None)
        bounds = limits("the variables' ", *bounds, len(earlier.x))
        if start.y is not None:
            earlier = _warm(start, bounds, row_bounds)
        if start.last is None:
            self._spare.solver = None
        found = self._run(earlier, bounds, row_bounds, options)
        found["acceptable"] = found.success
        if found.status == Ending.STUCK and options.tol < ACCEPTABLE:
            check = replace(options, tol=ACCEPTABLE, maxiter=0, verbose=False)
            again = self._run(start_from(found.x, found), bounds, row_bounds, check)
            found["acceptable"], self._spare.solver = again.success, None
        return found

    def _run(
        self, earlier: Earlier, bounds: Pair, row_bounds: Pair, options: Options
    ) -> OptimizeResult:
        began, self._at = perf_counter(), b""  # a model's parameters may have changed
        exact = self._functions.curvature is not None

        def own_hessian(x: Floats, _: Floats) -> Triplets:  # with rows, theirs has all the terms
            return NO_TERMS if self._m else self.hessian(x, np.empty(0))

        f = _Unchecked(
            "", lambda x: np.array([self.values(x)[0]]), lambda x: self.slopes(x)[0],
            exact and own_hessian,
        )  # fmt: skip
        g = _Unchecked(
            "the constraints' ", lambda x: self.values(x)[1], lambda x: self.slopes(x)[1],
            exact and self.hessian,
        )  # fmt: skip
        rows, sizes = [Constraint(g, *row_bounds)] if self._m else [], options.sizes(len(earlier.x))
        sizes = earlier.kept.get("sizes") if sizes is None else sizes
        program = Program(f, False, rows, bounds, earlier.x, sizes, self._spare)
        return minimize(program, earlier, options, None, began)


def _entries(pair: Pair) -> Entries:
    return np.array(pair[0], np.intc), np.array(pair[1], np.intc)


def _warm(start: Start, bounds: Pair, row_bounds: Pair) -> Earlier:
    """Tools pass on no active set, so x, y and z give it."""
    x, y, z, last = start
    if y is None or not np.isfinite(y).all():
        raise ValueError("the starting multipliers must be finite")
    variables = np.where(x <= bounds[0], -1, x >= bounds[1])
    if z is not None:
        variables = np.where(variables, variables, _sides(z, bounds))
    rows = np.where(np.equal(*row_bounds), -1, _sides(y, row_bounds))
    sides = ActiveSet(variables.astype(np.int8), rows.astype(np.int8))
    return Earlier(x, y, sides, getattr(last, KEPT, {"solved": True}))


def _sides(multipliers: Floats, bounds: Pair) -> Any:
    sizes = np.abs(multipliers)
    held = np.isfinite(np.where(multipliers > 0, *bounds))
    return -np.sign(multipliers) * (held & (sizes > NEGLIGIBLE * sizes.max(initial=0)))
