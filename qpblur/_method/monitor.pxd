cimport cython

from qpblur._method.iterate cimport Iterate
from qpblur._method.run cimport Run


@cython.final
cdef class Monitor:
    cdef Run _run
    cdef object _settings, _problem, _table, _agree
    cdef tuple _counts
    cdef double _began, _setup_time, _most
    cdef Py_ssize_t _iteration, _crash, _diagnosis, _subproblems
    cdef bint _watched, _resumed, _plain

    cpdef watch(self, Run run, bint resumed)
    cpdef check(self, str stage)
    cpdef tuple stats(self)
