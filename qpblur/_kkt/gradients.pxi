"""Conjugate gradients on a condensed system, with its diagonal as the preconditioner.

Threads take the pieces of each phase as they come, and the one that finishes the last opens the
next phase. The pieces depend on the matrix alone, and their sums are added in order. So the result
is the same for any number of threads.
"""

cdef enum:  # the phases of a step
    TURN  # the new direction
    ROWS  # its products with the rows and the terms
    COLUMNS  # its product with M
    MOVE  # the step along it

cdef int PIECE = tuning.PIECE


@cython.final
cdef class ConjugateGradients:
    """Call `begin`, then `advance` for as long as it is worth it, and then `read`."""

    def __init__(self, Model model, Counts counts):
        cdef Py_ssize_t lines = model.size + model.rank
        self.matrix, self.counts, self.rank = Condensed(model), counts, model.rank
        self.solution, self.residual, self.image = empty(model.n), empty(model.n), empty(model.n)
        self.direction = empty(lines)
        self.cuts = int_empty(<Py_ssize_t>(len(self.matrix.value) + LINE_WORK * lines) // PIECE + 3)
        self.sums = empty(len(self.cuts))

    cpdef begin(
        self, const unsigned char[::1] keep, const double[::1] shift, const double[::1] rhs
    ):
        """Start from zero. `shift` and `rhs` must stay as they are until the solution is read."""
        cdef Py_ssize_t j
        self.matrix.build(keep, shift, rhs)
        self.shift, self.rhs, self.square, self.beta = shift, rhs, 0, 0
        with nogil:
            self._cut()
            for j in range(self.matrix.unknowns):
                self.solution[j] = self.direction[j] = 0
                self.residual[j] = self.matrix.rhs[j]
                self.square += self.residual[j] * self.residual[j] * self.matrix.inverse[j]
        self.first_square, self.bent = self.square, False

    def step_work(self):
        """Of one step on the present system."""
        return self.matrix.start[self.matrix.lines] + LINE_WORK * self.matrix.lines + CALL_WORK

    def share_left(self):
        """The preconditioned residual's norm, over what it was at first."""
        return sqrt(self.square / self.first_square) if self.first_square else 0

    def has_ended(self, double share):
        """Whether no more than that share is left, or no step can be taken."""
        return self.bent or not self.square > share * share * self.first_square

    def advance(self, double share, int steps, int threads):
        """Take at most so many steps towards that end, and count them."""
        if self.has_ended(share):
            return 0
        self.goal_square, self.steps_left = share * share * self.first_square, steps
        self.phase, self.released = TURN, self.variable_pieces
        self.first_ticket = self.taken = self.finished = self.ended = 0
        if threads > 1:
            run_together(self._take_pieces, range(threads))
        else:
            self._take_pieces(0)
        self.counts.products += steps - self.steps_left
        return steps - self.steps_left

    cpdef read(self, double[::1] out):
        """Write the solution so far, for every index."""
        with nogil:
            self.matrix.expand(&self.solution[0], &self.shift[0], &self.rhs[0], &out[0])

    def last_direction(self):
        """Of the unknowns."""
        return np.array(self.direction[:self.matrix.unknowns])

    cdef void _cut(self) noexcept nogil:
        cdef int line, first = 0
        cdef double work
        self.cuts[0] = self.pieces = self.variable_pieces = 0
        for line in range(1, self.matrix.lines + 1):
            work = self.matrix.start[line] - self.matrix.start[first] + LINE_WORK * (line - first)
            if work >= PIECE or line == self.matrix.unknowns or line == self.matrix.lines:
                self.pieces += 1
                self.cuts[self.pieces] = first = line
                self.variable_pieces += line <= self.matrix.unknowns

    def _take_pieces(self, thread):
        with nogil:
            self._work()

    cdef void _work(self) noexcept nogil:
        """A thread that waits holds no piece, so on a busy machine it keeps no other waiting."""
        cdef int ticket, released
        while not read_count(&self.ended):
            ticket, released = read_count(&self.taken), read_count(&self.released)
            if ticket >= released:
                give_way()
                continue
            if not take(&self.taken, ticket):
                continue
            self._do(ticket - self.first_ticket + self.variable_pieces * (self.phase == ROWS))
            if add_count(&self.finished, 1) == released:
                self._end_phase()

    cdef void _do(self, int piece) noexcept nogil:
        cdef Py_ssize_t j, first = self.cuts[piece], end = self.cuts[piece + 1]
        cdef const double* diagonal = &self.matrix.diagonal[0]
        cdef const double* inverse = &self.matrix.inverse[0]
        cdef double* direction = &self.direction[0]
        cdef double* residual = &self.residual[0]
        cdef double* image = &self.image[0]
        cdef double beta = self.beta
        if self.phase == TURN:
            for j in range(first, end):
                direction[j] = inverse[j] * residual[j] + beta * direction[j]
        elif self.phase == ROWS:
            for j in range(first, end):
                direction[j] = diagonal[j] * self.matrix.product(j, direction)
        elif self.phase == COLUMNS:
            for j in range(first, end):
                image[j] = diagonal[j] * direction[j] + self.matrix.product(j, direction)
            self.sums[piece] = dot(image + first, direction + first, end - first)
        else:
            add_multiple(&self.solution[first], self.alpha, direction + first, end - first)
            for j in range(first, end):
                residual[j] -= self.alpha * image[j]
                image[j] = inverse[j] * residual[j]
            self.sums[piece] = dot(image + first, residual + first, end - first)

    cdef void _end_phase(self) noexcept nogil:
        cdef int piece, pieces = self.variable_pieces
        cdef double total = 0
        cdef bint ending = False
        for piece in range(pieces if self.phase >= COLUMNS else 0):
            total += self.sums[piece]
        if self.phase == TURN and self.pieces > pieces:
            self.phase, pieces = ROWS, self.pieces - pieces
        elif self.phase < COLUMNS:
            self.phase = COLUMNS
        elif self.phase == COLUMNS:
            ending = self.bent = not total > 0
            self.phase, self.alpha = MOVE, self.square / total
            self.steps_left -= 1
        else:
            self.phase, self.beta, self.square = TURN, total / self.square, total
            ending = self.steps_left <= 0 or not total > self.goal_square
        self.first_ticket = self.released
        if ending:
            mark_done(&self.ended)
        else:
            add_count(&self.released, pieces)
