"""Solve a nonlinear program with each contestant, and check the first-order conditions."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import qpblur

from .programs import Program

ACCEPT = 1e-5
MOST_ITERATIONS = 3000


class Answer(NamedTuple):
    x: Any
    y: Any
    seconds: float  # the solver's own, without the program's functions
    start: Any = None  # for the next solve of a loop


def _through_scipy(
    method: Any, p: Program, exact: bool, dense: bool = False, **options: Any
) -> Any:
    """The result has the solver's own `seconds` too."""
    no_rows, exact, spent = np.zeros(len(p.row_bounds[0])), exact and not dense, [0.0]

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began, found = perf_counter(), function(*arguments)
            spent[0] += perf_counter() - began
            return found

        return call

    jacobian = timed(lambda x: p.jacobian(x).toarray() if dense else p.jacobian(x).tocsr())
    second = {"hess": timed(lambda x, v: p.curvature(x, 0, v).tocsr())} if exact else {}
    with warnings.catch_warnings(action="ignore"):  # this process serves one run alone
        began, result = perf_counter(), minimize(
            timed(p.f), p.start, (), method, timed(p.gradient),
            hess=timed(lambda x: p.curvature(x, 1, no_rows).tocsr()) if exact else None,
            bounds=Bounds(*p.bounds),
            constraints=NonlinearConstraint(timed(p.g), *p.row_bounds, jacobian, **second),
            options={"maxiter": MOST_ITERATIONS, **options},
        )  # fmt: skip
    result.seconds = perf_counter() - began - spent[0]
    return result


def _qpblur(p: Program, exact: bool, start: Any) -> Answer:
    result = _through_scipy(qpblur.sqp, p, exact, warm_start=start)
    return Answer(result.x, result.y, result.seconds, result)


def _trust_constr(p: Program, exact: bool, start: Any) -> Answer:
    result = _through_scipy("trust-constr", p if start is None else p._replace(start=start), exact)
    return Answer(result.x, -result.v[0], result.seconds, result.x)


def _slsqp(p: Program, exact: bool, start: Any) -> Answer:
    """Its multipliers are the equalities', then the lower bounds', then the upper ones'."""
    p, (low, high) = p if start is None else p._replace(start=start), p.row_bounds
    result = _through_scipy("SLSQP", p, exact, dense=True, ftol=1e-12)
    kinds = np.array([low == high, (low < high) & (low > -np.inf), (low < high) & (high < np.inf)])
    by_kind = np.zeros(kinds.shape)
    by_kind[kinds] = result.multipliers
    return Answer(result.x, [1, 1, -1] @ by_kind, result.seconds, result.x)


def _ipopt(p: Program, exact: bool, start: Any) -> Answer:
    from .ipopt import solve

    return Answer(*solve(p, exact, start))


# By name: the package that it needs, and the function.
METHODS = {
    "qpblur": ("qpblur", _qpblur),
    "ipopt": ("casadi", _ipopt),
    "slsqp": ("scipy", _slsqp),
    "trust-constr": ("scipy", _trust_constr),
}


def verdict(p: Program, x: Any, y: Any) -> str:
    gradient = p.gradient(x)
    values, multipliers = np.r_[x, p.g(x)], np.r_[gradient - p.jacobian(x).T @ y, y]
    low, high = (np.r_[p.bounds[k], p.row_bounds[k]] for k in (0, 1))
    room = np.where(multipliers > 0, values - low, high - values).clip(0, 1)
    violation = np.abs(values - values.clip(low, high)).max()
    optimality = np.abs(multipliers * room).max() / max(1, np.abs(gradient).max())
    return "solved" if violation <= ACCEPT and optimality <= ACCEPT else "unsolved"
