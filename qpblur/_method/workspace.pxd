cimport cython

from qpblur._kkt.block_lu cimport BlockLU
from qpblur._kkt.guard cimport Guard
from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._method.active_set.subproblem cimport Subproblem
from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.history cimport History
from qpblur._method.iterate cimport Iterate
from qpblur._method.measure cimport Measure


@cython.final
cdef class Workspace:
    cdef readonly object problem, settings, last, failure
    cdef readonly Guard guard
    cdef readonly Model model
    cdef readonly System system
    cdef readonly BlockLU lu
    cdef readonly Iterate point
    cdef readonly Subproblem sub
    cdef readonly History history
    cdef readonly Schedule schedule
    cdef readonly Measure stand_in
    cdef readonly bint at_last_solution, indefinite, untried_faces
    cdef Measure _measure
    cdef object _ray, _convexity, _convexity_test, _search, _path, _curvature, _convexifier
    cdef bint _unchanged, _holds_last
    cdef double _objective_size

    cdef _build(self, problem)
    cdef _load_terms(self)
    cdef bint _wants_dense(self, problem)
    cdef bint _storage_fits(self, old, new)
    cdef bint _scales_are_stale(self, bint new_values, bint new_terms)
    cpdef load(self, start)
    cpdef Measure measure(self, Iterate point=*)
    cpdef bint is_convex(self)
    cpdef expect_curvature(self, bint convex)
    cpdef keep_schedule(self, Schedule schedule)
    cpdef keep_result(self, start, bint optimal)
    cpdef double iteration_work(self)
    cpdef double warm_work(self)
    cpdef bint is_flat(self)
