from qpblur_backends._arrays cimport FLOAT, INT, data_of


cdef struct Compressed:  # the memory of a `Csc`, for as long as that lives
    Py_ssize_t count  # of columns
    const int* start
    const int* row
    const double* value


cdef inline Compressed columns_of(matrix) except *:
    cdef Py_ssize_t count = len(matrix[0]) - 1
    cdef const int* start = <int*>data_of(matrix[0], INT, count + 1)
    return Compressed(count, start, <int*>data_of(matrix[1], INT, start[count]),
                      <double*>data_of(matrix[2], FLOAT, start[count]))
