"""How δ and μ move (thesis §9.4).

Small values make the BCL loop converge fast, but the error of an unpivoted factorization grows as
1/(δμ). So each is lowered only when its own residual stalls, and a breakdown puts a floor under
their product.
"""

from __future__ import annotations

from .tune import P

LEAST = 1e-16
LARGEST = 1e2


class Schedule:
    def __init__(self) -> None:
        self.delta = self.mu = 0.0
        self.balance = 1.0
        self.least_product = P.prod

    def reset(self, delta: float, mu: float, balance: float) -> None:
        """`balance` is the size of the multipliers over that of x, and gives δ and μ their units."""
        self.balance, self.delta, self.mu = balance, delta * balance, mu / balance
        shortfall = max(self.least_product / (delta * mu), 1) ** 0.5
        self.delta *= shortfall
        self.mu *= shortfall

    def lower(self, dual_stalls: bool, primal_stalls: bool, factor: float) -> bool:
        """Returns whether anything changed. At the floor, one is traded for the other."""
        delta, mu = self.delta, self.mu
        if dual_stalls:
            delta = max(delta / factor, min(delta, LEAST * min(self.balance, 1)))
        if primal_stalls:
            mu = max(mu / factor, min(mu, LEAST / max(self.balance, 1)))
        shortfall = self.least_product / (delta * mu)
        if shortfall > 1.01:
            delta *= shortfall ** (0.5 if dual_stalls == primal_stalls else primal_stalls)
            mu *= shortfall ** (0.5 if dual_stalls == primal_stalls else dual_stalls)
            if delta > LARGEST * self.balance or mu > LARGEST / self.balance:
                return False
        changed = delta < 0.9 * self.delta or mu < 0.9 * self.mu
        if changed:
            self.delta, self.mu = delta, mu
        return changed

    def back_off(self) -> bool:
        """Raise both after a breakdown. Returns False when regularization cannot be the cure."""
        self.delta *= 10
        self.mu *= 10
        self.least_product = self.delta * self.mu
        return self.least_product < 1

    def lift_floor(self) -> None:
        self.least_product = LEAST * LEAST


def balance_of(x_size: float, y_size: float) -> float:
    return min(max((y_size + 1e-2) / (x_size + 1e-2), 1e-8), 1e8)
