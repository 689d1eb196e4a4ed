"""Find a feasible point or a Farkas vector, by minimizing the rows' squared violations.

The multipliers of that problem are the weighted violations, and they are a Farkas vector.
"""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np
from qpblur_backends import Floats

from ..._input.hessian import ROUNDING
from ..._input.problem import Problem
from ..._input.starts import Start
from ..._result import Certificate, Result, Status
from ..._settings import Settings
from .. import tuning
from ..run import Verdict
from ..stages import Steps
from ..workspace import Workspace
from . import certificates
from .auxiliary import Auxiliary

LARGEST = 1e18  # of a weight or a bound; a `Problem` takes 1e20 for infinity
BLAMED = 5  # the most rows that a message names
LIKE_AN_LP = Settings(crash="interior")  # swaps from cold seldom finish without an objective


def seek_feasible_point(auxiliary: Auxiliary) -> Steps[Floats | None]:
    """Return a feasible point, if one is found. End the run if there is proof that none exists."""
    run, spaces, points = auxiliary.run, [], []
    problem, history = run.space.problem, run.space.history
    certificate = None
    if history.farkas is not None:
        certificate = certificates.farkas(problem, run.space.model, history.farkas)
    for space, tolerance, last_resorts in _tries(run.space):
        found = yield from auxiliary.solve(space, tolerance, space.last, last_resorts=last_resorts)
        violation, allowed = _violation(run.space, found.x)
        if (violation <= allowed).all():
            run.space.note_infeasibility(None, None)
            return found.x
        spaces.append(space)
        points.append((float(violation @ violation), found.x))
        certificate = certificate or (yield from _farkas_vector(auxiliary, space.problem, found))
        if certificate:
            x = min(points, key=itemgetter(0))[1]
            message = _blame(run.space, certificate)
            run.conclude(Verdict(Status.INFEASIBLE, message, certificate, Start(x, None, None)))
            run.space.note_infeasibility(np.array(certificate.y), spaces[0])
            return None
    run.space.note_infeasibility(None, None)
    return None


def _tries(main: Workspace) -> Iterator[tuple[Workspace, float, bool]]:
    """The plain violation comes first, since the user is owed the point that minimizes it.

    The rows' units can hide a conflict from it, so they are then weighted by their scales.
    """
    hard, scales = certificates.hard_rows(main.problem), _row_scales(main)
    plain = _violation_problem(main.problem, hard * 1.0)
    if space := main.violation_space:
        space.change(plain)
    else:
        space = main.auxiliary(plain, LIKE_AN_LP)
        space.borrow_order(main)
    yield space, tuning.AUXILIARY_TOLERANCE, False
    if len(set(scales[hard])) > 1:
        space = main.auxiliary(
            _violation_problem(main.problem, _finite(hard * scales**2)), LIKE_AN_LP
        )
        space.borrow_order(main)
        yield space, tuning.AUXILIARY_TOLERANCE, True
    yield space, tuning.CLOSE_TOLERANCE, False


def _farkas_vector(
    auxiliary: Auxiliary, solved: Problem, found: Result
) -> Steps[Certificate | None]:
    """Multipliers that are differences of large terms have few digits, and noise for zeros.

    So if they fail as they are, drop the small ones and project the rest on the cone A'y + z = 0.
    """
    main = auxiliary.run.space
    size = np.abs(found.y / _row_scales(main))
    if (certificate := _checked(main, found.y)) or not size.any():
        return certificate
    y = np.where(size > tuning.PROJECTION_NOISE * size.max(), found.y / size.max(), 0)
    reach = tuning.FAR_BOUND * np.abs(found.x)
    space = main.auxiliary(_projection_problem(solved, y, reach), Settings())
    start = Start(None, y, np.concatenate(found.active_set))
    projected = yield from auxiliary.solve(space, tuning.CLOSE_TOLERANCE, start, last_resorts=False)
    return _checked(main, projected.y)


def _checked(main: Workspace, y: Floats) -> Certificate | None:
    for candidate in certificates.cleaned(y, _row_scales(main)):
        if certificate := certificates.farkas(main.problem, main.model, candidate):
            return certificate
    return None


def _violation_problem(problem: Problem, weights: Floats) -> Problem:
    no_objective = {"H": None, "c": np.zeros(problem.n), "offset": 0.0, "soft_l1": None}
    return problem._replace(no_objective | {"soft_l2": weights})


def _projection_problem(solved: Problem, y: Floats, reach: Floats) -> Problem:
    """The same, with its bounds moved so that at x = 0 the multipliers are along `y`.

    Its multipliers are the projection. Its x is small, so they lose no digits. A bound beyond
    its `reach` would outweigh the proof, and so is left out.
    """
    weights: Any = solved.soft_l2
    violation = _finite(y / np.where(y != 0, weights, 1))
    lower = np.where(solved.lower >= -reach, 0, -np.inf)
    upper = np.where(solved.upper <= reach, 0, np.inf)
    row_lower, row_upper = certificates.recession(solved.row_lower, solved.row_upper)
    rows = {"row_lower": row_lower + violation, "row_upper": row_upper + violation}
    return solved._replace(rows | {"lower": lower, "upper": upper, "soft_l2": weights * (y != 0)})


def _finite(values: Floats) -> Floats:
    """A multiple in which no entry means infinity to a `Problem`."""
    return values / max(float(np.abs(values).max()) / LARGEST, 1)


def _row_scales(space: Workspace) -> Floats:
    return space.model.scales()[space.problem.n :]


def _violation(main: Workspace, x: Floats) -> tuple[Floats, Floats]:
    """Of each hard row, and what rounding or the tolerances, as asked and scaled, allow it."""
    problem, tolerance, n = main.problem, main.settings.eps_abs, main.problem.n
    Ax, magnitudes = (part[n:] for part in main.model.user_products(x, np.zeros(problem.m)))
    violation = np.maximum(np.maximum(problem.row_lower - Ax, Ax - problem.row_upper), 0)
    scaled = max(tolerance, tuning.UNIT_TOLERANCE) * (main.model.units.values()[n:] + magnitudes)
    allowed = np.minimum(tolerance, scaled) + ROUNDING * magnitudes
    return np.where(certificates.hard_rows(problem), violation, 0.0), allowed


def is_feasible(main: Workspace, x: Floats) -> bool:
    violation, allowed = _violation(main, x)
    return bool((violation <= allowed).all())


def _blame(main: Workspace, certificate: Certificate) -> str:
    problem, weights = main.problem, np.asarray(certificate.y) / _row_scales(main)
    order = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
    labels = [repr(problem.row_names[i]) if problem.row_names else str(i) for i in order[:BLAMED]]
    more = f" and {len(order) - BLAMED} more" if len(order) > BLAMED else ""
    rows = f"row{'s' * (len(order) > 1)} {', '.join(labels)}{more}"
    cure = "relax a bound, or make rows soft. qpblur.conflict, or --explain, lists what conflicts"
    return f"No point within the bounds meets {rows}; {cure}."
