"""The entry point, in the form that `scipy.optimize.minimize` calls."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from . import report, tuning
from .crash.attempt import Attempt
from .derivatives import Slopes
from .functions import bounds_from, constraints_from, objective_from
from .hessians import Hessians
from .iterate import Iterate
from .kernels import Check
from .major import Major
from .options import KEPT, Earlier, Options, options_from, start_from
from .program import Program
from .run import Ending, Run
from .spare import Spare
from .sparse import Gatherer
from .start import settle_units
from .subproblems import Subproblems

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def sqp(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = 1e-6,
    callback: Callable[..., Any] | None = None,
    *,
    hessp: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Find a local minimizer of a smooth function under bounds and smooth constraints.

    Call it directly, or as ``scipy.optimize.minimize(..., method=qpblur.sqp)``.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As for SciPy's ``trust-constr`` and ``SLSQP``. Derivatives may be sparse. Second ones are
        used if the objective and every nonlinear constraint have them.
    tol : float, optional
        For ``constr_violation`` and ``optimality``. ``ftol`` is another name for it.
    maxiter, time_limit : float, optional
        Iterations, the crash's included, 1000 by default; and seconds.
    verbose, disp : bool, optional
        Print a table of the iterations.
    warm_start : OptimizeResult, optional
        An earlier result. Its ``x`` takes the place of `x0`.
    memory : int, optional
        Keep only so many quasi-Newton pairs. By default a full matrix is kept while that is cheap.
    x_scale : array_like, optional
        Each variable's typical size. By default it is found.
    eps, finite_diff_rel_step : array_like, optional
        The absolute, or the relative, step of finite differences. By default it follows each
        variable's size and the functions' noise.
    crash : {"auto", "interior", "none"}, optional
        Whether interior steps find the active set first. ``"auto"`` takes them on large programs.
        A warm start skips them.
    backend, threads : optional
        As in `Settings`.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``jac``, ``success``, ``status``, ``message``, ``nit``, ``nfev``,
        ``njev``, ``nhev``, ``constr_violation``, ``optimality``, ``minor_iterations``,
        ``crash_iterations``, ``active_set``, and the multipliers ``y`` and ``z``, for which
        ``jac = J'y + z``. ``status`` is 0 solved, 1 a limit, 2 locally infeasible, 3 unbounded,
        4 stopped, or 5 no progress.
    """
    began, chosen = perf_counter(), options_from(tol, options)
    stops = None if callback is None else report.stopper(callback)
    earlier = start_from(x0, chosen.warm_start)
    n = len(earlier.x)
    box, steps, sizes = bounds_from(bounds, n), chosen.steps(n), chosen.sizes(n)
    objective = objective_from(
        fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp, steps
    )
    sizes = earlier.kept.get("sizes") if sizes is None else sizes
    rows = constraints_from(constraints, n, steps)
    program = Program(*objective, rows, box, earlier.x, sizes, Spare())
    return minimize(program, earlier, chosen, stops, began)


def minimize(
    program: Program, earlier: Earlier, options: Options,
    stops: Callable[[OptimizeResult], bool] | None, began: float,
) -> OptimizeResult:  # fmt: skip
    earlier.require_rows(program.m)
    if (slopes := program.first_slopes) is None:
        return _not_finite(program)
    deadline = began + options.time_limit
    hessians, kept = Hessians(program, options.memory), earlier.kept
    subproblems = Subproblems(program, deadline, options.solver_settings(), kept.get("order"))
    slopes = settle_units(program, program.start, slopes)
    program.units.restore(kept)
    major = Major(program, subproblems, hessians, options.tol)
    trusted = bool(kept.get("solved") and hessians.exact)  # a start that the model leads on from
    radius = tuning.WARM_RADIUS if trusted else tuning.FIRST_RADIUS
    major.begin(program.start, slopes, earlier.y, earlier.active_set, radius)
    hessians.quasi_newton.restore(kept)
    hessians.learn_pairs(kept.get("pairs", ()))
    warm = earlier.warm and not kept.get("crashing")
    crash = Attempt(program, hessians, subproblems, major, options, warm)
    run = Run(program, major, crash, options.tol, not trusted)
    table = report.Table(program, major, subproblems, crash) if options.verbose else None

    def state(**fields: Any) -> OptimizeResult:
        counts = {"nit": run.iterations, "minor_iterations": subproblems.iterations}
        counts["crash_iterations"] = crash.iterations
        return report.result(program, run.answer, options.tol, **counts, **fields)

    def stopped() -> bool:
        if table:
            table.row(run.iterations, run.answer)
        return stops is not None and stops(state())

    if table:
        table.row(0, run.answer)
    ending = run.until(
        lambda: run.iterations >= options.maxiter or subproblems.late(),
        stopped if table or stops else None,
    )
    if ending is Ending.LIMIT:
        message = report.ITERATION_LIMIT if run.iterations >= options.maxiter else report.TIME_LIMIT
    else:
        message = report.message(program, ending, run.answer)
    if table:
        print(message, flush=True)
    found = state(message=message, success=ending is Ending.SOLVED, status=int(ending))
    kept = program.units.export() | ({} if hessians.exact else hessians.quasi_newton.export())
    kept |= subproblems.export() | {
        "crashing": bool(crash.first and crash.stage),
        "solved": found.success,
    }
    object.__setattr__(found, KEPT, kept)
    return found


# SciPy's `shgo` looks up what to pass by the method's name.
sqp.lower = lambda: "_custom"  # type: ignore[attr-defined]


def _not_finite(program: Program) -> OptimizeResult:
    point, y = program.start, np.zeros(program.m)
    unknown = Slopes(np.full(program.n, np.nan), Gatherer((program.m, program.n)).gather([]))
    errors = Check(program, 0).errors(point, unknown, y, program.units, None)
    verdict = {"message": report.NOT_FINITE, "success": False, "status": int(Ending.STUCK)}
    iterate = Iterate(point, unknown, y, None, errors)
    found = report.result(
        program, iterate, 0, nit=0, minor_iterations=0, crash_iterations=0, **verdict
    )
    violation = float(program.violations(point.g).max(initial=0))
    found.update(constr_violation=violation, optimality=math.nan)
    return found
