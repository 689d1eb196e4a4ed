cdef enum Part:  # of a solve with P K P' = L D L'
    WHOLE
    FORWARD  # L⁻¹ P
    BACKWARD  # P' L⁻ᵀ


cdef class Solves:
    cdef Py_ssize_t whole  # the matrix's order, which is the length of every vector
    cdef double[::1] inverse  # the pivots' reciprocals, in elimination order
    cdef readonly object inverse_pivots  # the same, as a NumPy array
    cdef readonly int negative  # how many pivots came out negative
    cdef readonly long long count  # of the solves since the last factorization

    # The result of the last sparse solve.
    cdef int[::1] found  # its rows
    cdef double[::1] found_value  # its entries
    cdef readonly double sparse_work  # what it cost

    cdef int allocate(self, Py_ssize_t whole) except -1
    cdef int apply(self, Part part, double* vector) except -1
    cdef Py_ssize_t solve_sparse(
        self, Py_ssize_t given, const int* indices, const double* values
    ) noexcept nogil
    cdef int _prepare_solve(self) except -1
    cdef int _apply(self, Part part, double* vector) except -1 nogil
