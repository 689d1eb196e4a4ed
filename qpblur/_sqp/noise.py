"""Measure the noise in a function's values.

Along a short line, a cubic fits a smooth function, and leaves its noise. The points are unevenly
spaced, since even steps can keep in time with a rounding. Values that repeat show a spacing too
fine for that rounding, and so it is widened.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qpblur_backends import Floats

from . import tuning

PLACES = np.sqrt([1, 3, 11, 17, 29, 37, 53])  # in spacings
BEYOND_CUBICS = np.linalg.qr(np.vander(PLACES, 4), "complete")[0][:, 4:].T  # orthonormal rows
FARTHEST = 2 * float(PLACES[-1]) * tuning.NOISE_SPACINGS[-1]  # in sizes


def deviations(along: Callable[[float], Floats], watched: Floats) -> Floats:
    """The standard deviation of each value's noise. `along` gives them at a distance in sizes.

    Values that do not change at all may be constant, and widen the spacing only if `watched`.
    """
    found, unsettled = np.zeros(len(watched)), np.ones(len(watched), bool)
    for spacing in tuning.NOISE_SPACINGS:
        table = np.array([along(place * spacing) for place in PLACES])
        if not ((largest := np.abs(table).max(axis=0)) < 1e150).all():
            break
        estimate = _misfit(table)
        clear = estimate > tuning.CLEAR_NOISE * largest
        if (clear & unsettled & watched).any():
            # A jump or a kink looks like noise too, but only in one place.
            further = np.array([along((PLACES[-1] + place) * spacing) for place in PLACES])
            further[~(np.abs(further) < 1e150)] = np.nan
            estimate = np.fmin(estimate, tuning.DEVIATIONS * _misfit(further))
        found[unsettled] = estimate[unsettled]
        changes = (table[1:] != table[:-1]).sum(axis=0)
        unsettled &= changes < len(PLACES) - 2
        if not (unsettled & (watched | clear)).any():
            break
    return found


def _misfit(table: Floats) -> Floats:
    residuals = BEYOND_CUBICS @ (table - table[0])
    return np.asarray(np.sqrt((residuals * residuals).sum(axis=0) / len(residuals)))
