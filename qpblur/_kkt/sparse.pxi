"""K's upper triangle by columns, each ending in its diagonal entry. The backends read it too."""


@cython.final
cdef class SparseStorage(Storage):
    def __init__(self, H, A):
        H, A = H.compressed(), A.compressed()
        cdef Compressed hessian = columns_of(H), rows = columns_of(A)
        cdef int n = hessian.count, m = A.shape[0], size = n + m, j, p
        cdef long long total = 0
        self.n, self.m, self.size, self.diagonal = n, m, size, empty(n)
        self.start, self.length = int_zeros(size + 1), int_zeros(size)
        for j in range(n):
            for p in range(hessian.start[j], hessian.start[j + 1]):
                self.length[j] += hessian.row[p] < j
        for p in range(rows.start[n]):
            self.length[n + rows.row[p]] += 1
        for j in range(size):
            total += self.length[j] + 1
            self.start[j + 1] = <int>total
        if total >= 2**30:
            raise MemoryError(
                f"H and A have {total} entries together, and 32-bit indices allow {2**30}. Give "
                "dense terms of H as a LowRankHessian, or split the problem."
            )
        self.index, self.value = int_empty(total), empty(total)
        self.coupled, self.product_work = self.start[n] > n, 2.0 * total
        self.triangle = (view_of(self.start, &self.start[0], INT, size + 1),
                         view_of(self.index, &self.index[0], INT, total),
                         view_of(self.value, &self.value[0], FLOAT, total))

    cdef object as_matrix(self, dict fields):
        fields["indptr"], fields["indices"], fields["data"] = self.triangle
        return SymmetricMatrix._viewing(fields)

    cdef int load(self, H, A, const double[::1] scale, const double[::1] weight) except -1:
        H, A = H.compressed(), A.compressed()
        cdef Compressed hessian = columns_of(H), rows = columns_of(A)
        cdef int[::1] cursor = int_empty(self.m)
        cdef int n = self.n, i, j, p, q
        with nogil:
            for i in range(self.m):
                cursor[i], q = self.start[n + i], self.start[n + i + 1] - 1
                self.index[q], self.value[q] = n + i, 0
            for j in range(n):
                q = self.start[j + 1] - 1
                self.index[q], self.value[q] = j, 0
                q = self.start[j]
                for p in range(hessian.start[j], hessian.start[j + 1]):
                    if hessian.row[p] > j:
                        break
                    self.index[q], self.value[q] = hessian.row[p], hessian.value[p]
                    q += 1
                for p in range(rows.start[j], rows.start[j + 1]):
                    i = rows.row[p]
                    self.index[cursor[i]], self.value[cursor[i]] = j, rows.value[p]
                    cursor[i] += 1
            self.rescale(scale, weight)
        return 0

    cdef void rescale(self, const double[::1] scale, const double[::1] weight) noexcept nogil:
        cdef int j, p
        cdef double factor
        for j in range(self.size):
            factor = scale[j] * (weight[j] if j < self.n else 1)
            for p in range(self.start[j], self.start[j + 1]):
                self.value[p] *= factor * scale[self.index[p]]
        for j in range(self.n):
            self.diagonal[j] = self.value[self.start[j + 1] - 1]

    cdef int prepare_columns(self) except -1:
        cdef int j, p, i, q, entries = self.start[self.size] - self.size
        if self.has_columns:
            return 0
        self.row_start = int_zeros(self.size + 2)
        self.row_column, self.row_place = int_empty(entries), int_empty(entries)
        self.column_index, self.column_value = int_empty(self.size), empty(self.size)
        with nogil:
            for j in range(self.size):
                for p in range(self.start[j], self.start[j + 1] - 1):
                    self.row_start[self.index[p] + 2] += 1
            for j in range(self.size):
                self.row_start[j + 2] += self.row_start[j + 1]
            for j in range(self.size):
                for p in range(self.start[j], self.start[j + 1] - 1):
                    i = self.index[p]
                    q = self.row_start[i + 1]
                    self.row_column[q], self.row_place[q] = j, p
                    self.row_start[i + 1] += 1
        self.has_columns = True
        return 0

    cdef Line column(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t p, count = 0
        if j >= self.n:
            return self.above(j)
        for p in range(self.start[j], self.start[j + 1] - 1):
            self.column_index[count], self.column_value[count] = self.index[p], self.value[p]
            count += 1
        for p in range(self.row_start[j], self.row_start[j + 1]):
            self.column_index[count] = self.row_column[p]
            self.column_value[count] = self.value[self.row_place[p]]
            count += 1
        return Line(count, &self.column_index[0], &self.column_value[0])

    cdef double column_product(self, Py_ssize_t j, const double* vector) noexcept nogil:
        cdef Py_ssize_t p
        cdef double total = 0
        for p in range(self.start[j], self.start[j + 1] - 1):
            total += self.value[p] * vector[self.index[p]]
        if j < self.n:
            for p in range(self.row_start[j], self.row_start[j + 1]):
                total += self.value[self.row_place[p]] * vector[self.row_column[p]]
        return total

    cdef void find_largest(
        self, const double* scale, double objective_scale, double* largest
    ) noexcept nogil:
        cdef Py_ssize_t i, j, p
        cdef double factor, entry, high
        for j in range(self.size):
            factor, high = scale[j] * (objective_scale if j < self.n else 1), 0
            for p in range(self.start[j], self.start[j + 1] - 1):
                i = self.index[p]
                entry = fabs(self.value[p]) * factor * scale[i]
                high, largest[i] = max(high, entry), max(largest[i], entry)
            largest[j] = high

    cdef void mark_coupled(self, double* flags) noexcept nogil:
        cdef Py_ssize_t j, p
        for j in range(self.n):
            for p in range(self.start[j], self.start[j + 1] - 1):
                flags[j] = flags[self.index[p]] = 0

    cdef void multiply(
        self, const double* x, const double* y, double* Hx, double* Aty, double* Ax
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, j, p, last
        cdef double total, entry
        if self.coupled:
            for j in range(n):
                entry, last = x[j], self.start[j + 1] - 1
                total = self.value[last] * entry
                for p in range(self.start[j], last):
                    i = self.index[p]
                    total += self.value[p] * x[i]
                    Hx[i] += self.value[p] * entry
                Hx[j], Aty[j] = total, 0
        else:
            for j in range(n):
                Hx[j], Aty[j] = self.value[j] * x[j], 0
        for i in range(self.m):
            entry, total = y[i], 0
            for p in range(self.start[n + i], self.start[n + i + 1] - 1):
                j = self.index[p]
                total += self.value[p] * x[j]
                Aty[j] += self.value[p] * entry
            Ax[i] = total

    cdef void sum_hessian(self, const double* x, Sum* sums) noexcept nogil:
        add_columns(0, self.n, &self.start[0], &self.index[0], &self.value[0], x, x, 1, sums)

    cdef void sum_rows(self, const double* x, const double* y, Sum* sums) noexcept nogil:
        add_columns(self.n, self.size, &self.start[0], &self.index[0], &self.value[0], x, y, -1,
                    sums)
