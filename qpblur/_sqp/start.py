"""What a start may hide: the units of variables at zero, and a maximum where slopes vanish."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._input.matrices import Csc
from . import tuning
from .derivatives import Slopes
from .differences import scattered
from .iterate import Iterate
from .kernels import largest_terms, times
from .program import Point, Program


def settle_units(program: Program, point: Point, slopes: Slopes) -> Slopes:
    """Differences are taken again if they were taken with sizes that prove wrong."""
    units, rows = program.units, program.row_sizes(point.g)
    noise = program.derivatives.noise
    f = point.f * (noise is None or abs(point.f) > noise[0])
    if not units.given:
        if (negligible := _negligible(program, point, slopes)).any():
            units.guess(negligible)
            # What they alone add to a row is no size of its own.
            rows[rows <= 2 * times(slopes.jacobian, point.x * negligible, True)] = 0
        stale = bool(negligible.any())
        for _ in range(tuning.INTERVAL_TRIALS):
            if stale and program.derivatives.estimated:
                slopes = program.slopes(point) or slopes
            stale = units.size_zeros(f, slopes.gradient, rows, slopes.jacobian)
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
    rows = np.maximum(rows, tuning.DWARFED * largest_terms(jacobian, size))
    found, joining = _without_effect_on_rows(program, point, jacobian, found, rows)
    rows[joining] = np.inf

    def has_no_effect(chosen: Any) -> bool:
        moved = program.nudged(point.x, 0.5 * chosen)
        return bool((np.abs(moved.values() - point.values()) <= np.append(objective, rows)).all())

    if not found.any() or has_no_effect(found):
        return found
    suspects = np.flatnonzero(found)
    found[:] = False
    for j in suspects[np.argsort(size[suspects])][: tuning.MOST_SUSPECTS]:
        found[j] = has_no_effect(np.arange(program.n) == j)
    return found


def _without_effect_on_rows(
    program: Program, point: Point, jacobian: Csc, suspects: Any, least: Floats
) -> tuple[Any, Any]:
    """Those of the suspects, and the rows that join them. A term counts from its row's `least`.

    A row without a constant holds at any common scale of its variables, like the balance at a node
    through which nothing flows. So those that such rows join are judged together, by other rows.
    """
    n, rows, columns = program.n, jacobian.indices, jacobian.columns()
    terms = np.abs(jacobian.data) * program.units.size[columns]
    counts = terms > least[rows]
    constant = point.g - times(jacobian, point.x)
    gaps = np.minimum(np.abs(constant - program.row_lower), np.abs(constant - program.row_upper))
    joins = counts & (gaps <= least)[rows]
    anchored, dwarfed = ~suspects & (point.x != 0), np.zeros(n, bool)
    anchored[columns[counts & ~joins]] = dwarfed[columns[(terms > 0) & ~counts]] = True
    found = suspects & ~anchored
    joined = found & (np.bincount(columns[joins], minlength=n) > 0)
    if not (joined & dwarfed).any():
        return found & ~joined, []
    from scipy.sparse.csgraph import connected_components

    links = sp.coo_array((joins[joins], (columns[joins], n + rows[joins])), (n + program.m,) * 2)
    groups = connected_components(links, directed=False)[1]
    tiny = np.isin(groups, groups[:n][dwarfed]) & ~np.isin(groups, groups[:n][anchored])
    return found & (tiny[:n] | ~joined), tiny[n:]


def lower_point_nearby(program: Program, now: Iterate, start: Floats, exact: bool) -> Point | None:
    """Probe the variables that have no slope and never moved, unless an `exact` Hessian has."""
    x, size = now.point.x, program.units.size
    if not (flat := np.abs(x - start) <= tuning.STILL * size).any():
        return None
    flat &= np.abs(now.slopes.gradient) * size <= tuning.STILL * now.errors.typical
    flat &= (program.lower < program.upper) & ((program.units.curvature == 0) | (not exact))
    if not flat.any():
        return None
    mixed, one_down = np.sign(scattered(program.n) - 0.75), np.where(flat.cumsum() == 1, -1, 1)
    probes = (program.nudged(x, tuning.PROBE * flat * signs) for signs in (1, -1, mixed, one_down))
    lower = [probe for probe in probes if probe.violation < np.inf and probe.f < now.point.f]
    return min(lower, key=lambda probe: probe.f, default=None)
