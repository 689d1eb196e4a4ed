"""The interior crash's iterate, its residuals, and the active set that it suggests.

The unknowns are q = (x, s, y). Each finite bound on one of them is a *pair* of a slack
t = sign·(q − bound) and a multiplier λ. Bounds on y come from l1 rows, and their λ is the row's
violation.
"""

from libc.math cimport INFINITY, fabs

from qpblur._kkt.model cimport Model
from qpblur._kkt.vectors cimport clip

from .point cimport ABOVE, AT_LOWER, AT_UPPER, BELOW, MOVING, Point

import numpy as np

cdef double BOOST = 4  # multipliers that start too small cost many short steps, and large ones few
cdef double FAR = 1e6  # a bound this many times farther than the point's size is as good as absent


cdef class Pairs:
    """`over_t` and `over_lam` are the reciprocals from before the last step."""

    def __init__(self, Model model):
        cdef int size = model.size, n = model.n, j
        cdef int most = 2 * (model.bounded + model.inequalities + model.elastic * model.m) + 1
        cdef double[:, ::1] unknowns = np.zeros((4, size + model.m))
        cdef double[:, ::1] pairs = np.empty((7, most))
        self.model, self.error = model, INFINITY
        self.records[0] = self.records[1] = self.records[2] = INFINITY
        self.q, self.residual, self.Hx = unknowns[0], unknowns[1], unknowns[2]
        self.Aty, self.Ax = unknowns[3, :n], unknowns[3, n:]
        self.sign, self.bound, self.t, self.lam = pairs[0], pairs[1], pairs[2], pairs[3]
        self.over_t, self.over_lam, self.misfit = pairs[4], pairs[5], pairs[6]
        self.index, self.keep = np.empty(most, np.intc), np.empty(size, np.uint8)
        for j in range(size):
            if j < n:
                self.keep[j] = model.lower[j] < model.upper[j]
            else:
                self.keep[j] = model.lower[j] > -INFINITY or model.upper[j] < INFINITY
            if model.lower[j] < model.upper[j]:
                self._add_pairs(j, model.lower[j], model.upper[j])
            if self.keep[j]:
                self._add_pairs(j + model.m, -model.limit[j], model.limit[j])

    cdef void _add_pairs(self, int j, double lower, double upper) noexcept:
        if lower > -INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, 1, lower
            self.pairs += 1
        if upper < INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, -1, upper
            self.pairs += 1

    cdef void _push_inside(self) noexcept nogil:
        cdef double far = FAR * self.x_size, t_shift = 0, lam_shift = 0
        cdef double product = 0, t_sum = 0, lam_sum = 0
        cdef int k, near = 0
        for k in range(self.pairs):
            if self.t[k] < far:
                t_shift, lam_shift = max(t_shift, -self.t[k]), max(lam_shift, -self.lam[k])
        t_shift, lam_shift = max(1.5 * t_shift, 1e-2), max(1.5 * lam_shift, 1e-2)
        for k in range(self.pairs):
            if self.t[k] < far:
                product += (self.t[k] + t_shift) * (self.lam[k] + lam_shift)
                t_sum += self.t[k] + t_shift
                lam_sum += self.lam[k] + lam_shift
                near += 1
        if near:
            t_shift += 0.5 * product / lam_sum
            lam_shift += 0.5 * product / t_sum
        lam_shift *= BOOST
        product = product / near if near else 1
        for k in range(self.pairs):
            if self.t[k] < far:
                self.t[k] += t_shift
                self.lam[k] += lam_shift
            else:
                self.lam[k] = product / self.t[k]

    cdef void _multiply(self) noexcept nogil:
        self.model.multiply(self.q, self.q[self.model.size:], self.Hx, self.Aty, self.Ax)

    cdef void _find_residuals(self, bint paired) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, m = self.model.m, size = n + m, i, j, k
        cdef double primal = 0, dual = 0, x_size = 0, y_size = 0, product = 0
        cdef double slope = 0, curvature = 0, support = 0
        for j in range(n):
            self.residual[j] = (self.model.c[j] + self.Hx[j] - self.Aty[j]) * self.keep[j]
            slope += self.q[j] * self.model.c[j]
            curvature += self.q[j] * self.Hx[j]
            if not self.keep[j]:
                support += self.q[j] * (self.model.c[j] + self.Hx[j] - self.Aty[j])
            x_size = max(x_size, fabs(self.q[j]))
            y_size = max(y_size, max(fabs(self.Aty[j]), fabs(self.model.c[j] + self.Hx[j])))
        for i in range(m):
            j = n + i
            self.residual[j] = self.q[j + m] * (self.model.lower[j] < self.model.upper[j])
            support += (self.q[j + m] - self.residual[j]) * self.q[j]
            curvature += self.model.give[j] * self.q[j + m] * self.q[j + m]
            self.residual[j + m] = self.keep[j] * (
                self.Ax[i] - self.q[j] + self.model.give[j] * self.q[j + m]
            )
        for k in range(self.pairs if paired else 0):
            j = self.index[k]
            self.residual[j] -= self.sign[k] * self.lam[k]
            self.misfit[k] = self.sign[k] * (self.q[j] - self.bound[k]) - self.t[k]
            primal = max(primal, fabs(self.misfit[k]) - 1e-15 * self.t[k])
            product += self.t[k] * self.lam[k]
            support += self.sign[k] * self.lam[k] * self.bound[k]
        for j in range(size):
            dual = max(dual, fabs(self.residual[j]))
        for j in range(size, size + m):
            primal = max(primal, fabs(self.residual[j]))
        self.primal, self.dual, self.x_size, self.y_size = primal, dual, x_size, y_size
        self.gap, self.barrier = product, product / max(self.pairs, 1)
        self.slope, self.curvature, self.support = slope, curvature, support

    cdef double _relative_gap(self) noexcept nogil:
        return self.gap / (1 + fabs(self.slope + 0.5 * self.curvature))

    cdef void _track_progress(self) noexcept nogil:
        cdef double[3] sizes, errors
        cdef int k
        sizes[0], errors[0] = self.primal, self.primal / (1 + self.x_size)
        sizes[1], errors[1] = self.dual, self.dual / (1 + self.y_size)
        sizes[2], errors[2] = self.gap, self._relative_gap()
        self.error = max(errors[0], errors[1], errors[2]) if self.gap < 1e200 else INFINITY
        self.idle += 1
        for k in range(3):
            if errors[k] > 1e-4 * self.error and sizes[k] < 0.9 * self.records[k]:
                self.records[k], self.idle = sizes[k], 0

    def diverging(self):
        """Whether the dual objective far exceeds the primal one, as it cannot near a solution."""
        cdef double smaller = min(fabs(self.support), fabs(self.slope) + self.curvature)
        return self.support - self.slope - self.curvature > 1e3 * (1 + smaller)

    def in_doubt(self):
        """Whether in some pair neither side clearly shrank faster in the last step."""
        cdef int k
        for k in range(self.pairs):
            if 0.5 < self.t[k] * self.over_t[k] / (self.lam[k] * self.over_lam[k]) < 2:
                return True
        return False

    def guess(self, Point point, bint everything):
        """Write the iterate to `point`.

        A bound is active where its slack shrank by more than its multiplier in the last step. With
        `everything`, each index is put at the bound with the larger multiplier, so none is lost.
        """
        cdef int n = self.model.n, m = self.model.m, j, k
        with nogil:
            for j in range(n + m):
                point.v[j] = clip(self.q[j], self.model.lower[j], self.model.upper[j])
                point.state[j] = AT_LOWER if self.model.lower[j] == self.model.upper[j] else MOVING
            for j in range(m):
                point.y[j] = self.q[n + m + j]
            for k in range(self.pairs):
                j = self.index[k]
                if not self.t[k] * self.over_t[k] < self.lam[k] * self.over_lam[k]:
                    if not everything or j >= n + m:
                        continue
                if j >= n + m:
                    point.state[j - m] = ABOVE if self.sign[k] > 0 else BELOW
                elif point.state[j] == MOVING or self.lam[k] > self.lam[k - 1]:
                    point.state[j] = AT_LOWER if self.sign[k] > 0 else AT_UPPER
            point.fresh = point.exact = False
