@cython.final
cdef class Schur:
    cdef readonly int size  # the order of C
    cdef int room  # the largest order that the arrays can hold
    cdef double[::1] lower  # L below its unit diagonal, row after row
    cdef double[::1] pivot  # D
    cdef double[::1] sign  # the sign that each pivot must have, or zero
    cdef double[::1] carried, gain  # scratch: the two vectors of a rank-one update

    cdef void clear(self) noexcept nogil
    cdef int reserve(self, int capacity) except -1
    cdef inline double* row(self, Py_ssize_t i) noexcept nogil
    cdef bint append(self, double[::1] column, double magnitude, double sign) noexcept nogil
    cdef bint remove(self, int gone) noexcept nogil
    cdef void solve(self, double[::1] x) noexcept nogil
    cdef void _forward(self, double[::1] x) noexcept nogil
