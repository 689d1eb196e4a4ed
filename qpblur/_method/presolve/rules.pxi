"""The presolve's rules, each with its reverse (Andersen and Andersen, 1995).

Every rule leaves an equivalent problem. Undone from the last to the first, they turn a point of
what is left into one of the whole problem: first x, and then the multipliers and the active set.
With the objective left out, the same steps turn one row's conflict into a Farkas vector.
"""

cdef double PRESOLVE_NOISE = tuning.PRESOLVE_NOISE, WIDEST_RATIO = tuning.WIDEST_RATIO
cdef double PRESOLVE_PASSES = tuning.PRESOLVE_PASSES

cdef enum:
    AT_EITHER = 3


cdef inline int side_of(double multiplier) noexcept nogil:
    return AT_LOWER if multiplier >= 0 else AT_UPPER


cdef inline int signed_side(int side, double factor) noexcept nogil:
    """The state of a multiple."""
    return side if factor > 0 else -side


@cython.final
cdef class Presolve:
    """It applies the rules as it is made. The model is sparse and convex, and has no soft rows."""

    cdef Model model
    cdef Remains remains
    cdef Trail trail
    cdef int conflict, conflict_side  # a row that cannot reach that bound, or END

    # The point on its way back, with an entry for each index.
    cdef double[::1] x, multiplier
    cdef signed char[::1] state
    cdef double[::1] coupling  # (n,), what the other variables add to its slope through H
    cdef double weight  # of the objective: one, or zero for a Farkas vector

    def __init__(self, Model model):
        self.model, self.remains, self.conflict = model, Remains(model), END
        self.trail, self.x = Trail(self.remains), zeros(model.size)
        cdef double most = PRESOLVE_PASSES * (self.remains.row.shape[0] + model.size)
        cdef int j
        with nogil:
            while self.remains.length and self.conflict == END and self.remains.work < most:
                j = self.remains.next_changed()
                if not self.trail.has_room(self.remains):
                    break
                if self.remains.present[j] and j < model.n:
                    self._try_variable(j)
                elif self.remains.present[j]:
                    self._try_row(j)

    def share_left(self):
        """Of the entries of K."""
        cdef Storage storage = self.model.storage
        return self.remains.entries_left(storage) / <double>storage.start[storage.size]

    def export(self):
        """See `Remains.export`."""
        return self.remains.export(self.model, self.x)

    def reduced_order(self, const int[::1] order):
        """An elimination order of what is left, with no more fill than this one of the whole.

        For that, a variable that has absorbed others takes the latest of their places.
        """
        cdef int size = self.model.size, j, k, count = 0
        cdef int[::1] place = int_empty(size), holder = int_empty(size)
        cdef const Step* step
        found = new_array(INT, self.remains.left, -1)
        cdef int* reduced = <int*>data_of(found, INT, self.remains.left)
        for k in range(size):
            place[order[k]], holder[k] = k, END
        for k in range(self.trail.count):
            step = &self.trail.steps[k]
            if step.rule == DOUBLETON:
                j = step.partner
                place[j] = max(place[j], place[step.variable], place[step.row])
        for j in range(size):
            if self.remains.present[j]:
                holder[place[j]] = count
                count += 1
        count = 0
        for k in range(size):
            if holder[k] != END:
                reduced[count] = holder[k]
                count += 1
        return found

    # Which rule applies

    cdef void _try_variable(self, int j) noexcept nogil:
        cdef int e, i
        if self.remains.lower[j] == self.remains.upper[j]:
            self._fix(j, self.remains.lower[j], AT_EITHER)
        elif self.remains.coupled[j] or self._fix_if_dominated(j):
            pass
        elif self.remains.count[j] == 1 and self.remains.square[j] == 0:
            e = self.remains.live(self.remains.first[j])
            i = self.remains.row[e]
            if self.remains.lower[i] < self.remains.upper[i]:
                self._bind_row(i, j, self.remains.value[e])
            elif self.remains.count[i] > 1:
                self._absorb_slack(i, j, self.remains.value[e])

    cdef void _try_row(self, int i) noexcept nogil:
        cdef Range reach = self.remains.range_of(i)
        cdef double lower = self.remains.lower[i], upper = self.remains.upper[i]
        cdef double low = PRESOLVE_NOISE * reach.least_terms
        cdef double high = PRESOLVE_NOISE * reach.most_terms
        if reach.most < lower - high or reach.least > upper + low:
            self.conflict = i
            self.conflict_side = AT_LOWER if reach.most < lower - high else AT_UPPER
        elif reach.least >= lower - low and reach.most <= upper + high:
            self.remains.remove_row(i)  # it is redundant, so there is nothing to undo
        elif self.remains.count[i] == 1:
            self._bound_by_singleton(i)
        elif reach.most <= lower + high or reach.least >= upper - low:
            self._force(i, AT_LOWER if reach.most <= lower + high else AT_UPPER)
        elif lower == upper and self.remains.count[i] == 2:
            self._substitute_doubleton(i)

    # A variable with no room, or one that nothing keeps from its best value

    cdef void _fix(self, int j, double value, int side) noexcept nogil:
        cdef Step* step = self.trail.add(FIXED, self.remains, END, j)
        step.side, self.x[j] = side, value
        self.trail.copy_column(step, self.remains)
        self.remains.remove_variable(j, value, 0, END)

    cdef void _undo_fix(self, const Step* step) noexcept nogil:
        cdef double z = self._slope(step) - self.trail.product(step, &self.multiplier[0])
        self._set(step.variable, side_of(z) if step.side == AT_EITHER else step.side, z)

    cdef bint _fix_if_dominated(self, int j) noexcept nogil:
        cdef double lower = self.remains.lower[j], upper = self.remains.upper[j]
        cdef double cost = self.remains.cost[j], square = self.remains.square[j]
        cdef double best = clip(-cost / square if cost else 0, lower, upper)
        cdef int e = self.remains.live(self.remains.first[j]), i
        cdef bint from_below, from_above  # whether the row bounds the variable that way
        if fabs(best) == INFINITY:
            return False
        while e != END:
            i = self.remains.row[e]
            from_below = self.remains.lower[i] > -INFINITY
            from_above = self.remains.upper[i] < INFINITY
            if self.remains.value[e] < 0:
                from_below, from_above = from_above, from_below
            if (from_below and best < upper) or (from_above and best > lower):
                return False
            e = self.remains.live(self.remains.below[e])
        self._fix(j, best, (best == upper) - (best == lower))
        return True

    # A row with one entry is a bound

    cdef void _bound_by_singleton(self, int i) noexcept nogil:
        cdef int e = self.remains.live_in_row(self.remains.first[i])
        cdef Step* step = self.trail.add(SINGLETON_ROW, self.remains, i, END)
        step.partner, step.value, step.ratio = self.remains.column[e], 0, self.remains.value[e]
        self.remains.remove_row(i)
        self._narrow_partner(step, i, self.remains.terms[i])

    cdef void _undo_singleton(self, const Step* step) noexcept nogil:
        self._take_from_partner(step, step.row)

    cdef void _narrow_partner(self, Step* step, int k, double terms) noexcept nogil:
        """Index k is the step's value + ratio·partner, and the partner takes over its bounds."""
        cdef int j = step.partner
        cdef double one = (self.remains.lower[k] - step.value) / step.ratio
        cdef double other = (self.remains.upper[k] - step.value) / step.ratio
        cdef double lower = self.remains.lower[j], upper = self.remains.upper[j]
        step.gave_lower, step.gave_upper = min(one, other) > lower, max(one, other) < upper
        if not (step.gave_lower or step.gave_upper):
            return
        lower, upper = clip(min(one, other), lower, upper), clip(max(one, other), lower, upper)
        terms /= fabs(step.ratio)
        if upper - lower <= PRESOLVE_NOISE * (terms + finite(lower)):
            lower = upper = upper if step.gave_lower else lower
        self.remains.set_bounds(j, lower, upper, terms)

    cdef void _take_from_partner(self, const Step* step, int k) noexcept nogil:
        """If the partner rests on a bound that was index k's, it is k that is active."""
        cdef int j = step.partner, side = self.state[j]
        if (side == AT_LOWER and step.gave_lower) or (side == AT_UPPER and step.gave_upper):
            self._set(k, signed_side(side, step.ratio), self.multiplier[j] / step.ratio)
            self._set(j, MOVING, 0)

    # A row that is met only with all its variables at their bounds

    cdef void _force(self, int i, int side) noexcept nogil:
        cdef Step* step = self.trail.add(FORCING_ROW, self.remains, i, END)
        cdef double bound
        cdef bint at_lower
        cdef int j, p
        step.side = side
        self.trail.copy_row(step, self.remains)
        self.remains.remove_row(i)
        for p in range(step.first, step.end):
            j = self.trail.index[p]
            at_lower = signed_side(side, self.trail.value[p]) == AT_UPPER
            bound = self.remains.lower[j] if at_lower else self.remains.upper[j]
            self.remains.set_bounds(j, bound, bound, 0)

    cdef void _undo_force(self, const Step* step) noexcept nogil:
        """The least multiplier that gives each variable's the right sign. The last one moves."""
        cdef double y = 0, needed, entry
        cdef int j, p, last = END
        for p in range(step.first, step.end):
            needed = self.multiplier[self.trail.index[p]] / self.trail.value[p]
            if (y - needed) * step.side > 0:
                y, last = needed, self.trail.index[p]
        for p in range(step.first, step.end):
            j, entry = self.trail.index[p], self.trail.value[p]
            self._set(j, -signed_side(step.side, entry), self.multiplier[j] - entry * y)
        if last != END:
            self._set(last, MOVING, 0)
            self._set(step.row, step.side, y)

    # A linear variable in one row, whose cost drives it on until that row is an equation

    cdef void _bind_row(self, int i, int j, double entry) noexcept nogil:
        cdef double cost = self.remains.cost[j]
        cdef double end = self.remains.lower[j] if cost > 0 else self.remains.upper[j]
        cdef int side = side_of(cost / entry)
        cdef double bound = self.remains.lower[i] if side == AT_LOWER else self.remains.upper[i]
        cdef Step* step
        if cost != 0 and fabs(end) == INFINITY and fabs(bound) < INFINITY:
            step = self.trail.add(BINDING_ROW, self.remains, i, END)
            step.side = side
            self.remains.set_bounds(i, bound, bound, 0)
            self._absorb_slack(i, j, entry)  # at once, which bounds the trail's length

    cdef void _undo_bind(self, const Step* step) noexcept nogil:
        self.state[step.row] = step.side

    # A linear variable in one equation is its slack. If it is free, the row is then redundant.

    cdef void _absorb_slack(self, int i, int j, double entry) noexcept nogil:
        cdef Step* step = self.trail.add(SLACK, self.remains, i, j)
        cdef double one = entry * self.remains.lower[j], other = entry * self.remains.upper[j]
        cdef double bound = self.remains.lower[i]
        cdef int p
        step.entry, step.value = entry, bound
        self.remains.remove_variable(j, 0, 0, END)
        self.trail.copy_row(step, self.remains)
        for p in range(step.first, step.end if step.cost else 0):
            self.remains.add_to_objective(self.trail.index[p],
                                          -step.cost * self.trail.value[p] / entry, 0)
        self.remains.set_bounds(i, bound - max(one, other), bound - min(one, other), fabs(bound))

    cdef void _undo_slack(self, const Step* step) noexcept nogil:
        cdef double y = self.multiplier[step.row]
        self._set(step.variable, -signed_side(self.state[step.row], step.entry), -step.entry * y)
        y += self.weight * step.cost / step.entry
        self._set(step.row, side_of(y), y)

    # An equation with two entries gives one variable in terms of the other

    cdef void _substitute_doubleton(self, int i) noexcept nogil:
        cdef int e = self.remains.live_in_row(self.remains.first[i])
        cdef int f = self.remains.live_in_row(e + 1), k = self.remains.column[e]
        cdef int j = self.remains.column[f]
        if self.remains.coupled[k] or (
            self.remains.count[k] > self.remains.count[j] and not self.remains.coupled[j]
        ):
            e, f, k, j = f, e, j, k
        cdef double entry = self.remains.value[e], ratio = -self.remains.value[f] / entry
        if self.remains.coupled[k] or not 1 / WIDEST_RATIO < fabs(ratio) < WIDEST_RATIO:
            return
        cdef Step* step = self.trail.add(DOUBLETON, self.remains, i, k)
        step.partner, step.entry, step.ratio = j, entry, ratio
        step.value = self.remains.lower[i] / entry
        self.remains.remove_row(i)
        self.trail.copy_column(step, self.remains)
        self.remains.add_terms(k, fabs(step.value) + self.remains.terms[i] / fabs(entry))
        self._narrow_partner(step, k, self.remains.terms[k])
        self.remains.add_to_objective(j, ratio * (step.cost + step.square * step.value),
                                      ratio * ratio * step.square)
        self.remains.remove_variable(k, step.value, ratio, j)

    cdef void _undo_doubleton(self, const Step* step) noexcept nogil:
        cdef double y = self._slope(step) - self.trail.product(step, &self.multiplier[0])
        self._take_from_partner(step, step.variable)
        y = (y - self.multiplier[step.variable]) / step.entry
        self._set(step.row, side_of(y), y)

    # The way back

    cdef inline void _set(self, int j, int state, double multiplier) noexcept nogil:
        self.state[j], self.multiplier[j] = state, multiplier

    cdef inline double _slope(self, const Step* step) noexcept nogil:
        cdef int j = step.variable
        return self.weight * (step.cost + step.square * self.x[j] + self.coupling[j])

    cdef int _begin_way_back(self, double weight) except -1:
        cdef int size = self.model.size
        self.multiplier, self.state, self.coupling = zeros(size), signs(size), zeros(size)
        self.weight = weight
        return 0

    cdef void _restore_x(self) noexcept nogil:
        cdef const Step* step
        cdef int s
        for s in range(self.trail.count - 1, -1, -1):
            step = &self.trail.steps[s]
            if step.rule == SLACK:
                self.x[step.variable] = step.value - self.trail.product(step, &self.x[0])
                self.x[step.variable] /= step.entry
            elif step.rule == DOUBLETON:
                self.x[step.variable] = step.value + step.ratio * self.x[step.partner]

    cdef void _find_coupling(self) noexcept nogil:
        cdef Line line
        cdef int j, p
        for j in range(self.model.n):
            line = self.model.storage.above(j)
            for p in range(line.count):
                self.coupling[j] += line.value[p] * self.x[line.index[p]]
                self.coupling[line.index[p]] += line.value[p] * self.x[j]

    cdef void _restore_multipliers(self) noexcept nogil:
        cdef const Step* step
        cdef int s
        for s in range(self.trail.count - 1, -1, -1):
            step = &self.trail.steps[s]
            if step.rule == FIXED:
                self._undo_fix(step)
            elif step.rule == SINGLETON_ROW:
                self._undo_singleton(step)
            elif step.rule == FORCING_ROW:
                self._undo_force(step)
            elif step.rule == BINDING_ROW:
                self._undo_bind(step)
            elif step.rule == SLACK:
                self._undo_slack(step)
            else:
                self._undo_doubleton(step)

    def restore(self, Iterate reduced, Iterate whole not None):
        """Give `whole` the point that a point of what is left stands for. None is for nothing."""
        cdef int n = self.model.n, j, k = 0, side
        cdef double multiplier
        self._begin_way_back(1)
        if reduced is not None:
            reduced.refresh()
        for j in range(self.model.size if reduced is not None else 0):
            if self.remains.present[j]:
                multiplier = reduced.gradient[k] if j < n else reduced.y[k - reduced.model.n]
                side = reduced.state[k]
                if self.remains.lower[j] == self.remains.upper[j]:
                    side = side_of(multiplier)
                self.x[j] = reduced.v[k]
                self._set(j, side, multiplier if side else 0)
                k += 1
        with nogil:
            self._restore_x()
            self._find_coupling()
            self._restore_multipliers()
            whole.assign(self.x, self.multiplier[n:], self.state)

    def farkas(self):
        """The rows' multipliers, unscaled, that combine them into the conflict; None if none."""
        cdef int i = self.conflict, n = self.model.n, e
        cdef double z
        if i == END:
            return None
        self._begin_way_back(0)
        self._set(i, self.conflict_side, -self.conflict_side)
        for e in range(self.remains.first[i], self.remains.first[i + 1]):
            if self.remains.value[e] != 0:
                z = self.remains.value[e] * self.conflict_side
                self._set(self.remains.column[e], side_of(z), z)
        self._restore_multipliers()
        return np.multiply(self.multiplier[n:], self.model.scale[n:])
