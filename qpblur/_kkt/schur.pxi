"""An updated LDL' factorization of the dense Schur complement C.

C inherits K's quasi-definiteness, so it needs no pivoting and each pivot's sign is known. A pivot
of the wrong sign, or one with no correct digits, shows that C is too ill-conditioned to go on with.
Rows are added at the end, and removed by a rank-one update of those below.
"""

cdef double LEAST_PIVOT = tuning.LEAST_SCHUR_PIVOT


@cython.final
cdef class Schur:
    cdef void clear(self) noexcept nogil:
        self.size = 0

    cdef int reserve(self, int capacity) except -1:
        cdef int k
        if capacity <= self.room:
            return 0
        capacity = 2 * capacity + 9
        cdef double[::1] lower = empty(<Py_ssize_t>capacity * capacity // 2)
        cdef double[::1] pivot = empty(capacity), sign = empty(capacity)
        for k in range(self.size):
            pivot[k], sign[k] = self.pivot[k], self.sign[k]
        for k in range(self.size * (self.size - 1) // 2):
            lower[k] = self.lower[k]
        self.lower, self.pivot, self.sign, self.room = lower, pivot, sign, capacity
        self.carried, self.gain = empty(capacity), empty(capacity)
        return 0

    cdef inline double* row(self, Py_ssize_t i) noexcept nogil:
        return &self.lower[i * (i - 1) // 2]

    cdef bint append(self, double[::1] column, double magnitude, double sign) noexcept nogil:
        """Add a last row and column, and return whether the new pivot is sound.

        `magnitude` sums the sizes of the terms behind the diagonal entry. A `sign` of zero accepts
        any nonzero pivot.
        """
        cdef int k = self.size, j
        cdef double pivot = column[k], term
        self._forward(column)
        for j in range(k):
            self.row(k)[j] = column[j] / self.pivot[j]
            term = self.row(k)[j] * column[j]
            pivot -= term
            magnitude += fabs(term)
        self.pivot[k], self.sign[k] = pivot, sign
        self.size += 1
        return sign * pivot > LEAST_PIVOT * magnitude if sign else fabs(pivot) > 0

    cdef bint remove(self, int gone) noexcept nogil:
        cdef double weight = self.pivot[gone], entry, pivot, old
        cdef int i, j
        cdef bint sound = True
        self.size -= 1
        for i in range(gone, self.size):
            entry = self.row(i + 1)[gone]
            for j in range(gone):
                self.row(i)[j] = self.row(i + 1)[j]
            for j in range(gone, i):
                entry -= self.carried[j] * self.row(i + 1)[j + 1]
                self.row(i)[j] = self.row(i + 1)[j + 1] + self.gain[j] * entry
            old = self.pivot[i + 1]
            pivot = old + weight * entry * entry
            self.pivot[i], self.sign[i] = pivot, self.sign[i + 1]
            sound &= self.sign[i] * pivot >= 0 and fabs(pivot) > LEAST_PIVOT * fabs(old)
            self.carried[i], self.gain[i] = entry, weight * entry / pivot
            weight *= old / pivot
        return sound

    cdef void _forward(self, double[::1] x) noexcept nogil:
        cdef int i
        for i in range(1, self.size):
            x[i] -= dot(self.row(i), &x[0], i)

    cdef void solve(self, double[::1] x) noexcept nogil:
        cdef int i
        self._forward(x)
        for i in range(self.size):
            x[i] /= self.pivot[i]
        for i in range(self.size - 1, 0, -1):
            add_multiple(&x[0], -x[i], self.row(i), i)
