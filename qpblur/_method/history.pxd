cimport cython


@cython.final
cdef class History:
    cdef readonly double cold_work, cancellation
    cdef readonly bint swaps_failed
    cdef readonly object farkas, violation_space
    cdef Py_ssize_t _blocked
    cdef double _needs_crash

    cpdef note_swaps(self, bint failed)
    cpdef note_no_crash(self)
