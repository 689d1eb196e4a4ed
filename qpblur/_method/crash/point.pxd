cimport cython

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System


cdef struct Direction:  # in memory that the caller owns
    double* q  # the changes in the fields of these names
    double* t
    double* lam
    double primal_reach, dual_reach  # the step lengths at which some t, or some λ, is zero


@cython.final
cdef class InteriorPoint:
    cdef Model model  # the scaled problem
    cdef unsigned char[::1] keep  # (size,), false for free rows, and variables that stay put
    cdef double[::1] q  # (size + m,), x, the slacks and y
    cdef double[::1] Hx, Aty, Ax  # its products
    cdef double[::1] residual  # (size + m,), of the equation that belongs to each unknown

    # One entry for each pair.
    cdef int pairs  # their number
    cdef int[::1] index  # its unknown's place in q
    cdef double[::1] sign, bound  # 1 for a lower bound and -1 for an upper one; the bound
    cdef double[::1] t, lam  # its slack and its multiplier
    cdef double[::1] over_t, over_lam  # their reciprocals, from before the last step
    cdef double[::1] misfit  # sign·(q − bound) − t

    cdef readonly bint started  # whether the pairs have values
    cdef readonly double primal, dual  # the largest residuals
    cdef readonly double gap, barrier  # the sum of t·λ, and its mean
    cdef readonly double x_size, y_size  # the largest of x; of A'y and c + Hx
    cdef double slope, curvature, support  # c'x, x'Hx, and the multipliers times their bounds

    cdef void clear(self) noexcept nogil
    cdef void shift(self, const double* change) noexcept nogil
    cdef void push_inside(self, const double* change) noexcept nogil
    cdef void take_reciprocals(self) noexcept nogil
    cdef void move(self, Direction d, double primal, double dual, System products) noexcept nogil
    cpdef double relative_gap(self) noexcept
    cdef int _leave_out_idle(self) except -1
    cdef void _add_pairs(self, int j, double lower, double upper) noexcept
    cdef void _multiply(self) noexcept nogil
    cdef void _find_residuals(self) noexcept nogil
