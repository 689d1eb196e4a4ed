"""LDL' of a dense K = [H A'; A 0] plus a shift, on the kept indices alone.

Indices that K does not couple to each other are eliminated first, as *leaves*, by one symmetric
rank-k update (Nocedal and Wright §16.2). They are the variables where H is diagonal and the rows
are fewer, and otherwise rows. The rest, the *core*, is one dense triangle, variables first.
"""


# A row with a smaller pivot would swamp H, so it waits for the variables. But more such rows than
# variables are dependent, and those lose their pivots behind variables that have no curvature.
cdef double FIRM_PIVOT = 1e-4
cdef double ALWAYS_FITS = 1e6  # entries


cpdef (double, double, double) dense_cost(double core, double leaves) noexcept:
    """The fields of `Cost`."""
    cdef double entries = core * (0.5 * core + leaves)
    cdef double flops = core * core * (core / 3 + leaves)
    return entries, 30 * core + 8 * leaves + 2 * entries + flops / 22, 6 * (core + leaves) + entries


def is_definite(matrix, double margin):
    """Whether a symmetric array, plus `margin` times its diagonal, is positive definite.

    A zero on the diagonal is passed over, so its column must be zero.
    """
    cdef Py_ssize_t n = len(matrix), i, j
    cdef const double* given = <const double*>data_of(matrix, FLOAT, n * n)
    cdef double[::1] square = empty(n * n + OVERREAD), vectors = zeros(3 * n)
    cdef int[::1] sign = int_empty(n)
    cdef Worker worker = Worker(n, 0)
    cdef Panel panel = Panel(&square[0], n, 0, &vectors[0])
    with nogil:
        square[n * n:] = 0
        for j in range(n):
            for i in range(max(j - 8, 0), j):  # the kernels read, and ignore, these
                square[j * n + i] = 0
            for i in range(j, n):
                square[j * n + i] = given[j * n + i]
            square[j * n + j] = given[j * n + j] * (1 + margin) or 1
            sign[j] = 0
        worker.begin(&sign[0], &vectors[n], &vectors[2 * n])
        worker.factor_square(&panel)
    return not (worker.pivots.negative or worker.pivots.singular)


