"""The checks of one array, each in one pass. They trust no index that they read."""

from cpython.buffer cimport (
    PyBUF_RECORDS_RO,
    PyBuffer_IsContiguous,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.math cimport NAN, fabs, isfinite, sqrt
from libc.string cimport memcmp, memcpy, strcmp

from qpblur_backends._arrays cimport (
    FLOAT,
    INT,
    Kind,
    data_of,
    freeze,
    is_plain,
    new_array,
)
from qpblur_backends._ldl.lines cimport count_finite

from qpblur._input.compressed cimport Compressed, columns_of

import numpy as np
import scipy.sparse as sp

from .convert import real_matrix, real_vector, require_real

cdef object ndarray = np.ndarray
cdef tuple COMPRESSED = (sp.csc_array, sp.csc_matrix)
cdef double NO_BOUND = 1e20
LARGEST_INDEX = 2**31 - 1
cdef enum:
    TILE = 16  # a square of this side, and its mirror image, stay in the cache


def not_finite(name, where, double value):
    return ValueError(f"{name}[{where}] is {'NaN' if value != value else 'infinite'}")


cdef object _copy(array, Kind kind, size_t entry_size):
    cdef Py_ssize_t count = len(array)
    copy = new_array(kind, count, -1)
    memcpy(data_of(copy, kind, count), data_of(array, kind, count), count * entry_size)
    return copy


cdef object _filled(Py_ssize_t count, double value):
    array = new_array(FLOAT, count, -1)
    cdef double* entries = <double*>data_of(array, FLOAT, count)
    cdef Py_ssize_t i
    for i in range(count):
        entries[i] = value
    return array


cpdef doubles(name, value, size, each, absent):
    """A vector of this size, or of any for None. With `absent`, one number stands for all."""
    if is_plain(value, FLOAT, 1):
        array = _copy(value, FLOAT, sizeof(double))
    elif absent is not None and (value is None or type(value) is float):
        return _filled(size, absent if value is None else value)
    elif value is None:
        raise TypeError(f"{name} is None; it must hold real numbers")
    elif not (array := real_vector(name, value, absent)).ndim:
        array = _filled(1 if absent is None else size, array)
    if size is not None and len(array) != <Py_ssize_t>size:
        raise ValueError(
            f"{name} has shape {array.shape}, but needs {size} entries, one per {each}"
        )
    return array


def vector(name, value, size=None, each="variable"):
    """Of finite numbers."""
    array = doubles(name, value, size, each, None)
    cdef Py_ssize_t bad = first_not_finite(array)
    if bad >= 0:
        raise not_finite(name, bad, array[bad])
    freeze(array)
    return array


def bounds(name, value, Py_ssize_t size, each, double absent):
    """None and huge magnitudes become `absent`, which is an infinity."""
    array = doubles(name, value, size, each, absent)
    cdef double* entries = <double*>data_of(array, FLOAT, size)
    cdef Py_ssize_t i
    for i in range(size):
        if fabs(entries[i]) < NO_BOUND:
            continue
        if entries[i] != entries[i]:
            raise not_finite(name, i, entries[i])
        if entries[i] * absent < 0:
            raise ValueError(f"{name}[{i}] is {array[i]}, an infinite bound that no point meets; "
                             f"{absent} means no bound")
        entries[i] = absent
    freeze(array)
    return array


def targets(name, value, Py_ssize_t size, each):
    """The values that equalities must take."""
    array = doubles(name, value, size, each, NAN)
    cdef const double* entries = <double*>data_of(array, FLOAT, size)
    cdef Py_ssize_t i
    for i in range(size):
        if not isfinite(entries[i]):
            raise not_finite(name, i, entries[i])
        if fabs(entries[i]) >= NO_BOUND:
            raise ValueError(f"{name}[{i}] is {array[i]}; rescale it, since 1e20 means infinity")
    freeze(array)
    return array


cdef object _narrowed(indices):
    """A copy in 32 bits. An index that does not fit becomes −1, which no matrix has."""
    if is_plain(indices, INT, 1):
        return _copy(indices, INT, sizeof(int))
    narrow = indices.astype(np.intc)
    narrow[narrow != indices] = -1
    return narrow


cpdef bint equal(one, other) except -1:
    """Whether two arrays are contiguous, of the same type, and have the same bits."""
    if one is other:
        return True
    cdef Py_buffer a, b
    PyObject_GetBuffer(one, &a, PyBUF_RECORDS_RO)
    try:
        PyObject_GetBuffer(other, &b, PyBUF_RECORDS_RO)
        same = (
            a.len == b.len and strcmp(a.format, b.format) == 0
            and PyBuffer_IsContiguous(&a, b"C") and PyBuffer_IsContiguous(&b, b"C")
            and memcmp(a.buf, b.buf, a.len) == 0
        )
        PyBuffer_Release(&b)
    finally:
        PyBuffer_Release(&a)
    return same


cpdef Py_ssize_t first_not_finite(values) except -2:
    cdef Py_ssize_t i, count = len(values)
    cdef const double* entries = <double*>data_of(values, FLOAT, count)
    for i in range(count if count_finite(entries, count) < 0 else 0):
        if not isfinite(entries[i]):
            return i
    return -1


def first_crossing(lower, upper):
    cdef Py_ssize_t i, count = len(lower)
    cdef const double* least = <double*>data_of(lower, FLOAT, count)
    cdef const double* most = <double*>data_of(upper, FLOAT, count)
    for i in range(count):
        if least[i] > most[i]:
            return i
    return -1


def dense_matrix(name, value, columns):
    """A C-ordered copy of finite numbers, and how many of them are not zero."""
    if is_plain(value, FLOAT, 2):
        array = value.copy()
    elif type(value) is ndarray and is_plain(value.T, FLOAT, 2):
        array = _transposed(value.T)
    else:
        array = real_matrix(name, value, columns)
    cdef Py_ssize_t size = array.size
    cdef Py_ssize_t entries = count_finite(<double*>data_of(array, FLOAT, size), size)
    if entries < 0:
        j, i = np.argwhere(~np.isfinite(array.T))[0]
        raise not_finite(name, f"{i}, {j}", array[i, j])
    require_indexable(name, array.shape, entries)
    return array, entries


cdef object _transposed(array):
    """In strips, which NumPy's copy is not."""
    cdef Py_ssize_t rows, columns, strip, i, j
    columns, rows = array.shape
    copy = new_array(FLOAT, rows, columns)
    cdef const double* given = <double*>data_of(array, FLOAT, rows * columns)
    cdef double* entries = <double*>data_of(copy, FLOAT, rows * columns)
    for strip in range(columns // TILE + 1):
        for i in range(rows):
            for j in range(strip * TILE, min((strip + 1) * TILE, columns)):
                entries[i * columns + j] = given[j * rows + i]
    return copy


cpdef require_indexable(name, shape, entries):
    if max(shape[0], shape[1], entries) > LARGEST_INDEX:
        raise ValueError(
            f"{name} is too large for 32-bit indices: it has shape {shape} and {entries} entries"
        )


def sparse_matrix(name, value, old):
    """The fields of a `Csc` with finite entries. If `old` is one in this pattern, it lends that."""
    indptr, indices, data, shape = parts = _columns(name, value, old)
    cdef Py_ssize_t bad = first_not_finite(data)
    if bad >= 0:
        column = np.searchsorted(indptr, bad, side="right") - 1
        raise not_finite(name, f"{indices[bad]}, {column}", data[bad])
    return parts


cdef tuple _columns(name, value, old):
    if not isinstance(value, COMPRESSED):
        if value.ndim != 2:
            value = value.reshape(1, -1)
        if value.format == "csr":  # SciPy's conversion trusts the indices
            indptr, indices, data, shape = _columns(name, value.T, None)
            value = sp.csr_array((data, indices, indptr), value.shape)
        require_real(name, value.dtype)
        value = value.astype(np.float64, copy=False).tocsc()
    indptr, indices, shape = value.indptr, value.indices, value.shape
    require_indexable(name, shape, len(indices))
    data = doubles(name, value.data, None, "entry", None)
    cdef bint fits = len(indptr) - 1 == <Py_ssize_t>shape[1] and len(data) == len(indices)
    if fits and isinstance(old, tuple) and old[3] == shape:
        if equal(indptr, old[0]) and equal(indices, old[1]):
            return old[0], old[1], data, shape
    indptr, indices = _narrowed(indptr), _narrowed(indices)
    cdef int canonical = _inspect(indptr, indices, shape[0]) if fits else -1
    if canonical < 0:
        raise ValueError(f"{name} is not a valid sparse matrix: an index is out of range")
    if not canonical:
        tidy = sp.csc_array((data, indices, indptr), shape)
        tidy.sum_duplicates()
        indptr, indices, data = _narrowed(tidy.indptr), _narrowed(tidy.indices), tidy.data
    return indptr, indices, data, shape


cdef int _inspect(indptr, indices, Py_ssize_t rows) except -2:
    """-1 for a broken structure, 1 for sorted columns with no entry to spare, and 0 otherwise."""
    cdef Py_ssize_t columns = len(indptr) - 1, entries = len(indices), j, p
    cdef const int* start = <int*>data_of(indptr, INT, columns + 1)
    cdef const int* row = <int*>data_of(indices, INT, entries)
    cdef int previous
    cdef bint canonical = True, valid = start[0] == 0
    with nogil:
        for j in range(columns):
            if not valid or not start[j] <= start[j + 1] <= entries:
                valid = False
                break
            previous = -1
            for p in range(start[j], start[j + 1]):
                valid &= 0 <= row[p] < rows
                canonical &= row[p] > previous
                previous = row[p]
    return (canonical and start[columns] == entries) if valid else -1


def compress(array):
    """The column starts, rows and values of a C-ordered matrix's nonzeros."""
    cdef Py_ssize_t rows, columns, i, j, count
    rows, columns = array.shape
    cdef const double* dense = <double*>data_of(array, FLOAT, rows * columns)
    count = 0
    for i in range(rows * columns):
        count += dense[i] != 0
    found = new_array(INT, columns + 1, -1), new_array(INT, count, -1), new_array(FLOAT, count, -1)
    cdef int* start = <int*>data_of(found[0], INT, columns + 1)
    cdef int* row = <int*>data_of(found[1], INT, count)
    cdef double* value = <double*>data_of(found[2], FLOAT, count)
    start[0] = count = 0
    for j in range(columns):
        for i in range(rows):
            if dense[i * columns + j] != 0:
                row[count], value[count] = i, dense[i * columns + j]
                count += 1
        start[j + 1] = count
    return found


def is_symmetric(H):
    """Of a square `Csc`: exactly, in pattern and in value."""
    cdef Compressed columns = columns_of(H)
    cdef const int* start = columns.start
    cdef const int* row = columns.row
    cdef const double* value = columns.value
    cdef int n = columns.count, j, p, q
    places = _copy(H[0], INT, sizeof(int))
    cdef int* cursor = <int*>data_of(places, INT, n + 1)
    for j in range(n):
        for p in range(start[j], start[j + 1]):
            q = cursor[row[p]]
            if q == start[row[p] + 1] or row[q] != j or value[q] != value[p]:
                return False
            cursor[row[p]] += 1
    return True


def symmetrize(array, double share, double noise):
    """Average a square array with its transpose, in place, where the two differ by rounding.

    That is by `share` of the size that their diagonals give them, or by `noise`. Returns the first
    place where they differ by more, or None.
    """
    cdef Py_ssize_t n = len(array), top, left, i, j
    cdef double* H = <double*>data_of(array, FLOAT, n * n)
    cdef double upper, lower, size
    for top in range(n // TILE + 1):
        for left in range(top, n // TILE + 1):
            for i in range(top * TILE, min((top + 1) * TILE, n)):
                for j in range(max(left * TILE, i + 1), min((left + 1) * TILE, n)):
                    upper, lower = H[i * n + j], H[j * n + i]
                    if upper == lower:
                        continue
                    size = sqrt(fabs(H[i * n + i])) * sqrt(fabs(H[j * n + j]))
                    size = max(size, min(fabs(upper), fabs(lower)))
                    if fabs(upper - lower) > max(share * size, noise):
                        return i, j
                    H[i * n + j] = H[j * n + i] = upper / 2 + lower / 2
    return None


def expand(matrix):
    """A `Csc` as a C-ordered array."""
    cdef Compressed columns = columns_of(matrix)
    cdef Py_ssize_t rows = matrix.shape[0], j, p
    array = np.zeros(matrix.shape)
    cdef double* entries = <double*>data_of(array, FLOAT, rows * columns.count)
    for j in range(columns.count):
        for p in range(columns.start[j], columns.start[j + 1]):
            entries[columns.row[p] * columns.count + j] = columns.value[p]
    return array
