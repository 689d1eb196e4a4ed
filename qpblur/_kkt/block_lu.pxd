cimport cython

from .columns cimport Columns
from .model cimport Model
from .schur cimport Schur


@cython.final
cdef class BlockLU:
    cdef Model model
    cdef readonly object backend
    cdef readonly bint ready
    cdef public bint warm
    cdef readonly long long factorizations, updates, solves
    cdef readonly double work, factor_work, solve_work
    cdef readonly int border
    cdef int terms
    cdef double column_work, rent
    cdef bint split, equipped
    cdef unsigned char[::1] base, held
    cdef double[::1] shift, buffer, spare, small, entry_value
    cdef const double[::1] inverse
    cdef object buffer_array, entry_arrays
    cdef int[::1] slot, member, entry_index, everything
    cdef Columns left, right
    cdef Schur schur

    cpdef factor(self, const unsigned char[::1] keep)
    cpdef update(self, const unsigned char[::1] keep)
    cpdef solve(self, const double[::1] rhs, double[::1] out)
    cdef int _call(self, method) except -1
    cdef int _equip(self, int extra) except -1
    cdef bint _worth_updating(self, int additions, int removals) noexcept
    cdef int _add_terms(self) except -1
    cdef int _add_index(self, int j) except -1
    cdef int _add_column(self, int member, int count, double sign) except -1
    cdef bint _remove(self, int position) noexcept nogil
    cdef void _correct(self, const double[::1] rhs) noexcept nogil
