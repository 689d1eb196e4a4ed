"""A system with K on one active set, reduced to a positive definite one in the variables.

    [ H + δI   A' ] [ d ]   [ f ]          M d = f + A'g/S,   M = H + δI + A'A/S,
    [ A       −S  ] [ w ] = [ g ]            w = (Ad − g)/S

M is never formed. The moving variables' and the active rows' entries are copied into *lines*, so a
product with M passes over nothing else. A low-rank term is one more line, like a row whose S is ±1.

A variable whose only entry is in one active row, such as a slack or a residual, is eliminated. That
adds to the row's S, and so keeps a small μ from spoiling the condition of M.
"""

cdef enum:
    LEFT_OUT = -1
    ELIMINATED = -2


@cython.final
cdef class Condensed:
    """Its storage fits any active set, for as long as the model's rank stays the same."""

    def __init__(self, Model model):
        cdef Py_ssize_t lines = model.size + model.rank + 1
        cdef long long entries = <long long>model.storage.product_work + 2LL * model.rank * model.n
        if entries >= 2**31:
            raise MemoryError(f"iterating takes {entries} entries, and its indices reach {2**31}")
        self.model, self.storage = model, model.storage
        self.storage.prepare_columns()
        self.place, self.start = int_empty(model.size), int_empty(lines)
        self.index, self.value = int_empty(entries), empty(entries)
        self.diagonal, self.inverse, self.rhs = empty(lines), empty(lines), empty(lines)

    cdef int build(
        self, const unsigned char[::1] keep, const double[::1] shift, const double[::1] rhs
    ) except -1:
        with nogil:
            self._number(&keep[0], &shift[0])
            self._gather()
            self._condense(&shift[0], &rhs[0])
        return 0

    cdef void _number(self, const unsigned char* keep, const double* shift) noexcept nogil:
        cdef int j, n = self.model.n, count = 0
        cdef bint eliminating = self.model.m and not self.model.rank
        for j in range(n):
            self.place[j] = count if keep[j] else LEFT_OUT
            self.diagonal[count] = self.storage.diagonal[j] + shift[j]
            if eliminating and keep[j] and self.diagonal[count] > 0 and self._is_singleton(j, keep):
                self.place[j] = ELIMINATED
            count += self.place[j] >= 0
        self.unknowns = count
        for j in range(n, self.model.size):
            self.place[j] = count if keep[j] else LEFT_OUT
            count += keep[j]
        self.lines = count + self.model.rank

    cdef bint _is_singleton(self, int j, const unsigned char* keep) noexcept nogil:
        cdef int p, i, rows = 0
        if self.storage.length[j]:
            return False
        for p in range(self.storage.row_start[j], self.storage.row_start[j + 1]):
            i = self.storage.row_column[p]
            rows += keep[i]
            if i < self.model.n or rows > 1:
                return False
        return rows == 1

    cdef inline int _copy(
        self, const int* index, const double* value, int count, int end
    ) noexcept nogil:
        """Append the entries that have a line, without a branch. Returns the new end."""
        cdef int p, line
        for p in range(count):
            self.index[end] = line = self.place[index[p]]
            self.value[end] = value[p]
            end += line >= 0
        return end

    cdef void _gather(self) noexcept nogil:
        cdef int j, p, t, line, end = 0, n = self.model.n, terms = self.lines - self.model.rank
        cdef Line entries
        for j in range(self.model.size):
            if self.place[j] < 0:
                continue
            self.start[self.place[j]] = end
            entries = self.storage.above(j)
            end = self._copy(entries.index, entries.value, entries.count, end)
            for p in range(self.storage.row_start[j], self.storage.row_start[j + 1]):
                self.index[end] = line = self.place[self.storage.row_column[p]]
                self.value[end] = self.storage.value[self.storage.row_place[p]]
                end += line >= 0
            for t in range(self.model.rank if j < n else 0):
                self.index[end], self.value[end] = terms + t, self.model.terms[t, j]
                end += self.value[end] != 0
        for t in range(self.model.rank):
            self.start[terms + t] = end
            self.diagonal[terms + t], self.rhs[terms + t] = self.model.term_sign[t], 0
            for j in range(n):
                self.index[end], self.value[end] = self.place[j], self.model.terms[t, j]
                end += self.place[j] >= 0 and self.value[end] != 0
        self.start[self.lines] = end

    cdef void _condense(self, const double* shift, const double* rhs) noexcept nogil:
        """Find each row's S and g, and with them M's diagonal and the right-hand side."""
        cdef int i, j, p, line, n = self.model.n
        cdef double S, g, share, total, pivot
        cdef Line row
        for i in range(n, self.model.size):
            if self.place[i] < 0:
                continue
            row, S, g = self.storage.above(i), -shift[i], rhs[i]
            for p in range(row.count):
                j = row.index[p]
                if self.place[j] == ELIMINATED:
                    share = row.value[p] / (self.storage.diagonal[j] + shift[j])
                    S, g = S + share * row.value[p], g - share * rhs[j]
            self.diagonal[self.place[i]], self.rhs[self.place[i]] = 1 / S, g / S
        for j in range(n):
            line = self.place[j]
            if line < 0:
                continue
            total, pivot = rhs[j], fabs(self.diagonal[line])
            p = self.start[line + 1] - 1
            while p >= self.start[line] and self.index[p] >= self.unknowns:
                total += self.value[p] * self.rhs[self.index[p]]
                pivot += self.value[p] * self.value[p] * max(self.diagonal[self.index[p]], 0)
                p -= 1
            self.rhs[line], self.inverse[line] = total, 1 / pivot

    cdef void expand(
        self, double* solution, const double* shift, const double* rhs, double* out
    ) noexcept nogil:
        """From the unknowns' `solution`, find that of the whole system: d, and then w."""
        cdef int i, j, p, line, n = self.model.n
        cdef Line row
        for j in range(self.model.size):
            out[j] = solution[self.place[j]] if 0 <= self.place[j] < self.unknowns else 0
        for i in range(n, self.model.size):
            line = self.place[i]
            if line < 0:
                continue
            out[i] = self.product(line, solution) * self.diagonal[line] - self.rhs[line]
            row = self.storage.above(i)
            for p in range(row.count):
                j = row.index[p]
                if self.place[j] == ELIMINATED:
                    out[j] = rhs[j] - row.value[p] * out[i]
                    out[j] /= self.storage.diagonal[j] + shift[j]
