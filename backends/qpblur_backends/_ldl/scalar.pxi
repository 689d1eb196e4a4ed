"""Row-by-row LDL' for very sparse factors. Each row's pattern is found once and kept."""

cdef extern from "scalar.h" nogil:
    ctypedef struct SparseColumns:
        Py_ssize_t count
        const int* column
        const int* start
        const int* row
        const double* value
    void solve_columns(SparseColumns L, double* x)
    void solve_columns_transposed(SparseColumns L, double* x)

cdef int PRUNE_AFTER = 8  # solves; pruning costs about two, and saves a third of each


@cython.final
cdef class ScalarFactor(Factor):
    cdef int[::1] start, row  # L's pattern by columns, below the diagonal
    cdef double[::1] lower  # its entries
    cdef int[::1] row_start, row_column  # the same pattern by rows
    cdef int[::1] row_place  # each of those entries' place in `lower`

    cdef int solves  # with the present factors
    cdef SparseColumns columns  # that solves go through: all of L, or once pruned, its nonzeros
    cdef int[::1] pruned_indices  # the memory of the pruned columns
    cdef double[::1] pruned_values  # and of their entries

    def __init__(self, Symbolic symbolic):
        Factor.__init__(self, symbolic)
        cdef int n = self.size, entries = <int>symbolic.entries
        cdef int[::1] cursor = int_zeros(n + 1), seen = int_zeros(n + 1)
        self.blocks = n
        self.start, self.row_start = int_zeros(n + 1), int_zeros(n + 1)
        self.row, self.row_column = int_empty(entries + 1), int_empty(entries + 1)
        self.row_place, self.lower = int_empty(entries + 1), empty(entries + 1)
        with nogil:
            self._list_entries(False)
            self._trace_rows(cursor, seen)

    cdef void _trace_rows(self, int[::1] cursor, int[::1] seen) noexcept nogil:
        cdef int k, p, j, end = 0
        for k in range(self.size):
            self.first[k + 1], self.block_of[k] = k + 1, k
            self.block_parent[k] = self.symbolic.parent[k]
            cursor[k] = self.start[k]
            self.start[k + 1] = self.start[k] + self.symbolic.count[k]
        for k in range(self.size):
            seen[k] = k
            for p in range(self.entry_start[k], self.entry_start[k + 1]):
                j = self.entry_row[p]
                while seen[j] != k:
                    seen[j], self.row[cursor[j]] = k, k
                    cursor[j] += 1
                    end += 1
                    j = self.block_parent[j]
            self.row_start[k + 1] = end
        for k in range(self.size):
            cursor[k] = self.row_start[k]
        for j in range(self.size):
            for p in range(self.start[j], self.start[j + 1]):
                k = self.row[p]
                self.row_column[cursor[k]], self.row_place[cursor[k]] = j, p
                cursor[k] += 1

    cdef int _numeric(self, int threads) except -1:
        with nogil:
            self._factor_rows()
        return 0

    cdef void _factor_rows(self) noexcept nogil:
        cdef Pivots pivots = Pivots(&self.sign[0], &self.inverse[0], 0, False)
        cdef Py_ssize_t k, p, q, j, place
        cdef double pivot, magnitude, entry, multiplier
        self.solves = 0
        self.columns = SparseColumns(self.size, &self.block_of[0], &self.start[0], &self.row[0],
                                     &self.lower[0])
        for k in range(self.size):
            for p in range(self.entry_start[k], self.entry_start[k + 1]):
                self.scratch[self.entry_row[p]] = self.value[p]
            pivot = self.inverse[k]
            magnitude = fabs(pivot)
            for q in range(self.row_start[k], self.row_start[k + 1]):
                j, place = self.row_column[q], self.row_place[q]
                entry, self.scratch[j] = self.scratch[j], 0
                if entry != 0:
                    for p in range(self.start[j], place):
                        self.scratch[self.row[p]] -= self.lower[p] * entry
                self.lower[place] = multiplier = entry * self.inverse[j]
                pivot -= multiplier * entry
                magnitude += fabs(multiplier * entry)
            accept(&pivots, k, pivot, magnitude)
        self.negative, self.singular = pivots.negative, pivots.singular

    cdef int _prepare_solve(self) except -1:
        self.solves += 1
        if self.solves == PRUNE_AFTER and self.masked:
            self.pruned_indices = int_empty(2 * self.size + 1 + self.row.shape[0])
            self.pruned_values = empty(self.row.shape[0])
            with nogil:
                self._prune()
        return 0

    cdef void _prune(self) noexcept nogil:
        """Rows and columns that are left out of the matrix leave zeros in L, to be passed over."""
        cdef int* column = &self.pruned_indices[0]
        cdef int* start = column + self.size
        cdef int* row = start + self.size + 1
        cdef Py_ssize_t j, p, length = 0, end = 0
        start[0] = 0
        for j in range(self.size):
            for p in range(self.start[j], self.start[j + 1]):
                row[end], self.pruned_values[end] = self.row[p], self.lower[p]
                end += self.lower[p] != 0
            column[length], start[length + 1] = j, end
            length += end > start[length]
        self.columns = SparseColumns(length, column, start, row, &self.pruned_values[0])

    cdef int _forward(self) except -1 nogil:
        solve_columns(self.columns, &self.scratch[0])
        return 0

    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil:
        cdef Py_ssize_t j, p, q, work = 0
        cdef double entry
        for q in range(top, self.blocks):
            j = self.stack[q]
            entry = x[j]
            work += 6
            if entry != 0:
                work += self.start[j + 1] - self.start[j]
                for p in range(self.start[j], self.start[j + 1]):
                    x[self.row[p]] -= self.lower[p] * entry
        self.sparse_work = work

    cdef int _backward(self) except -1 nogil:
        solve_columns_transposed(self.columns, &self.scratch[0])
        return 0
