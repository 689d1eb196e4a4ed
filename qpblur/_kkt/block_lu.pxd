@cython.final
cdef class Counts:
    cdef public long long orderings, factorizations, block_updates, solves, active_set_changes
    cdef public long long products


@cython.final
cdef class BlockLU:
    cdef Model model  # the source of K's entries
    cdef object guard  # holds the backend
    cdef bint shared  # whether other solvers may use that too
    cdef object backend  # the one that factored K₀
    cdef Solves direct  # its compiled solves, or None
    cdef readonly object matrix  # K₀ as the backend sees it
    cdef bint split  # whether that backend has split solves
    cdef readonly bint ready  # whether the factors are those of the present values and shift
    cdef bint stale_terms  # whether the border holds older low-rank terms than the model
    cdef bint counting_pivots  # see `count_pivots`
    cdef bint favouring_updates  # see `favour_updates`

    # One entry for each index.
    cdef unsigned char[::1] base  # whether it is in K₀
    cdef unsigned char[::1] present  # whether it is in the present set, K₀ with its border
    cdef double[::1] shift  # what is added to its diagonal entry
    cdef signed char[::1] signs  # that its pivot has, or zero if that is unknown
    cdef double[::1] buffer  # the right-hand side that the backend overwrites
    cdef object buffer_array  # the same, as a NumPy array
    cdef const double[::1] held_rhs  # the caller's right-hand side, from `hold`
    cdef double[::1] held_half  # its solve with K₀, or the forward half of that
    cdef bint held_is_solved  # whether that is for the present K₀

    cdef readonly Counts counts
    cdef readonly double work  # counted work since construction, with what callers charge
    cdef readonly double factor_work, solve_work  # of one factorization of K₀, and of one solve
    cdef int surplus  # K₀'s negative pivots less its rows, if they are being counted
    cdef double column_work  # of one new column of the border; a running mean
    cdef double border_work  # what the border has added to solves since K₀ was factored

    # The border. Its storage is allocated when it is first needed.
    cdef bint has_border_storage  # whether it has been
    cdef readonly int border  # the number of its columns
    cdef int terms  # how many of them, the first, are low-rank terms
    cdef int[::1] member, slot  # each column's index, and each index's column; or NONE
    cdef Columns left, right  # Z, and without split solves Y
    cdef Schur schur  # C
    cdef object inverse_array  # the reciprocals of K₀'s pivots, with split solves
    cdef const double* inverse  # its memory
    cdef double[::1] small  # scratch: a column or right-hand side of C
    cdef double[::1] scaled  # scratch: a forward solve times `inverse`; zero between calls
    cdef int[::1] entry_index  # scratch: the rows of a new column of V
    cdef double[::1] entry_value  # scratch: its entries
    cdef tuple borrowed  # the arrays of the backend's last sparse solve
    cdef int[::1] all_indices  # 0, 1, ..., the pattern of a dense column

    cpdef set_shift(self, const double[::1] shift)
    cpdef factor(self, const unsigned char[::1] keep)
    cpdef update(self, const unsigned char[::1] keep)
    cdef int solve_at(self, const double* rhs, double* out) except -1
    cpdef void charge(self, double work) noexcept nogil
    cpdef toggle(self, int j)
    cpdef hold(self, const double[::1] rhs)
    cpdef solve_held(self, double[::1] out)
    cdef int _finish_solve(self, const double* rhs, double* out, bint halves) except -1
    cdef bint _is_ready(self) except -1
    cdef int _mark_changed(self) except -1
    cdef int _replace_terms(self) except -1
    cdef int _surplus_with_terms(self) noexcept
    cdef int _call(self, Part part) except -1
    cdef Line _forward_sparse(self, Line line, double* work) except *
    cdef int _reserve(self, int extra) except -1
    cdef bint _worth_updating(self, int additions, int removals) noexcept
    cdef int _add_terms(self) except -1
    cdef int _add_index(self, int j) except -1
    cdef int _add_column(self, int member, int count, double sign) except -1
    cdef bint _remove(self, int position) noexcept nogil
    cdef void _correct(self, const double* rhs, bint halves) noexcept nogil
