cdef extern from "accurate.h" nogil:
    ctypedef struct Sum:
        double high  # the rounded running sum
        double low  # what rounding has taken from it
        double magnitude  # the sum of the absolute values of its terms

    double sum_error(double a, double b)
    void add_columns(
        Py_ssize_t first, Py_ssize_t last, const int* start, const int* index, const double* value,
        const double* x, const double* own, double sign, Sum* sums
    )
    Sum exact_product(double a, double b)
    void add_lines_accurately(
        Py_ssize_t lines, Py_ssize_t length, const double* a, Py_ssize_t lead, const double* weight,
        double sign, Sum* sums, double* parts
    )
    void add_rank_one(Py_ssize_t count, const double* term, double sign, const double* x, Sum* sums)
