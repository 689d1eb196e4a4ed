@cython.final
cdef class Model:
    cdef readonly int n, m, size  # the numbers of variables, of rows, and of both

    cdef readonly Storage storage  # A, and H without its low-rank part

    # H's low-rank part is the sum of term_sign[t]·terms[t]·terms[t]'.
    cdef readonly int rank  # the number of terms
    cdef double[:, ::1] terms  # (rank, n), the added ones first
    cdef double[::1] term_sign  # (rank,), each 1 or -1

    # One entry for each index.
    cdef double[::1] c  # the linear costs; zero for rows
    cdef double[::1] lower, upper  # the bounds on a variable, or on a row's slack
    cdef double[::1] l1_weight  # the bound on an l1 row's multiplier; otherwise infinite
    cdef double[::1] l2_weight  # the weight of an l2 row; otherwise infinite
    cdef double[::1] compliance  # 1 / l2_weight: the row's violation for each unit of multiplier
    cdef double[::1] curvature  # a lower bound on the index's own curvature, or zero
    cdef double[::1] scale, unscale  # x = scale·x̃, and row̃ = scale·row; and the reciprocals
    cdef double[::1] weight  # multiplies the objective of the index's part; a power of four
    cdef double[::1] typical_value, typical_price  # `units`, scaled

    cdef readonly Units units
    cdef readonly bint weighs_parts  # whether the parts' weights differ
    cdef tuple user_bounds  # the arrays that the next two are in
    cdef const double* user_lower  # (n,), the bounds before scaling
    cdef const double* user_upper
    cdef readonly double bound_size  # the largest finite bound
    cdef readonly int bounded, inequalities  # variables, and rows, with a bound and room to move
    cdef readonly int curved  # variables with a positive diagonal entry in H's sparse part
    cdef double largest_diagonal  # the largest of those entries
    cdef readonly int l1_rows, l2_rows  # soft rows of each kind

    cdef void multiply(
        self, const double* x, const double* y,  # in: (n,) and (m,)
        double* Hx, double* Aty, double* Ax  # out: (n,), (n,) and (m,)
    ) noexcept nogil
    cdef void multiply_accurately(
        self, const double[::1] x, const double[::1] y,  # in: (n,) and (m,)
        double[::1] Hx, Sum* sums  # out: (n,), and (size,) for Hx − A'y and then Ax
    ) noexcept nogil
    cdef void apply_scales(self, const double[::1] scale, const double[::1] weight) noexcept
    cdef void take_costs(self, const double* c) noexcept nogil
    cdef void take_bounds(self, const Vectors* data) noexcept nogil
    cdef void _find_curvature(self) noexcept nogil

    cdef inline bint has_choice(self, Py_ssize_t j) noexcept nogil:
        # Whether the index has more than one state.
        if self.lower[j] == self.upper[j]:
            return self.l1_weight[j] < INFINITY
        return self.lower[j] > -INFINITY or self.upper[j] < INFINITY
