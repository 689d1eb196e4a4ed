"""Finite differences that never leave the bounds, with intervals that follow sizes and noise.

Columns that share no row of a sparsity pattern are moved together (Curtis, Powell and Reid, 1974).
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._input.matrices import lines_of
from . import tuning

SCHEMES = "2-point", "3-point", "cs"
EPSILON = sys.float_info.epsilon
COMPLEX_STEP = 1e-20

Values = Callable[[Any], Any]


class Scheme(NamedTuple):
    """What the user asked for: one of `SCHEMES`, and perhaps a step and a pattern."""

    name: str
    absolute: Floats | None = None
    relative: Floats | None = None
    sparsity: Any = None

    def shares_points(self, other: Any) -> bool:
        same = all(one is another for one, another in zip(self[1:], other[1:]))
        return same and self.name == other.name and self.sparsity is None


class Differences:
    """The Jacobian of `function`, which must copy its argument.

    Attributes
    ----------
    central : bool
        Whether it takes three points, or complex steps.
    bending : ndarray or None
        For each entry, half of what it changes by in one size of its variable, beyond the noise.
    intervals : ndarray
        Those of the last Jacobian.
    """

    def __init__(self, function: Values, scheme: Scheme, bounds: tuple[Floats, Floats]) -> None:
        self._function, self._scheme, (self._lower, self._upper) = function, scheme, bounds
        self.central = scheme.name != "2-point"
        movable = np.flatnonzero(self._lower < self._upper)
        self._groups: list[Any] = movable.tolist()
        self._group_of = np.zeros(len(self._lower), int)
        if (pattern := scheme.sparsity) is not None:
            self._groups = _groups(pattern, movable)
            self._columns = lines_of(pattern.indptr)
        for k, group in enumerate(self._groups):
            self._group_of[group] = k
        self._noise: Floats | float = 0.0
        self._noise_share = EPSILON
        self.bending: Floats | None = None
        self._least: Floats | None = None

    def sharpen(self) -> None:
        self.central = True

    def note_noise(self, noise: Floats) -> None:
        self._noise = noise

    def jacobian(self, x: Floats, values: Floats, size: Floats) -> Any:
        """An array, or with a pattern a sparse one."""
        if self._scheme.name == "cs":
            self.intervals = np.full(len(x), np.inf)
            return self._assembled(self._complex_slopes(x, len(values)))
        for _ in range(tuning.INTERVAL_TRIALS):
            self.intervals = intervals = self._intervals(size)
            if not self.central:
                return self._assembled(self._forward(x, values, intervals))
            slopes, bends = self._central(x, values, intervals)
            if not self._adapt(values, slopes, bends, size):
                break
        return self._assembled(slopes)

    def errors(self, values: Floats, weights: Floats, terms: Floats, size: Floats) -> Floats:
        """Of the weighted sum's slopes, whose `terms` stand in for its third derivatives."""
        if self._scheme.name == "cs":
            return 0 * size
        noise = np.abs(weights) * np.maximum(self._noise, EPSILON * np.abs(values))
        if (pattern := self._scheme.sparsity) is None:
            total = noise.sum()
        else:
            total = np.bincount(self._columns, noise[pattern.indices], len(size))
        return np.asarray(4 * total / self.intervals + terms * (self.intervals / size) ** 2)

    def _intervals(self, size: Floats) -> Floats:
        _, absolute, relative, _ = self._scheme
        if absolute is not None:
            return np.maximum(absolute, EPSILON * size)
        if relative is not None:
            return np.maximum(relative, EPSILON) * size
        share: float = self._noise_share ** (1 / 3 if self.central else 1 / 2)
        return share * size if self._least is None else np.maximum(share * size, self._least)

    def _adapt(self, values: Floats, slopes: Floats, bends: Floats, size: Floats) -> bool:
        """Compare each value's noise with its change in one size. Returns whether to start over."""
        noise = np.maximum(self._noise, EPSILON * np.abs(values))
        size, own = self._by_entry(size), self._by_row(noise)
        steps = self._by_entry(self.intervals)
        self.bending = np.fmax(np.abs(bends) - 2 * own / steps**2, 0) * size
        change = np.fmax(np.abs(slopes) - own / steps, self.bending) * size
        if (pattern := self._scheme.sparsity) is None:
            signal = np.fmax.reduce(change, axis=1, initial=0)
        else:
            np.fmax.at(signal := 0 * noise, pattern.indices, change)
        seen = (signal > 0) | (self._noise > tuning.NOISY * EPSILON * np.abs(values))
        with np.errstate(all="ignore"):
            share = float(np.max(noise / np.maximum(signal, 0), where=seen, initial=EPSILON))
        before, self._noise_share = self._noise_share, min(share, tuning.WIDEST_INTERVAL**3)
        free = self._scheme.absolute is None and self._scheme.relative is None
        return free and not 1e-3 < self._noise_share / before < 1e3

    def widen_zeros(self, x: Floats, values: Floats, size: Floats, flat: Any, rows: slice) -> bool:
        """Try wider moves of the `flat` variables, which made no difference to `rows`."""

        def changes(columns: Any, share: float) -> bool:
            moved = x.copy()
            moved[columns] = self._one_side(x, share * size * spread)[columns]
            return bool((np.abs(self._function(moved)[rows] - values[rows]) > 0).any())

        spread = scattered(len(x))
        if not (flat.any() and changes(flat, tuning.WIDEST_INTERVAL)):
            return False
        least = 0 * size if self._least is None else self._least
        for j in np.flatnonzero(flat):
            share = next((s for s in tuning.NOISE_SPACINGS[1:] if changes(j, s)), 0)
            least[j] = min(10 * share, tuning.WIDEST_INTERVAL) * size[j]
        self._least = least
        return True

    def _one_side(self, x: Floats, reach: Floats) -> Floats:
        """Up where there is room, and otherwise as far as the roomier side allows."""
        if ((up := x + reach) <= self._upper).all():
            return up
        rising = (up <= self._upper) | (self._upper - x >= x - self._lower)
        return np.where(rising, up, x - reach).clip(self._lower, self._upper)

    def _forward(self, x: Floats, values: Floats, intervals: Floats) -> Floats:
        near = self._one_side(x, intervals)
        slopes: Floats = self._secants(x, values, near)
        if math.isnan(slopes.sum()):  # the function may end on this side
            other = self._secants(x, values, (2 * x - near).clip(self._lower, self._upper), slopes)
            slopes = np.where(np.isfinite(slopes), slopes, other)
        return slopes

    def _central(self, x: Floats, values: Floats, intervals: Floats) -> tuple[Floats, Floats]:
        """The slope and half the curvature, at x, of the parabola through three points."""
        near, far = x + intervals, x - intervals
        if (cramped := (near > self._upper) | (far < self._lower)).any():
            end = self._one_side(x, 2 * intervals)
            near, far = np.where(cramped, 0.5 * (x + end), near), np.where(cramped, end, far)
        slope, other = self._secants(x, values, near), self._secants(x, values, far)
        bends = (other - slope) / self._by_entry(np.where(far == near, np.inf, far - near))
        slopes = slope - self._by_entry(near - x) * bends
        if not (sound := np.isfinite(slopes)).all():
            slopes = np.where(sound, slopes, np.where(np.isfinite(slope), slope, other))
            bends = np.where(sound, bends, 0)
        return slopes, bends

    def _secants(self, x: Floats, values: Floats, ends: Floats, failed: Any = None) -> Any:
        """One for each entry. Given the `failed` ones, it moves only the variables that failed."""
        table, moved = np.empty((len(self._groups) or 1, len(values))), x.copy()
        groups: Iterable[tuple[int, Any]] = enumerate(self._groups)
        table[:] = values
        if failed is not None:
            columns = np.broadcast_to(self._by_entry(np.arange(len(x))), failed.shape)
            wanted = set(self._group_of[columns[~np.isfinite(failed) & (ends != x)[columns]]])
            groups = [pair for pair in groups if pair[0] in wanted]
        for k, group in groups:
            moved[group] = ends[group]
            table[k] = self._function(moved)
            moved[group] = x[group]
        if not np.abs(table).max(initial=0) < 1e200:
            table[~(np.abs(table) < 1e200)] = np.nan  # which passes through sums without a warning
        steps = np.where(ends == x, np.inf if failed is None else np.nan, ends - x)
        return self._entries(table - values) / self._by_entry(steps)

    def _complex_slopes(self, x: Floats, height: int) -> Any:
        table = np.zeros((len(self._groups) or 1, height))
        for k, group in enumerate(self._groups):
            moved = x.astype(complex)
            moved[group] += COMPLEX_STEP * 1j
            table[k] = self._function(moved).imag / COMPLEX_STEP
        return self._entries(table) * self._by_entry(self._lower < self._upper)

    def _entries(self, table: Floats) -> Any:
        """From a row for each group: the whole matrix, or the pattern's entries."""
        if (pattern := self._scheme.sparsity) is None:
            return table[self._group_of].T
        return table[self._group_of[self._columns], pattern.indices]

    def _by_entry(self, of_columns: Any) -> Any:
        return of_columns if self._scheme.sparsity is None else of_columns[self._columns]

    def _by_row(self, of_rows: Floats) -> Any:
        pattern = self._scheme.sparsity
        return of_rows[:, None] if pattern is None else of_rows[pattern.indices]

    def _assembled(self, entries: Floats) -> Any:
        if (pattern := self._scheme.sparsity) is None:
            return entries
        return sp.csc_array((entries, pattern.indices, pattern.indptr), pattern.shape)


def scattered(n: int) -> Floats:
    """Numbers from a half to one, that no symmetry of a model makes special."""
    return 0.5 + 0.5 * (np.arange(1, n + 1) * 0.6180339887 % 1)


def _groups(sparsity: Any, movable: Any) -> list[Any]:
    """Give each column the first group that none of its rows is in yet."""
    taken = [0] * sparsity.shape[0]  # for each row, its groups as the bits of an integer
    starts, indices = sparsity.indptr.tolist(), sparsity.indices.tolist()
    groups: dict[int, list[int]] = {}
    for column in movable.tolist():
        rows, clashes = indices[starts[column] : starts[column + 1]], 0
        for row in rows:
            clashes |= taken[row]
        first_free = ~clashes & (clashes + 1)
        for row in rows:
            taken[row] |= first_free
        if rows:
            groups.setdefault(first_free, []).append(column)
    return [np.array(group) for group in groups.values()]
