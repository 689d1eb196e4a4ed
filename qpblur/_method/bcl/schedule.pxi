"""How δ and μ move (thesis §9.4).

Small values make the iterations converge fast, but the error of an unpivoted factorization grows as
1/(δμ). So each is lowered only when it holds its own residual back, and trouble with the solves
puts a floor under their product.
"""

cdef double LEAST_REGULARIZATION = tuning.LEAST_REGULARIZATION
cdef double BALANCE_FLOOR = tuning.BALANCE_FLOOR, STALL = tuning.STALL
cdef double BACK_OFF = tuning.BACK_OFF, WIDEST_BALANCE = tuning.WIDEST_BALANCE


@cython.final
cdef class Schedule:
    cdef readonly double balance  # the multipliers' size over that of x; it gives δ and μ units
    cdef double relative_delta, relative_mu  # their values, were it one
    cdef double least_product  # the floor
    cdef double delta_fall, mu_fall  # factors that would have saved solves; zero if not known

    def __init__(self, double delta, double mu, double balance=1):
        self.relative_delta, self.relative_mu, self.balance = delta, mu, balance

    @property
    def delta(self):
        return self.relative_delta * self.balance

    @property
    def mu(self):
        return self.relative_mu / self.balance

    def copy(self):
        cdef Schedule twin = Schedule(self.relative_delta, self.relative_mu, self.balance)
        twin.least_product = self.least_product
        twin.delta_fall, twin.mu_fall = self.delta_fall, self.mu_fall
        return twin

    def restarted(self, bint refactoring):
        """For the next solve: without the floor, and lower if a factorization is due anyway."""
        if not (refactoring and self.delta_fall):
            return Schedule(self.relative_delta, self.relative_mu, self.balance)
        return Schedule(self.relative_delta / self.delta_fall, self.relative_mu / self.mu_fall,
                        self.balance)

    cpdef note_better_falls(self, factors):
        """Remember that lowering δ and μ by these two factors would have saved solves."""
        if not self.delta_fall:
            self.delta_fall, self.mu_fall = factors

    def rebalance(self, double x_size, double y_size):
        self.balance = clip(balance_of(x_size, y_size), 1 / WIDEST_BALANCE, WIDEST_BALANCE)

    def lower(self, double delta_by, double mu_by):
        """Divide by these factors, and return whether either fell.

        At the floor, one is traded for the other.
        """
        cdef double old_delta = self.relative_delta, old_mu = self.relative_mu
        cdef double delta = max(old_delta / delta_by, LEAST_REGULARIZATION / max(self.balance, 1))
        cdef double mu = max(old_mu / mu_by, LEAST_REGULARIZATION * min(self.balance, 1))
        cdef double shortfall = max(self.least_product / (delta * mu), 1)
        cdef double share = 0.5 if (delta_by > 1) == (mu_by > 1) else mu_by > 1  # δ's, of that
        delta, mu = delta * pow(shortfall, share), mu * pow(shortfall, 1 - share)
        if min(delta / old_delta, mu / old_mu) >= STALL:  # not worth a factorization
            return False
        self.relative_delta, self.relative_mu, self.delta_fall = delta, mu, 0
        return True

    def move_to(self, double delta, double mu):
        self.relative_delta, self.relative_mu = delta / self.balance, mu * self.balance
        self.delta_fall = 0

    def back_off(self):
        """Raise both after a breakdown. Returns False once that is plainly not the cure."""
        self.relative_delta *= BACK_OFF
        self.relative_mu *= BACK_OFF
        self.least_product = max(self.least_product, self.relative_delta * self.relative_mu)
        return self.least_product < 1


cdef inline double balance_of(double x_size, double y_size) noexcept:
    return (y_size + BALANCE_FLOOR) / (x_size + BALANCE_FLOOR)
