"""What is left of the scaled problem while the presolve works on it.

An entry of A keeps its place in its row, and is linked to the next of its column. One that has gone
holds zero. No rule adds an entry, so nothing grows.
"""

cdef enum:
    END = -1  # of a column's list


cdef struct Range:  # of a row's value, within its variables' bounds
    double least, most
    double least_terms, most_terms  # the sizes of what each was computed from


@cython.final
cdef class Remains:
    cdef int n, size  # the numbers of variables, and of those and the rows, at the start
    cdef int left  # indices that have not been removed
    cdef double work  # entries that have been looked at

    # One for each entry.
    cdef int[::1] row, column, below  # its row's index; its variable; the next in its column
    cdef double[::1] value

    # One entry for each index.
    cdef int[::1] first, count  # a row's first entry, or the head of a column's list; how many live
    cdef unsigned char[::1] present, coupled  # whether it is left; whether H joins it to another
    cdef double[::1] lower, upper
    cdef double[::1] terms  # the sizes of what its bounds were computed from
    cdef double[::1] cost, square  # a variable's own part of the objective: cost·x + ½square·x²
    cdef int[::1] place  # scratch: a row's entry in one column, or END

    # The indices that have changed since they were last looked at.
    cdef int[::1] queue
    cdef unsigned char[::1] waiting
    cdef int head, length  # of the queue, which is circular

    def __init__(self, Model model):
        cdef int n = model.n, size = model.size, entries = model.storage.start[size]
        cdef double[::1] alone = empty(size)
        cdef int j
        entries += 1 - model.storage.start[n]
        self.n, self.size, self.left, self.length = n, size, size, size
        self.row, self.column = int_empty(entries), int_empty(entries)
        self.below, self.value = int_empty(entries), empty(entries)
        self.first, self.count, self.place = int_empty(size + 1), int_zeros(size), int_empty(size)
        self.present, self.coupled, self.waiting = flags(size), flags(size), flags(size)
        self.lower, self.upper, self.terms = empty(size), empty(size), empty(size)
        self.cost, self.square, self.queue = empty(n), empty(n), int_empty(size)
        with nogil:
            alone[:] = 1
            model.storage.mark_coupled(&alone[0])
            for j in range(size):
                self.lower[j], self.upper[j] = model.lower[j], model.upper[j]
                self.terms[j] = model.typical_value[j]  # the data may hold rounding errors too
                self.present[j] = self.waiting[j] = True
                self.first[j] = self.place[j] = END
                self.queue[j], self.coupled[j] = j, alone[j] == 0
            for j in range(n):
                self.cost[j], self.square[j] = model.c[j], model.storage.diagonal[j]
            self._link(model.storage)

    cdef void _link(self, Storage storage) noexcept nogil:
        cdef int i, j, p, e = 0
        cdef Line line
        for i in range(self.n, self.size):
            line, self.first[i] = storage.above(i), e
            for p in range(line.count):
                if line.value[p] != 0:
                    j = line.index[p]
                    self.row[e], self.column[e], self.value[e] = i, j, line.value[p]
                    self.below[e], self.first[j] = self.first[j], e
                    self.count[j] += 1
                    e += 1
            self.count[i] = e - self.first[i]
        self.first[self.size] = e

    cdef inline void note(self, int j) noexcept nogil:
        """Ask for another look at an index."""
        if self.present[j] and not self.waiting[j]:
            self.queue[(self.head + self.length) % self.size], self.waiting[j] = j, True
            self.length += 1

    cdef inline int next_changed(self) noexcept nogil:
        cdef int j = self.queue[self.head]
        self.head = self.head + 1 if self.head + 1 < self.size else 0
        self.length -= 1
        self.waiting[j] = False
        return j

    cdef inline int live(self, int e) noexcept nogil:
        """The first entry of a column's list, from this one on, that has not gone."""
        while e != END and self.value[e] == 0:
            e = self.below[e]
            self.work += 1
        self.work += 1
        return e

    cdef inline int live_in_row(self, int e) noexcept nogil:
        """The same in a row, which must have one."""
        while self.value[e] == 0:
            e += 1
        return e

    cdef Range range_of(self, int i) noexcept nogil:
        cdef double least = 0, most = 0, least_terms = 0, most_terms = 0, terms = self.terms[i]
        cdef double one, other
        cdef int e, j
        for e in range(self.first[i], self.first[i + 1]):
            if self.value[e] != 0:
                j = self.column[e]
                one, other = self.value[e] * self.lower[j], self.value[e] * self.upper[j]
                least, least_terms = least + min(one, other), least_terms + finite(min(one, other))
                most, most_terms = most + max(one, other), most_terms + finite(max(one, other))
                terms += fabs(self.value[e]) * self.terms[j]
        self.work += self.first[i + 1] - self.first[i]
        return Range(least, most, least_terms + terms, most_terms + terms)

    cdef void set_bounds(self, int j, double lower, double upper, double terms) noexcept nogil:
        """`terms` is the size of what they were computed from."""
        cdef int e
        self.lower[j], self.upper[j], self.terms[j] = lower, upper, max(self.terms[j], terms)
        self.note(j)
        if j >= self.n:
            for e in range(self.first[j], self.first[j + 1]):
                if self.value[e] != 0:
                    self.note(self.column[e])
            self.work += self.first[j + 1] - self.first[j]
            return
        e = self.live(self.first[j])
        while e != END:
            self.note(self.row[e])
            e = self.live(self.below[e])

    cdef inline void add_terms(self, int j, double terms) noexcept nogil:
        self.terms[j] += terms

    cdef inline void add_to_objective(self, int j, double cost, double square) noexcept nogil:
        self.cost[j] = without_noise(self.cost[j], cost)
        self.square[j] += square
        self.note(j)

    cdef inline void _drop(self, int e) noexcept nogil:
        self.value[e] = 0
        self.count[self.row[e]] -= 1
        self.count[self.column[e]] -= 1

    cdef void remove_row(self, int i) noexcept nogil:
        cdef int e
        self.present[i] = False
        self.left -= 1
        for e in range(self.first[i], self.first[i + 1]):
            if self.value[e] != 0:
                self._drop(e)
                self.note(self.column[e])

    cdef void remove_variable(self, int k, double value, double ratio, int j) noexcept nogil:
        """Put value + ratio·xⱼ in its place in the rows. With a ratio of zero, j is not used."""
        cdef int e = self.live(self.first[k]), following, i
        cdef bint merging = ratio != 0 and e != END
        cdef double shift
        self.present[k] = False
        self.left -= 1
        if merging:
            self._mark_places(j, True)
        while e != END:
            following, i, shift = self.live(self.below[e]), self.row[e], self.value[e] * value
            self.lower[i] -= shift
            self.upper[i] -= shift
            self.terms[i] += fabs(shift) + fabs(self.value[e]) * self.terms[k]
            self.note(i)
            if ratio:
                self._move(e, ratio, j)
            else:
                self._drop(e)
            e = following
        if merging:
            self._mark_places(j, False)

    cdef void _mark_places(self, int j, bint marking) noexcept nogil:
        cdef int e = self.first[j]
        while e != END:  # also those that have just cancelled
            if self.value[e] != 0 or not marking:
                self.place[self.row[e]] = e if marking else END
            e = self.below[e]
            self.work += 1

    cdef inline void _move(self, int e, double ratio, int j) noexcept nogil:
        """Add a multiple of an entry to variable j's in the same row, and drop it."""
        cdef int other = self.place[self.row[e]]
        cdef double total
        if other == END:
            self.column[e], self.below[e], self.first[j] = j, self.first[j], e
            self.value[e] *= ratio
            self.count[j] += 1
            return
        total = without_noise(self.value[other], ratio * self.value[e])
        self._drop(e)
        if total == 0:
            self._drop(other)
        self.value[other] = total

    cdef int entries_left(self, Storage storage) noexcept nogil:
        """Of K's triangle, with its diagonal."""
        cdef int total = self.left, j, p
        cdef Line line
        for j in range(self.n):
            if self.present[j]:
                line = storage.above(j)
                total += self.count[j]
                for p in range(line.count):
                    total += self.present[line.index[p]]
        return total

    def export(self, Model model, const double[::1] x):
        """The H, A, costs and bounds of what is left. The fixed variables are at `x`."""
        cdef int[::1] number = int_empty(self.size)
        cdef int j, n = 0, size = 0
        kept = new_array(INT, self.left, -1)
        cdef int* index = <int*>data_of(kept, INT, self.left)
        for j in range(self.size):
            number[j] = size if self.present[j] else END
            if self.present[j]:
                index[size] = j
                size += 1
                n += j < self.n
        cost = np.asarray(self.cost).take(kept[:n])
        H = self._hessian(model.storage, number, x, cost)
        bounds = np.asarray(self.lower).take(kept), np.asarray(self.upper).take(kept)
        return Csc(*H, (n, n)), Csc(*self._rows(number, n), (size - n, n)), cost, *bounds

    cdef tuple _hessian(
        self, Storage storage, const int[::1] number, const double[::1] x, double[::1] cost
    ):
        """Its upper triangle. An entry that joins a removed variable goes to the other's cost."""
        cdef int room = storage.start[self.n], end = 0, i, j, p
        cdef int[::1] start = int_zeros(len(cost) + 1), row = int_empty(room)
        cdef double[::1] value = empty(room)
        cdef Line line
        for j in range(self.n):
            line = storage.above(j)
            for p in range(line.count):
                i = line.index[p]
                if self.present[i] and self.present[j]:
                    row[end], value[end] = number[i], line.value[p]
                    end += 1
                elif self.present[i]:
                    cost[number[i]] += line.value[p] * x[j]
                elif self.present[j]:
                    cost[number[j]] += line.value[p] * x[i]
            if self.present[j]:
                row[end], value[end] = number[j], self.square[j]
                end += 1
                start[number[j] + 1] = end
        return _as_arrays(start, row, value)

    cdef tuple _rows(self, const int[::1] number, int n):
        cdef int[::1] start = int_zeros(n + 2), row = int_empty(self.row.shape[0])
        cdef double[::1] value = empty(self.row.shape[0])
        cdef int e, j
        for j in range(self.n):
            if self.present[j]:
                start[number[j] + 2] = start[number[j] + 1] + self.count[j]
        for e in range(self.first[self.size]):
            if self.value[e] != 0:
                j = number[self.column[e]] + 1
                row[start[j]], value[start[j]] = number[self.row[e]] - n, self.value[e]
                start[j] += 1
        return _as_arrays(start[:n + 1], row, value)


cdef tuple _as_arrays(int[::1] start, int[::1] row, double[::1] value):
    cdef int columns = start.shape[0] - 1
    return (view_of(start, &start[0], INT, columns + 1), view_of(row, &row[0], INT, start[columns]),
            view_of(value, &value[0], FLOAT, start[columns]))


cdef inline double without_noise(double first, double second) noexcept nogil:
    """Their sum, or zero if they cancel."""
    return 0 if fabs(first + second) <= PRESOLVE_NOISE * fabs(first) else first + second
