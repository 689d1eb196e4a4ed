cimport cython


@cython.final
cdef class Schedule:
    cdef readonly double relative_delta, relative_mu, balance, least_product
    cdef tuple _room

    cpdef Schedule copy(self)
    cdef _take_limits(self, Schedule other)
    cpdef Schedule restarted(self, bint refactoring)
    cpdef note_room(self, factors)
    cpdef rebalance(self, double balance)
    cpdef bint lower(self, double delta_by, double mu_by)
