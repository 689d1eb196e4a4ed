cimport cython


@cython.final
cdef class Guard:
    cdef readonly object backend
    cdef readonly long long orderings
    cdef bint _replaceable, _shared
    cdef Guard _counter
    cdef object _analysed
    cdef object __weakref__

    cpdef bint holds_factors(self)
    cpdef factor(self, matrix)
