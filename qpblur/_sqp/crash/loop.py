"""The crash's iterations: a primal-dual barrier method with a filter line search.

It only finds a start, so it needs no guarantee: the major iterations take over wherever it ends.
It has two ways to get stuck, and a cure for each. The bounds can block the steps while the rows are
not met; then a few *restoring* steps lessen the squared violations from well inside. And a shift σ
can feed on itself: its force σ·dx enters y, so that the next Hessian needs a larger one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown
from ..._result import ActiveSet
from ..derivatives import Slopes
from ..hessians import Hessians
from ..kernels import Newton
from ..options import Options
from ..program import Point, Program
from . import tuning
from .assembly import Assembly
from .directions import Directions
from .search import Found, Search
from .start import Inside

CRASH, RESTORING = "crash", "restoring"  # the kinds of step


class Guess(NamedTuple):
    point: Point
    slopes: Slopes
    y: Floats
    active_set: ActiveSet


class Crash:
    """
    Attributes
    ----------
    point, slopes : Point, and Slopes
        At the iterate.
    best : Guess or None
        The iterate of least error, among those that are near enough to a solution to be tried.
    length, size : float
        The share of the last step that was taken, and its largest entry in units.
    """

    def __init__(
        self, program: Program, hessians: Hessians, start: Inside, options: Options
    ) -> None:
        self._program, self._hessians = program, hessians
        self.point, self.slopes, self._barrier, beta = start
        self._barrier.measure(self.point.g, self.slopes)
        self._newton = Newton(self._barrier)
        self.assembly = Assembly(hessians, self._barrier, self._newton, options)
        self._directions = Directions(self._barrier, self._newton, self.assembly, beta)
        self._search = Search(program, self._barrier, self._newton)
        self._farthest = tuning.FAR * self._barrier.sizes()
        self.best: Guess | None = None
        self.length = self.size = 0.0
        self._blocked = self._shifted = 0  # steps in a row
        self._shortened = False

    def now(self) -> Guess:
        sides, n, y = self._barrier.guess(), self._program.n, self._barrier.row_multipliers()
        return Guess(self.point, self.slopes, y, ActiveSet(sides[:n], sides[n:]))

    def has_run_away(self) -> bool:
        """Whether x has grown so much that there may be no solution."""
        return bool((self._barrier.sizes() > self._farthest).any())

    def steps(self) -> Iterator[str]:
        """Yields each one's kind, after it. Raises `Breakdown` if there is no next one."""
        barrier, record, restorations, idle = self._barrier, math.inf, 0, 0
        while idle < tuning.PATIENCE and not self._has_ended():
            if moved := self._step():
                yield CRASH
            if barrier.error < min(record, tuning.NEAR):
                idle = 0 if barrier.error < 0.5 * record else idle + 1
                self.best, record = self.now(), barrier.error
            else:
                idle += self.best is not None
            violated = barrier.violation > self._search.small
            if not moved or (violated and self._blocked >= tuning.MOST_BLOCKED):
                restorations += 1
                if barrier.primal < tuning.NEAR or restorations > tuning.RESTORATIONS:
                    return
                yield from self._restore()

    def _has_ended(self) -> bool:
        if self._barrier.gap < tuning.GAP and self._barrier.error < tuning.RESIDUAL:
            return True
        return self.size > 1 and self.has_run_away()

    def _step(self) -> bool:
        """Correctors can spoil descent, so none follows a step that had to be shortened."""
        directions, search, old, slopes = self._directions, self._search, self.point, self.slopes
        self.assembly.load(old.x, slopes.jacobian, False)
        last_beta = directions.beta
        corrected = directions.find(self._blocked > 0, self._shortened)
        found = search.along(old, slopes, directions.beta)
        if corrected and not found:
            self._newton.aim(directions.beta, False)
            found = search.along(old, slopes, directions.beta)
        if not found:
            return False
        self._blocked = self._blocked + 1 if self._newton.reaches[0] < tuning.BLOCKED else 0
        self._shifted = self._shifted + 1 if directions.sigma > tuning.LARGE_SHIFT else 0
        self._shortened = found.shortened
        directions.lower_regularization()
        directions.damp_drift(last_beta)
        self._move(found, directions.beta, True)
        if self._shifted >= tuning.MOST_SHIFTED:
            self._recentre(forget_y=True)
        if not self._hessians.exact:
            y, movable = self._barrier.row_multipliers(), self._program.lower < self._program.upper
            change = self.slopes.of_lagrangian(y) - slopes.of_lagrangian(y)
            self.assembly.memory.learn(self.point.x - old.x, change * movable)
        return True

    def _move(self, found: Found, beta: float, with_y: bool) -> None:
        self.point, self.slopes, self.length, _ = found
        self.size = self.length * self._newton.x_change
        self._barrier.move(self._newton, with_y * self.length, beta)
        self._barrier.measure(self.point.g, self.slopes)

    def _recentre(self, forget_y: bool) -> None:
        self._barrier.centre(self._directions.beta, forget_y)
        self._barrier.measure(self.point.g, self.slopes)
        self._search.forget()
        self._blocked = self._shifted = 0

    def _restore(self) -> Iterator[str]:
        """Levenberg-Marquardt steps on the barrier plus a rising penalty on the squares."""
        barrier, assembly, unit = self._barrier, self.assembly, self._barrier.objective_unit
        goal, beta = tuning.RESTORED * barrier.violation, self._directions.wide_beta
        mu, damping = barrier.primal / tuning.RESTORING_FORCE, tuning.RESTORING_DAMPING
        barrier.centre(beta, False)
        for _ in range(tuning.RESTORING_STEPS):
            assembly.load(self.point.x, self.slopes.jacobian, True)
            assembly.factor(damping, mu)
            self._newton.aim(beta, False)
            if not (found := self._search.along(self.point, self.slopes, beta, unit / mu)):
                raise Breakdown("no step lessens the violation")
            self._move(found, beta, False)
            yield RESTORING
            if barrier.violation < goal:
                break
            damping *= tuning.DAMPING_RISE if found.shortened else 1 / tuning.DAMPING_RISE
            mu /= tuning.FALL if found.length > 0.5 else 1
        self._recentre(forget_y=False)
