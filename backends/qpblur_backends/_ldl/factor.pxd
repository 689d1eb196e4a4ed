from .solves cimport Solves
from .symbolic cimport Symbolic


cdef class Factor(Solves):
    # Rows and columns are numbered in elimination order, unless they are called original.
    cdef readonly Symbolic symbolic  # the order and the tree
    cdef int size  # the number of columns that are factored

    cdef int[::1] entry_start, entry_row  # the pattern of one triangle, without the diagonal
    cdef int[::1] entry_source  # each entry's place in the original data
    cdef double[::1] value, diagonal  # the entries that were last loaded
    cdef int[::1] sign  # the sign that each pivot must have, or zero
    cdef tuple borrowed  # the caller's arrays that the next two are in
    cdef const double* shift  # the caller's, in the original order
    cdef const unsigned char* keep  # the same
    cdef bint masked  # whether it leaves out any of the columns that are factored

    cdef bint singular  # whether a pivot was zero or not a number

    cdef int blocks  # the number of blocks of columns
    cdef int[::1] first, block_parent  # each block's first column, and its parent
    cdef int[::1] block_of  # each column's block

    cdef double[::1] scratch  # a permuted vector; zero between calls
    cdef int[::1] stack, visited  # the blocks that a sparse solve reaches: in order, and as flags

    cdef void _list_entries(self, bint below) noexcept nogil
    cdef int _numeric(self, int threads) except -1
    cdef void _forward(self, double[::1] x) noexcept nogil
    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil
    cdef void _backward(self, double[::1] x) noexcept nogil
