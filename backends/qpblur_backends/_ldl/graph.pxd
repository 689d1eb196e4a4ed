cimport cython


@cython.final
cdef class Graph:
    cdef readonly int size, entries
    cdef readonly int[::1] start, neighbour
    cdef int[::1] source, diagonal
