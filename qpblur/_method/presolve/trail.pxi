"""The presolve's steps in the order that it took them, with what it takes to undo each."""

cdef enum Rule:
    FIXED
    SINGLETON_ROW
    FORCING_ROW
    BINDING_ROW
    SLACK
    DOUBLETON


cdef struct Step:
    Rule rule
    int row, variable  # those that it concerns
    int partner  # the variable whose bounds it may have narrowed
    bint gave_lower, gave_upper  # whether it did
    int side  # the state that it gave; for a variable, AT_EITHER leaves that to its multiplier
    int first, end  # its entries in the trail: a row, or a column, as it then was
    double entry  # of the variable in the row
    double value, ratio  # the variable is value + ratio·partner; for a slack, the row's bound
    double cost, square  # the variable's objective


@cython.final
cdef class Trail:
    cdef Step* steps
    cdef double[::1] room  # their memory
    cdef int count, end  # of the steps, and of their entries
    cdef int[::1] index  # each entry's variable or row
    cdef double[::1] value

    def __init__(self, Remains remains):
        # Each step removes an index, or binds a row just before a variable is removed. Unused pages
        # stay untouched.
        cdef Py_ssize_t entries = min(3 * remains.row.shape[0] + remains.size, 2**31 - 1)
        self.room = empty((<Py_ssize_t>remains.size + remains.n + 1) * sizeof(Step) // 8 + 1)
        self.steps = <Step*>&self.room[0]
        self.index, self.value = int_empty(entries), empty(entries)

    cdef inline bint has_room(self, Remains remains) noexcept nogil:
        """For any one row or column."""
        return self.index.shape[0] - self.end >= remains.size

    cdef Step* add(self, Rule rule, Remains remains, int row, int variable) noexcept nogil:
        """A new step, for the caller to fill in."""
        cdef Step* step = &self.steps[self.count]
        self.count += 1
        step.rule, step.row, step.variable, step.first, step.end = rule, row, variable, 0, 0
        if variable != END:
            step.cost, step.square = remains.cost[variable], remains.square[variable]
        return step

    cdef void copy_row(self, Step* step, Remains remains) noexcept nogil:
        cdef int e
        step.first = self.end
        for e in range(remains.first[step.row], remains.first[step.row + 1]):
            if remains.value[e] != 0:
                self.index[self.end], self.value[self.end] = remains.column[e], remains.value[e]
                self.end += 1
        step.end = self.end

    cdef void copy_column(self, Step* step, Remains remains) noexcept nogil:
        cdef int e = remains.live(remains.first[step.variable])
        step.first = self.end
        while e != END:
            self.index[self.end], self.value[self.end] = remains.row[e], remains.value[e]
            self.end += 1
            e = remains.live(remains.below[e])
        step.end = self.end

    cdef inline double product(self, const Step* step, const double* vector) noexcept nogil:
        """Of the step's entries with a vector that has an entry for each index."""
        cdef double total = 0
        cdef int p
        for p in range(step.first, step.end):
            total += self.value[p] * vector[self.index[p]]
        return total
