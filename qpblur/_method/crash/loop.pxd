cimport cython

from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.crash.point cimport InteriorPoint
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class Crash:
    cdef readonly InteriorPoint point
    cdef readonly object newton
    cdef readonly Schedule schedule
    cdef readonly double error, sigma
    cdef Workspace _space
    cdef object _start
    cdef list _records
    cdef double _goal, _fall, _horizon
    cdef int _iterations, _idle, _dual_stalls

    cpdef bint ran_away(self)
    cdef bint _may_improve(self)
    cdef _convexified(self, factor)
    cdef _iterate(self)
    cdef _track_progress(self)
