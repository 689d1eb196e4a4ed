"""Find the units at the start, where the point alone may say little about them."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import tuning
from .derivatives import Slopes
from .products import times
from .program import Point, Program


def settle_units(program: Program, point: Point, slopes: Slopes) -> Slopes:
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
        if _enlarge_guesses(program, point, slopes) and program.derivatives.estimated:
            slopes = program.slopes(point) or slopes
        units.lift(slopes.gradient, slopes.jacobian)
    units.move_to(point.x)
    return slopes


def _enlarge_guesses(program: Program, point: Point, slopes: Slopes) -> bool:
    """A small slope suggests a large size, but may be chance. So grow while the model is linear."""
    units, grown = program.units, False
    for _ in range(tuning.MOST_ENLARGEMENTS):
        if not (short := units.reach > 10 * tuning.WRONG_GUESS * units.size).any():
            break
        moved = program.nudged(point.x, tuning.WRONG_GUESS * short)
        d = moved.x - point.x
        expected = np.append(slopes.gradient @ d, times(slopes.jacobian, d))
        terms = np.append(np.abs(slopes.gradient) @ np.abs(d), times(slopes.jacobian, d, True))
        allowed = 0.5 * terms + tuning.NEGLIGIBLE * np.abs(point.values())
        if not (np.abs(moved.values() - point.values() - expected) <= allowed).all():
            break
        units.resize(np.where(short, tuning.WRONG_GUESS, 1))
        units.move_to(point.x)
        grown = True
    return grown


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
