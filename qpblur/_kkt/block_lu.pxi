"""The block-LU factorization of K for a changing set of rows and columns (thesis chapter 3).

    [ K₀  V ]   [ L₀   ] [ U₀  Y ]
    [ V'  D ] = [ Z' I ] [     C ]        C = D − Z'Y

An index that joins the set borders K₀ with its own column (case 1), and one that leaves it with a
unit column that pins it to zero (case 2). Undoing either removes that column (cases 3 and 4).
Low-rank Hessian terms are the border's first columns (§3.2).

With split solves, Z = L⁻¹PV is sparse and Y is Z scaled by the pivots, so only Z is kept (§3.5).
Without them Z = V and Y = K₀⁻¹V.

With an indefinite H, the subproblem has a minimizer on a set just when K has one negative pivot for
each row. That is counted when K₀ is factored. It stays so while each new pivot of C has the sign
that a convex H would give it, and any other sign leads to a new K₀.
"""

cdef enum:
    NONE = -1

cdef tuple SOLVES = ("solve", "forward", "backward")  # by `Part`
cdef int LARGEST_BORDER = tuning.LARGEST_BORDER
cdef int FREE_BORDER = tuning.FREE_BORDER
cdef double CALL_WORK = tuning.CALL_WORK, FACTOR_CALL_WORK = tuning.FACTOR_CALL_WORK
cdef double FACTOR_GUESS = tuning.FACTOR_GUESS, SOLVE_GUESS = tuning.SOLVE_GUESS
cdef double COLUMN_GUESS = tuning.COLUMN_GUESS, LATEST_WEIGHT = tuning.LATEST_WEIGHT
cdef double SPARSE_COLUMN = tuning.SPARSE_COLUMN, WHOLE_COLUMN = tuning.WHOLE_COLUMN


cdef Line _entries(index, value, int size) except *:
    """What `forward_sparse` returned, which may be a user's."""
    cdef Py_ssize_t count = len(index), p
    cdef Line line = Line(count, <int*>data_of(index, INT, count), NULL)
    cdef bint valid = count == len(value)
    for p in range(count):
        valid &= 0 <= line.index[p] < size
    if not valid:
        raise ValueError("forward_sparse returned entries that do not fit the matrix")
    line.value = <double*>data_of(value, FLOAT, count)
    return line


@cython.final
cdef class Counts:
    """Fields of `Stats`. Each has one writer, and auxiliary problems add to the same record."""

    def clear(self):
        self.orderings = self.factorizations = self.block_updates = self.solves = 0
        self.active_set_changes = self.products = 0


