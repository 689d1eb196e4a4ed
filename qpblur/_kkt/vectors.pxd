# Small dense loops. BLAS would do, but loading SciPy's would double the time to import qpblur.

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from qpblur_backends._ldl.lines cimport long_add_multiple, long_dot

cdef enum:
    LONG = 16  # entries, from which wider registers repay a call


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    # Four sums let the additions overlap.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i = 0
    if count >= LONG:
        return long_dot(a, b, count)
    while i + 4 <= count:
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
        i += 4
    while i < count:
        s0 += a[i] * b[i]
        i += 1
    return (s0 + s1) + (s2 + s3)


cdef inline void add_multiple(
    double* y, double factor, const double* x, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    if count >= LONG:
        long_add_multiple(y, factor, x, count)
        return
    for i in range(count):
        y[i] += factor * x[i]


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    value = value if value > lower else lower
    return value if value < upper else upper


cdef inline double finite(double bound) noexcept nogil:
    # A bound's magnitude, or zero if there is no bound.
    return fabs(bound) if fabs(bound) < INFINITY else 0


cdef inline double largest(const double* x, Py_ssize_t count) noexcept nogil:
    # The largest magnitude, in four runs that overlap. It passes over NaN.
    cdef double m0 = 0, m1 = 0, m2 = 0, m3 = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= count:
        m0, m1 = max(m0, fabs(x[i])), max(m1, fabs(x[i + 1]))
        m2, m3 = max(m2, fabs(x[i + 2])), max(m3, fabs(x[i + 3]))
        i += 4
    while i < count:
        m0 = max(m0, fabs(x[i]))
        i += 1
    return max(m0, m1, m2, m3)


cdef inline double largest_ratio(
    const double* x, const double* units, Py_ssize_t count
) noexcept nogil:
    # The largest magnitude, each in its own unit.
    cdef double most = 0
    cdef Py_ssize_t i
    for i in range(count):
        most = raised(most, fabs(x[i]), units[i])
    return most


cdef inline double scattered(Py_ssize_t j) noexcept nogil:
    # A number in [0, 1) for each index. Multiples of the golden ratio fill the interval evenly.
    return <unsigned int>(j * 2654435769UL) / 4294967296.0


cdef inline int exponent_of(double value) noexcept nogil:
    # The floor of the magnitude's binary logarithm: −1023 for zero, and 1024 for infinity.
    cdef long long bits = 0
    memcpy(&bits, &value, 8)
    return ((bits >> 52) & 2047) - 1023


cdef inline double two_to(int exponent) noexcept nogil:
    cdef long long bits = <long long>(exponent + 1023) << 52
    cdef double value = 0
    memcpy(&value, &bits, 8)
    return value


cdef inline double raised(double most, double size, double unit) noexcept nogil:
    # The larger of `most` and size/unit. Only a new record takes a division.
    return size / unit if size > most * unit else most
