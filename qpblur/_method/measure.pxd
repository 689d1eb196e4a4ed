cimport cython
from libc.float cimport DBL_EPSILON

from qpblur._kkt.vectors cimport clip

from .iterate cimport Iterate
from .optimality cimport Check


@cython.final
cdef class Measure:
    cdef readonly Check check

    # As multiples of what the tolerances allow.
    cdef readonly double error  # the check's
    cdef readonly double primal_error, dual_error  # each kind's, or twice its part of the gap

    # Of the scaled problem, over the equations of the active set.
    cdef readonly double primal_noise, dual_noise  # the largest residuals, each in its roundings
    cdef readonly double noise  # the larger of the two
    cdef readonly double x_size, y_size  # the largest terms in the rows, and in the dual equations
    cdef readonly double cancellation  # the most by which their terms exceed their data, or one

    cdef readonly double merit  # the largest relative residual; it ranks points that fall short


cdef void find_roundings(
    Iterate point, Check check, double x_size, double y_size, double* roundings
) noexcept nogil
