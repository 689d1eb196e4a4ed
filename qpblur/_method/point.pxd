cimport cython

from qpblur._kkt.model cimport Model
from qpblur._kkt.vectors cimport clip

cdef enum:  # an index's state; a row with an l1 cost can lie beyond a bound
    BELOW = -2
    AT_LOWER = -1
    MOVING = 0
    AT_UPPER = 1
    ABOVE = 2


@cython.final
cdef class Point:
    cdef Model model
    cdef double[::1] v, y, z, Hx, Aty, Ax, gradient, remainder
    cdef signed char[::1] state
    cdef long double[::1] wide
    cdef bint has_wide, fresh, exact
    cdef public bint extended
    cdef public double eps_abs, eps_rel
    cdef readonly double primal, dual, gap, objective, error, merit
    cdef readonly double primal_error, dual_error, gap_error, primal_part, dual_part
    cdef readonly double scaled_primal, scaled_dual, x_size, y_size
    cdef double signed_gap, gap_size
    cdef double primal_tolerance, dual_tolerance, gap_tolerance, primal_cap, dual_cap

    cdef void refresh(self) noexcept nogil
    cdef void _refresh_extended(self) noexcept nogil
    cdef void _measure(self, bint keep_z) noexcept nogil
    cdef void set_multiplier(self, int i, double value) noexcept nogil
    cpdef copy_from(self, Point other)
    cpdef measure(self)
    cpdef verify(self)

    cdef inline double usable(self, Py_ssize_t j, double multiplier) noexcept nogil:
        # The nearest multiplier that the index's state allows.
        cdef int state = self.state[j]
        cdef double limit = self.model.limit[j]
        if state == MOVING:
            return 0
        if state == BELOW or state == ABOVE:
            return limit if state == BELOW else -limit
        if self.model.lower[j] == self.model.upper[j]:
            return clip(multiplier, -limit, limit)
        return clip(multiplier, 0, limit) if state == AT_LOWER else clip(multiplier, -limit, 0)
