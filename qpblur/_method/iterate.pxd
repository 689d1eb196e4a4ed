cimport cython
from libc.math cimport INFINITY

from qpblur._kkt.accurate cimport Sum
from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport clip

cdef enum:  # an index's state; the odd ones are at a bound, and only an l1 row can be beyond one
    BELOW = -2
    AT_LOWER = -1
    MOVING = 0
    AT_UPPER = 1
    ABOVE = 2

cdef enum:  # how good the cached products are
    STALE
    PLAIN
    COMPENSATED
    SHARPENED  # compensated, and nothing has changed since `sharpen`


@cython.final
cdef class Iterate:
    cdef Model model  # the scaled problem
    cdef double[::1] v  # (size,), x and then the slacks
    cdef double[::1] y  # (m,), the rows' multipliers
    cdef signed char[::1] state  # (size,), the active set
    cdef readonly long long changes  # of the active set, since construction

    cdef int products  # how good the fields below are
    cdef double[::1] Hx, Ax  # (n,) and (m,)
    cdef double[::1] gradient  # (n,), c + Hx − A'y
    cdef double[::1] remainder  # (size,), what rounding took from `gradient` and `Ax`, or zero
    cdef Sum* sums  # (size,), the compensated sums behind them, in the same block as `v`

    cpdef tuple export(self)
    cpdef tuple split(self, sides)
    cpdef bytes snapshot(self)
    cpdef restore(self, bytes snapshot)
    cpdef follow_model(self, bint new_matrices)
    cpdef settle(self, bint guess, bint accurately=*)
    cpdef bint sharpen(self)
    cdef void assign(
        self, const double[::1] v, const double[::1] y, const signed char[::1] state
    ) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void advance(
        self, double length, const double[::1] direction, System system
    ) noexcept nogil
    cdef void move(self, double length, const double[::1] step) noexcept nogil
    cdef void confine(self) noexcept nogil
    cdef void fix(self, int j, bint below) noexcept nogil
    cdef void free(self, int j, int state) noexcept nogil
    cdef void _place(self, Py_ssize_t j, double value) noexcept nogil
    cdef void _settle_index(self, int j, int state) noexcept nogil
    cdef void _snap_multipliers(self) noexcept nogil
    cdef void _multiply_accurately(self) noexcept nogil
    cdef void _read_sums(self) noexcept nogil

    cdef inline double floor(self, Py_ssize_t j) noexcept nogil:
        # The lower end of the interval in which an index that is not at a bound moves.
        if self.state[j] == MOVING:
            return self.model.lower[j]
        return self.model.upper[j] if self.state[j] == ABOVE else -INFINITY

    cdef inline double ceiling(self, Py_ssize_t j) noexcept nogil:
        # Its upper end.
        if self.state[j] == MOVING:
            return self.model.upper[j]
        return self.model.lower[j] if self.state[j] == BELOW else INFINITY

    cdef inline int state_beyond(self, Py_ssize_t j, bint too_high) noexcept nogil:
        # The state that an index at a bound takes when its multiplier leaves its range.
        if self.model.lower[j] < self.model.upper[j] and too_high == (self.state[j] == AT_UPPER):
            return MOVING
        return BELOW if too_high else ABOVE

    cdef inline double usable(self, Py_ssize_t j, double multiplier) noexcept nogil:
        # The nearest multiplier that the index's state allows.
        cdef int state = self.state[j]
        if state == MOVING:
            return 0
        cdef double most = self.model.l1_weight[j]
        if state == BELOW or state == ABOVE:
            return most if state == BELOW else -most
        if self.model.lower[j] == self.model.upper[j]:
            return clip(multiplier, -most, most)
        return clip(multiplier, 0, most) if state == AT_LOWER else clip(multiplier, -most, 0)
