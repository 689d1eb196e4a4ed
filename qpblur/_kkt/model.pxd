cimport cython


@cython.final
cdef class Model:
    cdef readonly int n, m, size, rank, bounded, inequalities, curved, yielding
    cdef readonly bint elastic, soft, diagonal
    cdef readonly double cost, bound_size
    cdef readonly object matrix
    cdef int[::1] start, index
    cdef double[::1] value
    cdef int[::1] later_start, later_index, later_place
    cdef bint transposed
    cdef double[::1] c, lower, upper, limit, give, scale, unscale, curvature
    cdef const double[::1] user_lower, user_upper
    cdef double[:, ::1] terms
    cdef double[::1] term_sign

    cdef void multiply(
        self, const double[::1] x, const double[::1] y, double[::1] Hx, double[::1] Aty,
        double[::1] Ax
    ) noexcept nogil
    cdef int transpose(self) except -1
    cdef void _apply_scaling(self) noexcept nogil
    cdef void _find_curvature(self) noexcept nogil
