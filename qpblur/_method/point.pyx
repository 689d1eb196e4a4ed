"""A primal-dual point with its active set, and how far it is from optimal.

Scales are powers of two, so residuals of the scaled data unscale exactly to those of the user's.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite

from qpblur._kkt.model cimport Model
from qpblur._kkt.vectors cimport clip

import numpy as np

# The user's tolerances alone pass a wrong point when the data is tiny, or when one huge entry
# inflates a scale. So each scaled residual must also be small beside its own row's or the
# objective's terms, or be no more than the rounding of the largest entry.
cdef double SCALED_TOLERANCE = 1e-7
cdef double NOISE = 1e-12
cdef double ROUNDING = 8 * DBL_EPSILON


cdef inline double unit_of(double size) noexcept nogil:
    return size if 1e-100 < size < 1 else 1


@cython.final
cdef class Point:
    """`v` holds x and then the slacks. `gradient` is c + Hx − A'y, and `z` its usable part.

    After an extended-precision refresh, `remainder` holds what rounding took from `gradient` and
    `Ax`. Each `_error` is a residual as a multiple of its tolerance, and `error` is the largest.
    `merit` ranks points that fall short; it is relative, so a tolerance of zero does not upset it.
    """

    def __init__(self, Model model, double eps_abs, double eps_rel):
        cdef double[:, ::1] vectors = np.zeros((6, model.size))
        cdef int n = model.n
        self.model, self.eps_abs, self.eps_rel, self.error = model, eps_abs, eps_rel, INFINITY
        self.v, self.remainder, self.gradient = vectors[0], vectors[1], vectors[2]
        self.Hx, self.y = vectors[3, :n], vectors[3, n:]
        self.Aty, self.Ax = vectors[4, :n], vectors[4, n:]
        self.z = vectors[5]
        self.state = np.zeros(model.size, np.int8)

    cpdef copy_from(self, Point other):
        cdef int j
        for j in range(self.model.size):
            self.v[j] = other.v[j]
        for j in range(self.model.size):
            self.state[j] = other.state[j]
        for j in range(self.model.m):
            self.y[j] = other.y[j]
        self.fresh = self.exact = False

    def outdate(self, bint matrices):
        """Say that the model has changed. The products stand unless its matrices have."""
        cdef int j
        self.exact = False
        self.fresh &= not matrices
        for j in range(self.model.n):
            self.gradient[j] = self.model.c[j] + self.Hx[j] - self.Aty[j]

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.extended and self.has_wide:
            self._refresh_extended()
            return
        self.model.multiply(self.v, self.y, self.Hx, self.Aty, self.Ax)
        for j in range(self.model.n):
            self.gradient[j] = self.model.c[j] + self.Hx[j] - self.Aty[j]
        for j in range(self.model.size):
            self.remainder[j] = 0
        self.fresh, self.exact = True, False

    cdef void _refresh_extended(self) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, i, j, p, last
        cdef long double total, entry
        for j in range(n):
            entry, last = self.v[j], self.model.start[j + 1] - 1
            total = self.model.value[last] * entry
            for p in range(self.model.start[j], last):
                i = self.model.index[p]
                total += <long double>self.model.value[p] * self.v[i]
                self.wide[i] += self.model.value[p] * entry
            self.wide[j] = total
        for i in range(self.model.rank):
            total = 0
            for j in range(n):
                total += <long double>self.model.terms[i, j] * self.v[j]
            total *= self.model.term_sign[i]
            for j in range(n):
                self.wide[j] += total * self.model.terms[i, j]
        for j in range(n):
            self.Hx[j] = <double>self.wide[j]
        for i in range(self.model.m):
            entry, total = self.y[i], 0
            for p in range(self.model.start[n + i], self.model.start[n + i + 1] - 1):
                j = self.model.index[p]
                total += <long double>self.model.value[p] * self.v[j]
                if entry != 0:
                    self.wide[j] -= self.model.value[p] * entry
            self.Ax[i] = <double>total
            self.remainder[n + i] = <double>(total - self.Ax[i])
        for j in range(n):
            total = self.wide[j] + self.model.c[j]
            self.gradient[j] = <double>total
            self.remainder[j] = <double>(total - self.gradient[j])
            self.Aty[j] = <double>(self.Hx[j] - self.wide[j])
        self.fresh = self.exact = True

    cdef void set_multiplier(self, int i, double value) noexcept nogil:
        cdef double change = value - self.y[i]
        cdef int p, row = self.model.n + i
        self.y[i], self.exact = value, False
        for p in range(self.model.start[row], self.model.start[row + 1] - 1):
            self.gradient[self.model.index[p]] -= change * self.model.value[p]
            self.Aty[self.model.index[p]] += change * self.model.value[p]

    cpdef measure(self):
        """Find the residuals, in working precision."""
        with nogil:
            if not self.fresh:
                self.refresh()
            self._measure(False)

    cpdef verify(self):
        """Make the multipliers' signs exact, and find the residuals in extended precision."""
        cdef int i
        cdef double usable
        if not self.has_wide:
            self.wide, self.has_wide = np.empty(self.model.n, np.longdouble), True
        with nogil:
            for i in range(self.model.m):
                usable = self.usable(self.model.n + i, self.y[i])
                self.exact &= usable == self.y[i]
                self.y[i] = usable
            if not (self.fresh and self.exact):
                self._refresh_extended()
            self._measure(False)

    cdef void _measure(self, bint keep_z) noexcept nogil:
        """The gap is summed as x'(dual residual) + multiplier·slack, in which nothing cancels."""
        cdef Py_ssize_t n = self.model.n, i, j
        cdef double primal = 0, dual = 0, primal_size = 0, dual_size = 0, stray = 0
        cdef double scaled_primal = 0, scaled_dual = 0, x_size = 0, y_size = 0
        cdef double dual_part = 0, primal_part = 0, penalty = 0
        cdef double xHx = 0, cx = 0, bound_support = 0, row_support = 0
        cdef double x, y, z, r, size, bound, under, over, unit, gap_size
        cdef double cost_size = 0, slope_size = 0, row_excess = 0, x_unit = self.model.bound_size
        cdef double tolerance = max(SCALED_TOLERANCE, self.eps_abs, self.eps_rel), y_unit
        cdef bint curved = self.model.curved + self.model.rank + self.model.soft > 0
        for j in range(n):
            x, z = self.v[j], self.z[j] if keep_z else self.usable(j, self.gradient[j])
            self.z[j] = z
            r = (self.gradient[j] - z) + self.remainder[j]
            cost_size = max(cost_size, fabs(self.model.c[j]))
            slope_size = max(slope_size, fabs(self.Hx[j]))
            size = max(fabs(self.Hx[j]), fabs(self.model.c[j]), fabs(self.Aty[j]), fabs(z))
            unit = self.model.unscale[j]
            scaled_dual, dual = max(scaled_dual, fabs(r)), max(dual, fabs(r) * unit)
            y_size, dual_size = max(y_size, size), max(dual_size, size * unit)
            x_size = max(x_size, fabs(x))
            primal_size = max(primal_size, fabs(x) * self.model.scale[j])
            xHx += x * self.Hx[j]
            cx += x * self.model.c[j]
            dual_part += x * r
            if z != 0:
                bound = self.model.lower[j] if z > 0 else self.model.upper[j]
                bound_support += z * bound
                primal_part += z * (x - bound)
        for i in range(self.model.m):
            j = n + i
            x, y, unit = self.Ax[i], self.usable(j, self.y[i]), self.model.unscale[j]
            stray = max(stray, fabs(y - self.y[i]))
            under = (self.model.lower[j] - x) - self.remainder[j]
            over = (x - self.model.upper[j]) + self.remainder[j]
            r = max(under, over, 0)
            if y != 0:
                size = -under if y > 0 else over  # Ax less the bound that y belongs to
                row_support += y * (self.model.lower[j] if y > 0 else self.model.upper[j])
                primal_part += y * size
            if self.model.give[j] > 0:
                size = self.model.give[j] * y
                penalty += 0.5 * r * r / self.model.give[j]
                primal_part += 0.5 * (r * r / self.model.give[j] + size * y)
                r = fabs(under - size if y > 0 else over + size) if y != 0 else r
            elif self.model.limit[j] < INFINITY:
                penalty += r * self.model.limit[j]
                # A large weight must not turn the rounding of Ax into a gap.
                primal_part += max(r - 8 * DBL_EPSILON * x_size, 0) * self.model.limit[j]
                r = max(under * (self.state[j] != BELOW) if under > 0 else 0,
                        over * (self.state[j] != ABOVE) if over > 0 else 0)
            primal, x_size = max(primal, r * unit), max(x_size, fabs(x))
            primal_size = max(primal_size, fabs(x) * unit)
            if y != 0 and self.model.give[j] == 0 and fabs(y) < self.model.limit[j]:
                r = fabs(under if y > 0 else over)
            scaled_primal = max(scaled_primal, r)
            row_excess = max(row_excess, r - tolerance * fabs(x))
        unit = 1 / self.model.cost
        gap_size = max(fabs(xHx), fabs(cx), fabs(bound_support), fabs(row_support), penalty)
        self.primal, self.dual, self.gap = primal, dual * unit, fabs(primal_part + dual_part) * unit
        self.objective = (0.5 * xHx + cx + penalty) * unit
        self.scaled_primal, self.scaled_dual = scaled_primal, max(scaled_dual, stray)
        self.x_size, self.y_size = x_size, y_size
        self.signed_gap, self.gap_size = primal_part + dual_part, gap_size
        # The tolerances are kept in scaled objective units, and are never zero.
        self.primal_tolerance = self.eps_abs + self.eps_rel * primal_size + 1e-290
        self.dual_tolerance = self.eps_abs / unit + self.eps_rel * dual_size + 1e-290
        x_unit = unit_of(max(x_unit, cost_size * curved))
        y_unit = unit_of(max(cost_size, x_unit * curved))
        self.primal_cap = tolerance * x_unit + NOISE * x_size
        self.dual_cap = tolerance * (y_unit + cost_size + slope_size) + NOISE * y_size
        self.gap_tolerance = min(
            self.eps_abs / unit + self.eps_rel * gap_size + 1e-290,
            tolerance * (x_unit * y_unit + fabs(xHx) + fabs(cx) + penalty) + NOISE * gap_size,
        )
        self.primal_error = max(primal / self.primal_tolerance, row_excess / self.primal_cap)
        self.dual_error = max(dual / self.dual_tolerance, self.scaled_dual / self.dual_cap)
        self.gap_error = fabs(primal_part + dual_part) / self.gap_tolerance
        self.primal_part = fabs(primal_part) / self.gap_tolerance
        self.dual_part = fabs(dual_part) / self.gap_tolerance
        self.error = max(self.primal_error, self.dual_error, self.gap_error)
        self.merit = max(primal / (1 + primal_size), scaled_primal / (1 + x_size),
                         dual / (1 / unit + dual_size), self.scaled_dual / (1 + y_size),
                         fabs(self.signed_gap) / (min(1, 1 / unit) + gap_size))
        if not isfinite(self.signed_gap + xHx + self.objective):
            self.error = self.merit = INFINITY

    def at_rounding(self):
        """Whether the primal, and the dual, residual is no more than the rounding of its terms."""
        cdef double[::1] sums = np.zeros(self.model.n)
        cdef double entry, own, total, primal = self.x_size, dual = self.y_size
        cdef int n = self.model.n, j, p
        with nogil:
            for j in range(self.model.size):
                own, total = fabs(self.v[j] if j < n else self.y[j - n]), 0
                for p in range(self.model.start[j], self.model.start[j + 1] - 1):
                    entry = fabs(self.model.value[p])
                    sums[self.model.index[p]] += entry * own
                    total += entry * fabs(self.v[self.model.index[p]])
                if j < n:
                    sums[j] += total
                else:
                    primal = max(primal, total)
            for j in range(n):
                dual = max(dual, sums[j])
        return self.scaled_primal <= ROUNDING * primal, self.scaled_dual <= ROUNDING * dual

    def load(self, const double[::1] x, const double[::1] y, const signed char[::1] state):
        """Take an unscaled start. Any part may be None; `Subproblem.settle` makes it valid."""
        cdef int n = self.model.n, j
        for j in range(n):
            self.v[j] = x[j] * self.model.unscale[j] if x is not None else 0
        for j in range(self.model.m):
            self.y[j] = y[j] * self.model.unscale[n + j] * self.model.cost if y is not None else 0
        for j in range(self.model.size):
            self.state[j] = state[j] if state is not None else MOVING
        self.fresh = self.exact = False

    def export(self):
        """Return x, y, z and the states of all indices, unscaled, after `verify`."""
        cdef int n = self.model.n, m = self.model.m, j, state
        cdef double unit = 1 / self.model.cost
        values, states = np.empty(2 * n + m), np.empty(n + m, np.int8)
        cdef double[::1] out = values
        cdef signed char[::1] sides = states
        with nogil:
            for j in range(n):
                out[j] = clip(self.v[j] * self.model.scale[j], self.model.user_lower[j],
                              self.model.user_upper[j])
                out[n + m + j] = self.z[j] * self.model.unscale[j] * unit
            for j in range(m):
                out[n + j] = self.y[j] * self.model.scale[n + j] * unit
            for j in range(n + m):
                state = (self.state[j] > 0) - (self.state[j] < 0)
                sides[j] = AT_LOWER if self.model.lower[j] == self.model.upper[j] else state
        return values[:n], values[n:n + m], values[n + m:], states
