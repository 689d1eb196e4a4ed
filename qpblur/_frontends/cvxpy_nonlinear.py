"""CVXPY's nonlinear programs, which it has from version 1.9, with its own derivatives."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings as keys
from cvxpy.constraints import Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import NLPsolver, Oracles
from qpblur_backends import Floats

from .._nonlinear.description import Description, Functions, Start, options_of
from .._nonlinear.ipopt_options import translated
from .cvxpy_identity import Identity

STATUSES = keys.OPTIMAL, keys.USER_LIMIT, keys.INFEASIBLE, keys.UNBOUNDED  # by `sqp`'s
TOLERANCE = 1e-8  # by default; CVXPY's other solvers give so many digits


class Nonlinear(Identity, NLPsolver):  # type: ignore[misc]
    """Keywords of ``problem.solve`` are `sqp`'s options, or IPOPT's."""

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        return data, (inverse_data, data["problem"].constraints)

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: dict[str, Any],
        solver_cache: dict[Any, Any] | None = None,
    ) -> Any:  # fmt: skip
        """CVXPY gives a cache only where the same derivatives can serve again."""
        options, exact = translated({"verbose": verbose, "tol": TOLERANCE, **solver_opts})
        cache, problem = {} if solver_cache is None else solver_cache, data["problem"]
        if (key := (self.name(), exact)) not in cache:
            oracles = Oracles(problem, verbose=verbose, use_hessian=exact)
            cache[key] = oracles, _described(oracles, len(data["cl"]), exact)
        elif problem.parameters():
            cache[key][0].update_params(problem)
        began, bounds = perf_counter(), ((data["lb"], data["ub"]), (data["cl"], data["cu"]))
        result = cache[key][1].solve(Start(data["x0"]), *bounds, options_of(options))
        result["solve_time"] = perf_counter() - began
        return result

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        layout, constraints = inverse_data
        report = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.NUM_ITERS: solution.nit,
            keys.EXTRA_STATS: solution,
        }
        if (status := _status(solution)) not in keys.SOLUTION_PRESENT:
            return failure_solution(status, report)
        primal = {
            key: solution.x[first : first + int(np.prod(shape))].reshape(shape, order="F")
            for key, first in layout.var_offsets.items()
            for shape in [layout.var_shapes[key]]
        }
        parts = np.split(solution.y, np.cumsum([c.size for c in constraints], dtype=int))
        duals = {
            c.id: (0 - y if isinstance(c, Zero) else y).reshape(c.shape, order="F")
            for c, y in zip(constraints, parts)
        }
        return Solution(status, solution.fun, primal, duals, report)


def _status(result: Any) -> Any:
    if result.status < len(STATUSES):
        return STATUSES[result.status]
    if result.acceptable:
        return keys.OPTIMAL_INACCURATE
    raise cvxpy.SolverError(f"Solver 'QPBLUR' failed: {result.message}")  # CVXPY's gives no reason


def _described(oracles: Any, m: int, exact: bool) -> Description:
    def values(x: Floats) -> tuple[float, Floats]:
        return float(oracles.objective(x)), np.array(oracles.constraints(x))

    def slopes(x: Floats) -> tuple[Floats, Floats]:
        return np.array(oracles.gradient(x)), np.array(oracles.jacobian(x))

    functions = Functions(
        values, slopes, (lambda x, v: oracles.hessian(x, v, 1.0)) if exact else None
    )
    return Description(m, functions, oracles.jacobianstructure(), oracles.hessianstructure())
