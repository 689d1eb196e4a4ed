"""The crash's iterations: a primal-dual barrier method, with Mehrotra's choice of β.

It only finds a start, so it needs no guarantee: the major iterations take over wherever it ends.
Its one weakness is to get stuck at the bounds while the rows are not met. Then β rises, and if that
fails, a few *restoring* steps lessen the squared violations from well inside.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown
from ..._method.kernels import Schedule
from ..._result import ActiveSet
from .. import tuning
from ..hessians import Hessians
from ..kernels import Newton
from ..options import Options
from ..program import Program
from .assembly import Assembly
from .search import Found, Search
from .start import Inside


class Crash:
    """
    Attributes
    ----------
    point, slopes : Point, and Slopes
        At the iterate.
    length, size : float
        The share of the last step that was taken, and its largest entry in units.
    error : float
        The largest of the barrier's.
    """

    def __init__(
        self, program: Program, hessians: Hessians, start: Inside, options: Options
    ) -> None:
        self._program, self._hessians = program, hessians
        self.point, self.slopes, self._barrier, self._beta = start
        self._measure()
        self._newton = Newton(self._barrier)
        self.assembly = Assembly(hessians, self._barrier, self._newton, options)
        self._search = Search(program, self._barrier, self._newton)
        self._schedule = Schedule(*tuning.CRASH_REGULARIZATION)
        self._farthest = tuning.FAR * self._barrier.sizes()
        self.length = self.size = self._sigma = 0.0
        self._longest, self._plain = 1.0, False

    def guess(self) -> tuple[Floats, ActiveSet]:
        """The rows' multipliers, and the active set."""
        sides, n = self._barrier.guess(), self._program.n
        return self._barrier.row_multipliers() * (sides[n:] != 0), ActiveSet(sides[:n], sides[n:])

    def is_near(self) -> bool:
        """Whether the guess is worth trying."""
        return self.error < tuning.NEAR

    def steps(self) -> Iterator[bool]:
        """Yields after each one, whether it was a restoring step."""
        barrier, record = self._barrier, math.inf
        blocked = restorations = idle = 0
        patience = tuning.CRASH_PATIENCE if self._hessians.exact else tuning.QUASI_NEWTON_PATIENCE
        try:
            while idle < patience and not self._has_ended():
                if moved := self._step():
                    yield False
                blocked = blocked + 1 if self._longest < tuning.BLOCKED else 0
                if self.error < 0.5 * record or not self.is_near():
                    record, idle = self.error, 0
                else:
                    idle += 1
                violated = barrier.violation > self._search.small
                if not moved or (violated and blocked >= tuning.MOST_BLOCKED):
                    restorations += 1
                    if barrier.primal < tuning.NEAR or restorations > tuning.RESTORATIONS:
                        return
                    yield from self._restore()
                    blocked = 0
        except Breakdown:
            return

    def has_run_away(self) -> bool:
        """Whether x has grown so much that there may be no solution."""
        return bool((self._barrier.sizes() > self._farthest).any())

    def _has_ended(self) -> bool:
        if self._barrier.gap < tuning.CRASH_GAP and self.error < tuning.CRASH_RESIDUAL:
            return True
        return self.size > 1 and self.has_run_away()

    def _measure(self) -> None:
        barrier = self._barrier
        barrier.measure(self.point.g, self.slopes)
        self.error = max(barrier.primal, barrier.dual, barrier.gap)

    def _step(self) -> bool:
        """Correctors can spoil descent, so none follows a step that had to be shortened."""
        self.assembly.load(self.point.x, self.slopes.jacobian, False)
        self._schedule.rebalance(1, self._barrier.multipliers)
        corrected = self._find_direction()
        found = self._line_search(self._beta, None)
        if corrected and not found:
            self._newton.aim(self._beta, False)
            found = self._line_search(self._beta, None)
        if not found:
            return False
        self._plain = found.shortened
        x_change, y_change = self._newton.largest_changes()
        self._lower_regularization(x_change, y_change)
        # The force σ·dx enters y, and through it the next Hessian, which then needs a larger σ.
        y_share = tuning.LARGEST_FORCE / max(self._sigma * x_change, tuning.LARGEST_FORCE)
        old, old_slopes = self.point, self.slopes
        self._move(found, y_share, self._beta)
        if not self._hessians.exact:
            y, free = self._barrier.row_multipliers(), self._program.lower < self._program.upper
            change = self.slopes.of_lagrangian(y) - old_slopes.of_lagrangian(y)
            self.assembly.learn(self.point.x - old.x, change * free)
        return True

    def _find_direction(self) -> bool:
        """With the least σ that gives K its inertia. Returns whether it has a corrector."""
        schedule = self._schedule

        def factor(sigma: float) -> None:
            self.assembly.factor(schedule.delta + sigma, schedule.mu)

        while True:
            try:
                self._sigma = self.assembly.convexifier.factor(factor, 0)
                return self._aim()
            except Breakdown:
                if not schedule.back_off():
                    raise

    def _aim(self) -> bool:
        newton, second_order = self._newton, False
        if self._barrier.has_pairs:
            self._beta = self._next_beta(newton.predict())
            trusted = min(newton.reaches) > tuning.TRUSTED_PREDICTOR
            second_order = trusted and not (self._plain or self._sigma)
        newton.aim(self._beta, second_order)
        return (not self._plain and newton.lengthen()) or second_order

    def _next_beta(self, share_kept: float) -> float:
        """It falls no faster than the residuals, and rises after a blocked step."""
        barrier, unit, old = self._barrier, self._barrier.objective_unit, self._beta
        beta = barrier.mean_product * min(max(share_kept**3, tuning.FASTEST_FALL), 1)
        beta = max(beta, min(old, tuning.BARRIER_SHARE * unit * max(barrier.primal, barrier.dual)))
        if self._longest < tuning.BLOCKED and barrier.primal > tuning.NEAR:
            beta = max(beta, min(tuning.BARRIER_RISE * old, tuning.WIDE_BARRIER * unit))
        return max(beta, 0.1 * tuning.CRASH_GAP * unit)

    def _lower_regularization(self, x_change: float, y_change: float) -> None:
        """Each falls once its bias is a good share of the residual that is to be removed."""
        barrier, schedule, share = self._barrier, self._schedule, tuning.BIAS_SHARE
        dual = max(barrier.dual * barrier.multipliers, self._beta / barrier.objective_unit)
        primal = max(barrier.primal, 0.1 * tuning.CRASH_GAP)
        held = schedule.delta * x_change > share * dual, schedule.mu * y_change > share * primal
        schedule.lower(*(tuning.REGULARIZATION_FALL if each else 1 for each in held))

    def _fraction(self, beta: float) -> float:
        """Of the way to the bounds."""
        return max(tuning.STEP_FRACTION, 1 - beta / self._barrier.objective_unit)

    def _line_search(self, beta: float, penalty: float | None) -> Found | None:
        self._longest = min(self._fraction(beta) * self._newton.reaches[0], 1)
        x_change = self._newton.largest_changes()[0]
        first = min(self._longest, tuning.LONGEST_MOVE / x_change) if x_change else self._longest
        return self._search.along(self.point, self.slopes, first, beta, penalty)

    def _move(self, found: Found, y_share: float, beta: float) -> None:
        self.point, self.slopes, self.length, _ = found
        self.size = self.length * self._newton.largest_changes()[0]
        lam_length = min(self._fraction(beta) * self._newton.reaches[1], 1)
        self._barrier.move(self._newton, y_share * self.length, lam_length, beta)
        self._measure()

    def _restore(self) -> Iterator[bool]:
        """Levenberg-Marquardt steps on the barrier plus a rising penalty on the squares."""
        barrier, newton, unit = self._barrier, self._newton, self._barrier.objective_unit
        goal, beta = tuning.RESTORED * barrier.violation, tuning.WIDE_BARRIER * unit
        mu, damping = barrier.primal / tuning.RESTORING_FORCE, tuning.RESTORING_DAMPING
        barrier.centre(beta)
        for _ in range(tuning.RESTORING_STEPS):
            self.assembly.load(self.point.x, self.slopes.jacobian, True)
            self.assembly.factor(damping, mu)
            newton.aim(beta, False)
            if not (found := self._line_search(beta, unit / mu)):
                raise Breakdown("no step lessens the violation")
            self._move(found, 0, beta)
            yield True
            if barrier.violation < goal:
                break
            damping *= tuning.DAMPING_RISE if found.shortened else 1 / tuning.DAMPING_RISE
            mu /= tuning.WEIGHT_RISE if found.length > 0.5 else 1
        barrier.centre(self._beta)
        self._measure()
        self._search.forget()
