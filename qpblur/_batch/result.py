"""What a batch returns."""

from __future__ import annotations

from collections.abc import Iterator
from operator import index
from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .._method.report import MESSAGES
from .._result import ActiveSet, Residuals, Result, Stats, Status
from .data import Batch

UNSTARTED = "The time limit was reached before this member was started; raise time_limit."


class Arrays(NamedTuple):
    """A row for each member. The compiled loop writes those that it solves."""

    x: Floats
    y: Floats
    z: Floats
    sides: Any
    figures: Floats  # the objective, and the three residuals
    iterations: Any  # of the compiled loop; zero if that did not solve it

    @staticmethod
    def blank(count: int, n: int, m: int) -> Arrays:
        x, y, z = np.zeros((count, n)), np.zeros((count, m)), np.zeros((count, n))
        sides, figures = np.zeros((count, n + m), np.int8), np.full((count, 4), np.nan)
        return Arrays(x, y, z, sides, figures, np.zeros(count, np.intc))


class BatchResult:
    """The outcomes of a batch. ``batch[k]`` is member k's `Result`.

    Attributes
    ----------
    x, y, z : ndarray
        With a row for each member.
    objective, success, status : ndarray
        With an entry for each member.
    """

    def __init__(self, batch: Batch, found: Arrays, others: dict[int, Result]) -> None:
        """`found` is for the minimization, and `others` has the members that a `Solver` took."""
        self._found, self._others, problem = found, others, batch.first
        self.x, self.y, self.z, self.objective = found.x, found.y, found.z, found.figures[:, 0]
        if problem.maximize:
            for array in self.y, self.z, self.objective:
                np.subtract(0, array, array)
        self.objective += problem.offset
        self.success = found.iterations > 0
        self.status = np.array([Status.TIME_LIMIT, Status.OPTIMAL], object)[1 * self.success]
        if not self.success.all():  # even one that was not started is within its bounds
            self.x.clip(batch.vectors["lower"], batch.vectors["upper"], self.x)
        for k, result in others.items():
            self.x[k], self.y[k], self.z[k] = result.x, result.y, result.z
            found.sides[k] = np.concatenate(result.active_set)
            self.objective[k], self.success[k] = result.objective, result.success
            self.status[k] = result.status

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, k: int) -> Result:
        if not -len(self) <= index(k) < len(self):
            raise IndexError(f"there is no member {k} in a batch of {len(self)}")
        if (k := index(k) % len(self)) in self._others:
            return self._others[k]
        objective, *residuals = self._found.figures[k].tolist()
        stats, steps = Stats(), int(self._found.iterations[k])
        if steps:
            stats = Stats("builtin", "dense, shared by a batch", "bcl", active_set_iterations=steps)
        return Result(
            self.status[k], MESSAGES["optimal"] if steps else UNSTARTED, objective,
            self.x[k].copy(), self.y[k].copy(), self.z[k].copy(),
            ActiveSet(*np.split(self._found.sides[k].copy(), [self.x.shape[1]])),
            Residuals(*residuals), None, stats,
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"<BatchResult: {self.success.sum()} of {len(self)} optimal>"
