"""Solve the program of an .nl file for the command, which reports it as it does a QP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from .._formats.nl_program import Program
from .._nonlinear.description import Start, options_of
from .._result import Residuals, Result, Stats, Status, WarmStart
from .._sqp.report import TIME_LIMIT

STATUSES = (  # by `sqp`'s
    Status.OPTIMAL, Status.ITERATION_LIMIT, Status.INFEASIBLE, Status.UNBOUNDED, Status.STOPPED,
    Status.INACCURATE,
)  # fmt: skip
OPTIONS = {  # by the settings that have a meaning for `sqp`
    "eps_abs": "tol", "max_iterations": "maxiter",
    **{name: name for name in ("time_limit", "verbose", "crash", "backend", "threads")},
}  # fmt: skip


def solve_program(program: Program, start: WarmStart | None, settings: Mapping[str, Any]) -> Result:
    """Duals make it a warm start. Values alone are often only a guess."""
    began, bounds, sign = perf_counter(), (program.bounds, program.row_bounds), program.sign
    x = np.zeros(program.n) if start is None or start.x is None else np.array(start.x, float)
    y = None if start is None or start.y is None else sign * np.array(start.y, float)
    options = {OPTIONS[name]: value for name, value in settings.items() if name in OPTIONS}
    found = program.description.solve(Start(x, y), *bounds, options_of(options))
    status, message = STATUSES[found.status], found.message
    if message == TIME_LIMIT:
        status = Status.TIME_LIMIT
    elif math.isnan(found.optimality):
        message = f"At the start, {program.undefined_at(found.x)}. Give other starting values."
    stats = Stats(
        source="sqp",
        crash_iterations=found.crash_iterations,
        active_set_iterations=found.minor_iterations,
        solve_time=perf_counter() - began,
    )
    y, z = (np.nan_to_num(sign * multipliers) + 0 for multipliers in (found.y, found.z))
    residuals = Residuals(found.constr_violation, found.optimality, math.nan)
    return Result(
        status, message, sign * found.fun, found.x, y, z, found.active_set, residuals, None, stats,
        local=found.success,
    )  # fmt: skip
