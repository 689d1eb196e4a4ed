"""Where the crash begins: the user's start moved off the bounds, with a unit for each index."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qpblur_backends import Floats

from .. import tuning
from ..derivatives import Slopes
from ..kernels import Barrier, largest_terms
from ..program import Point, Program


class Inside(NamedTuple):
    point: Point
    slopes: Slopes
    barrier: Barrier
    beta: float


def move_inside(program: Program, start: Point) -> Inside | None:
    """None if the functions or their slopes are not finite there."""
    width, size = program.upper - program.lower, program.units.size_at(start.x)
    size = np.where(width <= tuning.LOOSE_BOX * size, np.maximum(size, 0.5 * width), size)
    point = program.at(_pushed(start.x, size, program.lower, program.upper))
    if not (slopes := program.slopes(point)):
        return None
    moves = size * (width > 0)
    rows = np.maximum(largest_terms(slopes.jacobian, moves), program.row_sizes(point.g))
    rows[rows == 0] = 1  # nothing gives such a row a unit yet
    slacks = _pushed(point.g, rows, program.row_lower, program.row_upper)
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    terms = np.abs(slopes.gradient) * moves
    unit = float(terms.max()) or abs(point.f) or 1
    pairs = np.count_nonzero(np.isfinite([lower, upper]) & (lower < upper))
    # Between the largest term, which a few bounds may have to hold, and each pair's share of all.
    beta = tuning.FIRST_BARRIER * math.sqrt(unit * (float(terms.sum()) or unit) / max(pairs, 1))
    v, units = np.concatenate([point.x, slacks]), np.concatenate([size, rows])
    return Inside(point, slopes, Barrier(program.n, (lower, upper), v, units, unit, beta), beta)


def _pushed(values: Floats, units: Floats, lower: Floats, upper: Floats) -> Floats:
    margin = tuning.PUSH * np.minimum(units, upper - lower)
    return np.asarray(np.minimum(np.maximum(values, lower + margin), upper - margin))
