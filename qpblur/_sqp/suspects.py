"""Find the given derivative that disagrees most with a finite difference."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .derivatives import Slopes
from .differences import EPSILON, Differences, Scheme, scattered
from .functions import Function
from .program import Point, Program

STEPS = np.array([1e-2, 1e-4, 1e-6, 1e-8])  # in sizes
MOST_COLUMNS = 100  # that are differenced one by one; more are first narrowed down by halves


class Suspect(NamedTuple):
    share: float  # the disagreement beyond the difference's own error, beside the row's terms
    text: str


def worst_derivative(program: Program, point: Point, slopes: Slopes) -> Suspect | None:
    jacobian = sp.csr_array(slopes.jacobian.to_scipy())
    parts = [(program.objective, slice(0, 1), sp.csc_array(slopes.gradient[None]))]
    for function, rows in zip(program.constraints, program.rows):
        parts.append((function, slice(rows.start + 1, rows.stop + 1), sp.csc_array(jacobian[rows])))
    values, noise = point.values(), program.derivatives.noise
    noise = np.maximum(EPSILON * np.abs(values), 0 if noise is None else noise)
    found = [
        _worst_of(program, function, point.x, values[span], noise[span], given)
        for function, span, given in parts
        if not (function.linear or function.scheme) and given.shape[0]
    ]
    return max(filter(None, found), default=None)


def _worst_of(
    program: Program, function: Function, x: Floats, value: Floats, noise: Floats, given: Any
) -> Suspect | None:
    columns, size = np.flatnonzero(program.lower < program.upper), program.smooth_sizes(x)
    # Each variable moves towards its farther bound, at a speed of its own so that errors add up.
    above, below = program.upper - x, x - program.lower
    speeds = np.minimum(size, np.maximum(above, below)) * scattered(len(x))
    speeds = np.where(above >= below, speeds, -speeds)
    terms, line = abs(given) @ size, (np.zeros(1), np.ones(1))

    def misses(moved: Any) -> tuple[Floats, Floats]:
        """Along the speeds of these columns: each row's share, and its estimated derivative."""
        direction = np.zeros(len(x))
        direction[moved] = speeds[moved]

        def along(t: Floats) -> Floats:
            return function.values(x + t * direction)

        schemes = (Scheme("3-point", np.array([step])) for step in STEPS)
        found = (Differences(along, s, line).jacobian(line[0], value, line[1]) for s in schemes)
        estimates = np.array([estimate.ravel() for estimate in found])
        # An estimate's error shows in its distance from the next finer one.
        errors = np.abs(np.diff(estimates, axis=0)) + 4 * noise / STEPS[:-1, None]
        best = np.nan_to_num(errors, nan=np.inf).argmin(axis=0), np.arange(len(value))
        miss = np.abs(estimates[best] - given @ direction) - 2 * errors[best]
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = miss / np.maximum(terms, np.abs(estimates[best]))
        return np.nan_to_num(shares, nan=-1, neginf=-1), estimates[best]

    def entry(j: int) -> Suspect:
        shares, estimates = misses([j])
        i = int(shares.argmax())
        place = f"{function.name}jac[{i}, {j}]" if function.name else f"jac[{j}]"
        found = estimates[i] / speeds[j]
        text = f"{place} is {given[i, j]:.6g}, where a finite difference gives {found:.6g}"
        return Suspect(float(shares[i]), text)

    while len(columns) > MOST_COLUMNS:
        columns = max(np.array_split(columns, 2), key=lambda half: misses(half)[0].max())
    return max(map(entry, columns.tolist()), default=None)
