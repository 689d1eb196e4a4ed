cdef extern from "dense.h" nogil:
    enum: OVERREAD

    void subtract_update(
        Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t width, const double* a, Py_ssize_t lead,
        const double* d, const int* target, double* c, Py_ssize_t c_lead, double* packed
    )
    void finish_column(
        Py_ssize_t rows, int earlier, double* column, Py_ssize_t lead, const double* w,
        double inverse, double* mass
    )
    void solve_panel(
        Py_ssize_t rows, Py_ssize_t start, Py_ssize_t width, const double* a, double* x
    )
    void solve_panel_transposed(Py_ssize_t rows, Py_ssize_t width, const double* a, double* x)
