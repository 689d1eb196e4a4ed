cimport cython

from qpblur._method.budget cimport Budget
from qpblur._method.iterate cimport Iterate
from qpblur._method.measure cimport Measure
from qpblur._method.workspace cimport Workspace


@cython.final
cdef class Run:
    cdef readonly Workspace space
    cdef readonly bint insist, warm, ended, diagnosed
    cdef readonly double drag_goal
    cdef readonly Measure solution
    cdef readonly object best, verdict, crash, feasible
    cdef readonly Py_ssize_t roundings, subproblems
    cdef Py_ssize_t _saddles
    cdef Run _auxiliary
    cdef tuple _auxiliary_counts, _began
    cdef double _work_before, _first_round
    cdef Budget _budget
    cdef object _earlier_points, _start

    cdef tuple _totals(self)
    cpdef tuple counts(self)
    cpdef count_subproblem(self)
    cpdef accept(self, Measure measure)
    cpdef bint over_budget(self)
