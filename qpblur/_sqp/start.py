"""Find the units at the start, where the point alone may say little about them."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import tuning
from .derivatives import Slopes
from .products import times
from .program import Point, Program


def settle_units(program: Program, point: Point, slopes: Slopes) -> tuple[Point, Slopes]:
    """Differences are taken again if they were taken with sizes that prove wrong."""
    units, rows = program.units, program.row_sizes(point.g)
    if not units.given:
        if (negligible := _negligible(program, point, slopes)).any():
            units.guess(negligible)
        stale = bool(negligible.any())
        for _ in range(tuning.INTERVAL_TRIALS):
            if stale and program.derivatives.estimated:
                slopes = program.slopes(point) or slopes
            stale = units.size_zeros(point.f, slopes.gradient, rows, slopes.jacobian)
            if not (stale and program.derivatives.estimated):
                break
    units.move_to(point.x)
    return program.weigh_rows(point, slopes), slopes


def _negligible(program: Program, point: Point, slopes: Slopes) -> Any:
    """The variables that are zero in all but name, as in the answer of an earlier run.

    A slope can also vanish at a minimizer, so the functions themselves have the last word.
    """
    size, jacobian = program.units.size, slopes.jacobian
    terms = np.abs(slopes.gradient) * size
    objective = tuning.NEGLIGIBLE * max(abs(point.f), float(terms.sum()))
    found = (terms <= objective) & (point.x != 0) & (program.lower < program.upper)
    if not found.any():
        return found
    rows = tuning.NEGLIGIBLE * (times(jacobian, size, True) + program.row_sizes(point.g))
    columns = np.arange(program.n).repeat(np.diff(jacobian.indptr))
    found[columns[np.abs(jacobian.data) * size[columns] > rows[jacobian.indices]]] = False

    def has_no_effect(chosen: Any) -> bool:
        moved = program.nudged(point.x, 0.5 * chosen)
        return abs(moved.f - point.f) <= objective and (np.abs(moved.g - point.g) <= rows).all()

    if not found.any() or has_no_effect(found):
        return found
    suspects = np.flatnonzero(found)
    found[:] = False
    for j in suspects[np.argsort(size[suspects])][: tuning.MOST_SUSPECTS]:
        found[j] = has_no_effect(np.arange(program.n) == j)
    return found
