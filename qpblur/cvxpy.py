"""A CVXPY solver: ``problem.solve(solver=QPBLUR())``, or by its name after `register`."""

from __future__ import annotations

import sys
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from ._frontends.cvxpy_identity import Identity
from ._frontends.split_form import SplitForm
from ._frontends.versions import require_version
from ._result import Result, Status
from ._settings import settings_from
from ._solver import Solver

__all__ = ["QPBLUR", "register"]

require_version(cvxpy, 1, 8)

STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.STOPPED: keys.USER_LIMIT,
}
NEARLY_OPTIMAL = 1e-6  # relative residuals below which `inaccurate` is reported as a solution
OWN_OPTIONS = {"use_quad_obj"}  # CVXPY passes these on, but they are meant for itself
# What CVXPY has prepared, under names that mean something to its user.
PARTS = {
    "the quadratic objective": keys.P,
    "the linear objective": keys.Q,
    "the equalities' matrix": keys.A,
    "the equalities' constants": keys.B,
    "the inequalities' matrix": keys.F,
    "the inequalities' constants": keys.G,
    "the variables' lower bound": keys.LOWER_BOUNDS,
    "the variables' upper bound": keys.UPPER_BOUNDS,
}


def register() -> None:
    """Make ``solver="QPBLUR"`` work, and list it in ``cvxpy.installed_solvers()``.

    From CVXPY 1.9 it then serves ``nlp=True`` too. CVXPY's own choice of a solver stays as it was,
    unless it has no other for nonlinear programs.
    """
    solver = defines.SOLVER_MAP_QP["QPBLUR"] = QPBLUR()
    if hasattr(defines, "SOLVER_MAP_NLP"):
        from ._frontends.cvxpy_nonlinear import Nonlinear

        defines.SOLVER_MAP_NLP["QPBLUR"] = Nonlinear()
    # skfolio copies the list when it is imported, which may have been before this call.
    copied = getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", [])
    for names in defines.QP_SOLVERS, defines.INSTALLED_SOLVERS, copied:
        if solver.name() not in names:
            names.append(solver.name())


class QPBLUR(Identity, QpSolver):  # type: ignore[misc]
    """Solves CVXPY's linear and quadratic programs.

    Keyword arguments of ``problem.solve`` are settings. With ``warm_start=True``, CVXPY's default,
    a problem keeps its `Solver`. ``problem.solver_stats.extra_stats`` is the `Result`.

    CVXPY has judged the problem convex, or been told so. So a matrix that rounding has left
    indefinite gets a local minimizer, unless ``nonconvex="refuse"`` is passed.
    """

    BOUNDED_VARIABLES = True

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """Solve the matrices that CVXPY has prepared."""
        form = SplitForm({name: data.get(key) for name, key in PARTS.items()})
        options = {key: value for key, value in solver_opts.items() if key not in OWN_OPTIONS}
        options["verbose"] = verbose
        cache = {} if solver_cache is None else solver_cache
        local = {"nonconvex": "local", **options}
        solver: Solver | None = cache.get(self.name()) if warm_start else None
        if solver is not None and solver.settings in map(settings_from, (options, local)):
            solver._take(form.problem)
        else:
            solver = cache[self.name()] = Solver(form.problem, **options)
        result = solver.solve()
        if result.status is Status.NONCONVEX and "nonconvex" not in options:
            solver = cache[self.name()] = Solver(solver.problem, **local)
            result = solver.solve()
        return form.reworded(result)

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        """Turn a `Result` into CVXPY's solution."""
        stats, status = solution.stats, _status(solution)
        if status == keys.SOLVER_ERROR:  # CVXPY would raise the same, without the reason
            raise cvxpy.SolverError(
                f"Solver 'QPBLUR' failed ({solution.status}): {solution.message}"
            )
        report = {
            keys.SETUP_TIME: stats.setup_time,
            keys.SOLVE_TIME: stats.solve_time,
            keys.NUM_ITERS: stats.crash_iterations + stats.active_set_iterations,
            keys.EXTRA_STATS: solution,
        }
        if status in keys.SOLUTION_PRESENT:
            value = solution.objective + inverse_data[keys.OFFSET]
            primal = {inverse_data[self.VAR_ID]: solution.x}
            return Solution(status, value, primal, self._duals(solution.y, inverse_data), report)
        failure = failure_solution(status, report)
        if solution.certificate and solution.certificate.y is not None:
            failure.dual_vars = self._duals(solution.certificate.y, inverse_data)
        return failure

    def _duals(self, y: Any, inverse_data: Any) -> dict[int, Any]:
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        parts = np.split(
            0 - y, np.cumsum([constraint.size for constraint in constraints], dtype=int)
        )
        return {c.id: part[0] if c.size == 1 else part for c, part in zip(constraints, parts)}


def _status(result: Result) -> Any:
    if result.status is Status.INACCURATE:
        sizes = (
            np.abs(result.x).max(),
            np.abs(np.r_[result.y, result.z]).max(),
            abs(result.objective),
        )
        if all(r <= NEARLY_OPTIMAL * (1 + size) for r, size in zip(result.residuals, sizes)):
            return keys.OPTIMAL_INACCURATE
    return STATUSES.get(result.status, keys.SOLVER_ERROR)
