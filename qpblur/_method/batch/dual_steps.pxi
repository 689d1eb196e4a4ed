"""Active-set steps on the Schur complement alone, for many small problems with the same matrices.

K₀ is P = H + δI, with the soft equalities eliminated into it. Every other index has a normal N_j,
a unit vector or a row, and borders K₀ while it is active. So each active set's complement is a part
of G = N P⁻¹ N', whose columns are found once and serve all the problems. The steps are Goldfarb and
Idnani's (1983). They find a *correction* to the iterate from its true residuals, so that a further
round removes both δ's bias and the rounding errors.
"""

cdef double BATCH_DELTA = tuning.BATCH_DELTA, BATCH_PIVOT = tuning.BATCH_PIVOT
cdef double BATCH_LEEWAY = tuning.BATCH_LEEWAY


cdef inline double row_product(Storage storage, Py_ssize_t j, const double* x) noexcept nogil:
    cdef Line line = storage.above(j)
    cdef double total = 0
    cdef Py_ssize_t p
    if storage.dense:
        return dot(line.value, x, line.count)
    for p in range(line.count):
        total += line.value[p] * x[line.index[p]]
    return total


cdef inline void add_line(Storage storage, Py_ssize_t j, double factor, double* x) noexcept nogil:
    cdef Line line = storage.above(j)
    cdef Py_ssize_t p
    if storage.dense:
        add_multiple(x, factor, line.value, line.count)
        return
    for p in range(line.count):
        x[line.index[p]] += factor * line.value[p]


