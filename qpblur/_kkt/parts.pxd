cimport cython


@cython.final
cdef class Parts:
    cdef readonly int count
    cdef int[::1] label  # (size,), each index's part, numbered in order of appearance
