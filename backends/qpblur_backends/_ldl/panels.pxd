cimport cython

from .pivots cimport Pivots

cdef enum:
    MAX_WIDTH = 192  # wide enough for BLAS to reach its peak; wider wastes the upper triangle


cdef struct Panel:  # columns of L, one after another
    double* entries
    Py_ssize_t height  # of each column
    int first  # the number of the first column's pivot
    double* mass  # for each row, the sum of the sizes of the terms in its own pivot


@cython.final
cdef class Worker:
    cdef Pivots pivots  # the factor's arrays, and this worker's counts
    cdef double* pivot  # D, which the factor owns
    cdef int[::1] identity  # 0, 1, ..., the targets of an update within a panel
    cdef double[::1] scaled, product  # scratch: an update's columns times D, and its product
    cdef int[::1] local  # scratch: each row's place in the present panel
    cdef int[::1] target  # scratch: those places, for the rows of one update

    cdef void begin(self, const int* sign, double* inverse, double* pivot) noexcept nogil
    cdef void subtract(
        self, int rows, int columns, int width, const double* left, int lead, const double* pivots,
        const int* target, double* panel, int height
    ) noexcept nogil
    cdef void subtract_square(
        self, int order, int width, const double* left, double sign, double* square
    ) noexcept nogil
    cdef void factor_columns(self, const Panel* panel, int start, int end) noexcept nogil
    cdef void factor_square(self, const Panel* square) noexcept nogil
