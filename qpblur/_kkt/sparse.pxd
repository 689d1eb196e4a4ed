@cython.final
cdef class SparseStorage(Storage):
    cdef readonly tuple triangle  # `start`, `index` and `value`, as NumPy arrays

    # The same entries by rows, without the diagonal.
    cdef int[::1] row_start  # where each row begins
    cdef int[::1] row_column, row_place  # each entry's column, and its place in `value`
    cdef int[::1] column_index  # scratch: the rows of the last whole column
    cdef double[::1] column_value  # scratch: its entries
