from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from .symbolic cimport Symbolic


cdef class Factor:
    cdef readonly Symbolic symbolic
    cdef readonly int negative
    cdef bint singular
    cdef readonly object inverse_pivots
    cdef readonly double sparse_work
    cdef int size, blocks
    cdef double[::1] inverse, work, diagonal, value
    cdef int[::1] sign, entry_start, entry_row, entry_source
    cdef int[::1] first, block_of, block_parent, stack, visited, found
    cdef double[::1] found_value
    cdef object found_arrays, viewed
    cdef double[::1] view
    cdef const double[::1] shift
    cdef const unsigned char[::1] keep

    cdef double[::1] _view(self, array)
    cdef void _list_entries(self, bint below) noexcept nogil
    cdef void _numeric(self) noexcept nogil
    cdef void _forward(self, double[::1] x) noexcept nogil
    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil
    cdef void _backward(self, double[::1] x) noexcept nogil

    cdef inline double _accept(self, int k, double pivot, double mass) noexcept nogil:
        # `mass` sums the sizes of the terms behind the pivot, so below `noise` it has no digits.
        cdef double sign = self.sign[k], noise = DBL_EPSILON * mass
        self.negative += pivot < 0
        if sign == 0:
            sign = -1 if pivot < 0 else 1
        if not sign * pivot > noise:
            pivot = sign * max(fabs(pivot), 16 * noise)
            if not fabs(pivot) > 0:
                self.singular, pivot = True, 1
        self.inverse[k] = 1 / pivot
        return pivot
