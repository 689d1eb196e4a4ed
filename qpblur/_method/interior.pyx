"""The operations of the interior crash: regularized predictor-corrector steps on K.

The unknowns are q = (x, s, y). Each finite bound on one of them is a *pair* of a slack
t = sign·(q − bound) and a multiplier λ. Bounds on y come from l1 rows, and their λ is the row's
violation. Eliminating the pairs puts Θ = Σ λ/t on K's diagonal.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport clip, dot

from .point cimport ABOVE, AT_LOWER, AT_UPPER, BELOW, MOVING, Point

import numpy as np

from qpblur._kkt.guard import Breakdown

cdef double BOOST = 4  # multipliers that start too small cost many short steps, and large ones few
cdef double FAR = 1e6  # a bound this many times farther than the point's size is as good as absent
cdef double ACCURACY = 0.1  # of a solve, as a share of the residual that it is to remove
cdef double USELESS_MISS = 100
cdef double DRAG = 0.4  # the share of a residual that regularization may leave in place
cdef double BEND = 3  # how many times the dual residual unequal steps may add to it


@cython.final
cdef class Interior:
    """`reach` is the shorter of the two step lengths. `strained` says that the last iteration's
    solves needed refinement, and `_held` that regularization kept a residual from falling.
    """

    cdef Model model
    cdef System system
    cdef readonly int pairs
    cdef readonly int idle
    cdef readonly bint started, strained, primal_held, dual_held
    cdef readonly double barrier, error, x_size, y_size, reach
    cdef double primal, dual, gap, support, slope, curvature, primal_step, dual_step
    cdef double delta, mu, aim
    cdef double[3] records
    cdef long long refinements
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
        self.model, self.system, self.error = model, system, INFINITY
        self.records[0] = self.records[1] = self.records[2] = INFINITY
        self.q, self.dq, self.residual = unknowns[0], unknowns[1], unknowns[2]
        self.theta, self.pull, self.kept_dq = unknowns[3], unknowns[4], unknowns[5]
        self.Hx, self.Aty, self.Ax = products[0], products[1, :n], products[1, n:]
        self.sign, self.bound, self.t, self.lam = pairs[0], pairs[1], pairs[2], pairs[3]
        self.dt, self.dlam, self.over_t, self.over_lam = pairs[4], pairs[5], pairs[6], pairs[7]
        self.misfit, self.target = pairs[8], pairs[9]
        self.kept_dt, self.kept_dlam = pairs[10], pairs[11]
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

    cdef inline void _add_pairs(self, int j, double lower, double upper) noexcept:
        if lower > -INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, 1, lower
            self.pairs += 1
        if upper < INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, -1, upper
            self.pairs += 1

    def start(self, double delta, double mu):
        """Treat each bound as a unit spring, then push the pairs inside (Mehrotra, 1992).

        The rows are met first and the objective second, so that neither's size swamps the other.
        """
        cdef int n = self.model.n, size = self.model.size, j, k
        with nogil:
            self.theta[:] = 0
            self.q[size:] = 0
            for j in range(size):
                self.q[j] = clip(0, self.model.lower[j], self.model.upper[j])
            for k in range(self.pairs):
                self.theta[self.index[k]] = 1
            self._find_residuals(False)
            for j in range(self.q.shape[0]):
                self.pull[j] = -self.residual[j] if j >= n else 0
        self._factor(delta, mu)
        self._solve(1e-4 * (1 + self.dual), 1e-4 * (1 + self.primal))
        with nogil:
            for j in range(size):
                self.q[j] += self.dq[j]
            self._find_residuals(False)
            for j in range(self.q.shape[0]):
                self.pull[j] = -self.residual[j] if j < size else 0
        self._solve(1e-4 * (1 + self.dual), 1e-4 * (1 + self.dual))
        with nogil:
            self.x_size = 1
            for j in range(self.q.shape[0]):
                self.q[j] += self.dq[j]
            for j in range(size):
                self.x_size = max(self.x_size, fabs(self.q[j]))
            for k in range(self.pairs):
                self.t[k] = self.sign[k] * (self.q[self.index[k]] - self.bound[k])
                self.lam[k] = -self.sign[k] * self.dq[self.index[k]]
                self.over_t[k] = self.over_lam[k] = 1
            self._push_inside()
            self._find_residuals(True)
        self.started = True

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

    cdef inline double _relative_gap(self) noexcept nogil:
        return self.gap / (1 + fabs(self.slope + 0.5 * self.curvature))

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
        self.refinements = self.system.refinements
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
                self.system.shift[j] = -mu - self.model.give[j] - self.theta[j + m] - self.theta[j]
            self.system.keep[:] = self.keep
        self.system.lu.factor(self.keep)
        return 0

    cdef int _solve(self, double dual_target, double primal_target) except -1:
        """Find dq, given the right-hand side in `pull`. Without targets it is not checked."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        with nogil:
            for j in range(n):
                self.system.rhs[j] = self.pull[j]
            for j in range(n, n + m):
                self.system.rhs[j] = self.pull[j + m] + self.theta[j] * self.pull[j]
        if dual_target == INFINITY:
            self.system.lu.solve(self.system.rhs, self.system.step)
        else:
            self.system.solve(dual_target, primal_target, 4)
            if self.system.miss > USELESS_MISS:
                raise Breakdown("a system could not be solved accurately")
        with nogil:
            for j in range(n):
                self.dq[j] = self.system.step[j]
            for j in range(n, n + m):
                self.dq[j + m] = -self.system.step[j]
                self.dq[j] = (self.pull[j] + self.system.step[j]) * self.theta[j]
        return 0

    cdef int _find_direction(self, bint checked) except -1:
        """The Newton step that changes each t·λ by `target`, and how far it can go."""
        cdef Py_ssize_t k
        cdef double primal = 1e-2, dual = 1e-2, accuracy = ACCURACY if checked else INFINITY
        cdef double floor = 1e-2 * clip(self._relative_gap(), 1e-12, 1e-2)
        with nogil:
            for k in range(self.q.shape[0]):
                self.pull[k] = -self.residual[k]
            for k in range(self.pairs):
                self.pull[self.index[k]] += (
                    self.sign[k] * (self.target[k] - self.lam[k] * self.misfit[k]) * self.over_t[k]
                )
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
        self.reach = min(self.primal_step, self.dual_step, 1)
        return 0

    def predict(self):
        """Aim straight at the solution; how far that gets sets the next barrier parameter."""
        cdef Py_ssize_t k
        cdef double primal, dual, share
        for k in range(self.pairs):
            self.target[k] = -self.t[k] * self.lam[k]
        self._find_direction(self.strained)
        primal, dual = min(self.primal_step, 1), min(self.dual_step, 1)
        share = self.gap + primal * self._dot(self.dt, self.lam)
        share += dual * (self._dot(self.t, self.dlam) + primal * self._dot(self.dt, self.dlam))
        share = clip(share / self.gap, 0, 1)
        self.aim = self.barrier * share * share * share

    cdef inline double _dot(self, double[::1] a, double[::1] b) noexcept nogil:
        return dot(&a[0], &b[0], self.pairs)

    def correct(self):
        """Aim at the new barrier parameter, allowing for the predictor's second-order term."""
        cdef Py_ssize_t k
        for k in range(self.pairs):
            self.target[k] += self.aim - self.dt[k] * self.dlam[k]
        self._find_direction(True)
        self.strained = self.system.refinements > self.refinements

    def centre(self):
        """Try to lengthen the step by evening out the products (Gondzio, 1996)."""
        cdef double primal = min(1.5 * self.primal_step + 0.2, 1), product, before, after
        cdef double dual = min(1.5 * self.dual_step + 0.2, 1), aim = self.aim
        cdef Py_ssize_t k
        for k in range(self.pairs):
            product = (self.t[k] + primal * self.dt[k]) * (self.lam[k] + dual * self.dlam[k])
            self.target[k] += max(clip(product, 0.1 * aim, 10 * aim) - product, -10 * aim)
        before = min(self.primal_step, 1) * min(self.dual_step, 1)
        self._exchange()
        self._find_direction(self.strained)
        after = min(self.primal_step, 1) * min(self.dual_step, 1)
        if not after > before:
            self._exchange()
            self.reach = min(self.primal_step, self.dual_step, 1)
        return after > 1.1 * before

    cdef void _exchange(self) noexcept:
        self.dq, self.kept_dq = self.kept_dq, self.dq
        self.dt, self.kept_dt = self.kept_dt, self.dt
        self.dlam, self.kept_dlam = self.kept_dlam, self.dlam
        self.primal_step, self.kept_primal_step = self.kept_primal_step, self.primal_step
        self.dual_step, self.kept_dual_step = self.kept_dual_step, self.dual_step

    def advance(self):
        """Step most of the way to the boundary; less after a short step, to regain centrality."""
        cdef double fraction = max(0.99 - 0.1 * (1 - self.reach), min(1 - 10 * self.error, 0.9999))
        cdef double total, x = 0, y = 0, bend = 0, primal, dual, slack
        cdef Py_ssize_t j, k
        if self.error < 1e-5:
            fraction = 0.9999 - 0.1 * (1 - self.reach)
        primal, dual = min(fraction * self.primal_step, 1), min(fraction * self.dual_step, 1)
        for j in range(self.model.n):
            x, bend = max(x, fabs(self.dq[j])), max(bend, fabs(self.system.Hd[j]) * self.keep[j])
        for j in range(self.model.size, self.q.shape[0]):
            y = max(y, fabs(self.dq[j]))
        total = dot(&self.dq[0], &self.dq[0], self.dq.shape[0])
        if not isfinite(total):
            raise Breakdown("a solution is not finite")
        # Unequal steps add their difference times H·dx to the dual residual.
        if bend * fabs(primal - dual) > BEND * self.dual:
            slack = BEND * self.dual / bend
            primal, dual = min(primal, dual + slack), min(dual, primal + slack)
        self.dual_held = self.delta * x > DRAG * max(self.dual, 1e-13 * self.y_size)
        self.primal_held = self.mu * y > DRAG * max(self.primal, 1e-13 * self.x_size)
        self.reach = min(primal, dual)
        with nogil:
            for j in range(self.model.size):
                self.q[j] += primal * self.dq[j]
            for j in range(self.model.size, self.q.shape[0]):
                self.q[j] += dual * self.dq[j]
            for k in range(self.pairs):
                self.t[k] += primal * self.dt[k]
                self.lam[k] += dual * self.dlam[k]
            self._find_residuals(True)
            self._track_progress()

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
