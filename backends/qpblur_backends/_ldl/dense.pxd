# Dense operations on column-major blocks. BLAS does the large ones; its call costs too much for
# the small ones.

from scipy.linalg.cython_blas cimport dgemm, dgemv

cdef enum:
    SMALL_PRODUCT = 600
    SMALL_BLOCK = 200


cdef inline void subtract_columns(
    int rows, int width, const double* a, int lead, const double* x, int step, double* y
) noexcept nogil:
    # y -= A x, for x strided by `step`
    cdef Py_ssize_t i, k = 0
    cdef double x0, x1, x2, x3, minus = -1, one = 1
    cdef int unit = 1
    cdef const double* column
    if rows * width > SMALL_BLOCK:
        dgemv("N", &rows, &width, &minus, <double*>a, &lead, <double*>x, &step, &one, y, &unit)
        return
    while k + 4 <= width:
        column = a + k * lead
        x0, x1, x2, x3 = x[k * step], x[(k + 1) * step], x[(k + 2) * step], x[(k + 3) * step]
        for i in range(rows):
            y[i] -= ((column[i] * x0 + column[i + lead] * x1)
                     + (column[i + 2 * lead] * x2 + column[i + 3 * lead] * x3))
        k += 4
    while k < width:
        column, x0 = a + k * lead, x[k * step]
        for i in range(rows):
            y[i] -= column[i] * x0
        k += 1


cdef inline void subtract_dots(
    int rows, int width, const double* a, int lead, const double* x, double* y
) noexcept nogil:
    # y -= A' x
    cdef Py_ssize_t i, k = 0
    cdef double first, second, minus = -1, one = 1
    cdef int unit = 1
    cdef const double* column
    if rows * width > SMALL_BLOCK:
        dgemv("T", &rows, &width, &minus, <double*>a, &lead, <double*>x, &unit, &one, y, &unit)
        return
    while k + 2 <= width:
        column, first, second = a + k * lead, 0, 0
        for i in range(rows):
            first += column[i] * x[i]
            second += column[i + lead] * x[i]
        y[k] -= first
        y[k + 1] -= second
        k += 2
    if k < width:
        column, first = a + k * lead, 0
        for i in range(rows):
            first += column[i] * x[i]
        y[k] -= first


cdef inline void subtract_product(
    int rows, int columns, int width, const double* a, int lead, const double* b,
    double* c, int c_lead, bint clear
) noexcept nogil:
    # The lower trapezoid of C -= A B', for B packed as `columns` by `width`. `clear` zeroes C first.
    cdef Py_ssize_t i, j
    cdef double minus = -1, keep = not clear
    if <double>rows * columns * width > SMALL_PRODUCT and columns > 1:
        dgemm("N", "T", &rows, &columns, &width, &minus, <double*>a, &lead, <double*>b, &columns,
              &keep, c, &c_lead)
        return
    for j in range(columns):
        if clear:
            for i in range(j, rows):
                c[j * c_lead + i] = 0
        subtract_columns(rows - j, width, a + j, lead, b + j, columns, c + j * c_lead + j)
