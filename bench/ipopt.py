"""IPOPT as CasADi ships it, which is its fastest common build, on a program's own functions."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from .programs import Program

OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 1e-10}
PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
WARM = {"warm_start_init_point": "yes", "mu_init": 1e-6} | {f"warm_start_{k}": 1e-8 for k in PUSHES}


class Wrapped(ca.Callback):  # type: ignore[misc]
    """A function of vectors with these lengths. Its results have these sparsity patterns."""

    def __init__(self, function: Callable[..., Any], lengths: list[int], patterns: list[Any]):
        super().__init__()
        self._function, self._lengths, self._patterns = function, lengths, patterns
        self._entries = [tuple(map(np.array, pattern.get_triplet())) for pattern in patterns]
        self.construct("wrapped", {})

    def get_n_in(self) -> int:
        return len(self._lengths)

    def get_n_out(self) -> int:
        return len(self._patterns)

    def get_sparsity_in(self, k: int) -> Any:
        return ca.Sparsity.dense(self._lengths[k])

    def get_sparsity_out(self, k: int) -> Any:
        return self._patterns[k]

    def eval(self, arguments: list[Any]) -> list[Any]:
        found = self._function(*(argument.full().ravel() for argument in arguments))
        return [
            ca.DM(pattern, sp.csr_array(value)[entries] if sp.issparse(value) else value)
            for value, pattern, entries in zip(found, self._patterns, self._entries)
        ]


def _pattern(matrix: Any) -> Any:
    matrix = sp.coo_array(matrix)
    return ca.Sparsity.triplet(*matrix.shape, matrix.row.tolist(), matrix.col.tolist())


def solve(p: Program, exact: bool, start: Any) -> tuple[Any, Any, float, Any]:
    """Returns x, y, the seconds in IPOPT itself, and the next start."""
    n, m, rng = len(p.start), len(p.row_bounds[0]), np.random.default_rng(0)
    somewhere, one, rows = rng.uniform(0.1, 1, n), ca.Sparsity.dense(1), ca.Sparsity.dense(m)
    slopes = _pattern(p.jacobian(somewhere))
    triangle = _pattern(sp.triu(p.curvature(somewhere, 1, rng.random(m))))
    f = Wrapped(lambda x: [p.f(x)], [n], [one])
    g = Wrapped(lambda x: [p.g(x)], [n], [rows])
    given = {
        "grad_f": Wrapped(
            lambda x, _: [p.f(x), p.gradient(x)], [n, 0], [one, ca.Sparsity.dense(n)]
        ),
        "jac_g": Wrapped(lambda x, _: [p.g(x), p.jacobian(x)], [n, 0], [rows, slopes]),
        "hess_lag": Wrapped(lambda x, _, w, v: [p.curvature(x, w[0], v)], [n, 0, 1, m], [triangle]),
    }
    own = OPTIONS | (WARM if start else {})
    own |= {} if exact else {"hessian_approximation": "limited-memory"}
    options = {"ipopt": own, "print_time": False, "record_time": True, "no_nlp_grad": True}
    x = ca.MX.sym("x", n)
    solver = ca.nlpsol(
        "ipopt", "ipopt", {"x": x, "f": f(x), "g": g(x)}, options | given | {"calc_lam_p": False}
    )
    bounds = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*p.bounds, *p.row_bounds)))
    began, found = perf_counter(), solver(**(start or {"x0": p.start}), **bounds)
    seconds = perf_counter() - began
    seconds -= sum(t for key, t in solver.stats().items() if key.startswith("t_wall_nlp_"))
    again = {f"{key}0": found[key] for key in ("x", "lam_x", "lam_g")}
    return found["x"].full().ravel(), -found["lam_g"].full().ravel(), seconds, again
