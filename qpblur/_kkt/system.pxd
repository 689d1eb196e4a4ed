@cython.final
cdef class System:
    cdef Model model  # multiplies solutions back
    cdef readonly BlockLU lu  # the factors
    cdef const unsigned char[::1] keep  # a view of the factors' present set
    cdef const double[::1] shift  # a view of their diagonal shift
    cdef double[::1] step  # (size,), the last solution: d, then minus the change in y
    cdef double[::1] Hd, Atd, Ad  # H·step, A'·step and A·step, from the last checked solve
    cdef double[::1] residual  # (size,), of that solve
    cdef double dual_target, primal_target  # what it aimed at
    cdef double dual_left, primal_left  # its largest residuals, before any refinement
    cdef long long refinements  # rounds of refinement since construction
    cdef double[::1] basis  # each round's direction, then K times it
    cdef bint has_basis  # whether that has been allocated

    cdef int solve_unchecked(self, const double* rhs) except -1
    cdef int take(self, ConjugateGradients solver) except -1
    cdef int solve(
        self, const double* rhs, double dual_target, double primal_target, double useless_miss
    ) except -1
    cdef double _check(self, const double* rhs, bint first) noexcept nogil
    cdef void _apply(self, const double* vector, double* out) noexcept nogil
    cdef int _refine(self, double miss) except -1
    cdef double _inner(self, const double* a, const double* b) noexcept nogil