@cython.final
cdef class BlockLU:
    """Only `factor`, `update` and `solve` touch the backend. The rest mark what is stale."""

    def __init__(self, Model model, guard):
        cdef Py_ssize_t size = model.size
        self.model, self.guard, self.base, self.present = model, guard, flags(size), flags(size)
        self.counts, self.shared = guard.counts, guard.shared
        self.shift, self.buffer, self.signs = zeros(size), empty(size), signs(size)
        self.signs[:model.n], self.signs[model.n:] = 1, -1
        self.buffer_array = view_of(self.buffer, &self.buffer[0], FLOAT, size)
        self.matrix = model.storage.as_matrix({
            "size": size, "version": 0,
            "keep": view_of(self.base, &self.base[0], FLAG, size),
            "shift": view_of(self.shift, &self.shift[0], FLOAT, size),
            "signs": view_of(self.signs, &self.signs[0], SIGN, size),
        })
        self.factor_work = model.storage.whole_work or FACTOR_GUESS * model.storage.product_work
        self.solve_work = SOLVE_GUESS * model.storage.product_work

    def mark_values_stale(self):
        self._mark_changed()
        self.ready = False

    cdef bint _is_ready(self) except -1:
        return self.ready and (not self.shared or self.guard.holds_factors())

    cdef int _mark_changed(self) except -1:
        if self.backend is not None:  # before that, none has seen the matrix
            self.matrix.mark_changed()
        return 0

    def mark_terms_stale(self):
        self.stale_terms = True

    def mark_factors_stale(self):
        self.ready = False

    def favour_updates(self, bint favour):
        """In a warm solve, a small border is kept whatever it costs."""
        self.favouring_updates = favour

    def expect_signs(self, bint known):
        """Say whether K is quasi-definite. If not, a row's pivot can have either sign too."""
        if self.signs[0] != known:
            self.signs[:self.model.n], self.signs[self.model.n:] = known, -<int>known
            self._mark_changed()

    def count_pivots(self, bint count):
        """For an indefinite H: raise `NegativeCurvature` on a set that has no minimizer."""
        self.ready &= count == self.counting_pivots
        self.counting_pivots = count

    cpdef set_shift(self, const double[::1] shift):
        """Set what is added to K's diagonal."""
        if memcmp(&self.shift[0], &shift[0], self.model.size * sizeof(double)):
            memcpy(&self.shift[0], &shift[0], self.model.size * sizeof(double))
            self.ready = False

    cpdef void charge(self, double work) noexcept nogil:
        self.work += work

    cpdef factor(self, const unsigned char[::1] keep):
        """Make the set `keep` the new K₀."""
        cdef int j
        self.ready = self.stale_terms = self.held_is_solved = False
        for j in range(self.border):
            if self.member[j] != NONE:
                self.slot[self.member[j]] = NONE
        self.border = self.terms = 0
        self.border_work = 0
        if memcmp(&self.base[0], &keep[0], self.model.size):
            self._mark_changed()
        for j in range(self.model.size):
            self.base[j] = self.present[j] = keep[j]
        self.counts.factorizations += 1
        self.work += self.factor_work
        self.backend, self.direct = self.guard.backend, None
        cost = self.guard.factor(self.matrix)
        cdef Solves direct = self.guard.direct
        if direct is not None and direct.whole == self.model.size:
            self.direct = direct
        self.split = self.backend.split
        if cost is not None:
            self.factor_work, self.solve_work = cost[1] + FACTOR_CALL_WORK, cost[2] + CALL_WORK
        self.column_work = self.solve_work * (SPARSE_COLUMN if self.split else WHOLE_COLUMN)
        if self.model.rank and not self._add_terms():
            raise Breakdown("the low-rank terms make the matrix singular")
        if self.counting_pivots:
            self.surplus = self.guard.negative_pivots(self.matrix)
            for j in range(self.model.n, self.model.size):
                self.surplus -= self.base[j]
            if self._surplus_with_terms() > 0:
                raise NegativeCurvature("H has negative curvature on the active set")
            if self._surplus_with_terms() < 0:
                raise Breakdown("rounding has changed the sign of a pivot")
        self.ready = True

    cdef int _surplus_with_terms(self) noexcept:
        """Each added term brings one negative pivot of its own."""
        cdef int t, surplus = self.surplus
        for t in range(self.terms):
            surplus += (self.schur.pivot[t] < 0) - (self.model.term_sign[t] > 0)
        return surplus

    cdef int _replace_terms(self) except -1:
        """Rebuild the border around new low-rank terms. K₀ stays."""
        cdef int j
        members = [self.member[j] for j in range(self.terms, self.border)]
        for j in members:
            self.slot[j], self.present[j] = NONE, self.base[j]
        self.border = 0
        self.ready = self.stale_terms = False
        if not self._add_terms():
            return 0
        if self.counting_pivots and self._surplus_with_terms():  # only K₀'s set may be at fault
            return 0
        for j in members:
            if not self._add_index(j):
                return 0
        self.ready = True
        return 0

    cpdef update(self, const unsigned char[::1] keep):
        """Move to the set `keep`, by bordering or by refactoring, whichever is less work."""
        cdef int j, additions = 0, changes = 0
        cdef bint sound = True
        self.ready = self._is_ready()
        if self.ready and self.stale_terms:
            self._replace_terms()
        if not self.ready:
            return self.factor(keep)
        for j in range(self.model.size):
            changes += keep[j] ^ self.present[j]
            additions += (keep[j] ^ self.present[j]) & (keep[j] ^ self.base[j])
        if not changes:
            return
        if not self._worth_updating(additions, changes - additions):
            return self.factor(keep)
        self.ready = False
        self.counts.block_updates += changes
        self._reserve(additions)
        with nogil:
            for j in range(self.border - 1, self.terms - 1, -1):
                if keep[self.member[j]] != self.present[self.member[j]]:
                    sound &= self._remove(j)
        for j in range(self.model.size if additions else 0):
            if keep[j] != self.present[j] and sound:
                sound = self._add_index(j)
        if not sound:
            return self.factor(keep)
        self.ready = True

    cpdef toggle(self, int j):
        """As `update`, for a set that differs from the present one in index j alone."""
        cdef bint adding = self.present[j] == self.base[j], wanted = not self.present[j]
        if self.ready and self._worth_updating(adding, not adding):
            self.ready = False
            self.counts.block_updates += 1
            self.ready = self._add_index(j) if adding else self._remove(self.slot[j])
        else:
            self.ready = False
        self.present[j] = wanted

    cdef bint _worth_updating(self, int additions, int removals) noexcept:
        """Whether the changes, and the solves that the border has slowed, cost less than K₀."""
        cdef double k = self.border + additions - removals, mean = self.border + 0.5 * additions
        cdef double work, each = COLUMN_GUESS * self.column_work
        if self.border:
            each = self.left.work() / self.border
        if k - self.terms <= FREE_BORDER and self.favouring_updates:
            return True
        work = additions * (self.column_work + mean * (each + 0.5 * BORDER_WORK * mean) + CALL_WORK)
        work += removals * 0.5 * mean * mean + self.border_work
        if not self.model.storage.dense:  # the next two solves
            work += 2 * k * (2 * each + BORDER_WORK * k)
        fresh = self.factor_work + self.terms * self.column_work
        return k - self.terms <= LARGEST_BORDER and work < fresh

    cdef int _reserve(self, int extra) except -1:
        """Make room for more columns. Solves that never update do not pay for any."""
        cdef int size = self.model.size, j
        cdef int[::1] member
        if not self.has_border_storage:
            self.left, self.right, self.schur = Columns(), Columns(), Schur()
            self.slot, self.scaled, self.all_indices = int_empty(size), zeros(size), int_empty(size)
            self.entry_index, self.entry_value = int_empty(size), empty(size)
            self.member, self.held_half = int_empty(0), empty(size)
            for j in range(size):
                self.slot[j], self.all_indices[j] = NONE, j
            self.has_border_storage = True
        if self.border + extra >= self.member.shape[0]:
            member = int_empty(2 * (self.border + extra) + 16)
            for j in range(self.border):
                member[j] = self.member[j]
            self.member, self.small = member, empty(member.shape[0])
        if self.border == 0:
            self.left.clear()
            self.right.clear()
            self.schur.clear()
            if self.direct is not None:
                self.inverse = &self.direct.inverse[0]
            elif self.split:
                self.inverse_array = self.guard.inverse_pivots(size)
                self.inverse = <double*>data_of(self.inverse_array, FLOAT, size)
        self.schur.reserve(self.border + extra)
        return 0

    cdef int _add_terms(self) except -1:
        cdef int t, j, count
        self._reserve(self.model.rank)
        self.terms = self.model.rank
        self.left.reserve(<Py_ssize_t>self.terms * self.model.size, 0)
        for t in range(self.terms):
            count = 0
            for j in range(self.model.n):
                self.entry_index[count], self.entry_value[count] = j, self.model.terms[t, j]
                count += self.base[j] & (self.model.terms[t, j] != 0)
            self.small[:t] = 0
            self.small[t] = -self.model.term_sign[t]
            if not self._add_column(NONE, count, 0):
                return False
        return True

    cdef int _add_index(self, int j) except -1:
        cdef Model model = self.model
        cdef int k = self.border, count = 0, p, i
        cdef Line line
        cdef double sign = 1 if j < model.n else -1
        self._reserve(1)
        self.small[:k + 1] = 0
        self.present[j] = not self.base[j]
        if self.base[j]:
            self.entry_index[0], self.entry_value[0] = j, 1
            return self._add_column(j, 1, -sign)
        model.storage.prepare_columns()
        line = model.storage.column(j)
        for p in range(line.count):
            i = line.index[p]
            if self.base[i]:
                self.entry_index[count], self.entry_value[count] = i, line.value[p]
                count += 1
            elif self.slot[i] != NONE:
                self.small[self.slot[i]] = line.value[p]
        for p in range(self.terms if j < model.n else 0):
            self.small[p] = model.terms[p, j]
        self.small[k] = self.shift[j] + (model.storage.diagonal[j] if j < model.n else 0)
        return self._add_column(j, count, sign)

    cdef int _add_column(self, int member, int count, double sign) except -1:
        """Border with the column of V in the entry arrays and the column of D in `small`."""
        cdef int k = self.border, p, i
        cdef Line line = Line(count, &self.entry_index[0], &self.entry_value[0])
        cdef double magnitude = fabs(self.small[k]), work = WHOLE_COLUMN * self.solve_work
        cdef bint sound
        if self.split:
            line = self._forward_sparse(line, &work)
            for p in range(line.count):
                i = line.index[p]
                self.scaled[i] = line.value[p] * self.inverse[i]
                magnitude += fabs(self.scaled[i] * line.value[p])
        else:
            self.buffer[:] = 0
            for p in range(count):
                self.buffer[line.index[p]] = line.value[p]
            self._call(WHOLE)
            self.right.append(Line(self.model.size, &self.all_indices[0], &self.buffer[0]))
        self.left.append(line)
        cdef const double* solved = &self.scaled[0] if self.split else &self.buffer[0]
        with nogil:
            for p in range(k + 1):
                self.small[p] -= self.left.inner(p, solved)
            for p in range(line.count):
                self.scaled[line.index[p]] = 0
            sound = self.schur.append(self.small, magnitude, sign)
        self.member[k] = member
        self.border += 1
        if member != NONE:
            self.slot[member] = k
            self.column_work += LATEST_WEIGHT * (work - self.column_work)
        self.work += work + self.left.work() + 0.5 * BORDER_WORK * k * k + CALL_WORK
        return sound

    cdef bint _remove(self, int position) noexcept nogil:
        cdef int k, j = self.member[position]
        self.slot[j], self.present[j] = NONE, self.base[j]
        self.border -= 1
        for k in range(position, self.border):
            self.member[k] = self.member[k + 1]
            self.slot[self.member[k]] = k
        self.left.remove(position)
        if not self.split:
            self.right.remove(position)
        self.work += 0.5 * self.border * self.border
        return self.schur.remove(position)

    cdef Line _forward_sparse(self, Line line, double* work) except *:
        """The result is valid until the next call."""
        cdef Py_ssize_t count
        if self.direct is not None:
            count = self.direct.solve_sparse(line.count, line.index, line.value)
            work[0] = self.direct.sparse_work
            return Line(count, &self.direct.found[0], &self.direct.found_value[0])
        try:
            index, value, work[0] = self.backend.forward_sparse(
                self.model.size, view_of(self, line.index, INT, line.count),
                view_of(self, line.value, FLOAT, line.count)
            )
            if not (is_plain(index, INT, 1) and is_plain(value, FLOAT, 1)):
                index, value = np.asarray(index), np.asarray(value)
            self.borrowed = index, value
            return _entries(index, value, self.model.size)
        except Exception as error:
            self.guard.blame(error)

    cdef int _call(self, Part part) except -1:
        """Apply one of the backend's solves to `buffer`, in place."""
        if self.direct is not None:
            return self.direct.apply(part, &self.buffer[0])
        try:
            result = getattr(self.backend, SOLVES[<int>part])(self.buffer_array)
            if result is not self.buffer_array:
                self.buffer_array[:] = np.reshape(result, self.model.size)
        except Exception as error:
            self.guard.blame(error)
        return 0

    def solve(self, const double[::1] rhs, double[::1] out):
        """Solve on the current set. `rhs` is zero outside it, and so is `out`."""
        self.solve_at(&rhs[0], &out[0])

    cdef int solve_at(self, const double* rhs, double* out) except -1:
        cdef Py_ssize_t j
        cdef bint halves = self.border and self.split
        for j in range(self.model.size):
            self.buffer[j] = rhs[j]
        for j in range(self.terms, self.border):
            self.buffer[self.member[j]] = 0
        self._call(FORWARD if halves else WHOLE)
        self.work += self.solve_work * (1 - 0.5 * halves) + self.model.storage.product_work
        return self._finish_solve(rhs, out, halves)

    cpdef hold(self, const double[::1] rhs):
        """Keep a right-hand side for several solves on different sets. It covers every index."""
        self.held_rhs, self.held_is_solved = rhs, False

    cpdef solve_held(self, double[::1] out):
        """Solve with the present set's part of it. The first half is done once for each K₀."""
        cdef Py_ssize_t j
        if not self._is_ready():
            self.factor(self.present)
        if self.held_is_solved:
            memcpy(&self.buffer[0], &self.held_half[0], self.model.size * sizeof(double))
        else:
            for j in range(self.model.size):
                self.buffer[j] = self.held_rhs[j] * self.base[j]
            self._call(FORWARD if self.split else WHOLE)
            self._reserve(0)
            memcpy(&self.held_half[0], &self.buffer[0], self.model.size * sizeof(double))
            self.held_is_solved = True
            self.work += self.solve_work * (1 - 0.5 * self.split)
        self._finish_solve(&self.held_rhs[0], &out[0], self.split)

    cdef int _finish_solve(self, const double* rhs, double* out, bint halves) except -1:
        """Go on from the solve with K₀ in `buffer`, or with `halves` from its forward half."""
        cdef Py_ssize_t j, k, wasted = self.border - self.terms
        cdef double extra = 0
        with nogil:
            if self.border:
                self._correct(rhs, halves)
            for j in range(self.model.size if halves else 0):
                self.buffer[j] *= self.inverse[j]
        if halves:
            self._call(BACKWARD)
        for j in range(self.model.size):
            out[j] = self.buffer[j] * self.base[j]
        for k in range(self.terms, self.border):
            j = self.member[k]
            out[j] = self.small[k] if self.present[j] else 0
            wasted -= self.present[j] & self.model.storage.dense  # in K₀ it would cost as much
        if self.border:
            extra = self.left.work() + (self.left if self.split else self.right).work()
            extra += BORDER_WORK * self.border * self.border
            self.border_work += extra * wasted / self.border
        self.counts.solves += 1
        self.work += 0.5 * halves * self.solve_work + extra
        return PyErr_CheckSignals()  # the loops are compiled, so nothing else would notice one

    cdef void _correct(self, const double* rhs, bint halves) noexcept nogil:
        """Solve with C, and take the border's share out of the vector in `buffer`."""
        cdef double* vector = &self.buffer[0]
        cdef double* scaled = &self.entry_value[0] if halves else vector
        cdef int j, k
        for j in range(self.model.size if halves else 0):
            scaled[j] = vector[j] * self.inverse[j]
        for k in range(self.border):
            j = self.member[k]
            self.small[k] = rhs[j] if k >= self.terms and self.present[j] else 0
            self.small[k] -= self.left.inner(k, scaled)
        self.schur.solve(self.small)
        for k in range(self.border):
            if halves:
                self.left.subtract(k, self.small[k], vector)
            else:
                self.right.subtract(k, self.small[k], vector)
