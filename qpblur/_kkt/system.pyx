"""Checked solves with K, whatever the backend.

Each solution is multiplied back. One that misses its target is refined by generalized conjugate
residuals, which unlike plain refinement converges when a few pivots are wrong. If a bordered
factorization still misses, it is replaced by a fresh one.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite

from .block_lu cimport BlockLU
from .model cimport Model
from .vectors cimport add_multiple, dot

import numpy as np

from .guard import Breakdown

cdef enum:
    MOST_ROUNDS = 8


@cython.final
cdef class System:
    """Callers fill `keep`, `shift` and `rhs`. They get `step`, and its products with H, A', A.

    `miss` is the last residual as a multiple of its target.
    """

    def __init__(self, Model model, backend):
        cdef double[:, ::1] vectors = np.zeros((6, model.size))
        self.model, self.lu = model, BlockLU(model, backend)
        self.keep, self.shift = np.zeros(model.size, np.uint8), self.lu.shift
        self.rhs, self.step, self.residual = vectors[0], vectors[1], vectors[2]
        self.Hd, self.Atd, self.Ad = vectors[3], vectors[4], vectors[5]

    cdef int solve(self, double dual_target, double primal_target, int rounds) except -1:
        """Aim at these residuals in the variables' and the rows' equations."""
        self.dual_target, self.primal_target = max(dual_target, 1e-100), max(primal_target, 1e-100)
        while True:
            self.lu.solve(self.rhs, self.step)
            with nogil:
                self.miss = self._check()
            if 1 < self.miss < INFINITY:
                self._refine(min(rounds, MOST_ROUNDS))
            if self.miss <= 100 or self.lu.border == self.lu.terms:
                break
            self.lu.factor(self.keep)
        if self.miss == INFINITY:
            self.lu.ready = False
            raise Breakdown("a solution is not finite")
        return 0

    cdef void _apply(self, const double[::1] vector, double[::1] out) noexcept nogil:
        cdef Py_ssize_t j, n = self.model.n
        self.model.multiply(vector, vector[n:], self.Hd, self.Atd, self.Ad)
        for j in range(n):
            out[j] = (self.Hd[j] + self.Atd[j] + self.shift[j] * vector[j]) * self.keep[j]
        for j in range(n, self.model.size):
            out[j] = (self.Ad[j - n] + self.shift[j] * vector[j]) * self.keep[j]

    cdef double _check(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.model.n
        cdef double dual = 0, primal = 0, x = 0, y = 0, total = 0, entry
        self._apply(self.step, self.residual)
        for j in range(n):
            self.residual[j] = entry = self.rhs[j] - self.residual[j]
            dual, x, total = max(dual, fabs(entry)), max(x, fabs(self.step[j])), total + entry
        for j in range(n, self.model.size):
            self.residual[j] = entry = self.rhs[j] - self.residual[j]
            primal, y, total = max(primal, fabs(entry)), max(y, fabs(self.step[j])), total + entry
        if not isfinite(total):
            return INFINITY
        # The products' own rounding sets a floor. The cap keeps a huge step from excusing itself.
        x, y = 4 * DBL_EPSILON * x, 4 * DBL_EPSILON * y
        return max(dual / (self.dual_target + min(x + y, 1e4 * self.dual_target)),
                   primal / (self.primal_target + min(x, 1e4 * self.primal_target)))

    cdef double _inner(self, const double[::1] a, const double[::1] b) noexcept nogil:
        cdef Py_ssize_t n = self.model.n
        cdef double total = dot(&a[0], &b[0], n), ratio = self.dual_target / self.primal_target
        if self.model.m:
            total += dot(&a[n], &b[n], self.model.m) * ratio * ratio
        return total

    cdef int _refine(self, int rounds) except -1:
        cdef Py_ssize_t size = self.model.size
        cdef double[MOST_ROUNDS] norms
        cdef double factor, first = self.miss, left, start, gain
        cdef int k, i, slow = 0
        if not self.has_basis:  # pages that no round reaches are never touched
            self.basis, self.has_basis = np.empty((2 * MOST_ROUNDS, size)), True
        left = start = self._inner(self.residual, self.residual)
        for k in range(rounds):
            self.refinements += 1
            self.lu.solve(self.residual, self.basis[2 * k])
            with nogil:
                self._apply(self.basis[2 * k], self.basis[2 * k + 1])
                for i in range(k):
                    factor = -self._inner(self.basis[2 * k + 1], self.basis[2 * i + 1]) / norms[i]
                    add_multiple(&self.basis[2 * k, 0], factor, &self.basis[2 * i, 0], 2 * size)
                norms[k] = self._inner(self.basis[2 * k + 1], self.basis[2 * k + 1])
                factor = self._inner(self.basis[2 * k + 1], self.residual) / norms[k]
                if not isfinite(factor):
                    break
                add_multiple(&self.step[0], factor, &self.basis[2 * k, 0], size)
                add_multiple(&self.residual[0], -factor, &self.basis[2 * k + 1, 0], size)
                gain, left = left, self._inner(self.residual, self.residual)
                slow += left > 0.7 * gain
                if slow == 3 or left * first * first < 0.25 * start:
                    break
        with nogil:
            self.miss = self._check()
        return 0
