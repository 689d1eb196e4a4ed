"""The steps of the interior crash: regularized predictor-corrector steps on K.

Eliminating the pairs from the Newton equations puts Θ = Σ λ/t on K's diagonal.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport add_multiple, clip, dot

from .pairs cimport Pairs

import numpy as np

from qpblur._kkt.guard import Breakdown

cdef double ACCURACY = 0.1  # of a solve, as a share of the residual that it is to remove
cdef double USELESS_MISS = 100
cdef double DRAG = 0.4  # the share of a residual that regularization may leave in place
cdef double BEND = 3  # how many times the dual residual unequal steps may add to it


@cython.final
cdef class Interior(Pairs):
    """`reach` is the shorter of the two step lengths. `strained` says that the last iteration's
    solves needed refinement, and `_held` that regularization kept a residual from falling.
    """

    cdef System system
    cdef readonly bint started, strained, primal_held, dual_held
    cdef readonly double reach
    cdef double delta, mu, aim, primal_step, dual_step, kept_primal_step, kept_dual_step
    cdef long long refinements
    cdef bint multiplied
    cdef double[::1] dq, theta, pull, dt, dlam, target, kept_dq, kept_dt, kept_dlam

    def __init__(self, Model model, System system):
        Pairs.__init__(self, model)
        cdef double[:, ::1] unknowns = np.empty((4, self.q.shape[0]))
        cdef double[:, ::1] pairs = np.empty((5, self.pairs + 1))
        self.system = system
        self.dq, self.kept_dq, self.theta = unknowns[0], unknowns[1], unknowns[2]
        self.pull, self.target = unknowns[3], pairs[0]
        self.dt, self.dlam, self.kept_dt, self.kept_dlam = pairs[1], pairs[2], pairs[3], pairs[4]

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
            self._multiply()
            self._find_residuals(False)
            for j in range(self.q.shape[0]):
                self.pull[j] = -self.residual[j] if j >= n else 0
        self._factor(delta, mu)
        self._solve(1e-4 * (1 + self.dual), 1e-4 * (1 + self.primal))
        with nogil:
            for j in range(size):
                self.q[j] += self.dq[j]
            self._multiply()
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
            self._multiply()
            self._find_residuals(True)
        self.started = True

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
        self.multiplied = True  # the check has left the products of this direction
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
        self.multiplied &= not (after > before or self.strained)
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
            if self.multiplied and self.error > 1e-5:  # until the drift from rounding could matter
                add_multiple(&self.Hx[0], primal, &self.system.Hd[0], self.model.n)
                add_multiple(&self.Aty[0], -dual, &self.system.Atd[0], self.model.n)
                for j in range(self.model.m):
                    self.Ax[j] += primal * self.system.Ad[j]
            else:
                self._multiply()
            self._find_residuals(True)
            self._track_progress()
