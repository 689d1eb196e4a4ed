cimport cython


@cython.final
cdef class Schur:
    cdef readonly int size
    cdef double[:, ::1] lower
    cdef double[::1] pivot, sign, work, gain

    cdef int reserve(self, int capacity) except -1
    cdef bint append(self, double[::1] column, double mass, double sign) noexcept nogil
    cdef bint remove(self, int gone) noexcept nogil
    cdef void solve(self, double[::1] x) noexcept nogil
    cdef void _forward(self, double[::1] x) noexcept nogil
