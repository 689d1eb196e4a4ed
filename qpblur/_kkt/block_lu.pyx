"""The block-LU factorization of K for a changing set of rows and columns (thesis chapter 3).

    [ K₀  V ]   [ L₀   ] [ U₀  Y ]
    [ V'  D ] = [ Z' I ] [     C ]        C = D − Z'Y

An index that joins the set borders K₀ with its own column (case 1), and one that leaves it with a
unit column that pins it to zero (case 2). Undoing either removes that column (cases 3 and 4).
Low-rank Hessian terms are the border's first columns (§3.2).

With split solves, Z = L⁻¹PV is sparse and Y is Z scaled by the pivots, so only Z is kept (§3.5).
Without them Z = V and Y = K₀⁻¹V.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp, memcpy

from .columns cimport Columns
from .model cimport Model
from .schur cimport Schur

import numpy as np

from .guard import Breakdown, blame

cdef enum:
    NONE = -1
    LARGEST_BORDER = 600
    FREE_BORDER = 6  # a warm start keeps its factors for so few columns, whatever they cost
    CALL_WORK = 1500  # of a call through Python


@cython.final
cdef class BlockLU:
    def __init__(self, Model model, backend):
        self.model, self.backend, self.split = model, backend, backend.split
        self.base, self.shift = model.matrix.keep, model.matrix.shift
        self.held = np.empty(model.size, np.uint8)
        self.buffer = self.buffer_array = np.empty(model.size)
        self.factor_work = 50.0 * model.start[model.size]
        self.solve_work = 5.0 * model.start[model.size]

    def invalidate(self):
        """Say that the matrix's values have changed."""
        self.ready = False

    def replace_backend(self, backend):
        self.backend, self.split, self.ready = backend, backend.split, False

    cpdef factor(self, const unsigned char[::1] keep):
        """Make the set `keep` the new K₀."""
        cdef int j
        self.ready = False
        for j in range(self.border):
            if self.member[j] != NONE:
                self.slot[self.member[j]] = NONE
        self.border = self.terms = 0
        self.rent = 0
        if memcmp(&self.base[0], &keep[0], self.model.size):
            self.model.matrix.version += 1
        memcpy(&self.base[0], &keep[0], self.model.size)
        memcpy(&self.held[0], &keep[0], self.model.size)
        self.factorizations += 1
        self.work += self.factor_work
        try:
            self.backend.factor(self.model.matrix)
            cost = self.backend.cost()
        except Exception as error:
            blame(self.backend, error)
        if cost is not None:
            self.factor_work, self.solve_work = cost[1] + 4 * CALL_WORK, cost[2] + CALL_WORK
        self.column_work = self.solve_work * (0.1 if self.split else 1.5)
        if self.model.rank and not self._add_terms():
            raise Breakdown("the low-rank terms make the matrix singular")
        self.ready = True

    def replace_terms(self):
        """Rebuild the border around new low-rank terms. K₀ stays."""
        cdef int j
        if not self.ready:
            return
        members = [self.member[j] for j in range(self.terms, self.border)]
        for j in members:
            self.slot[j], self.held[j] = NONE, self.base[j]
        self.border, self.ready = 0, False
        if self._add_terms():
            for j in members:
                if not self._add_index(j):
                    return
            self.ready = True

    cpdef update(self, const unsigned char[::1] keep):
        """Move to the set `keep`, by bordering or by refactoring, whichever is less work."""
        cdef int j, additions = 0, changes = 0
        cdef bint sound = True
        if not self.ready:
            return self.factor(keep)
        for j in range(self.model.size):
            changes += keep[j] ^ self.held[j]
            additions += (keep[j] ^ self.held[j]) & (keep[j] ^ self.base[j])
        if not changes:
            return
        if not self._worth_updating(additions, changes - additions):
            return self.factor(keep)
        self.ready = False
        self.updates += changes
        self._equip(additions)
        with nogil:
            for j in range(self.border - 1, self.terms - 1, -1):
                if keep[self.member[j]] != self.held[self.member[j]]:
                    sound &= self._remove(j)
        for j in range(self.model.size if additions else 0):
            if keep[j] != self.held[j] and sound:
                sound = self._add_index(j)
        if not sound:
            return self.factor(keep)
        self.ready = True

    cdef bint _worth_updating(self, int additions, int removals) noexcept:
        """`rent` is what the border has added to solves so far, and a new K₀ would end."""
        cdef double k = self.border + additions - removals, mean = self.border + 0.5 * additions
        cdef double work, each = 0.05 * self.column_work
        if self.border:
            each = self.left.work() / self.border
        if k - self.terms <= FREE_BORDER and self.warm:
            return True
        work = additions * (self.column_work + mean * (each + 0.2 * mean) + 5 * CALL_WORK)
        work += (not self.equipped) * (10 * CALL_WORK + 8 * self.model.start[self.model.size])
        work += removals * 0.5 * mean * mean + self.rent + 2 * k * (2 * each + 0.4 * k)
        return k - self.terms <= LARGEST_BORDER and work < self.factor_work * (1 + self.terms / 8.0)

    cdef int _equip(self, int extra) except -1:
        """Make room for more columns. Solves that never update do not pay for any."""
        cdef int size = self.model.size
        if not self.equipped:
            self.left, self.right, self.schur = Columns(), Columns(), Schur()
            self.slot, self.spare = np.full(size, NONE, np.intc), np.zeros(size)
            self.entry_arrays = np.empty(size, np.intc), np.empty(size)
            self.entry_index, self.entry_value = self.entry_arrays
            self.everything = np.arange(size, dtype=np.intc)
            self.member, self.small = np.empty(0, np.intc), np.empty(0)
            self.equipped = True
        if self.border + extra >= self.member.shape[0]:
            self.member = np.concatenate([self.member, np.empty(self.border + extra + 8, np.intc)])
            self.small = np.empty(self.member.shape[0])
        if self.border == 0:
            self.left.clear()
            self.right.clear()
            self.schur.size = 0
            if self.split:
                self.inverse = self.backend.inverse_pivots()
        self.schur.reserve(self.border + extra)
        return 0

    cdef int _add_terms(self) except -1:
        cdef int t, j, count
        self._equip(self.model.rank)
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
        cdef int k = self.border, count = 0, p, q, i, own = model.start[j + 1] - 1
        cdef int earlier = own - model.start[j]
        cdef double sign = 1 if j < model.n else -1
        self._equip(1)
        self.small[:k + 1] = 0
        self.held[j] = not self.base[j]
        if self.base[j]:
            self.entry_index[0], self.entry_value[0] = j, 1
            return self._add_column(j, 1, -sign)
        model.transpose()
        for q in range(earlier + model.later_start[j + 1] - model.later_start[j]):
            if q < earlier:
                p = model.start[j] + q
                i = model.index[p]
            else:
                p = model.later_place[model.later_start[j] + q - earlier]
                i = model.later_index[model.later_start[j] + q - earlier]
            if self.base[i]:
                self.entry_index[count], self.entry_value[count] = i, model.value[p]
                count += 1
            elif self.slot[i] != NONE:
                self.small[self.slot[i]] = model.value[p]
        for q in range(self.terms if j < model.n else 0):
            self.small[q] = model.terms[q, j]
        self.small[k] = model.value[own] + self.shift[j]
        return self._add_column(j, count, sign)

    cdef int _add_column(self, int member, int count, double sign) except -1:
        """Border with the column of V in the entry arrays and the column of D in `small`."""
        cdef int k = self.border, p, i
        cdef const int[::1] index
        cdef const double[::1] value
        cdef double mass = fabs(self.small[k]), work = 1.5 * self.solve_work
        cdef bint sound
        if self.split:
            try:
                index, value, work = self.backend.forward_sparse(
                    self.model.size, self.entry_arrays[0][:count], self.entry_arrays[1][:count]
                )
            except Exception as error:
                blame(self.backend, error)
            for p in range(index.shape[0]):
                i = index[p]
                self.spare[i] = value[p] * self.inverse[i]
                mass += fabs(self.spare[i] * value[p])
        else:
            index, value = self.entry_index[:count], self.entry_value[:count]
            self.buffer[:] = 0
            for p in range(count):
                self.buffer[index[p]] = value[p]
            self._call(self.backend.solve)
            self.right.append(self.everything, self.buffer)
        self.left.append(index, value)
        with nogil:
            for p in range(k + 1):
                self.small[p] -= self.left.inner(p, self.spare if self.split else self.buffer)
            for p in range(index.shape[0]):
                self.spare[index[p]] = 0
            sound = self.schur.append(self.small, mass, sign)
        self.member[k] = member
        self.border += 1
        if member != NONE:
            self.slot[member] = k
            self.column_work += 0.2 * (work - self.column_work)
        self.work += work + self.left.work() + 0.2 * k * k + CALL_WORK
        return sound

    cdef bint _remove(self, int position) noexcept nogil:
        cdef int k, j = self.member[position]
        self.slot[j], self.held[j] = NONE, self.base[j]
        self.border -= 1
        for k in range(position, self.border):
            self.member[k] = self.member[k + 1]
            self.slot[self.member[k]] = k
        self.left.remove(position)
        if not self.split:
            self.right.remove(position)
        self.work += 0.5 * self.border * self.border
        return self.schur.remove(position)

    cdef int _call(self, method) except -1:
        """Apply one of the backend's solves to `buffer`, in place."""
        try:
            result = method(self.buffer_array)
            if result is not self.buffer_array:
                self.buffer_array[:] = np.reshape(result, self.model.size)
        except Exception as error:
            blame(self.backend, error)
        return 0

    cpdef solve(self, const double[::1] rhs, double[::1] out):
        """Solve on the current set. `rhs` is zero outside it, and so is `out`."""
        cdef int j, k
        cdef double extra = 0
        for j in range(self.model.size):
            self.buffer[j] = rhs[j]
        for k in range(self.terms, self.border):
            self.buffer[self.member[k]] = 0
        self._call(self.backend.forward if self.border and self.split else self.backend.solve)
        if self.border:
            with nogil:
                self._correct(rhs)
            if self.split:
                self._call(self.backend.backward)
            extra = self.left.work() + (self.left if self.split else self.right).work()
            extra += 0.4 * self.border * self.border
            self.rent += extra * (self.border - self.terms) / self.border
        for j in range(self.model.size):
            out[j] = self.buffer[j] * self.base[j]
        for k in range(self.terms, self.border):
            j = self.member[k]
            out[j] = self.small[k] if self.held[j] else 0
        self.solves += 1
        self.work += self.solve_work + extra + 2 * self.model.start[self.model.size]

    cdef void _correct(self, const double[::1] rhs) noexcept nogil:
        """Solve with C, and take the border's share out of the vector in `buffer`."""
        cdef int j, k, size = self.model.size
        if self.split:
            for j in range(size):
                self.spare[j] = self.buffer[j] * self.inverse[j]
        for k in range(self.border):
            self.small[k] = rhs[self.member[k]] if k >= self.terms else 0
            self.small[k] -= self.left.inner(k, self.spare if self.split else self.buffer)
        self.schur.solve(self.small)
        for k in range(self.border):
            if self.split:
                self.left.subtract(k, self.small[k], self.buffer)
            else:
                self.right.subtract(k, self.small[k], self.buffer)
        if self.split:
            for j in range(size):
                self.buffer[j] *= self.inverse[j]
                self.spare[j] = 0
