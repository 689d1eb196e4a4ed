"""Vectors and NumPy arrays at little fixed cost, which is most of the cost of a small problem.

A typed view of a new array takes about a microsecond to make, and a slice of an existing view a
twentieth of that. So short vectors are cut from shared blocks, each of which lives for as long as
any of its slices. The GIL guards the cutting.
"""

cimport numpy as cnp

import numpy as np

cnp.import_array()

# glibc gives freed pages back to the system until it has seen a block as large freed. Faulting them
# in again can take a third of a solve's time. This block is never touched. See mallopt(3).
cdef extern from *:
    """
    static void free_a_large_block(void) { void *volatile block = malloc(16 << 20); free(block); }
    """
    void free_a_large_block()

free_a_large_block()

cdef enum:
    BLOCK = 8192  # entries
    SHORT = 1024  # the longest vector that is cut from one

cdef int[4] TYPES = [cnp.NPY_DOUBLE, cnp.NPY_INT, cnp.NPY_UINT8, cnp.NPY_INT8]
cdef tuple NAMES = ("float64", "intc", "uint8", "int8")

cdef double[::1] float_block
cdef int[::1] int_block
cdef long long[::1] long_block
cdef unsigned char[::1] flag_block
cdef signed char[::1] sign_block
cdef Py_ssize_t floats_left = -1, ints_left = -1, longs_left = -1, flags_left = -1, signs_left = -1
cdef bint sharing = True


def share_blocks(bint share):
    """Whether to open further blocks. One that a re-solve opened would be kept for little use."""
    global sharing
    sharing = share


cdef double[::1] zeros(Py_ssize_t count):
    global float_block, floats_left
    if count > SHORT or (count > floats_left and not sharing):
        return np.zeros(count)
    if count > floats_left:
        float_block = np.zeros(BLOCK)
        floats_left = BLOCK
    floats_left -= count
    return float_block[floats_left:floats_left + count]


cdef double[::1] empty(Py_ssize_t count):
    if count > SHORT:
        return new_array(FLOAT, count, -1)
    return zeros(count)


cdef int[::1] int_zeros(Py_ssize_t count):
    global int_block, ints_left
    if count > SHORT or (count > ints_left and not sharing):
        return np.zeros(count, np.intc)
    if count > ints_left:
        int_block = np.zeros(BLOCK, np.intc)
        ints_left = BLOCK
    ints_left -= count
    return int_block[ints_left:ints_left + count]


cdef int[::1] int_empty(Py_ssize_t count):
    if count > SHORT:
        return new_array(INT, count, -1)
    return int_zeros(count)


cdef long long[::1] long_zeros(Py_ssize_t count):
    global long_block, longs_left
    if count > SHORT or (count > longs_left and not sharing):
        return np.zeros(count, np.longlong)
    if count > longs_left:
        long_block = np.zeros(BLOCK, np.longlong)
        longs_left = BLOCK
    longs_left -= count
    return long_block[longs_left:longs_left + count]


cdef unsigned char[::1] flags(Py_ssize_t count):
    global flag_block, flags_left
    if count > SHORT or (count > flags_left and not sharing):
        return np.zeros(count, np.uint8)
    if count > flags_left:
        flag_block = np.zeros(BLOCK, np.uint8)
        flags_left = BLOCK
    flags_left -= count
    return flag_block[flags_left:flags_left + count]


cdef signed char[::1] signs(Py_ssize_t count):
    global sign_block, signs_left
    if count > SHORT or (count > signs_left and not sharing):
        return np.zeros(count, np.int8)
    if count > signs_left:
        sign_block = np.zeros(BLOCK, np.int8)
        signs_left = BLOCK
    signs_left -= count
    return sign_block[signs_left:signs_left + count]


cdef object new_array(Kind kind, Py_ssize_t rows, Py_ssize_t columns):
    """An array that owns its memory, which may hold anything."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(1 + (columns >= 0), shape, TYPES[<int>kind], 0)


cdef object view_of(owner, const void* data, Kind kind, Py_ssize_t count):
    """A vector in memory that `owner` keeps alive."""
    cdef cnp.npy_intp length = count
    array = cnp.PyArray_SimpleNewFromData(1, &length, TYPES[<int>kind], <void*>data)
    cnp.set_array_base(array, owner)
    return array


cdef bint is_plain(value, Kind kind, int dimensions) noexcept:
    """Whether it is an ndarray itself, of this type, and laid out as C would."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == TYPES[<int>kind]
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == dimensions
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value)
    )


cdef void* data_of(array, Kind kind, Py_ssize_t count) except NULL:
    """The memory of a plain array with `count` entries. The caller keeps the array alive."""
    if not (is_plain(array, kind, 1) or is_plain(array, kind, 2)):
        raise ValueError(f"expected a contiguous array of {NAMES[<int>kind]}")
    if cnp.PyArray_SIZE(<cnp.ndarray>array) != count:
        raise ValueError(f"an array has the wrong size: {array.size} entries, not {count}")
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef void freeze(array) noexcept:
    cnp.PyArray_CLEARFLAGS(<cnp.ndarray>array, cnp.NPY_ARRAY_WRITEABLE)
