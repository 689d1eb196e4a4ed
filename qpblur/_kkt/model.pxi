"""The scaled problem, with H and A held as K = [H A'; A 0].

Index j < n is a variable and n + i is row i. With x = scale·x̃, rows multiplied by their scales and
the objective by a weight, all powers of two, scaling and unscaling are exact. Each independent part
of the problem has its own weight, which leaves the solution as it is.
"""

cdef double LINE_WORK = tuning.LINE_WORK


@cython.final
cdef class Model:
    """Built from the patterns of H and A; the `load_` methods bring the values."""

    def __init__(self, H, A, bint dense=False):
        self.storage = (DenseStorage if dense else SparseStorage)(H, A)
        cdef int size = self.storage.size
        self.n, self.m, self.size = self.storage.n, self.storage.m, size
        self.c, self.lower, self.upper = zeros(size), zeros(size), zeros(size)
        self.l1_weight, self.l2_weight, self.compliance = zeros(size), zeros(size), zeros(size)
        self.curvature, self.scale, self.unscale = zeros(size), zeros(size), zeros(size)
        self.weight, self.typical_value, self.typical_price = zeros(size), zeros(size), zeros(size)
        self.forget_scales()

    def load_matrices(self, H, A):
        """Take new values, under the present scaling."""
        self.storage.load(H, A, self.scale, self.weight)

    def forget_scales(self):
        """Make the next values that are loaded the user's own."""
        self.scale[:] = 1
        self.unscale[:] = 1
        self.weight[:] = 1
        self.weighs_parts = False

    cdef void apply_scales(self, const double[::1] scale, const double[::1] weight) noexcept:
        """Scale matrices that were loaded unscaled. Terms, costs, bounds and units must follow."""
        cdef int j
        with nogil:
            for j in range(self.size):
                self.scale[j], self.unscale[j], self.weight[j] = scale[j], 1 / scale[j], weight[j]
                self.weighs_parts |= weight[j] != weight[0]
            self.storage.rescale(self.scale, self.weight)

    def load_units(self, Units units):
        cdef int j
        cdef double factor
        self.units = units
        for j in range(self.size):
            factor = self.unscale[j] if j < self.n else self.scale[j]
            self.typical_value[j] = units.value[j] * factor
            self.typical_price[j] = units.price[j] * self.weight[j] / factor

    def load_terms(self, plus, minus):
        """Take the low-rank terms of H, as columns; None for none."""
        cdef int t, j
        cdef double root = sqrt(self.weight[0])  # exact, for a power of four
        self.rank = 0 if plus is None else plus.shape[1] + minus.shape[1]
        if self.rank:
            terms = np.empty((self.rank, self.n))
            terms[:plus.shape[1]], terms[plus.shape[1]:] = plus.T, minus.T
            self.terms = terms
            self.term_sign = np.repeat([1.0, -1.0], [plus.shape[1], minus.shape[1]])
            for t in range(self.rank):
                for j in range(self.n):
                    self.terms[t, j] *= self.scale[j] * root
        self._find_curvature()

    cdef void _find_curvature(self) noexcept nogil:
        """Only a variable that H's sparse part couples to no other is sure of its curvature."""
        cdef int j, curved = 0
        cdef double high = 0, entry
        for j in range(self.n):
            entry = self.storage.diagonal[j]
            curved, high, self.curvature[j] = curved + (entry > 0), max(high, entry), max(entry, 0)
        self.storage.mark_coupled(&self.curvature[0])
        self.curved, self.largest_diagonal = curved, high

    def load_costs(self, c):
        self.take_costs(<double*>data_of(c, FLOAT, self.n))

    cdef void take_costs(self, const double* c) noexcept nogil:
        cdef int j
        for j in range(self.n):
            self.c[j] = c[j] * self.scale[j] * self.weight[j]

    def objective_size(self):
        """The largest scaled cost or diagonal entry of H."""
        return max(largest(&self.c[0], self.n), self.largest_diagonal)

    def hessian_size(self):
        """The largest entry of H's sparse part, or of one of its terms."""
        cdef double size = largest(&self.storage.diagonal[0], self.n)
        cdef Line line
        cdef int j
        for j in range(self.n):
            line = self.storage.above(j)
            size = max(size, largest(line.value, line.count))
        for j in range(self.rank):
            size = max(size, largest(&self.terms[j, 0], self.n) ** 2)
        return size

    def concavity(self):
        """For each variable, a diagonal entry whose addition would make H diagonally dominant."""
        cdef double[::1] lacking = zeros(self.n)
        cdef Line line
        cdef int j, p
        for j in range(self.n):
            line = self.storage.above(j)
            lacking[j] -= self.storage.diagonal[j]
            for p in range(line.count):
                lacking[j] += fabs(line.value[p])
                lacking[line.index[p]] += fabs(line.value[p])
        found = np.maximum(lacking, 0)
        if self.rank:
            minus = np.abs(np.asarray(self.terms)[np.asarray(self.term_sign) < 0])
            found += minus.sum(axis=1) @ minus
        return found

    def least_diagonal(self):
        """The smallest diagonal entry of H's sparse part, over the columns that are not empty."""
        cdef double least = INFINITY, entry
        cdef int j
        for j in range(self.n):
            entry = self.storage.diagonal[j]
            least = min(least, entry) if entry != 0 else least
        return least

    def step_work(self):
        """Of a step of conjugate gradients, with every index kept."""
        return self.storage.product_work + 2.0 * self.rank * self.n + LINE_WORK * self.size

    def scales(self):
        return np.array(self.scale)

    def weights(self):
        return np.array(self.weight)

    def distrust_curvature(self):
        """Forget the variables' curvature if subtracted terms may have cancelled it."""
        if self.rank and self.term_sign[self.rank - 1] < 0:
            self.curvature[:self.n] = 0

    def least_curvature(self):
        """Over all indices that can be in K. If positive, the problem is its own subproblem."""
        cdef double least = INFINITY
        cdef int j
        for j in range(self.size):
            if j < self.n or self.lower[j] > -INFINITY or self.upper[j] < INFINITY:
                least = min(least, self.curvature[j])
        return least

    def can_recede(self):
        """Whether some variable has neither two bounds nor a known curvature."""
        cdef int j
        cdef bint subtracted = self.rank and self.term_sign[self.rank - 1] < 0
        for j in range(self.n):
            if self.upper[j] - self.lower[j] == INFINITY and (subtracted or not self.curvature[j]):
                return True
        return False

    def load_bounds(self, problem):
        cdef Vectors data = vectors_of(problem, self.n, self.m)
        self.user_bounds = problem.lower, problem.upper
        with nogil:
            self.take_bounds(&data)

    cdef void take_bounds(self, const Vectors* data) noexcept nogil:
        """The variables' bounds must outlive their use."""
        cdef int n = self.n, i, j
        cdef const double* l1 = data.l1
        cdef const double* l2 = data.l2
        cdef bint weightless
        self.user_lower, self.user_upper = data.lower, data.upper
        self.l1_rows = self.l2_rows = self.bounded = self.inequalities = 0
        for j in range(n):
            self.lower[j] = self.user_lower[j] * self.unscale[j]
            self.upper[j] = self.user_upper[j] * self.unscale[j]
            self.l1_weight[j] = self.l2_weight[j] = INFINITY
        for i in range(self.m):
            j = n + i
            self.lower[j] = data.row_lower[i] * self.scale[j]
            self.upper[j] = data.row_upper[i] * self.scale[j]
            self.l1_weight[j] = self.l2_weight[j] = INFINITY
            self.compliance[j] = 0
            weightless = (l1 and l1[i] == 0) or (l2 and l2[i] == 0)
            if weightless:
                self.lower[j], self.upper[j] = -INFINITY, INFINITY
            elif l1 and l1[i] < INFINITY:
                self.l1_weight[j] = l1[i] * self.weight[j] * self.unscale[j]
                self.l1_rows += 1
            elif l2 and l2[i] < INFINITY:
                self.l2_weight[j] = l2[i] * self.weight[j] * self.unscale[j] ** 2
                self.compliance[j] = 1 / self.l2_weight[j]
                self.l2_rows += 1
            self.curvature[j] = self.compliance[j]
        self.bound_size = 0
        for j in range(self.size):
            self.bound_size = max(self.bound_size, finite(self.lower[j]), finite(self.upper[j]))
            if self.lower[j] < self.upper[j]:
                i = self.lower[j] > -INFINITY or self.upper[j] < INFINITY
                self.bounded += i & (j < n)
                self.inequalities += i & (j >= n)

    cdef void multiply(
        self, const double* x, const double* y, double* Hx, double* Aty, double* Ax
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, t
        self.storage.multiply(x, y, Hx, Aty, Ax)
        for t in range(self.rank):
            add_multiple(Hx, self.term_sign[t] * dot(&self.terms[t, 0], x, n), &self.terms[t, 0], n)

    cdef void multiply_accurately(
        self, const double[::1] x, const double[::1] y, double[::1] Hx, Sum* sums
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, j
        self.storage.sum_hessian(&x[0], sums)
        for j in range(self.rank):
            add_rank_one(n, &self.terms[j, 0], self.term_sign[j], &x[0], sums)
        for j in range(n):
            Hx[j] = sums[j].high + sums[j].low
            sums[j].magnitude = fabs(sums[j].magnitude)
        if self.m:
            self.storage.sum_rows(&x[0], &y[0], sums)

    def user_products(self, x, y):
        """In the user's units: Hx − A'y and then Ax, rounded once, and their terms' magnitudes."""
        cdef const double[::1] given_x = x, given_y = y
        cdef Py_ssize_t n = self.n, size = self.size, j
        cdef double[::1] scaled = empty(size + 1), room = empty(3 * size)
        cdef Sum* sums = <Sum*>&room[0]
        cdef double unit
        found = new_array(FLOAT, size, -1), new_array(FLOAT, size, -1)
        cdef double* products = <double*>data_of(found[0], FLOAT, size)
        cdef double* magnitudes = <double*>data_of(found[1], FLOAT, size)
        if len(given_x) != n or len(given_y) != self.m:
            raise ValueError("x and y do not fit the model")
        for j in range(n):
            scaled[j] = given_x[j] * self.unscale[j]
        for j in range(n, size):
            scaled[j] = given_y[j - n] * self.weight[j] * self.unscale[j]
        self.multiply_accurately(scaled[:n], scaled[n:], empty(n), sums)
        for j in range(size):
            unit = self.scale[j] * (self.weight[j] if j < n else 1)
            products[j] = (sums[j].high + sums[j].low) / unit
            magnitudes[j] = sums[j].magnitude / unit
        return found
