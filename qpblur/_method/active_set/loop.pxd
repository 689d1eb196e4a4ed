cimport cython

from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.budget cimport Budget
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class ActiveSetLoop:
    cdef Workspace _space
    cdef Budget _budget, _path_budget
    cdef bint _warm, _brief, _searching, _on_path, _first
