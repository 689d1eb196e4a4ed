cpdef bint equal(one, other) except -1
cpdef Py_ssize_t first_crossing(lower, upper) except -2
cpdef plain_vector(value, size)
cpdef plain_bounds(value, Py_ssize_t size, double absent)
cpdef plain_matrix(value)
cpdef Py_ssize_t count_entries(array) except -2
cpdef int inspect_compressed(indptr, indices, Py_ssize_t rows) except -2
cpdef bint is_symmetric(H) except -1
cpdef symmetrize(array, double share, double noise)
