cimport cython

from qpblur._method.monitor cimport Monitor
from qpblur._method.run cimport Run
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class Solve:
    cdef readonly object start
    cdef Run _run
    cdef object _steps, _waiting

    cdef _iterate(self, Monitor monitor, limit)
