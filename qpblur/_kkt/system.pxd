cimport cython

from .block_lu cimport BlockLU
from .model cimport Model


@cython.final
cdef class System:
    cdef Model model
    cdef readonly BlockLU lu
    cdef readonly double miss
    cdef readonly long long refinements
    cdef unsigned char[::1] keep
    cdef double[::1] shift, rhs, step, Hd, Atd, Ad, residual
    cdef double[:, ::1] basis
    cdef bint has_basis
    cdef double dual_target, primal_target

    cdef int solve(self, double dual_target, double primal_target, int rounds) except -1
    cdef double _check(self) noexcept nogil
    cdef void _apply(self, const double[::1] vector, double[::1] out) noexcept nogil
    cdef int _refine(self, int rounds) except -1
    cdef double _inner(self, const double[::1] a, const double[::1] b) noexcept nogil
