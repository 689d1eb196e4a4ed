"""How far the quadratic model is trusted: the radius Δ, and the damping σ.

A box alone would serve, but on a large problem with negative curvature it makes thousands of its
sides active, and each subproblem a hard one. So σ holds the steps back smoothly, and the box is
seldom reached. σ follows the third-order error of the model, and so vanishes near a solution.
"""

from __future__ import annotations

import math

from . import tuning


class Trust:
    """Steps are in the variables' sizes, and each `scale` is by how much one changes the merit."""

    def __init__(self, sigma: float, radius: float) -> None:
        self.sigma, self.radius = sigma, radius

    def learn(self, size: float, length: float, missing_curvature: float, scale: float) -> None:
        """After a share `length` of a step of this `size` has been taken."""
        room = tuning.HEADROOM * length * size
        if length < 1:
            self.radius = room
        elif size >= 0.99 * self.radius:
            self.radius = min(tuning.GROWTH * self.radius, tuning.LARGEST_RADIUS)
        else:
            self.radius = max(min(self.radius, max(2 * room, tuning.REIN)), room)
        sigma = max(missing_curvature, self.sigma / (tuning.SIGMA_FALL if length == 1 else 1))
        # A larger one would enter the multipliers, and through them the next Hessian.
        self.sigma = min(sigma, scale / max(length * size, 1e-3))

    def believe(self) -> None:
        """The program seems to be a QP."""
        self.sigma, self.radius = 0, max(self.radius, tuning.WIDEST)

    def shrink(self, refused_size: float) -> None:
        self.radius = tuning.SHRINK * min(self.radius, refused_size, 10)

    def widen(self, linear: bool) -> bool:
        """To take in the rows, however far if they are `linear`. Returns False if it is wide."""
        if self.radius < tuning.WIDEST:
            self.radius = tuning.WIDEST
        elif linear and self.radius < math.inf:
            self.radius = math.inf
        else:
            return False
        return True

    def ease(self, scale: float) -> None:
        """Make the subproblem easier to solve."""
        self.sigma = max(10 * self.sigma, 1e-3 * scale)
        self.radius *= 0.5
