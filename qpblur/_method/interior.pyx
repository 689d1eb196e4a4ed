"""The operations of the interior crash: regularized predictor-corrector steps on K.

The unknowns are q = (x, s, y). Each finite bound on one of them is a *pair* of a slack
t = sign·(q − bound) and a multiplier λ. Bounds on y come from l1 rows, and their λ is the row's
violation. Eliminating the pairs puts Θ = Σ λ/t on K's diagonal.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport clip

from .point cimport ABOVE, AT_LOWER, AT_UPPER, BELOW, MOVING, Point

import numpy as np

from qpblur._kkt.guard import Breakdown

from .tune import P
cdef double S1=P.s1, S2=P.s2, S3=P.s3
cdef double FAR = P.far  # a bound this many times farther than the point's size is as good as absent


@cython.final
cdef class Interior:
    cdef Model model
    cdef System system
    cdef readonly int pairs
    cdef readonly double barrier, primal, dual, gap, x_size, y_size, objective
    cdef readonly double primal_step, dual_step, primal_drag, dual_drag, bend, support, slope, curvature
    cdef double delta, mu
    cdef int[::1] index
    cdef unsigned char[::1] keep
    cdef double[::1] q, dq, residual, theta, pull, Hx, Aty, Ax
    cdef double[::1] sign, bound, t, lam, dt, dlam, over_t, over_lam, misfit, target
    cdef double[::1] kept_dq, kept_dt, kept_dlam
    cdef double kept_primal_step, kept_dual_step

    def __init__(self, Model model, System system):
        cdef int size = model.size, n = model.n, j
        cdef double[:, ::1] unknowns = np.zeros((6, size + model.m))
        cdef double[:, ::1] products = np.empty((2, size))
        cdef int most = 2 * (model.bounded + model.inequalities + model.elastic * model.m) + 1
        cdef double[:, ::1] pairs = np.empty((12, most))
        self.model, self.system = model, system
        self.q, self.dq, self.residual = unknowns[0], unknowns[1], unknowns[2]
        self.theta, self.pull, self.kept_dq = unknowns[3], unknowns[4], unknowns[5]
        self.Hx, self.Aty, self.Ax = products[0], products[1, :n], products[1, n:]
        self.sign, self.bound, self.t, self.lam = pairs[0], pairs[1], pairs[2], pairs[3]
        self.dt, self.dlam, self.over_t, self.over_lam = pairs[4], pairs[5], pairs[6], pairs[7]
        self.misfit, self.target = pairs[8], pairs[9]
        self.kept_dt, self.kept_dlam = pairs[10], pairs[11]
        self.index, self.keep = np.empty(most, np.intc), np.empty(size, np.uint8)
        for j in range(size):
            self.q[j] = clip(0, model.lower[j], model.upper[j])
            if j < n:
                self.keep[j] = model.lower[j] < model.upper[j]
            else:
                self.keep[j] = model.lower[j] > -INFINITY or model.upper[j] < INFINITY
            if model.lower[j] < model.upper[j]:
                self._add_pairs(j, model.lower[j], model.upper[j])
            if self.keep[j]:
                self._add_pairs(j + model.m, -model.limit[j], model.limit[j])

    cdef inline void _add_pairs(self, int j, double lower, double upper) noexcept:
        if lower > -INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, 1, lower
            self.pairs += 1
        if upper < INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, -1, upper
            self.pairs += 1

    def start(self, double delta, double mu, int mode):
        """Solve with each bound as a unit spring, then push the pairs inside (Mehrotra, 1992)."""
        cdef int j, k
        with nogil:
            self.theta[:] = 0
            for k in range(self.pairs):
                self.theta[self.index[k]] = 1
            self._find_residuals(False)
            self.pull[:] = 0
        self._factor(delta, mu)
        if mode:
            for j in range(self.model.n):
                self.pull[j] = self.residual[j]
        self._solve(1e-4 * (1 + self.dual), 1e-4 * (1 + self.primal))
        if mode:
            for j in range(self.model.size):
                self.q[j] += self.dq[j]
            self._find_residuals(False)
            for j in range(self.q.shape[0]):
                self.pull[j] = self.residual[j] if j >= self.model.size else 0
            self._solve(1e-4 * (1 + self.dual), 1e-4 * (1 + self.dual))
        with nogil:
            self.x_size = 1
            for j in range(self.model.size if mode == 1 else 0, self.q.shape[0]):
                self.q[j] += self.dq[j]
            for j in range(self.model.size):
                self.x_size = max(self.x_size, fabs(self.q[j]))
            for k in range(self.pairs):
                self.t[k] = self.sign[k] * (self.q[self.index[k]] - self.bound[k])
                self.lam[k] = -self.sign[k] * self.dq[self.index[k]]
            self._push_inside()
            self._find_residuals(True)

    cdef void _push_inside(self) noexcept nogil:
        cdef double far = FAR * self.x_size, t_shift = 0, lam_shift = 0
        cdef double product = 0, t_sum = 0, lam_sum = 0
        cdef int k, near = 0
        for k in range(self.pairs):
            if self.t[k] < far:
                t_shift, lam_shift = max(t_shift, -self.t[k]), max(lam_shift, -self.lam[k])
        t_shift, lam_shift = max(S1 * t_shift, S2), max(S1 * lam_shift, S2)
        for k in range(self.pairs):
            if self.t[k] < far:
                product += (self.t[k] + t_shift) * (self.lam[k] + lam_shift)
                t_sum += self.t[k] + t_shift
                lam_sum += self.lam[k] + lam_shift
                near += 1
        if near:
            t_shift += S3 * product / lam_sum
            lam_shift += S3 * product / t_sum
        product = product / near if near else 1
        for k in range(self.pairs):
            if self.t[k] < far:
                self.t[k] += t_shift
                self.lam[k] += lam_shift
            else:
                self.lam[k] = product / self.t[k]

    cdef void _find_residuals(self, bint paired) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, m = self.model.m, size = n + m, i, j, k
        cdef double primal = 0, dual = 0, x_size = 0, y_size = 0, product = 0
        cdef double slope = 0, curvature = 0, support = 0
        self.model.multiply(self.q, self.q[size:], self.Hx, self.Aty, self.Ax)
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
        self.objective = slope + 0.5 * curvature

    def factor(self, double delta, double mu):
        cdef int k
        with nogil:
            self.theta[:] = 0
            for k in range(self.pairs):
                self.over_t[k] = 1 / self.t[k]
            for k in range(self.pairs):
                self.over_lam[k] = 1 / self.lam[k]
            for k in range(self.pairs):
                self.theta[self.index[k]] += self.lam[k] * self.over_t[k]
        self._factor(delta, mu)
        self.system.lu.work += 30 * (self.model.size + self.pairs) + 15000

    cdef int _factor(self, double delta, double mu) except -1:
        """From here on, a slack's place in `theta` holds the inverse; zero for an equality."""
        cdef int n = self.model.n, m = self.model.m, j
        self.delta, self.mu = delta, mu
        with nogil:
            for j in range(n):
                self.system.shift[j] = self.theta[j] + delta
            for j in range(n, n + m):
                self.theta[j] = 1 / self.theta[j] if self.theta[j] > 0 else 0
                self.system.shift[j] = -(mu + self.model.give[j] + self.theta[j + m] + self.theta[j])
            for j in range(n + m):
                self.system.keep[j] = self.keep[j]
        self.system.lu.factor(self.keep)
        return 0

    cdef int _solve(self, double dual_target, double primal_target) except -1:
        """Find dq, given in `pull` what the pairs add to the right-hand side."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        with nogil:
            for j in range(n + 2 * m):
                self.pull[j] -= self.residual[j]
            for j in range(n):
                self.system.rhs[j] = self.pull[j]
            for j in range(n, n + m):
                self.system.rhs[j] = self.pull[j + m] + self.theta[j] * self.pull[j]
        if dual_target == INFINITY:
            self.system.lu.solve(self.system.rhs, self.system.step)
        else:
            self.system.solve(dual_target, primal_target, 4)
        with nogil:
            for j in range(n):
                self.dq[j] = self.system.step[j]
            for j in range(n, n + m):
                self.dq[j + m] = -self.system.step[j]
                self.dq[j] = (self.pull[j] + self.system.step[j]) * self.theta[j]
        return 0

    cdef int _find_direction(self, double accuracy) except -1:
        """The Newton step that changes each t·λ by `target`, and how far it can go."""
        cdef Py_ssize_t k
        cdef double primal = 1e-2, dual = 1e-2, floor
        with nogil:
            self.pull[:] = 0
            for k in range(self.pairs):
                self.pull[self.index[k]] += (
                    self.sign[k] * (self.target[k] - self.lam[k] * self.misfit[k]) * self.over_t[k]
                )
        floor = max(self.gap / (1 + fabs(self.objective)), 1e-12)
        floor = 1e-2 * min(floor, 1e-2)
        self._solve(accuracy * max(self.dual, floor * (1 + self.y_size)),
                    accuracy * max(self.primal, floor * (1 + self.x_size)))
        with nogil:
            for k in range(self.pairs):
                self.dt[k] = self.sign[k] * self.dq[self.index[k]] + self.misfit[k]
                self.dlam[k] = (self.target[k] - self.lam[k] * self.dt[k]) * self.over_t[k]
                primal = max(primal, -self.dt[k] * self.over_t[k])
                dual = max(dual, -self.dlam[k] * self.over_lam[k])
        if self.model.soft:  # there a row's equation holds both kinds of unknown
            primal = dual = max(primal, dual)
        self.primal_step, self.dual_step = 1 / primal, 1 / dual
        return 0

    def predict(self, double accuracy):
        """Aim straight at the solution, and return the barrier parameter that this would reach."""
        cdef int k
        cdef double primal, dual, total = 0
        for k in range(self.pairs):
            self.target[k] = -self.t[k] * self.lam[k]
        self._find_direction(accuracy)
        primal, dual = min(self.primal_step, 1), min(self.dual_step, 1)
        for k in range(self.pairs):
            total += (self.t[k] + primal * self.dt[k]) * (self.lam[k] + dual * self.dlam[k])
        return max(total, 0) / max(self.pairs, 1)

    def correct(self, double barrier, double share, double accuracy):
        """Aim at `barrier`, allowing for `share` of the predictor's second-order term."""
        cdef int k
        for k in range(self.pairs):
            self.target[k] += barrier - share * self.dt[k] * self.dlam[k]
        self._find_direction(accuracy)

    def centre(self, double barrier, double accuracy):
        """Try to lengthen the step by evening out the products (Gondzio, 1996)."""
        cdef double primal = min(1.5 * self.primal_step + 0.2, 1), product, before, after
        cdef double dual = min(1.5 * self.dual_step + 0.2, 1)
        cdef int k
        for k in range(self.pairs):
            product = (self.t[k] + primal * self.dt[k]) * (self.lam[k] + dual * self.dlam[k])
            self.target[k] += max(clip(product, 0.1 * barrier, 10 * barrier) - product,
                                  -10 * barrier)
        before = min(self.primal_step, 1) * min(self.dual_step, 1)
        self._exchange()
        self._find_direction(accuracy)
        after = min(self.primal_step, 1) * min(self.dual_step, 1)
        if not after > before:
            self._exchange()
        return after > 1.1 * before

    cdef void _exchange(self) noexcept:
        self.dq, self.kept_dq = self.kept_dq, self.dq
        self.dt, self.kept_dt = self.kept_dt, self.dt
        self.dlam, self.kept_dlam = self.kept_dlam, self.dlam
        self.primal_step, self.kept_primal_step = self.kept_primal_step, self.primal_step
        self.dual_step, self.kept_dual_step = self.kept_dual_step, self.dual_step

    def advance(self, double fraction, double slack):
        """Go this fraction of the way to the boundary, or take the whole step.

        Unequal primal and dual steps add their difference times H·dx to the dual residual, which
        is allowed up to `slack`.
        """
        cdef double primal = min(fraction * self.primal_step, 1), total = 0, x = 0, y = 0, bend = 0
        cdef double dual = min(fraction * self.dual_step, 1)
        cdef int j, k
        for j in range(self.model.n):
            x, total = max(x, fabs(self.dq[j])), total + self.dq[j]
            bend = max(bend, fabs(self.system.Hd[j]) * self.keep[j])
        for j in range(self.model.size, self.q.shape[0]):
            y, total = max(y, fabs(self.dq[j])), total + self.dq[j]
        if not isfinite(total):
            raise Breakdown("a solution is not finite")
        if bend * fabs(primal - dual) > slack:
            primal, dual = min(primal, dual + slack / bend), min(dual, primal + slack / bend)
        self.dual_drag, self.primal_drag = self.delta * x, self.mu * y
        self.primal_step, self.dual_step = primal, dual
        with nogil:
            for j in range(self.model.size):
                self.q[j] += primal * self.dq[j]
            for j in range(self.model.size, self.q.shape[0]):
                self.q[j] += dual * self.dq[j]
            for k in range(self.pairs):
                self.t[k] += primal * self.dt[k]
                self.lam[k] += dual * self.dlam[k]
            self._find_residuals(True)

    def doubts(self):
        """The number of pairs in which neither side clearly shrank faster in the last step."""
        cdef int k, count = 0
        cdef double ratio
        for k in range(self.pairs):
            ratio = self.t[k] * self.over_t[k] / (self.lam[k] * self.over_lam[k])
            count += 0.5 < ratio < 2
        return count

    def guess(self, Point point, bint everything=False):
        """Write the iterate to `point`.

        A bound is active where its slack shrank by more than its multiplier in the last step. With
        `everything`, each index is put at the bound with the larger multiplier, and none is dropped.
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
