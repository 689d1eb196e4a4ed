"""Checked solves with K, whatever the backend.

Each solution is multiplied back. One that misses its target is refined by generalized conjugate
residuals, which unlike plain refinement converges when a few pivots are wrong. If a bordered
factorization still misses, it is replaced by a fresh one.
"""

cdef enum:
    MOST_ROUNDS = 8  # of refinement; each keeps two vectors

cdef double LEAST_TARGET = 1e-100  # targets are divided by, and their ratio is squared
cdef double PRODUCT_ROUNDING = 4 * DBL_EPSILON  # of the step, in a product with the scaled K
cdef double REFACTOR_MISS = tuning.REFACTOR_MISS
cdef double LARGEST_ROUNDING_FLOOR = tuning.LARGEST_ROUNDING_FLOOR


@cython.final
cdef class System:
    """`lu` chooses the set and the shift. A solve leaves `step` and its products to be read."""

    def __init__(self, Model model, guard):
        self.model, self.lu = model, BlockLU(model, guard)
        self.keep, self.shift = self.lu.present, self.lu.shift
        self.step, self.residual = zeros(model.size), zeros(model.size)
        self.Hd, self.Atd, self.Ad = zeros(model.n), zeros(model.n), zeros(model.m + 1)

    cdef int solve_unchecked(self, const double* rhs) except -1:
        """Find `step` alone; the products stay those of the last checked solve."""
        return self.lu.solve_at(rhs, &self.step[0])

    cdef int take(self, ConjugateGradients solver) except -1:
        """Make its solution so far the step, with its products."""
        cdef double* step = &self.step[0]
        solver.read(self.step)
        if not isfinite(dot(step, step, self.model.size)):
            raise Breakdown("a solution is not finite")
        with nogil:
            self.model.multiply(step, step + self.model.n, &self.Hd[0], &self.Atd[0], &self.Ad[0])
        return 0

    cdef int solve(
        self, const double* rhs, double dual_target, double primal_target, double useless_miss
    ) except -1:
        """Aim at these residuals in the variables' and the rows' equations.

        Raises `Breakdown` if one ends more than `useless_miss` times its target.
        """
        cdef double miss
        self.dual_target = max(dual_target, LEAST_TARGET)
        self.primal_target = max(primal_target, LEAST_TARGET)
        while True:
            self.lu.solve_at(rhs, &self.step[0])
            with nogil:
                miss = self._check(rhs, True)
            if 1 < miss < INFINITY:
                self._refine(miss)
                with nogil:
                    miss = self._check(rhs, False)
            if miss <= REFACTOR_MISS or self.lu.border == self.lu.terms:
                break
            self.lu.factor(self.keep)
        if miss == INFINITY:
            self.lu.mark_factors_stale()
            raise Breakdown("a solution is not finite")
        if miss > useless_miss:
            raise Breakdown("a system could not be solved accurately")
        return 0

    cdef void _apply(self, const double* vector, double* out) noexcept nogil:
        cdef Py_ssize_t j, n = self.model.n
        self.model.multiply(vector, vector + n, &self.Hd[0], &self.Atd[0], &self.Ad[0])
        for j in range(n):
            out[j] = (self.Hd[j] + self.Atd[j] + self.shift[j] * vector[j]) * self.keep[j]
        for j in range(n, self.model.size):
            out[j] = (self.Ad[j - n] + self.shift[j] * vector[j]) * self.keep[j]

    cdef double _check(self, const double* rhs, bint first) noexcept nogil:
        """Multiply back, and return the larger residual as a multiple of its target."""
        cdef Py_ssize_t j, n = self.model.n
        cdef double dual = 0, primal = 0, x = 0, y = 0, total = 0, entry
        self._apply(&self.step[0], &self.residual[0])
        for j in range(n):
            self.residual[j] = entry = rhs[j] - self.residual[j]
            dual, x, total = max(dual, fabs(entry)), max(x, fabs(self.step[j])), total + entry
        for j in range(n, self.model.size):
            self.residual[j] = entry = rhs[j] - self.residual[j]
            primal, y, total = max(primal, fabs(entry)), max(y, fabs(self.step[j])), total + entry
        if not isfinite(total):
            return INFINITY
        if first:
            self.dual_left, self.primal_left = dual, primal
        # Rounding in the products grows with the step, so it is added to the targets. That is
        # capped, or a wrong step would pass just by being huge.
        x, y = PRODUCT_ROUNDING * x, PRODUCT_ROUNDING * y
        dual /= self.dual_target + min(x + y, LARGEST_ROUNDING_FLOOR * self.dual_target)
        primal /= self.primal_target + min(x, LARGEST_ROUNDING_FLOOR * self.primal_target)
        return max(dual, primal)

    cdef double _inner(self, const double* a, const double* b) noexcept nogil:
        """The inner product in which both kinds of equation have the same target."""
        cdef Py_ssize_t n = self.model.n
        cdef double ratio = self.dual_target / self.primal_target
        return dot(a, b, n) + dot(a + n, b + n, self.model.m) * ratio * ratio

    cdef int _refine(self, double miss) except -1:
        cdef Py_ssize_t size = self.model.size
        cdef double[MOST_ROUNDS] norms
        cdef double* residual = &self.residual[0]
        cdef double* direction
        cdef double* earlier
        cdef double factor, start = self._inner(residual, residual)
        cdef int k, i
        if not self.has_basis:  # pages that no round reaches are never touched
            self.basis, self.has_basis = empty(2 * MOST_ROUNDS * size), True
        for k in range(MOST_ROUNDS):
            self.refinements += 1
            direction = &self.basis[2 * k * size]  # and after it, its product with K
            self.lu.solve_at(residual, direction)
            with nogil:
                self._apply(direction, direction + size)
                for i in range(k):
                    earlier = &self.basis[2 * i * size]
                    factor = -self._inner(direction + size, earlier + size) / norms[i]
                    add_multiple(direction, factor, earlier, 2 * size)
                norms[k] = self._inner(direction + size, direction + size)
                factor = self._inner(direction + size, residual) / norms[k]
                if not isfinite(factor):
                    break
                add_multiple(&self.step[0], factor, direction, size)
                add_multiple(residual, -factor, direction + size, size)
                if self._inner(residual, residual) * (2 * miss) ** 2 < start:  # half the target
                    break
        return 0
