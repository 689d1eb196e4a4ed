# New vectors. Those called empty may hold anything.
cdef double[::1] zeros(Py_ssize_t count)
cdef double[::1] empty(Py_ssize_t count)
cdef int[::1] int_zeros(Py_ssize_t count)
cdef int[::1] int_empty(Py_ssize_t count)
cdef long long[::1] long_zeros(Py_ssize_t count)
cdef unsigned char[::1] flags(Py_ssize_t count)
cdef signed char[::1] signs(Py_ssize_t count)

cdef enum Kind:  # of a NumPy array's entries
    FLOAT
    INT
    FLAG
    SIGN

# NumPy arrays. A negative number of columns means a vector.
cdef object new_array(Kind kind, Py_ssize_t rows, Py_ssize_t columns)
cdef object view_of(owner, const void* data, Kind kind, Py_ssize_t count)
cdef bint is_plain(value, Kind kind, int dimensions) noexcept
cdef void* data_of(array, Kind kind, Py_ssize_t count) except NULL
cdef void freeze(array) noexcept
