cimport cython

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System

from .point cimport Point


@cython.final
cdef class Subproblem:
    cdef Model model
    cdef System system
    cdef readonly Point point
    cdef Point saved
    cdef readonly double delta, mu
    cdef readonly bint regularized
    cdef readonly long long changes
    cdef public double tightness, looseness
    cdef double[::1] centre, weight, direction

    cdef void _form_rhs(self, double* dual, double* primal) noexcept nogil
    cdef double _slack(self, int i) noexcept nogil
    cdef double floor(self, int j) noexcept nogil
    cdef double ceiling(self, int j) noexcept nogil
    cdef double leeway(self, int j) noexcept nogil
    cdef void fix(self, int j, bint below) noexcept nogil
    cdef int _release(self, bint many) noexcept nogil
    cdef void _free(self, int j, int state) noexcept nogil
