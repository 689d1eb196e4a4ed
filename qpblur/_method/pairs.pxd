from qpblur._kkt.model cimport Model


cdef class Pairs:
    cdef Model model
    cdef readonly int pairs, idle
    cdef readonly double barrier, error, x_size, y_size
    cdef double primal, dual, gap, support, slope, curvature
    cdef double[3] records
    cdef int[::1] index
    cdef unsigned char[::1] keep
    cdef double[::1] q, residual, Hx, Aty, Ax, sign, bound, t, lam, over_t, over_lam, misfit

    cdef void _add_pairs(self, int j, double lower, double upper) noexcept
    cdef void _push_inside(self) noexcept nogil
    cdef void _multiply(self) noexcept nogil
    cdef void _find_residuals(self, bint paired) noexcept nogil
    cdef double _relative_gap(self) noexcept nogil
    cdef void _track_progress(self) noexcept nogil
