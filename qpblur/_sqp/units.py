"""The sizes of the variables, the rows and the objective, as the model itself gives them."""

from __future__ import annotations

from typing import Any

import numpy as np
from qpblur_backends import Floats

from .._input.matrices import Csc
from . import tuning
from .functions import Bounds
from .kernels import Errors, largest_terms, small_slopes, times


class Units:
    """
    Attributes
    ----------
    size : ndarray
        Each variable's: |x|, or its `floor` if that is more.
    floor : ndarray
        Its size at the start. It rises for a variable that proves too small to have any effect.
    reach : ndarray
        What the first slopes suggest for a variable that starts at zero. Too large a size would
        let wrong points pass, so one above one is adopted only as far as probing bears it out.
    given : bool
        Whether the user, or a warm start, gave the sizes.
    curvature : ndarray
        By how much its slope has been seen to change in one size of all the variables, at least.
    row_weights : ndarray
        They make the rows' sizes alike.
    first_rows, first_objective : ndarray, and float
        The changes of the rows and of the objective in one size, at the start.
    """

    def __init__(self, x: Floats, bounds: Bounds, given: Floats | None, m: int) -> None:
        lower, upper = bounds
        self._widest = np.where(lower < upper, upper - lower, np.inf)
        self._bounds, self.given = bounds, given is not None
        given = np.minimum(np.abs(x), self._widest) if given is None else given
        self._first_floor = given
        self._unlifted: Floats | None = None
        self.floor, self.curvature = given, np.zeros(len(x))
        self.first_objective, self.first_rows, self.row_weights = 0.0, np.zeros(m), np.ones(m)
        self._unknown, self.reach = np.zeros(len(x), bool), given
        if not given.all():
            self.guess(given == 0)
        self.move_to(x)

    def guess(self, unknown: Any) -> None:
        """Stand-ins for the first derivatives, which `size_zeros` then corrects."""
        ends = np.abs(self._bounds)
        self._by_bounds = np.where(ends > self.floor, ends, np.inf).min(axis=0)
        self._unknown = self._unknown | unknown
        guesses = np.maximum(np.minimum(np.minimum(self._by_bounds, self._widest), 1), self.floor)
        self.floor = self.size = np.where(unknown, guesses, self.floor)

    def move_to(self, x: Floats) -> None:
        self.size = self.size_at(x)

    def size_at(self, x: Floats) -> Floats:
        return np.maximum(np.minimum(np.abs(x), self._widest), self.floor)

    def size_zeros(self, f: float, gradient: Floats, values: Floats, jacobian: Csc) -> bool:
        """A variable at zero gets the move that changes a row or the objective by its own size.

        `values` has the rows' own sizes, apart from their terms. Returns whether any size is now
        far from the guess that stood for it.
        """
        unknown, before = self._unknown, self.floor
        self.reach = before
        if not unknown.any():
            return False
        columns = jacobian.columns()
        slopes, entries = np.abs(gradient), np.abs(jacobian.data)
        size, self.reach = np.where(unknown, 0, before), before.copy()
        for _ in range(tuning.SIZING_PASSES):
            rows = np.maximum(values, times(jacobian, size, True))[jacobian.indices]
            objective = max(abs(f), float(slopes @ size))
            rates = slopes / objective if objective else np.zeros(len(size))
            np.maximum.at(rates, columns, np.divide(entries, rows, 0 * rows, where=rows > 0))
            moves = np.divide(1, rates, np.full(len(size), np.inf), where=rates > 1e-100)
            moves = np.minimum(moves, self._by_bounds)
            found = (size == 0) & np.isfinite(moves)
            self.reach[found] = np.minimum(moves, self._widest)[found]
            size[found] = np.minimum(moves, np.maximum(before, 1))[found]
            if size.all() or not found.any():
                break
        self.floor = self.size = np.minimum(np.where(size > 0, size, before), self._widest)
        return bool((np.abs(np.log(self.floor / before)) > np.log(tuning.WRONG_GUESS)).any())

    def lift(self, gradient: Floats, jacobian: Csc) -> None:
        """For the first step, enlarge each variable whose terms are small beside the others'."""
        size, rows, columns = self.size, jacobian.indices, jacobian.columns()
        terms, largest = np.abs(jacobian.data) * size[columns], largest_terms(jacobian, size)
        shares = np.zeros(len(size))
        np.maximum.at(shares, columns, terms / np.maximum(largest, 1e-300)[rows])
        own = np.abs(gradient) * size
        own /= max(own.max(), 1e-300)
        shares = np.sqrt(np.where(shares > 0, shares, own) * np.where(own > 0, own, shares))
        lifted = size / np.where(shares > 0, np.maximum(shares, 1 / tuning.LIFT), 1)
        self._unlifted, self.floor = self.floor, np.minimum(lifted, self._widest)

    def end_lift(self, x: Floats) -> None:
        if self._unlifted is not None:
            self.floor, self._unlifted = self._unlifted, None
        self.move_to(x)

    def weigh_rows(self, jacobian: Csc, values: Floats) -> None:
        """`values` stands in for the size of a row that has no slope."""
        steepest = np.maximum(largest_terms(jacobian, self.size), tuning.SMALL_TERM * values)
        self.first_rows = steepest
        self.row_weights = tuning.ROW_SIZE / np.where(steepest > 0, steepest, 1)

    def export(self) -> dict[str, Any]:
        return {"sizes": self.floor, "curvature": self.curvature, "objective": self.first_objective}

    def restore(self, kept: Any) -> None:
        self.curvature = kept.get("curvature", self.curvature)
        self.first_objective = kept.get("objective", 0.0)

    def note_start(self, objective: float) -> None:
        self.first_objective = self.first_objective or objective

    def note_change(self, change: Floats, size: float) -> None:
        """Of the Lagrangian's slopes, over a move of this size."""
        self.curvature = np.maximum(tuning.FORGETTING * self.curvature, change / size)

    def note_curvature(self, terms: Floats) -> None:
        self.curvature = np.maximum(self.curvature, terms)

    def enlarge_small(self, errors: Errors, d: Floats) -> Floats | None:
        """A size is too small if the variable's slope persists, and yet amounts to nothing.

        `d` is the last step. Returns the factors, if there are any.
        """
        least = tuning.SMALL_TERM * errors.scale
        small = small_slopes(errors.z, errors.terms, d, self.size, tuning.PERSISTENT, least)
        if not small:
            return None
        factors = np.ones(len(d))
        factors[small] = tuning.ENLARGEMENT
        self.resize(factors)
        return factors

    def forget_slopes(self) -> None:
        """Drop what rests on derivatives that have proved worthless."""
        self.curvature, self.first_objective = np.zeros(len(self.size)), 0.0
        self.floor, self._unknown = self._first_floor, np.zeros(len(self.size), bool)
        self._unlifted = None
        self.guess(self.floor == 0)

    def resize(self, factors: Floats) -> None:
        self.floor = np.where(
            factors == 1, self.floor, np.minimum(factors * self.size, self._widest)
        )
        self.curvature = self.curvature * np.minimum(factors, 1)
