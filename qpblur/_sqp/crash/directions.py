"""Choose each step's shift σ, its barrier parameter β, and its correctors."""

from __future__ import annotations

from ..._kkt.breakdown import Breakdown
from ..._method.kernels import Schedule
from ..kernels import Barrier, Newton
from . import tuning
from .assembly import Assembly


class Directions:
    """They are left in `newton`. `sigma` and `beta` are the last one's.

    At `wide_beta` the bounds seldom block a step.
    """

    def __init__(self, barrier: Barrier, newton: Newton, assembly: Assembly, beta: float) -> None:
        self._barrier, self._newton, self._assembly = barrier, newton, assembly
        self._schedule = Schedule(*tuning.REGULARIZATION)
        self._damping, self._drifting = 0.0, 0  # the latter in steps
        self.sigma, self.beta, self.wide_beta = 0.0, beta, tuning.WIDE_BARRIER * beta

    def find(self, blocked: bool, plain: bool) -> bool:
        """With the least σ that gives K its inertia. Returns whether there is a corrector in it.

        `blocked` says that the bounds cut the last step short. A `plain` one gets no corrector.
        """
        schedule, assembly = self._schedule, self._assembly
        schedule.rebalance(1, self._barrier.multipliers)

        def factor(sigma: float) -> None:
            assembly.factor(schedule.delta + self._damping, schedule.mu, sigma)

        while True:
            try:
                self.sigma = assembly.convexifier.factor(factor, 0)
                return self._aim(blocked, plain)
            except Breakdown:
                if not schedule.back_off():
                    raise

    def _aim(self, blocked: bool, plain: bool) -> bool:
        newton, second_order = self._newton, False
        if self._barrier.has_pairs:
            self.beta = self._next_beta(newton.predict(), blocked)
            trusted = min(newton.reaches) > tuning.TRUSTED_PREDICTOR
            second_order = trusted and not (plain or self.sigma)
        newton.aim(self.beta, second_order)
        return (not plain and newton.lengthen()) or second_order

    def _next_beta(self, share_kept: float, blocked: bool) -> float:
        """Mehrotra's, but it falls no faster than the residuals, and rises to unblock the steps."""
        barrier, unit = self._barrier, self._barrier.objective_unit
        beta = barrier.mean_product * min(max(share_kept**3, tuning.FASTEST_FALL), 1)
        residual = max(barrier.primal, barrier.dual)
        beta = max(beta, min(self.beta, tuning.BARRIER_SHARE * unit * residual))
        if blocked and barrier.primal > tuning.NEAR:
            beta = max(beta, min(tuning.BARRIER_RISE * self.beta, self.wide_beta))
        return max(beta, tuning.LEAST_BARRIER * unit)

    def damp_drift(self, last_beta: float) -> None:
        """Along a curve of solutions the barrier's steps stay long, however small β is.

        They leave the rows, and that keeps β from falling. A fixed damping ends both.
        """
        held = tuning.HELD * last_beta < self.beta < tuning.LATE * self.wide_beta
        long = self._newton.x_change > tuning.DRIFT and self._barrier.primal > tuning.NEAR
        self._drifting = self._drifting + 1 if held and long else 0
        if self._drifting >= tuning.MOST_DRIFTING and not self._damping:
            self._damping = tuning.DRIFT_DAMPING * self.beta / self._barrier.objective_unit

    def lower_regularization(self) -> None:
        """δ or μ falls once its bias in this direction is a good share of its residual."""
        barrier, schedule, share = self._barrier, self._schedule, tuning.BIAS_SHARE
        dual = max(barrier.dual * barrier.multipliers, self.beta / barrier.objective_unit)
        primal = max(barrier.primal, tuning.LEAST_BARRIER)
        schedule.lower(
            tuning.FALL if schedule.delta * self._newton.x_change > share * dual else 1,
            tuning.FALL if schedule.mu * self._newton.y_change > share * primal else 1,
        )
