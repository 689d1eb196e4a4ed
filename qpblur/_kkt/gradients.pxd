@cython.final
cdef class ConjugateGradients:
    cdef Condensed matrix  # M and the right-hand side
    cdef Counts counts  # takes the products
    cdef readonly int rank  # of the model that it was made for
    cdef const double[::1] shift, rhs  # the caller's, from `begin`
    cdef double[::1] solution, residual, image  # (unknowns,); the last is M times `direction`
    cdef double[::1] direction  # (lines,), with its products with the rows and terms over their S
    cdef double alpha, beta  # the last step's length, and the last direction's share in the next
    cdef double square, first_square  # of the preconditioned residual's norm, now and at first
    cdef double goal_square  # at which `advance` ends
    cdef int steps_left  # before it ends anyway
    cdef readonly bint bent  # whether `direction` has no positive curvature

    # A step has four phases. Each is cut into pieces that any thread may take.
    cdef int[::1] cuts  # the first line of each piece, and the end of the last
    cdef int variable_pieces, pieces  # those of the unknowns; and with those of the other lines
    cdef double[::1] sums  # each piece's share of an inner product
    cdef int phase, first_ticket  # the present one, and the ticket of its first piece
    cdef int taken, released, finished, ended  # counts of tickets, and a flag; threads share them

    cpdef begin(self, const unsigned char[::1] keep, const double[::1] shift, const double[::1] rhs)
    cpdef read(self, double[::1] out)
    cdef void _cut(self) noexcept nogil
    cdef void _work(self) noexcept nogil
    cdef void _do(self, int piece) noexcept nogil
    cdef void _end_phase(self) noexcept nogil
