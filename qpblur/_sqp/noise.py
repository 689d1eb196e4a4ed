"""Measure the noise in a function's values.

At equally spaced points, high differences of a smooth function vanish, and those of its noise do
not. Values that repeat show a spacing too fine for their rounding, and so it is widened.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from qpblur_backends import Floats

from . import tuning

POINTS, LOWEST_ORDER = tuning.NOISE_POINTS, 3


def deviations(along: Callable[[float], Floats], watched: Floats) -> Floats:
    """The standard deviation of each value's noise. `along` gives them at a distance in sizes.

    The spacing widens only for the `watched` values, since others may well be constant.
    """
    found, unsettled = np.zeros(len(watched)), np.ones(len(watched), bool)
    for spacing in tuning.NOISE_SPACINGS:
        table = np.array([along((k + 1) * spacing) for k in range(POINTS)])
        if not (np.abs(table) < 1e150).all():
            break
        repeats = np.count_nonzero(table[1:] == table[:-1], axis=0)
        estimate = _deviation(table)
        if (estimate > tuning.CLEAR_NOISE * np.abs(table).max(axis=0))[unsettled & watched].any():
            # A jump or a kink looks like noise too, but only in one place.
            further = np.array([along((k + 1 + POINTS) * spacing) for k in range(POINTS)])
            further[~(np.abs(further) < 1e150)] = np.nan
            estimate = np.fmin(estimate, 2 * _deviation(further))
        found[unsettled] = estimate[unsettled]
        unsettled &= 2 * repeats >= POINTS - 1
        if not (unsettled & watched).any():
            break
    return found


def _deviation(table: Floats) -> Floats:
    """The least that two successive orders of differences agree on."""
    estimates = [
        np.sqrt((np.diff(table, order, axis=0) ** 2).mean(axis=0) / math.comb(2 * order, order))
        for order in range(LOWEST_ORDER, POINTS - 1)
    ]
    return np.asarray(np.maximum(estimates[:-1], estimates[1:]).min(axis=0))
