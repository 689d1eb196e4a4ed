"""Products with a `Csc`. SciPy's cost more to call than a small one takes."""

from libc.math cimport fabs
from libc.string cimport memset

from qpblur._compressed cimport Compressed, columns_of
from qpblur_backends._arrays cimport FLOAT, data_of, new_array


def times(matrix, x, bint magnitudes=False):
    """With `magnitudes`, the sums are of those of the terms."""
    cdef Compressed columns = columns_of(matrix)
    cdef Py_ssize_t height = matrix[3][0], j, p
    cdef const double* given = <double*>data_of(x, FLOAT, columns.count)
    product = new_array(FLOAT, height, -1)
    cdef double* out = <double*>data_of(product, FLOAT, height)
    cdef double term
    memset(out, 0, height * sizeof(double))
    for j in range(columns.count):
        for p in range(columns.start[j], columns.start[j + 1]):
            term = columns.value[p] * given[j]
            out[columns.row[p]] += fabs(term) if magnitudes else term
    return product


def transposed_times(matrix, y, bint magnitudes=False):
    cdef Compressed columns = columns_of(matrix)
    cdef Py_ssize_t j, p
    cdef const double* given = <double*>data_of(y, FLOAT, matrix[3][0])
    product = new_array(FLOAT, columns.count, -1)
    cdef double* out = <double*>data_of(product, FLOAT, columns.count)
    cdef double term
    for j in range(columns.count):
        out[j] = 0
        for p in range(columns.start[j], columns.start[j + 1]):
            term = columns.value[p] * given[columns.row[p]]
            out[j] += fabs(term) if magnitudes else term
    return product