@cython.final
cdef class DualSteps:
    """The indices that can be active are numbered as *places*: the variables, then the rows."""

    cdef Model model
    cdef Schur base, border  # the factors of P, and of G on the active set
    cdef const int[::1] index, eliminated  # each place's index; and those of the soft equalities
    cdef Py_ssize_t places
    cdef double[:, ::1] G
    cdef unsigned char[::1] known  # which of its columns have been found
    cdef int[::1] active  # the places in `border`

    # One entry for each place.
    cdef signed char[::1] side
    cdef double[::1] under, over  # by how much the iterate is beyond each bound
    cdef double[::1] moved  # what the correction so far adds to its value
    cdef double[::1] multiplier, change  # the iterate's, and the correction to that

    cdef double[::1] small, rhs, solved  # scratch: with the border; and two with P
    cdef double[::1] v, y  # the corrected point
    cdef signed char[::1] state
    cdef int iterations  # since `restart`

    def __init__(self, Model model, const int[::1] index, const int[::1] eliminated):
        cdef Py_ssize_t places = len(index), n = model.n
        self.model, self.index, self.eliminated, self.places = model, index, eliminated, places
        self.base, self.border = Schur(), Schur()
        self.base.reserve(n)
        self.border.reserve(places)
        self.G, self.known = np.empty((places, places)), flags(places)
        self.active = int_empty(places)
        self.side, self.under, self.over = signs(places), empty(places), empty(places)
        self.multiplier, self.change, self.small = empty(places), empty(places), empty(places + 1)
        self.moved, self.rhs, self.solved = empty(places), empty(n), empty(n)
        self.v, self.y, self.state = zeros(model.size), zeros(model.m + 1), signs(model.size)

    def factor(self):
        """After a change of the matrices or the scales. Returns whether the steps can be taken.

        Eliminating rows squares the condition number, which leaves no room for a δ.
        """
        cdef double[:, ::1] P = np.zeros((self.model.n, self.model.n))
        cdef bint sound
        with nogil:
            self.known[:] = 0
            self.forget()
            self._form(P)
            sound = self._factor(P, 0)
            if not (sound or self.eliminated.shape[0]):
                sound = self._factor(P, BATCH_DELTA)
        return sound

    cdef void _form(self, double[:, ::1] P) noexcept nogil:
        """Its lower triangle."""
        cdef Py_ssize_t j, t, p
        cdef Line row
        cdef double factor
        for j in range(self.model.n):
            add_line(self.model.storage, j, 1, &P[j, 0])
            P[j, j] = self.model.storage.diagonal[j]
            for t in range(self.model.rank):
                factor = self.model.term_sign[t] * self.model.terms[t, j]
                add_multiple(&P[j, 0], factor, &self.model.terms[t, 0], j + 1)
        for t in range(self.eliminated.shape[0]):
            j = self.eliminated[t]
            row = self.model.storage.above(j)
            for p in range(row.count):
                factor = row.value[p] * self.model.l2_weight[j]
                add_line(self.model.storage, j, factor, &P[row.index[p], 0])

    cdef bint _factor(self, double[:, ::1] P, double delta) noexcept nogil:
        cdef Py_ssize_t j
        self.base.clear()
        for j in range(self.model.n):
            memcpy(&self.solved[0], &P[j, 0], (j + 1) * sizeof(double))
            self.solved[j] += delta
            self.base.append(self.solved, 0, 1)
            if not self.base.pivot[j] > BATCH_PIVOT * fabs(P[j, j]):
                return False
        return True

    cdef void forget(self) noexcept nogil:
        """The active set, which otherwise is the next problem's first."""
        self.border.clear()
        self.side[:] = MOVING

    cdef void restart(self, Iterate point) noexcept nogil:
        """Begin a new problem at zero."""
        self.v[:] = 0
        self.y[:] = 0
        self.state[:] = MOVING
        self.multiplier[:] = 0
        self.iterations = 0
        self._export(point)

    cdef bint correct(self, Iterate point, double leeway, int most) noexcept nogil:
        """One round, from a sharpened iterate. Violations below `leeway` are left.

        Returns False if it fails, as it does where the rows conflict, or at `most` iterations.
        """
        cdef bint fresh = not self.iterations
        cdef Py_ssize_t p, worst
        cdef double violation, beyond
        self.iterations += 1
        leeway += BATCH_LEEWAY * self._step_without_border(point)
        if not self._meet_active_bounds(fresh):
            return False
        while True:
            worst, violation = -1, leeway
            for p in range(self.places):
                beyond = max(self._gap(p, AT_LOWER), -self._gap(p, AT_UPPER))
                if beyond > violation and self.side[p] == MOVING:
                    worst, violation = p, beyond
            if worst < 0:
                break
            if not self._add(worst, most):
                return False
        self._move(point)
        return True

    cdef inline double _product(self, Py_ssize_t p, const double* x) noexcept nogil:
        return x[p] if p < self.model.n else row_product(self.model.storage, self.index[p], x)

    cdef inline void _add_normal(self, Py_ssize_t p, double factor, double* x) noexcept nogil:
        if p < self.model.n:
            x[p] += factor
        else:
            add_line(self.model.storage, self.index[p], factor, x)

    cdef inline double _beyond(self, Iterate point, Py_ssize_t j, double bound) noexcept nogil:
        """By how much an index is above a bound. A soft row's multiplier accounts for some."""
        if j < self.model.n:
            return point.v[j] - bound
        cdef double yielded = self.model.compliance[j] * point.y[j - self.model.n]
        return (point.Ax[j - self.model.n] - bound) + yielded + point.remainder[j]

    cdef double _step_without_border(self, Iterate point) noexcept nogil:
        """Find where that would take each place. Returns the largest move."""
        cdef Py_ssize_t n = self.model.n, p, j
        cdef double move, most = 0
        for j in range(n):
            self.rhs[j] = (self.multiplier[j] - point.gradient[j]) - point.remainder[j]
        for p in range(self.eliminated.shape[0]):
            j = self.eliminated[p]
            move = -self._beyond(point, j, self.model.lower[j]) * self.model.l2_weight[j]
            add_line(self.model.storage, j, move, &self.rhs[0])
        memcpy(&self.solved[0], &self.rhs[0], n * sizeof(double))
        self.base.solve(self.solved)
        for p in range(self.places):
            j, move = self.index[p], self._product(p, &self.solved[0])
            self.under[p] = -self._beyond(point, j, self.model.lower[j])
            self.over[p] = self._beyond(point, j, self.model.upper[j])
            self.moved[p], self.change[p], most = move, 0, max(most, fabs(move))
        return most

    cdef const double* _column(self, Py_ssize_t p) noexcept nogil:
        cdef Py_ssize_t q
        if not self.known[p]:
            self.solved[:] = 0
            self._add_normal(p, 1, &self.solved[0])
            self.base.solve(self.solved)
            for q in range(self.places):
                self.G[p, q] = self._product(q, &self.solved[0])
            self.G[p, p] += self.model.compliance[self.index[p]]
            self.known[p] = True
        return &self.G[p, 0]

    cdef inline void _push(self, Py_ssize_t p, double amount) noexcept nogil:
        """Add to a multiplier."""
        self.change[p] += amount
        add_multiple(&self.moved[0], amount, self._column(p), self.places)

    cdef inline bint _is_equality(self, Py_ssize_t p) noexcept nogil:
        return self.model.lower[self.index[p]] == self.model.upper[self.index[p]]

    cdef inline double _gap(self, Py_ssize_t p, int side) noexcept nogil:
        return (self.under[p] if side == AT_LOWER else -self.over[p]) - self.moved[p]

    cdef bint _drop(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t p = self.active[k], i
        if self.multiplier[p] + self.change[p] != 0:
            self._push(p, -(self.multiplier[p] + self.change[p]))
        self.side[p], self.change[p] = MOVING, -self.multiplier[p]
        for i in range(k, self.border.size - 1):
            self.active[i] = self.active[i + 1]
        return self.border.remove(k)

    cdef bint _meet_active_bounds(self, bint fresh) noexcept nogil:
        """Drop places until all multipliers have their signs. A `fresh` set may be of no use."""
        cdef Py_ssize_t k, p, wrong
        cdef bint sound = True, useless
        for k in range(self.border.size - 1, -1, -1):
            if not isfinite(self._gap(self.active[k], self.side[self.active[k]])):
                sound &= self._drop(k)
        while sound:
            for k in range(self.border.size):
                self.small[k] = self._gap(self.active[k], self.side[self.active[k]])
            self.border.solve(self.small)
            wrong = 0
            for k in range(self.border.size):
                wrong += self._is_wrong(self.active[k], self.small[k])
            if not wrong:
                for k in range(self.border.size):
                    self._push(self.active[k], self.small[k])
                break
            useless = fresh and 4 * wrong > self.border.size
            for k in range(self.border.size - 1, -1, -1):
                p = self.active[k]
                if self._is_wrong(p, self.small[k]) or (useless and not self._is_equality(p)):
                    sound &= self._drop(k)
        return sound

    cdef inline bint _is_wrong(self, Py_ssize_t p, double more) noexcept nogil:
        cdef double multiplier = self.multiplier[p] + self.change[p] + more
        return multiplier * self.side[p] > 0 and not self._is_equality(p)

    cdef bint _add(self, Py_ssize_t p, int most) noexcept nogil:
        """Raise a violated place's multiplier until it is met. Those that reach zero drop out."""
        cdef const double* column = self._column(p)
        cdef int side = AT_LOWER if self._gap(p, AT_LOWER) > 0 else AT_UPPER
        cdef Py_ssize_t k, q, blocking = 0
        cdef double pivot, length, rate, room
        while blocking >= 0:
            self.iterations += 1
            for k in range(self.border.size):
                self.small[k] = column[self.active[k]]
            self.border.solve(self.small)
            pivot = column[p]
            for k in range(self.border.size):
                pivot -= self.small[k] * column[self.active[k]]
            blocking, length = -1, INFINITY
            if pivot > BATCH_PIVOT * column[p]:  # or else it depends on the active ones
                length = fabs(self._gap(p, side)) / pivot
            for k in range(self.border.size):
                q = self.active[k]
                rate = self.small[k] * side * self.side[q]
                room = -self.side[q] * (self.multiplier[q] + self.change[q])
                if rate > 0 and room < length * rate and not self._is_equality(q):
                    blocking, length = k, max(room, 0) / rate
            if not length < INFINITY or self.iterations > most:
                return False
            self._push(p, -side * length)
            for k in range(self.border.size):
                self._push(self.active[k], side * length * self.small[k])
            if blocking >= 0 and not self._drop(blocking):
                return False
        self.active[self.border.size], self.side[p] = p, side
        for k in range(self.border.size + 1):
            self.small[k] = column[self.active[k]]
        return self.border.append(self.small, column[p], 1)

    cdef void _move(self, Iterate point) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, p, j
        cdef double beyond
        for p in range(self.places):
            if self.change[p] != 0:
                self._add_normal(p, self.change[p], &self.rhs[0])
        self.base.solve(self.rhs)
        for p in range(self.eliminated.shape[0]):
            j = self.eliminated[p]
            beyond = self._beyond(point, j, self.model.lower[j])
            beyond += row_product(self.model.storage, j, &self.rhs[0])
            self.y[j - n] -= self.model.l2_weight[j] * beyond
            self.state[j], self.v[j] = AT_LOWER, self.model.lower[j]
        for p in range(self.places):
            j = self.index[p]
            self.multiplier[p] += self.change[p]
            self.state[j] = AT_LOWER if self._is_equality(p) else self.side[p]
            if self.state[j] != MOVING:
                self.v[j] = self.model.lower[j] if self.state[j] < 0 else self.model.upper[j]
            elif p < n:
                self.v[j] = point.v[j] + self.rhs[j]
            if p >= n:
                self.y[j - n] = self.multiplier[p]
        self._export(point)

    cdef void _export(self, Iterate point) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, p
        point.assign(self.v, self.y, self.state)
        point.sharpen_now()
        for p in range(n, self.places):  # it snaps signs that rounding has changed
            self.multiplier[p] = point.y[self.index[p] - n]
