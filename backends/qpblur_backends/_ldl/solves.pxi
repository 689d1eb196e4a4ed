"""The solves of every built-in factorization, which compiled code can call without Python."""


cdef class Solves:
    """Each solve overwrites its vector."""

    cdef int allocate(self, Py_ssize_t whole) except -1:
        self.whole, self.inverse = whole, zeros(whole + 1)
        self.found, self.found_value = int_empty(whole + 1), empty(whole + 1)
        self.inverse_pivots = view_of(self.inverse, &self.inverse[0], FLOAT, whole)
        return 0

    cdef int apply(self, Part part, double* vector) except -1:
        if part != FORWARD:
            self.count += 1
            self._prepare_solve()
        with nogil:
            self._apply(part, vector)
        return 0

    def solve(self, array):
        self.apply(WHOLE, <double*>data_of(array, FLOAT, self.whole))

    def forward(self, array):
        self.apply(FORWARD, <double*>data_of(array, FLOAT, self.whole))

    def backward(self, array):
        self.apply(BACKWARD, <double*>data_of(array, FLOAT, self.whole))

    def forward_sparse(self, indices, values):
        """The arrays returned are overwritten by the next call."""
        cdef Py_ssize_t count = len(indices)
        count = self.solve_sparse(count, <int*>data_of(indices, INT, count),
                                  <double*>data_of(values, FLOAT, count))
        return (view_of(self, &self.found[0], INT, count),
                view_of(self, &self.found_value[0], FLOAT, count))

    cdef Py_ssize_t solve_sparse(
        self, Py_ssize_t given, const int* indices, const double* values
    ) noexcept nogil:
        """Put L⁻¹ P b in `found`, for a sparse b, and return the number of its entries."""
        return 0

    cdef int _prepare_solve(self) except -1:
        return 0

    cdef int _apply(self, Part part, double* vector) except -1 nogil:
        return 0
