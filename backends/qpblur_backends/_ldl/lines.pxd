cdef extern from "lines.h" nogil:
    double long_dot(const double* a, const double* b, Py_ssize_t count)
    void long_add_multiple(double* y, double factor, const double* x, Py_ssize_t count)
    void add_lines(
        Py_ssize_t lines, Py_ssize_t length, const double* a, Py_ssize_t lead, const double* weight,
        double* out
    )
    void subtract_products(
        Py_ssize_t lines, Py_ssize_t length, const double* a, const double* weight, const double* x,
        double* out
    )
    double raise_to_line(
        const double* line, double factor, const double* scale, Py_ssize_t count, double* largest
    )
    ctypedef struct Logarithms:
        double count, total, least
    void add_logarithms(const double* line, Py_ssize_t length, Logarithms* sums)
    Py_ssize_t count_finite(const double* line, Py_ssize_t length)
    void scale_line(
        const double* line, double factor, const double* scale, Py_ssize_t count, double* out
    )
