cimport cython

from qpblur._kkt.block_lu cimport BlockLU


@cython.final
cdef class Budget:
    cdef BlockLU _lu
    cdef double _limit

    cpdef bint spent(self)
    cpdef bint covers(self, double work)
    cpdef extend(self, double work)
