cimport cython

from qpblur._method.active_set.loop cimport ActiveSetLoop
from qpblur._method.bcl.pace cimport Pace
from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.run cimport Run
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class Bcl:
    cdef Run _run
    cdef Workspace _space
    cdef Schedule _schedule
    cdef ActiveSetLoop _inner
    cdef bint _warm, _brief
