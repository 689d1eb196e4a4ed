"""Find a shift σ of the variables' diagonal that gives K the inertia of a convex problem."""

from __future__ import annotations

from collections.abc import Callable

from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown, NegativeCurvature
from ..._kkt.kernels import Model
from .. import tuning


class Convexifier:
    """`sigma` is the last positive shift that served. The next search starts near it."""

    def __init__(self, model: Model, rise: float = tuning.SHIFT_RISE) -> None:
        self._model, self._rise, self.sigma = model, rise, 0.0

    def factor(self, factor: Callable[[float], object], first: float) -> float:
        """Call `factor` with rising shifts, from `first`, and return the one that it takes."""
        sigma = first
        while True:
            try:
                factor(sigma)
            except NegativeCurvature:
                size = self._model.hessian_size()
                # No eigenvalue is so low. That includes an H of zero, where rounding is at fault.
                if not sigma < size * self._model.n * (1 + self._model.rank):
                    raise Breakdown("no shift gives the pivots their signs") from None
                sigma = self._rise * sigma or self.guess()
            else:
                self.sigma = sigma or self.sigma
                return sigma

    def shares(self) -> Floats:
        """Each variable's share of a crash's σ, so that a few concave ones do not hold all back."""
        lacking = self._model.concavity()
        return lacking / (lacking.max() or 1) + tuning.LEAST_CONCAVITY

    def guess(self) -> float:
        """A first shift for a matrix that is known to need one."""
        return self.sigma / tuning.SHIFT_RISE or tuning.FIRST_SHIFT * self._model.hessian_size()
