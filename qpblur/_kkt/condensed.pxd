@cython.final
cdef class Condensed:
    cdef Model model  # the source of K's entries
    cdef SparseStorage storage  # its own
    cdef int unknowns, lines  # the variables that are solved for; those, the rows and the terms
    cdef int[::1] place  # (size,), each index's line, or LEFT_OUT or ELIMINATED
    cdef int[::1] start, index  # where each line begins; each entry's line
    cdef double[::1] value  # each entry
    cdef double[::1] diagonal  # a variable's entry of H + δI; a row's 1/S, or a term's sign
    cdef double[::1] inverse  # the reciprocals of the diagonal of M, without subtracted terms
    cdef double[::1] rhs  # the condensed one, and then the rows' g/S

    cdef int build(
        self, const unsigned char[::1] keep, const double[::1] shift, const double[::1] rhs
    ) except -1
    cdef void expand(
        self, double* solution, const double* shift, const double* rhs, double* out
    ) noexcept nogil
    cdef void _number(self, const unsigned char* keep, const double* shift) noexcept nogil
    cdef bint _is_singleton(self, int j, const unsigned char* keep) noexcept nogil
    cdef int _copy(self, const int* index, const double* value, int count, int end) noexcept nogil
    cdef void _gather(self) noexcept nogil
    cdef void _condense(self, const double* shift, const double* rhs) noexcept nogil

    cdef inline double product(self, int line, const double* vector) noexcept nogil:
        cdef const int* index = &self.index[0]
        cdef const double* value = &self.value[0]
        cdef double total = 0
        cdef int p
        for p in range(self.start[line], self.start[line + 1]):
            total += value[p] * vector[index[p]]
        return total
