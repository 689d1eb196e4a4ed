"""Look for a proof of infeasibility or unboundedness, by solving two auxiliary QPs.

Both always have solutions. The multipliers of the point of least violation are a Farkas vector, and
the projection of -c on the directions of recession is a ray.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._problem import Problem
from .._result import Certificate, Result, Status
from .._settings import Settings
from .._starts import Start
from . import certificates
from .monitor import Monitor, Stop
from .workspace import Workspace

TOLERANCES = 1e-9, 1e-13, 0.0  # each tried in turn; the last goes as far as rounding allows
BLAMED = 5

Run = Callable[[Workspace, Start | None], Result]


@dataclass
class Verdict(Exception):
    """Raised to end the solve from whichever stage asked for the diagnosis."""

    status: Status
    certificate: Certificate
    x: Floats
    message: str


def diagnose(work: Workspace, monitor: Monitor, run: Run) -> None:
    """Raise a `Verdict` if there is a proof. `run` solves an auxiliary problem."""
    monitor.diagnosing = True
    try:
        feasible = _feasible_point(work, run)
        if feasible is not None and work.model.can_recede():
            _seek_ray(work, run, feasible)
    finally:
        monitor.diagnosing = False


def _ever_closer(problem: Problem, run: Run) -> Iterator[Result]:
    work = Workspace(problem, Settings())
    for tolerance in TOLERANCES:
        work.set_tolerances(tolerance, tolerance)
        result = run(work, work.last)
        yield result
        if not result.success:
            return


def _violation(problem: Problem, x: Floats) -> Floats:
    Ax: Any = problem.A @ x
    violation: Floats = np.abs(Ax - Ax.clip(problem.row_lower, problem.row_upper))
    return np.where(certificates.hard_rows(problem), violation, 0.0)


def _feasible_point(work: Workspace, run: Run) -> Floats | None:
    problem, settings = work.problem, work.settings
    hard, row_scale = certificates.hard_rows(problem), work.model.scales()[problem.n :]
    no_objective = {"H": None, "c": np.zeros(problem.n), "offset": 0.0, "soft_l1": None}
    auxiliary = problem._replace(no_objective | {"soft_l2": hard * row_scale**2})
    feasible = None
    for result in _ever_closer(auxiliary, run):
        for y in certificates.cleaned(result.y, row_scale):
            if certificate := certificates.farkas(problem, y):
                x = _least_violation(problem, auxiliary, result.x, run)
                raise Verdict(Status.INFEASIBLE, certificate, x, _blame(problem, y / row_scale))
        # Feasible means within the tolerances both in the user's units and in balanced ones.
        violation, sizes = _violation(problem, result.x), abs(problem.A) @ np.abs(result.x)
        allowed = settings.eps_abs * np.minimum(1, 1 / row_scale) + 1e-14 * sizes
        if (violation <= allowed).all():
            feasible = result.x
            break
    return feasible


def _least_violation(problem: Problem, auxiliary: Problem, x: Floats, run: Run) -> Floats:
    """The proof weighs rows by their scales, but the user is owed the least plain violation."""
    hard = certificates.hard_rows(problem)
    if auxiliary.soft_l2 is None or len(set(auxiliary.soft_l2[hard])) == 1:
        return x
    plain = Workspace(auxiliary._replace({"soft_l2": hard * 1.0}), Settings(eps_abs=1e-10))
    try:
        other = run(plain, None).x
    except Stop:  # the proof stands
        return x
    return min(other, x, key=lambda point: (_violation(problem, point) ** 2).sum())


def _blame(problem: Problem, weights: Floats) -> str:
    order = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
    labels = [repr(problem.row_names[i]) if problem.row_names else str(i) for i in order[:BLAMED]]
    more = f" and {len(order) - BLAMED} more" if len(order) > BLAMED else ""
    rows = f"row{'s' * (len(order) > 1)} {', '.join(labels)}{more}"
    return f"No point within the bounds meets {rows}; relax a bound, or make rows soft."


def _seek_ray(work: Workspace, run: Run, feasible: Floats) -> None:
    problem = work.problem
    scale = work.model.scales()[: problem.n]
    for result in _ever_closer(_ray_problem(problem, work.model.scales(), work.model.cost), run):
        direction = result.x[: problem.n]
        if np.abs(direction).max() < 1e-12:
            return
        for d in certificates.cleaned(direction * scale, scale):
            if certificate := certificates.ray(problem, d):
                j = int(np.argmax(np.abs(d / scale)))
                label = repr(problem.variable_names[j]) if problem.variable_names else j
                message = (
                    f"The objective improves without end along a ray led by variable {label}; "
                    "look for a missing bound or row."
                )
                raise Verdict(Status.UNBOUNDED, certificate, feasible, message)


def _ray_problem(problem: Problem, scales: Floats, cost: float) -> Problem:
    """Minimize c'd + ½‖d‖² over the directions of recession with Hd = 0, in scaled variables.

    A low-rank H enters through further variables, one for each term's product with d.
    """
    n, extra, (scale, row_scale) = problem.n, 0, np.split(scales, [problem.n])
    columns = sp.diags_array(scale)
    rows: Any = sp.vstack(
        [sp.diags_array(row_scale) @ problem.A, cost * columns @ problem._base.to_scipy()]
    )
    rows = rows @ columns
    if (H := problem._low_rank) and (extra := H.plus.shape[1] + H.minus.shape[1]):
        plus, minus = (np.sqrt(cost) * scale[:, None] * part for part in (H.plus, H.minus))
        signed = sp.vstack([sp.csc_array((problem.m, extra)), sp.csc_array(np.c_[plus, -minus])])
        products = sp.csc_array(np.c_[plus, minus].T)
        rows = sp.block_array([[rows, signed], [products, -sp.eye_array(extra)]])
    c = problem.c * scale
    size = np.abs(c).max() or 1.0

    def padded(values: Floats, count: int, fill: float) -> Floats:
        return np.append(values, np.full(count, fill))

    weights = (
        np.full(problem.m, np.inf)
        if problem.soft_l1 is None
        else problem.soft_l1 / (size * row_scale)
    )
    if problem.soft_l2 is not None:
        weights = np.where(problem.soft_l2 == 0, 0, weights)
    row_lower, row_upper = certificates.recession(problem.row_lower, problem.row_upper)
    lower, upper = certificates.recession(problem.lower, problem.upper)
    return Problem(
        sp.diags_array(padded(np.ones(n), extra, 0)),
        padded(c / size, extra, 0),
        rows,
        padded(row_lower, n + extra, 0),
        padded(row_upper, n + extra, 0),
        padded(lower, extra, -np.inf),
        padded(upper, extra, np.inf),
        soft_l1=padded(weights, n + extra, np.inf),
    )
