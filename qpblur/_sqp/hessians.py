"""The Hessian of the Lagrangian: the user's, or a BFGS approximation (thesis §3.2, §10.4)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from qpblur_backends import Floats

from .._input.hessian import LowRankHessian
from .._input.matrices import Dense
from . import tuning
from .kernels import add_squares, times
from .program import Program
from .sparse import SymmetricGatherer
from .units import Units

DAMPING = 0.2  # Powell's; the least share of its curvature that a step's direction keeps


class Hessian(Protocol):
    def times(self, d: Floats) -> Floats: ...
    def shifted(self, diagonal: Floats | None) -> Any:
        """With a diagonal added, in a form that a `Problem` takes."""


class Exact:
    def __init__(self, program: Program) -> None:
        self._program, spare = program, program.spare
        self._gatherer = spare.hessians = spare.hessians or SymmetricGatherer(program.n)

    def evaluate(self, x: Floats, y: Floats) -> bool:
        """Returns False if a term is an operator that is too large to form."""
        parts = self._program.hessians(x, y)
        if any(part is None for part in parts):
            return False
        with np.errstate(invalid="ignore"):
            self._matrix = matrix = self._gatherer.gather([(0, part) for part in parts])
        if not (finite := np.isfinite(matrix.data)).all():  # as for x^1.5 at zero
            matrix.data[~finite] = 0
        return True

    def times(self, d: Floats) -> Floats:
        return times(self._matrix, d)

    def terms(self, size: Floats) -> Floats:
        return times(self._matrix, size, True)

    def shifted(self, diagonal: Floats | None) -> Any:
        if diagonal is None:
            return self._matrix
        values = self._matrix.data.copy()
        values[self._gatherer.diagonal] += diagonal
        return self._gatherer.matrix(values)


def _damped(change: Floats, product: Floats, expected: float, found: float) -> Floats:
    if found <= 0:
        return DAMPING * product
    share = (1 - DAMPING) * expected / (expected - found)
    return share * change + (1 - share) * product


class FullMemory:
    """The BFGS matrix itself. It begins as γ over the squares of the variables' sizes."""

    def __init__(self, units: Units) -> None:
        self._units = units

    def begin(self, gamma: float) -> None:
        self._matrix, self._fresh = np.diag(gamma / self._units.size**2), True

    def export(self) -> dict[str, Floats]:
        return {} if self._fresh else {"matrix": self._matrix}

    def restore(self, kept: Mapping[str, Any]) -> None:
        if "matrix" in kept:
            self._matrix, self._fresh = kept["matrix"], False

    def learn(self, step: Floats, change: Floats, cautious: bool = False) -> None:
        size, found = self._units.size, float(step @ change)
        moved, changed = step / size, change * size
        length = math.sqrt(moved @ moved)
        if self._fresh and found > 0:
            changed_there = changed[step != 0]
            self.begin(math.sqrt(changed_there @ changed_there) / length)
        product = self._matrix @ step
        if not 0 < (expected := float(step @ product)) < math.inf or not abs(found) < math.inf:
            return
        if found < tuning.SKEW * length * math.sqrt(changed @ changed):  # its term would be huge
            share = max(found / expected, DAMPING)
            change, found = share * product, share * expected
        elif found < DAMPING * expected:
            change, found = _damped(change, product, expected, found), DAMPING * expected
        self._matrix = add_squares(self._matrix, change, 1 / found, product, 1 / expected)
        self._fresh = False

    def resize(self, factors: Floats) -> None:
        self._matrix = self._matrix / (factors[:, None] * factors)

    def times(self, d: Floats) -> Floats:
        return np.asarray(self._matrix @ d)

    def shifted(self, diagonal: Floats | None) -> Any:
        whole = self._matrix if diagonal is None else self._matrix + np.diag(diagonal)
        return Dense(whole, whole.size)


def _curvature(step: Floats, change: Floats, found: float, size: Floats, cautious: bool) -> float:
    """γ, as the curvature along the step. If `cautious` it is t't/s't, which is larger.

    That suits unconstrained steps better, but along active rows t is mostly normal to them.
    """
    scaled = change * size * (step != 0) if cautious else step / size
    square = float(scaled @ scaled)
    return square / found if cautious else found / square


