"""A batch's members, and their validation. Any refusal names its member."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._input.problem import Problem, require_problem

VECTORS = "c", "row_lower", "row_upper", "lower", "upper"
NO_BOUND = 1e20


class Batch:
    """
    Attributes
    ----------
    first : Problem
        The first member, which gives the sizes and all that does not change.
    vectors : dict
        Each has a row for every member, or else one for all.
    matrices : dict
        Those that change, as they were given.
    """

    def __init__(self, problem: Problem, changes: dict[str, Any]) -> None:
        require_problem(problem)
        changes = {name: _members_of(name, given) for name, given in changes.items()}
        self.count = _count(changes)
        self.matrices = {name: changes[name] for name in changes.keys() - VECTORS}
        self.first = problem
        if self.count:
            self.first = self._changed(
                0, {name: given[0] for name, given in changes.items()}, False
            )
        self._changing = [name for name in VECTORS if name in changes]
        self.vectors = {name: getattr(self.first, name)[None] for name in VECTORS}
        for name in self._changing:
            self.vectors[name] = _stacked(changes[name], self.vectors[name].shape[1], name == "c")
        for k in np.flatnonzero(self._doubtful()).tolist():
            member = self._changed(k, {name: changes[name][k] for name in self._changing})
            for name in VECTORS:
                if len(self.vectors[name]) < self.count:  # a bound that was crossed by rounding
                    self.vectors[name] = self.vectors[name].repeat(self.count, 0)
                self.vectors[name][k] = getattr(member, name)

    def _doubtful(self) -> Any:
        """The members that `Problem` would refuse, or would have to mend."""
        doubtful = np.zeros(self.count, bool) | ~np.isfinite(self.vectors["c"]).all(1)
        for lower, upper in (VECTORS[1:3], VECTORS[3:]):
            low, high = self.vectors[lower], self.vectors[upper]
            plain = (low <= high) & (low < NO_BOUND) & (high > -NO_BOUND)
            if not plain.all():
                doubtful |= ~plain.all(1)
        return doubtful

    def member(self, k: int) -> Problem:
        changes = {name: rows[k] for name, rows in self.vectors.items() if len(rows) > 1}
        return self._changed(k, changes | {name: given[k] for name, given in self.matrices.items()})

    def _changed(self, k: int, changes: dict[str, Any], same_size: bool = True) -> Problem:
        try:
            member = self.first._replace(changes)
            if same_size and (member.m, member.n) != (self.first.m, self.first.n):
                raise ValueError("its size is not that of the first")
        except (ValueError, TypeError) as error:
            raise type(error)(f"member {k}: {error}") from None
        return member


def _members_of(name: str, given: Any) -> Any:
    if sp.issparse(given) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
        raise TypeError(f"{name} must be a list or an array, with one item for each member")
    given = given if isinstance(given, list | tuple) else np.asarray(given)
    if name in ("H", "A") and getattr(given, "ndim", 3) == 2:
        raise ValueError(f"{name} has shape {given.shape}, but needs a leading batch dimension")
    return given


def _count(changes: dict[str, Any]) -> int:
    counts = {name: len(given) for name, given in changes.items()}
    if not counts:
        raise ValueError("give at least one of H, c, A and the bounds, with a batch dimension")
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the numbers of members differ: {listed}")
    return counts.popitem()[1]


def _stacked(given: Any, size: int, is_cost: bool) -> Floats:
    """What is not plainly an array of numbers becomes NaN, and so is left to `Problem`."""
    rows = np.full((len(given), size), np.nan)
    try:
        array = np.asarray(given)
    except ValueError:  # ragged
        return rows
    if array.dtype.kind in "biuf" and array.shape == rows.shape:
        rows[:] = array
    elif array.dtype.kind in "biuf" and array.ndim == 1 and not is_cost:
        rows[:] = array[:, None]
    if not is_cost:
        np.multiply(rows, np.inf, rows, where=np.abs(rows) >= NO_BOUND)
    return rows
