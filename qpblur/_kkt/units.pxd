cdef struct Vectors:  # a problem's
    const double* c
    const double* lower
    const double* upper
    const double* row_lower
    const double* row_upper
    const double* l1  # NULL if there are no such weights
    const double* l2


@cython.final
cdef class Units:
    cdef int n, size  # the numbers of variables, and of all indices
    cdef readonly Parts parts

    # One entry for each index, in the user's terms.
    cdef double[::1] value  # the typical size of x, or of Ax
    cdef double[::1] price  # that of z, or of y
    cdef double[::1] curvature  # the size of a variable's entries in H

    # The present data, as multiples of those.
    cdef double[2] least, most  # of the nonzero bounds, and of the nonzero costs
    cdef double[2] surveyed_least, surveyed_most  # the same at the last survey
    cdef double least_value, least_price  # the smallest sizes that the data can give a solution
    cdef bint curved  # whether costs give sizes to x, and bounds to the multipliers
    cdef bint indefinite  # whether H plainly is

    # One entry for each part: what `Scaler` is to divide its scaled x, and objective, by.
    cdef double[::1] x_excess, objective_excess

    cpdef double survey(self, problem) except -1
    cdef bint follow_data(self, const Vectors* data, bint new_bounds, bint new_costs) noexcept nogil