class LimitedMemory:
    """γD + UU' − QQ', from the latest steps s and changes of gradient t. D is as in `FullMemory`.

    This is the compact form of Byrd, Nocedal and Schnabel (1994), with its middle matrix factored.
    """

    def __init__(self, sizes: Callable[[], Floats], memory: int) -> None:
        self._sizes, self._memory = sizes, memory

    def begin(self, gamma: float) -> None:
        size = self._sizes()
        self._steps = self._changes = self._plus = self._minus = np.empty((len(size), 0))
        self._gamma, self._diagonal = gamma, gamma / size**2

    def export(self) -> dict[str, Floats]:
        return {"pairs": np.stack([self._steps.T, self._changes.T], axis=1)}

    def restore(self, kept: Mapping[str, Any]) -> None:
        """Pairs are learnt again instead."""

    def learn(self, step: Floats, change: Floats, cautious: bool = False) -> None:
        product, size = self.times(step), self._sizes()
        expected, found = float(step @ product), float(step @ change)
        if not (expected > 0 and np.isfinite(found)):
            return
        if found > 0 and (found >= DAMPING * expected or not self._steps.size):
            self._gamma = _curvature(step, change, found, size, cautious)
        else:
            change, found = _damped(change, product, expected, found), DAMPING * expected
            self._gamma = min(self._gamma, _curvature(step, change, found, size, False))
        root = np.sqrt(found)
        self._steps = np.column_stack([self._steps, step / root])[:, -self._memory :]
        self._changes = np.column_stack([self._changes, change / root])[:, -self._memory :]
        self._diagonal = self._gamma / size**2
        while not self._factor():  # the steps have become dependent
            self._steps, self._changes = self._steps[:, 1:], self._changes[:, 1:]

    def resize(self, factors: Floats) -> None:
        """The next pair brings the new sizes."""

    def _factor(self) -> bool:
        S, T = self._steps, self._changes
        L, DS = np.tril(S.T @ T, -1), self._diagonal[:, None] * S
        try:
            root = np.linalg.cholesky(S.T @ DS + L @ L.T)
        except np.linalg.LinAlgError:
            return False
        self._plus, self._minus = T, (DS + T @ L.T) @ np.linalg.inv(root).T
        return True

    def terms(self) -> tuple[Floats, Floats, Floats]:
        """The diagonal, U and Q."""
        return self._diagonal, self._plus, self._minus

    def times(self, d: Floats) -> Floats:
        plus, minus = self._plus, self._minus
        return np.asarray(self._diagonal * d + plus @ (d @ plus) - minus @ (d @ minus))

    def shifted(self, diagonal: Floats | None) -> Any:
        plus, minus = self._plus, self._minus
        base = self._diagonal if diagonal is None else self._diagonal + diagonal
        if len(base) > 2 * self._memory:
            return LowRankHessian(base, plus, minus)
        whole = np.diag(base) + plus @ plus.T - minus @ minus.T  # no larger
        return 0.5 * (whole + whole.T)


class Hessians:
    """The exact one for as long as all its terms can be had, and otherwise the quasi-Newton one.

    `y` holds the multipliers of the last evaluation.
    """

    def __init__(self, program: Program, memory: float | None) -> None:
        self._units = units = program.units
        self.exact = Exact(program) if program.has_hessians() else None
        self.quasi_newton: FullMemory | LimitedMemory = FullMemory(units)
        if memory or self.exact or program.n > tuning.FULL_MEMORY:
            self.quasi_newton = LimitedMemory(lambda: units.size, int(memory or tuning.MEMORY))

    def evaluate(self, x: Floats, y: Floats) -> None:
        self.y = y
        if exact := self.exact_at(x, y):
            self._units.note_curvature(exact.terms(self._units.size))

    def exact_at(self, x: Floats, y: Floats) -> Exact | None:
        if self.exact and not self.exact.evaluate(x, y):
            self.exact = None
        return self.exact

    def learn_pairs(self, pairs: Any) -> None:
        """Those that a limited memory has exported."""
        for step, change in np.ascontiguousarray(pairs):
            self.quasi_newton.learn(step, change)

    def current(self) -> Hessian:
        return self.exact or self.quasi_newton
