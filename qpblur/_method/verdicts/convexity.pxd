cimport cython


@cython.final
cdef class ConvexityTest:
    cdef double _tolerance
    cdef object _model, _pattern, _backend, _matrix
