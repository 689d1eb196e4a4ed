cimport cython

from .iterate cimport Iterate
from .optimality cimport Check


@cython.final
cdef class Measure:
    cdef readonly Check check

    # As multiples of what the tolerances allow.
    cdef readonly double error  # the check's
    cdef readonly double primal_error, dual_error  # each kind's, or twice its part of the gap
    cdef readonly bint primal_left, dual_left  # whether that fails, by more than rounding
    cdef readonly bint at_rounding  # whether neither does, and no sign or inactive row either

    # Of the scaled problem, over the equations of the active set.
    cdef readonly double noise  # the largest residual, in its roundings
    cdef readonly double x_size, y_size  # the largest terms in the rows, and in the dual equations
    cdef readonly double cancellation  # the most by which their terms exceed their data, or one

    cdef readonly double merit  # the largest relative residual; it ranks points that fall short

    cpdef bint is_far_from(self, Iterate point) noexcept


cdef void find_roundings(
    Iterate point, Check check, double x_size, double y_size, double* roundings
) noexcept nogil