@cython.final
cdef class DenseFactor(Solves):
    """It reads a `DenseMatrix`, whose arrays stay the same."""

    cdef tuple arrays  # the matrix's, which the pointers below are into
    cdef int n, size  # the numbers of variables, and of all indices
    cdef int skipped  # the entries that a variable's line leaves out: none, or with a diagonal H, n
    cdef const double* lines  # each index's entries in K, without the diagonal one
    cdef const double* diagonal  # (n,), H's
    cdef const double* shift  # (size,)
    cdef const unsigned char* keep  # (size,)
    cdef const signed char* signs  # (size,)

    cdef int leaves, core  # how many indices are of each kind
    cdef int core_variables  # how many of the core's are variables
    cdef int positive_leaves  # how many leaves have a positive pivot; they come first
    cdef int[::1] order, position  # each column's index, leaves first; each index's column, or -1
    cdef int[::1] sign  # the sign that each column's pivot must have, or zero
    cdef double[::1] entries  # the core's triangle, then each leaf's column over its pivot's root
    cdef double[::1] pivot  # D
    cdef double[::1] leaf_scale  # what turns each of those columns into L's
    cdef double[::1] scratch, weights  # a permuted vector; the leaves' part of one, or `mass`
    cdef Worker worker  # for a core of the largest order so far

    def __init__(self, matrix):
        cdef Py_ssize_t size = matrix.size, n = len(matrix.diagonal)
        lines, diagonal, shift, keep, signs = self.arrays = (
            matrix.lines, matrix.diagonal, matrix.shift, matrix.keep, matrix.signs
        )
        self.n, self.size, self.skipped = n, size, 0 if matrix.coupled else n
        self.lines = <const double*>data_of(lines, FLOAT, n * (2 * size - n - self.skipped))
        self.diagonal = <const double*>data_of(diagonal, FLOAT, n)
        self.shift = <const double*>data_of(shift, FLOAT, size)
        self.keep = <const unsigned char*>data_of(keep, FLAG, size)
        self.signs = <const signed char*>data_of(signs, SIGN, size)
        self.order, self.position = int_empty(size), int_empty(size)
        self.sign, self.pivot, self.leaf_scale = int_empty(size + 1), empty(size), empty(size)
        self.scratch, self.weights, self.entries = empty(size + 1), empty(size), empty(0)
        self.allocate(size)

    cdef inline const double* _line(self, Py_ssize_t j) noexcept nogil:
        """Entry i of it is K[i, j], for any i that the line holds."""
        cdef Py_ssize_t length = self.size - self.skipped
        if j < self.n:
            return self.lines + j * length - self.skipped
        return self.lines + self.n * length + (j - self.n) * self.n

    cdef inline double _own(self, Py_ssize_t j) noexcept nogil:
        return self.shift[j] + (self.diagonal[j] if j < self.n else 0)

    cdef void _choose_order(self) noexcept nogil:
        cdef int n = self.n, variables = 0, curved = 0, rows = 0, weak = 0, count = 0
        cdef int j, first, end, sign
        cdef double least = 0
        for j in range(n):
            variables += self.keep[j]
            curved += self.keep[j] & (self.diagonal[j] != 0)
        for j in range(n, self.size):
            rows += self.keep[j]
            weak += self.keep[j] & (self.shift[j] > -FIRM_PIVOT)
        if self.skipped and rows <= variables:
            first, end = 0, n
        else:
            first, end = n, self.size
            least = FIRM_PIVOT if weak <= variables + curved else 0
        self.position[:] = -1
        for sign in range(1, -2, -2):
            self.positive_leaves = count
            for j in range(first, end):
                if self.keep[j] and sign * self._own(j) > least and sign != -self.signs[j]:
                    self.order[count], self.position[j] = j, count
                    count += 1
        self.leaves, self.core_variables = count, 0
        for j in range(self.size):
            if self.keep[j] and self.position[j] < 0:
                self.order[count], self.position[j], self.sign[count] = j, count, self.signs[j]
                self.core_variables += j < n
                count += 1
        self.core = count - self.leaves

    cdef inline void _gather(
        self, Py_ssize_t j, Py_ssize_t start, double factor, double* column
    ) noexcept nogil:
        """Fill a column from its row `start` on with the core's entries of K[:, j], scaled."""
        cdef const double* line = self._line(j)
        cdef const int* index = &self.order[0] + self.leaves
        cdef Py_ssize_t i, first = start, end = self.core
        if j >= self.n:
            end = max(self.core_variables, start)
        elif self.skipped:
            first = max(self.core_variables, start)
        for i in range(start, first):
            column[i] = 0
        if first < end and index[end - 1] - index[first] == end - 1 - first:
            line += index[first] - first
            for i in range(first, end):
                column[i] = factor * line[i]
        else:
            for i in range(first, end):
                column[i] = factor * line[index[i]]
        for i in range(end, self.core):
            column[i] = 0

    cdef void _numeric(self) noexcept nogil:
        cdef Py_ssize_t core = self.core, leaves = self.leaves, k, i
        cdef Py_ssize_t positive = self.positive_leaves
        cdef double* square = &self.entries[0]
        cdef double* columns = square + core * core
        cdef double* mass = &self.weights[0]
        cdef double root
        cdef Panel panel = Panel(square, core, leaves, mass)
        self.worker.begin(&self.sign[0], &self.inverse[0], &self.pivot[0])
        for k in range(leaves):
            self.inverse[k] = 1 / self._own(self.order[k])
            root = sqrt(fabs(self.inverse[k]))
            self.leaf_scale[k] = root if k < positive else -root
            self._gather(self.order[k], 0, root, columns + k * core)
        memset(columns + leaves * core, 0, OVERREAD * sizeof(double))
        for k in range(core):
            for i in range(max(k - 8, 0), k):  # the kernels read, and ignore, these
                square[k * core + i] = 0
            self._gather(self.order[leaves + k], k, 1, square + k * core)
            square[k * core + k] = self._own(self.order[leaves + k])
        for k in range(core):
            mass[k] = fabs(square[k * core + k])
        self._eliminate(columns, positive, 1)
        self._eliminate(columns + positive * core, leaves - positive, -1)
        self.worker.factor_square(&panel)
        self.negative = self.worker.pivots.negative + leaves - positive
        for k in range(self.size):
            self.negative += (self.signs[k] < 0) & (not self.keep[k])
        self.inverse[leaves + core:] = 0

    cdef void _eliminate(self, double* columns, Py_ssize_t count, double sign) noexcept nogil:
        """Update the core by leaves of one sign, and add their terms to the pivots' `mass`."""
        cdef Py_ssize_t core = self.core, k
        cdef double* square = &self.entries[0]
        if count and core:
            for k in range(core):
                self.weights[k] += sign * square[k * core + k]
            self.worker.subtract_square(core, count, columns, sign, square)
            for k in range(core):
                self.weights[k] -= sign * square[k * core + k]

    def factor(self):
        """Factor the matrix as it now stands. Returns False if it is singular."""
        self.count = 0
        self._choose_order()
        cdef Py_ssize_t needed = <Py_ssize_t>self.core * (self.core + self.leaves) + OVERREAD
        if needed > self.entries.shape[0]:
            if needed > ALWAYS_FITS:
                require_memory(needed, 8)
            self.entries = empty(needed + needed // 4)
        if self.worker is None or self.core >= self.worker.identity.shape[0]:
            self.worker = Worker(min(2 * self.core + 16, self.size), 0)
        with nogil:
            self._numeric()
        return not self.worker.pivots.singular

    def cost(self):
        return dense_cost(self.core, self.leaves)

    cdef void _forward(self, double* x) noexcept nogil:
        cdef Py_ssize_t core = self.core, k, start = 0
        cdef double* inner = x + self.leaves
        for k in range(self.leaves):
            self.weights[k] = -self.leaf_scale[k] * x[k]
        if core:
            add_lines(self.leaves, core, &self.entries[core * core], core, &self.weights[0], inner)
        while start < core and inner[start] == 0:
            start += 1
        solve_panel(core, start, core, &self.entries[0], inner)

    cdef void _backward(self, double* x) noexcept nogil:
        cdef Py_ssize_t core = self.core
        cdef double* inner = x + self.leaves
        solve_panel_transposed(core, core, &self.entries[0], inner)
        if core:
            subtract_products(self.leaves, core, &self.entries[core * core], &self.leaf_scale[0],
                              inner, x)

    cdef int _apply(self, Part part, double* vector) except -1 nogil:
        cdef Py_ssize_t k, kept = self.leaves + self.core
        cdef double* x = &self.scratch[0]
        if part == BACKWARD:
            memcpy(x, vector, kept * sizeof(double))
            memset(vector, 0, self.size * sizeof(double))
        else:
            for k in range(kept):
                x[k] = vector[self.order[k]]
            self._forward(x)
        if part == FORWARD:
            memcpy(vector, x, kept * sizeof(double))
            memset(vector + kept, 0, (self.size - kept) * sizeof(double))
            return 0
        for k in range(kept if part == WHOLE else 0):
            x[k] *= self.inverse[k]
        self._backward(x)
        for k in range(kept):
            vector[self.order[k]] = x[k]
        return 0

    cdef Py_ssize_t solve_sparse(
        self, Py_ssize_t given, const int* indices, const double* values
    ) noexcept nogil:
        cdef Py_ssize_t kept = self.leaves + self.core, count = 0, k
        cdef const int* position = &self.position[0]
        cdef int* found = &self.found[0]
        cdef double* x = &self.found_value[0]
        memset(x, 0, kept * sizeof(double))
        for k in range(given):
            if position[indices[k]] >= 0:
                x[position[indices[k]]] = values[k]
        self._forward(x)
        for k in range(kept):
            found[count], x[count] = k, x[k]
            count += x[k] != 0
        self.sparse_work = 3 * kept + 0.25 * self.core * count
        return count
