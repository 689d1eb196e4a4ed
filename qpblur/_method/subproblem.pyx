"""The operations of the active-set loop on the regularized subproblem (thesis chapter 7):

    minimize  c'x + ½x'Hx + ½δ‖x − x̂‖² + ŷ'(s − Ax) + ‖s − Ax‖²/2μ   within the bounds on x and s.

The multipliers y = ŷ + (s − Ax)/μ are carried as unknowns of their own, since that quotient has
few digits. A moving slack's multiplier is known, so its row leaves K.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport clip

from .point cimport ABOVE, AT_LOWER, AT_UPPER, BELOW, MOVING, Point

import numpy as np

from qpblur._kkt.guard import Breakdown

cdef double STEP_ACCURACY = 1e-6  # of a Newton step, relative to its right-hand side
cdef double USELESS_MISS = 1e4


cdef inline int side(double value, double lower, double upper) noexcept nogil:
    """The bound that a value is at, or as near to as another solver would leave it."""
    cdef double margin = 1e-9 * (1 + fabs(value))
    return AT_LOWER if value <= lower + margin else AT_UPPER if value >= upper - margin else MOVING


@cython.final
cdef class Subproblem:
    """`centre` holds x̂ and ŷ, and `weight` each index's δ or μ.

    Wrong signs and overshoots are ignored below `tightness` times the final tolerances, and wrong
    signs also below `looseness`, which makes early subproblems inexact (§9.5).
    """

    def __init__(self, Model model, System system, Point point):
        cdef double[:, ::1] vectors = np.zeros((3, model.size))
        self.model, self.system, self.point = model, system, point
        self.centre, self.weight, self.direction = vectors[0], vectors[1], vectors[2]

    def regularize(self, double delta, double mu):
        """Set δ and μ. An index whose own curvature is at least that much gets none."""
        cdef int j, n = self.model.n
        cdef double shift
        cdef bint changed = False
        self.delta, self.mu, self.regularized = delta, mu, False
        for j in range(self.model.size):
            shift = delta if j < n else mu
            self.weight[j] = shift = shift if shift > self.model.curvature[j] else 0
            self.regularized |= shift > 0
            shift = shift if j < n else -shift - self.model.give[j]
            changed |= shift != self.system.shift[j]
            self.system.shift[j] = shift
        if changed:
            self.system.lu.ready = False

    def recentre(self, bint primal, bint dual):
        cdef int j, n = self.model.n
        for j in range(n if primal else 0):
            self.centre[j] = self.point.v[j]
        for j in range(self.model.m if dual else 0):
            self.centre[n + j] = self.point.y[j]

    def begin(self, bint proximal, double looseness):
        """Start an attempt from the point. Tikhonov regularization is centred on zero."""
        self.recentre(proximal, True)
        if not proximal:
            self.centre[:self.model.n] = 0
        self.tightness, self.looseness = 1, looseness * self.point.y_size
        self.point.extended = False

    def save(self):
        if self.saved is None:
            self.saved = Point(self.model, 0, 0)
        self.saved.copy_from(self.point)

    def roll_back(self):
        self.point.copy_from(self.saved)

    cdef inline double floor(self, int j) noexcept nogil:
        """The lower end of the interval in which a moving index moves."""
        if self.point.state[j] == MOVING:
            return self.model.lower[j]
        return self.model.upper[j] if self.point.state[j] == ABOVE else -INFINITY

    cdef inline double ceiling(self, int j) noexcept nogil:
        if self.point.state[j] == MOVING:
            return self.model.upper[j]
        return self.model.lower[j] if self.point.state[j] == BELOW else INFINITY

    cdef inline double leeway(self, int j) noexcept nogil:
        """An overshoot so small that clipping it is better than a change of the active set."""
        cdef double unit = self.model.unscale[j] if j < self.model.n else self.model.scale[j]
        unit = min(self.point.primal_tolerance * unit, self.point.primal_cap)
        return 0.01 * self.tightness * unit

    cdef inline void fix(self, int j, bint below) noexcept nogil:
        """Fix an index at the lower, or the upper, end of its interval."""
        cdef double bound = self.floor(j) if below else self.ceiling(j)
        self.point.v[j] = bound
        self.point.state[j] = AT_LOWER if bound == self.model.lower[j] else AT_UPPER
        self.changes += 1

    def settle(self, bint guess):
        """Make any point and active set a valid start (§9.7).

        With `guess`, the active set is read off the point: the rows' part from y, or if that is
        zero, from Ax.
        """
        cdef Point point = self.point
        cdef int n = self.model.n, i, j, state
        cdef double lower, upper, value
        cdef bint moved = not point.fresh
        cdef bint by_multipliers = False
        with nogil:
            for i in range(self.model.m if guess else 0):
                by_multipliers |= point.y[i] != 0
            for j in range(self.model.size):
                lower, upper, state = self.model.lower[j], self.model.upper[j], point.state[j]
                if guess:
                    state = (side(point.v[j], lower, upper) if j < n
                             else (point.y[j - n] < 0) - (point.y[j - n] > 0))
                if self.model.limit[j] == INFINITY:
                    state = (state > 0) - (state < 0)
                elif state and fabs(point.y[j - n]) >= self.model.limit[j]:
                    state = BELOW if point.y[j - n] > 0 else ABOVE
                if (state < 0 and lower == -INFINITY) or (state > 0 and upper == INFINITY):
                    state = MOVING
                if lower == upper and -1 <= state <= 1:
                    state = AT_LOWER
                point.state[j] = state
                value = lower if state == AT_LOWER else upper if state == AT_UPPER else point.v[j]
                value = clip(value, lower, upper)
                moved |= j < n and value != point.v[j]
                point.v[j] = value
                if j >= n and not state & 1:
                    value = point.usable(j, 0)
                    moved |= value != point.y[j - n]
                    point.y[j - n] = value
            if moved:
                point.refresh()
            for i in range(self.model.m):
                j = n + i
                if not point.state[j] & 1:
                    point.v[j] = clip(point.Ax[i], self.floor(j), self.ceiling(j))
                    if guess and (point.v[j] != point.Ax[i] or not by_multipliers):
                        state = side(point.Ax[i], self.floor(j), self.ceiling(j))
                        if state:
                            self.fix(j, state < 0)
            point._measure(False)

    cdef inline double _slack(self, int i) noexcept nogil:
        """Row i's residual in the subproblem: Ax − s + give·y + μ(y − ŷ)."""
        cdef int j = self.model.n + i
        cdef double y = self.point.y[i]
        return ((self.point.Ax[i] - self.point.v[j]) + self.model.give[j] * y
                + self.point.remainder[j] + self.weight[j] * (y - self.centre[j]))

    cdef void _form_rhs(self, double* dual, double* primal) noexcept nogil:
        cdef int n = self.model.n, j
        cdef double entry, x_part = 0, y_part = 0
        if not self.point.fresh:
            self.point.refresh()
        for j in range(n):
            self.system.keep[j] = self.point.state[j] == MOVING
        for j in range(n, self.model.size):
            self.system.keep[j] = self.point.state[j] & 1
        for j in range(n):
            entry = self.point.gradient[j] + self.weight[j] * (self.point.v[j] - self.centre[j])
            self.system.rhs[j] = entry = -entry * self.system.keep[j]
            x_part = max(x_part, fabs(entry))
        for j in range(n, self.model.size):
            self.system.rhs[j] = entry = -self._slack(j - n) * self.system.keep[j]
            y_part = max(y_part, fabs(entry))
        dual[0], primal[0] = x_part, y_part

    def find_direction(self):
        """Solve for the step to the minimizer on the current active set, system (7.12)."""
        cdef int n = self.model.n, j
        cdef double dual, primal, ratio = (self.point.y_size + 1e-3) / (self.point.x_size + 1e-3)
        with nogil:
            self._form_rhs(&dual, &primal)
        self.system.lu.update(self.system.keep)
        self.system.lu.work += 35 * self.model.size + 6000
        dual = max(STEP_ACCURACY * max(dual, ratio * primal), 1e-19 * self.point.y_size)
        self.system.solve(dual, dual / ratio, 8)
        if self.system.miss > USELESS_MISS:
            raise Breakdown("a system could not be solved accurately")
        with nogil:
            for j in range(n):
                self.direction[j] = self.system.step[j]
            for j in range(n, self.model.size):
                self.direction[j] = 0
                if not self.system.keep[j]:
                    self.direction[j] = self._slack(j - n) + self.system.Ad[j - n]

    def swap(self):
        """Take the whole step, then fix each index beyond a bound and free each of wrong sign.

        Returns the number of changes.
        """
        cdef Point point = self.point
        cdef int n = self.model.n, j, count = 0
        cdef double value, lower, upper
        with nogil:
            for j in range(n):
                point.v[j] += self.direction[j]
                point.gradient[j] += self.system.Hd[j] + self.system.Atd[j]
            for j in range(n, self.model.size):
                point.v[j] += self.direction[j]
                point.y[j - n] -= self.system.step[j]
            count = self._release(True)
            for j in range(self.model.size):
                if point.state[j] & 1:
                    continue
                value, lower, upper = point.v[j], self.floor(j), self.ceiling(j)
                if value < lower or value > upper:
                    point.v[j] = clip(value, lower, upper)
                    if fabs(point.v[j] - value) > self.leeway(j):
                        self.fix(j, value < lower)
                        count += 1
            point.fresh = False
        return count

    def release(self, bint many):
        """At a subspace minimizer, free every index of wrong sign, or the worst. Count them."""
        cdef int count
        with nogil:
            if not self.point.fresh:
                self.point.refresh()
            count = self._release(many)
        return count

    cdef int _release(self, bint many) noexcept nogil:
        cdef int n = self.model.n, j, state, target, count = 0, chosen = -1, chosen_target = 0
        cdef double multiplier, wrong, unit, worst = 0
        for j in range(self.model.size):
            state = self.point.state[j]
            if not state & 1:
                continue
            if j < n:
                multiplier = self.point.gradient[j]
                multiplier += self.weight[j] * (self.point.v[j] - self.centre[j])
            else:
                multiplier = self.point.y[j - n]
            wrong = multiplier - self.point.usable(j, multiplier)
            if wrong == 0:
                continue
            unit = self.model.scale[j] if j < n else self.model.unscale[j]
            unit = self.tightness * min(self.point.dual_tolerance * unit, self.point.dual_cap)
            if fabs(wrong) <= max(0.1 * unit, self.looseness):
                continue
            target = BELOW if wrong > 0 else ABOVE
            if self.model.lower[j] < self.model.upper[j] and (wrong > 0) == (state == AT_UPPER):
                target = MOVING
            if many:
                self._free(j, target)
                count += 1
            elif fabs(wrong) > worst:
                worst, chosen, chosen_target = fabs(wrong), j, target
        if chosen >= 0:
            self._free(chosen, chosen_target)
            count = 1
        return count

    cdef inline void _free(self, int j, int state) noexcept nogil:
        self.point.state[j] = state
        self.changes += 1
        if j >= self.model.n:
            self.point.set_multiplier(j - self.model.n, self.point.usable(j, 0))

    def fingerprint(self):
        """A hash of the active set, by which the loop notices that rounding makes it cycle."""
        return hash((<const char*>&self.point.state[0])[:self.model.size])
