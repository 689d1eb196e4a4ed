cimport cython

from qpblur_backends._ldl.solves cimport Solves


@cython.final
cdef class Guard:
    cdef readonly object backend
    cdef readonly long long orderings
    cdef readonly Solves direct
    cdef bint _replaceable, _shared, _plain
    cdef Guard _counter
    cdef object _analysed
    cdef object __weakref__

    cpdef bint holds_factors(self)
    cpdef factor(self, matrix)
