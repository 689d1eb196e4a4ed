"""The vector operations of a major iteration. On small problems NumPy's calls cost far more."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, log, sqrt
from libc.string cimport memset

from qpblur._input.compressed cimport Compressed, columns_of
from qpblur._kkt.kernels cimport System
from qpblur._kkt.pairs cimport even_out
from qpblur._kkt.vectors cimport (
    add_multiple,
    clip,
    dot,
    exponent_of,
    largest,
    raised,
    two_to,
)
from qpblur_backends._arrays cimport (
    FLOAT,
    INT,
    SIGN,
    data_of,
    empty,
    flags,
    int_empty,
    int_zeros,
    new_array,
    zeros,
)

import numpy as np

from .._kkt.breakdown import Breakdown
from . import tuning
from .crash import tuning as crash_tuning

cdef double LARGEST = 1e19  # of a bound that a `Problem` takes as finite


cdef inline double* vector(array, Py_ssize_t size) except NULL:
    return <double*>data_of(array, FLOAT, size)


include "check.pxi"
include "entries.pxi"
include "crash/barrier.pxi"
include "crash/newton.pxi"


def times(matrix, x, bint magnitudes=False):
    """Of a `Csc`. With `magnitudes`, the sums are of those of the terms."""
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


def largest_terms(matrix, x):
    """For each row, the largest magnitude among the terms of its product with x."""
    cdef Compressed columns = columns_of(matrix)
    cdef Py_ssize_t height = matrix[3][0], i, j, p
    cdef const double* given = vector(x, columns.count)
    found = new_array(FLOAT, height, -1)
    cdef double* out = vector(found, height)
    memset(out, 0, height * sizeof(double))
    for j in range(columns.count):
        for p in range(columns.start[j], columns.start[j + 1]):
            i = columns.row[p]
            out[i] = max(out[i], fabs(columns.value[p] * given[j]))
    return found


def weighted_violation(g, lower, upper, weights):
    """Infinite if a value is not a number, or so large that squaring it would overflow."""
    cdef Py_ssize_t m = len(g), i
    cdef const double* value = vector(g, m)
    cdef const double* least = vector(lower, m)
    cdef const double* most = vector(upper, m)
    cdef const double* weight = vector(weights, m)
    cdef double total = 0
    for i in range(m):
        if not fabs(value[i]) < 1e100:
            return INFINITY
        total += weight[i] * max(least[i] - value[i], value[i] - most[i], 0)
    return total


def within(values, lower, upper):
    """Each value, moved to its interval."""
    cdef Py_ssize_t n = len(values), j
    cdef const double* value = vector(values, n)
    cdef const double* least = vector(lower, n)
    cdef const double* most = vector(upper, n)
    found = new_array(FLOAT, n, -1)
    cdef double* out = vector(found, n)
    for j in range(n):
        out[j] = min(max(value[j], least[j]), most[j])
    return found


def step_bounds(room, sizes, double radius):
    """The `room` down and up, within the radius."""
    cdef Py_ssize_t n = len(sizes), j
    cdef const double* below = vector(room[0], n)
    cdef const double* above = vector(room[1], n)
    cdef const double* size = vector(sizes, n)
    found = new_array(FLOAT, n, -1), new_array(FLOAT, n, -1)
    cdef double* lower = vector(found[0], n)
    cdef double* upper = vector(found[1], n)
    for j in range(n):
        lower[j], upper[j] = max(below[j], -radius * size[j]), min(above[j], radius * size[j])
    return found


def row_bounds(g, lower, upper, weights, double weighted, double absolute):
    """Those of Jd. A violation below both a `weighted` and an `absolute` level counts as none."""
    cdef Py_ssize_t m = len(g), i
    cdef const double* value = vector(g, m)
    cdef const double* least = vector(lower, m)
    cdef const double* most = vector(upper, m)
    cdef const double* weight = vector(weights, m)
    found = new_array(FLOAT, m, -1), new_array(FLOAT, m, -1)
    cdef double* low = vector(found[0], m)
    cdef double* high = vector(found[1], m)
    cdef double at
    for i in range(m):
        at = min(max(value[i], least[i]), most[i])
        if not fabs(at - value[i]) <= min(weighted / weight[i], absolute):
            at = value[i]
        low[i], high[i] = min(least[i] - at, LARGEST), max(most[i] - at, -LARGEST)
    return found


def step_end(x, d, lower, upper, sizes, sides):
    """x + d, exactly at the bounds that it reaches. The other `sides` are set to zero.

    Also returns whether a variable comes to a bound, and in sizes d's largest entry and square.
    """
    cdef Py_ssize_t n = len(x), j
    cdef const double* start = vector(x, n)
    cdef const double* step = vector(d, n)
    cdef const double* least = vector(lower, n)
    cdef const double* most = vector(upper, n)
    cdef const double* size = vector(sizes, n)
    cdef signed char* side = <signed char*>data_of(sides, SIGN, n)
    found = new_array(FLOAT, n, -1)
    cdef double* end = vector(found, n)
    cdef double longest = 0, square = 0, share
    cdef bint lands = False, at_lower, at_upper
    for j in range(n):
        at_lower, at_upper = step[j] == least[j] - start[j], step[j] == most[j] - start[j]
        end[j] = least[j] if at_lower else most[j] if at_upper else start[j] + step[j]
        side[j] *= at_lower or at_upper
        lands |= (at_lower or at_upper) and step[j] != 0
        share = fabs(step[j]) / size[j]
        longest, square = max(longest, share), square + share * share
    return found, lands, longest, square


def add_squares(matrix, plus, double plus_weight, minus, double minus_weight):
    """A new symmetric array: the matrix, with one weighted outer product added and one taken."""
    cdef Py_ssize_t n = len(plus), i, j
    cdef const double* old = vector(matrix, n * n)
    cdef const double* p = vector(plus, n)
    cdef const double* q = vector(minus, n)
    found = new_array(FLOAT, n, n)
    cdef double* new = vector(found, n * n)
    cdef double change
    for i in range(n):
        for j in range(n):
            change = p[i] * p[j] * plus_weight - q[i] * q[j] * minus_weight
            new[i * n + j] = old[i * n + j] + change
    return found


def small_slopes(z, terms, d, sizes, double share, double scale):
    """Where a step follows a slope that is over a `share` of its terms, and under the scale."""
    cdef Py_ssize_t n = len(z), j
    cdef const double* slope = vector(z, n)
    cdef const double* term = vector(terms, n)
    cdef const double* step = vector(d, n)
    cdef const double* size = vector(sizes, n)
    return [
        j for j in range(n)
        if slope[j] * step[j] < 0 and share * term[j] < fabs(slope[j]) < scale / size[j]
    ]
