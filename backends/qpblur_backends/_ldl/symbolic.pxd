cimport cython

from .graph cimport Graph


@cython.final
cdef class Symbolic:
    cdef Graph graph
    cdef readonly int size
    cdef readonly double entries, flops
    cdef int[::1] order, position, parent, count

    cdef void _find_tree(self, int[::1] ancestor) noexcept nogil
    cdef void _postorder(self, int[::1] span, int[::1] label, int[::1] old) noexcept nogil
    cdef void _count_columns(
        self, int[::1] first, int[::1] latest, int[::1] ancestor
    ) noexcept nogil
