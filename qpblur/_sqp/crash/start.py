"""Where the crash begins: the user's start moved off the bounds, with a unit for each index."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qpblur_backends import Floats

from ..derivatives import Slopes
from ..kernels import Barrier, largest_terms
from ..program import Point, Program
from . import tuning


class Inside(NamedTuple):
    point: Point
    slopes: Slopes
    barrier: Barrier
    beta: float


def move_inside(program: Program, start: Point, first_slopes: Slopes) -> Inside | None:
    """None if the functions or their slopes are not finite there."""
    size = _sizes(program, start, first_slopes)
    point = program.at(_pushed(start.x, size, program.lower, program.upper))
    if not (slopes := program.slopes(point)):
        return None
    moves = size * (program.lower < program.upper)
    rows = _row_units(program, point, slopes, moves)
    rows[rows == 0] = 1  # nothing gives such a row a unit yet
    slacks = _pushed(point.g, rows, program.row_lower, program.row_upper)
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    terms = np.abs(slopes.gradient) * moves
    unit = float(terms.max()) or abs(point.f) or 1
    pairs = int(np.count_nonzero(np.isfinite([lower, upper]) & (lower < upper)))
    # Between the largest term, which a few bounds may have to hold, and each pair's share of all.
    beta = tuning.FIRST_BARRIER * math.sqrt(unit * (float(terms.sum()) or unit) / max(pairs, 1))
    v, units = np.concatenate([point.x, slacks]), np.concatenate([size, rows])
    return Inside(point, slopes, Barrier(program.n, (lower, upper), v, units, unit, beta), beta)


def _row_units(program: Program, point: Point, slopes: Slopes, moves: Floats) -> Floats:
    return np.maximum(largest_terms(slopes.jacobian, moves), program.row_sizes(point.g))


def _sizes(program: Program, start: Point, slopes: Slopes) -> Floats:
    """Those of the major iterations err on the small side, which suits a check but not a barrier.

    So one at zero grows until it would lead all its rows, and any grows to half its bounds' width.
    """
    size, width = program.units.size_at(start.x), program.upper - program.lower
    if (at_zero := np.abs(start.x) < tuning.AT_ZERO * size).any():
        jacobian, leading = slopes.jacobian, np.zeros(len(size))
        rows = _row_units(program, start, slopes, size * (width > 0))[jacobian.indices]
        entries = np.abs(jacobian.data)
        moves = np.divide(np.minimum(rows, entries), entries, 0 * rows, where=entries > 0)
        np.maximum.at(leading, jacobian.columns(), moves)
        size = np.maximum(
            size, at_zero * np.minimum(np.maximum(leading, tuning.LEAST_GUESS), width)
        )
    return np.where(width < math.inf, np.clip(0.5 * width, size, tuning.WIDEST_BOX * size), size)


def _pushed(values: Floats, units: Floats, lower: Floats, upper: Floats) -> Floats:
    margin = tuning.PUSH * np.minimum(units, upper - lower)
    return np.asarray(np.minimum(np.maximum(values, lower + margin), upper - margin))
