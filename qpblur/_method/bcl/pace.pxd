cimport cython

from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.measure cimport Measure
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class Pace:
    cdef Workspace _space
    cdef readonly double tightness
    cdef int _subproblems, _rounded, _stalls, _idle
    cdef double _primal, _dual, _record

    cpdef bint suspicious(self)
    cpdef bint at_rounding(self)
    cpdef bint worth_going_on(self)
    cpdef bint adapt(self, Measure now, Schedule schedule)
