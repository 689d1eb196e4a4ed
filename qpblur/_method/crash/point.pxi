"""The interior crash's iterate, its residuals, and the active set that it suggests.

The unknowns are q = (x, s, y). Each finite bound on one of them is a *pair* of a slack
t = sign·(q − bound) and a multiplier λ. Bounds on y come from l1 rows, and their λ is the row's
violation.
"""

cdef int DUAL_STALLS = tuning.DUAL_STALLS
cdef double FAR_BOUND = tuning.FAR_BOUND
cdef double OVERSHIFT = 1.5  # times the most negative slack or multiplier, as in Mehrotra's start
cdef double LEAST_PUSH = tuning.LEAST_PUSH
cdef double MULTIPLIER_BOOST = tuning.MULTIPLIER_BOOST
cdef double DIVERGENCE = tuning.DIVERGENCE, BIG_COST = tuning.BIG_COST


cdef struct Direction:  # in memory that the caller owns
    double* q  # the changes in the fields of these names
    double* t
    double* lam
    double primal_reach, dual_reach  # the step lengths at which some t, or some λ, is zero


cdef inline bint has_big_cost(Model model, Py_ssize_t j) noexcept nogil:
    """Whether a big cost presses the variable against the bound that is nearest to zero."""
    if model.c[j] > 0:
        return model.c[j] > BIG_COST and 0 <= model.lower[j] < model.upper[j]
    return model.c[j] < -BIG_COST and 0 >= model.upper[j] > model.lower[j]


def has_big_costs(Model model):
    cdef Py_ssize_t j
    for j in range(model.n):
        if has_big_cost(model, j):
            return True
    return False


@cython.final
cdef class InteriorPoint:
    """With `fix_big_costs`, each variable of big cost stays at the bound where it costs nothing."""

    cdef Model model  # the scaled problem
    cdef unsigned char[::1] keep  # (size,), false for free rows, and variables that stay put
    cdef double[::1] q  # (size + m,), x, the slacks and y
    cdef double[::1] Hx, Aty, Ax  # its products
    cdef double[::1] residual  # (size + m,), of the equation that belongs to each unknown

    # One entry for each pair.
    cdef int pairs  # their number
    cdef int[::1] index  # its unknown's place in q
    cdef double[::1] sign, bound  # 1 for a lower bound and -1 for an upper one; the bound
    cdef double[::1] t, lam  # its slack and its multiplier
    cdef double[::1] over_t, over_lam  # their reciprocals, from before the last step
    cdef double[::1] slack_residual  # sign·(q − bound) − t

    cdef readonly bint started  # whether the pairs have values
    cdef readonly double primal, dual  # the largest residuals
    cdef readonly double gap, barrier  # the sum of t·λ, and its mean
    cdef readonly double x_size, y_size  # the largest of x; of A'y and c + Hx
    cdef double slope, curvature, support  # c'x, x'Hx, and the multipliers times their bounds

    # From `note_progress`.
    cdef readonly double error  # the largest relative residual, the gap included
    cdef double[3] lows  # of the primal and the dual residual, and of the gap
    cdef readonly int idle  # iterations since any new low
    cdef int dual_stalls  # and since the dual one

    def __init__(self, Model model, bint fix_big_costs):
        cdef int size = model.size, n = model.n, j
        cdef int most = 2 * (model.bounded + model.inequalities + model.l1_rows) + 1
        self.model, self.q, self.residual = model, zeros(size + model.m), zeros(size + model.m)
        self.Hx, self.Aty, self.Ax = zeros(n), zeros(n), zeros(model.m + 1)
        self.sign, self.bound, self.t, self.lam = empty(most), empty(most), empty(most), empty(most)
        self.over_t, self.over_lam, self.slack_residual = empty(most), empty(most), empty(most)
        self.error = self.lows[0] = self.lows[1] = self.lows[2] = INFINITY
        self.index, self.keep = int_empty(most), flags(size)
        for j in range(n):
            self.keep[j] = model.lower[j] < model.upper[j]
            self.keep[j] &= not (fix_big_costs and has_big_cost(model, j))
        for j in range(n, size):
            self.keep[j] = model.lower[j] > -INFINITY or model.upper[j] < INFINITY
        if model.units is not None and model.units.parts.count > 1:
            self._leave_out_unused()
        for j in range(size):
            if self.keep[j] and model.lower[j] < model.upper[j]:
                self._add_pairs(j, model.lower[j], model.upper[j])
            if self.keep[j]:
                self._add_pairs(j + model.m, -model.l1_weight[j], model.l1_weight[j])

    cdef int _leave_out_unused(self) except -1:
        """Only the barrier acts on a variable with no cost and no entry, so it would drift."""
        cdef Model model = self.model
        cdef double[::1] tops = zeros(model.size)
        cdef int j
        model.storage.find_largest(&model.scale[0], 1, &tops[0])
        for j in range(0 if model.rank else model.n):
            self.keep[j] &= tops[j] > 0 or model.storage.diagonal[j] != 0 or model.c[j] != 0
        return 0

    cdef void _add_pairs(self, int j, double lower, double upper) noexcept:
        if lower > -INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, 1, lower
            self.pairs += 1
        if upper < INFINITY:
            self.index[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = j, -1, upper
            self.pairs += 1

    cdef void clear(self) noexcept nogil:
        """Go to the point nearest zero within the bounds."""
        cdef Py_ssize_t j
        self.q[self.model.size:] = 0
        for j in range(self.model.size):
            self.q[j] = clip(0, self.model.lower[j], self.model.upper[j])
        self._multiply()
        self._find_residuals()

    cdef void shift(self, const double* change) noexcept nogil:
        """Move x and the slacks, before the pairs have values."""
        add_multiple(&self.q[0], 1, change, self.model.size)
        self._multiply()
        self._find_residuals()

    cdef void push_inside(self, const double* change) noexcept nogil:
        """Move q, and make the pairs positive and alike (Mehrotra, 1992).

        Each bound has acted as a unit spring on the move, so its multiplier is the spring's force.
        """
        cdef double far = 1, t_shift = 0, lam_shift = 0, product = 0, t_sum = 0, lam_sum = 0
        cdef int j, k, near = 0
        add_multiple(&self.q[0], 1, change, self.q.shape[0])
        for j in range(self.model.size):
            far = max(far, fabs(self.q[j]))
        far *= FAR_BOUND
        for k in range(self.pairs):
            self.t[k] = self.sign[k] * (self.q[self.index[k]] - self.bound[k])
            self.lam[k] = -self.sign[k] * change[self.index[k]]
            self.over_t[k] = self.over_lam[k] = 1
            if self.t[k] < far:
                t_shift, lam_shift = max(t_shift, -self.t[k]), max(lam_shift, -self.lam[k])
        t_shift = max(OVERSHIFT * t_shift, LEAST_PUSH)
        lam_shift = max(OVERSHIFT * lam_shift, LEAST_PUSH)
        for k in range(self.pairs):
            if self.t[k] < far:
                product += (self.t[k] + t_shift) * (self.lam[k] + lam_shift)
                t_sum += self.t[k] + t_shift
                lam_sum += self.lam[k] + lam_shift
                near += 1
        if near:
            t_shift += 0.5 * product / lam_sum
            lam_shift += 0.5 * product / t_sum
        lam_shift *= MULTIPLIER_BOOST
        product = product / near if near else 1
        for k in range(self.pairs):
            if self.t[k] < far:
                self.t[k] += t_shift
                self.lam[k] += lam_shift
            else:
                self.lam[k] = product / self.t[k]
        self.started = True
        self._multiply()
        self._find_residuals()

    def blend(self, Iterate old not None, double share):
        """Move to a settled iterate, but keep `share` of this point, and so stay inside."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m, size = n + m, j, k
        cdef double value, multiplier
        with nogil:
            for k in range(self.pairs):
                j = self.index[k]
                if j < size:
                    value = clip(old.v[j], self.model.lower[j], self.model.upper[j])
                    multiplier = old.usable(j, old.gradient[j]) if j < n else old.y[j - n]
                else:  # the bound on an l1 row's multiplier has the row's violation as its own
                    value = old.y[j - size]
                    multiplier = old.v[j - m] - clip(old.v[j - m], self.model.lower[j - m],
                                                     self.model.upper[j - m])
                self.t[k] *= share
                self.t[k] += (1 - share) * self.sign[k] * (value - self.bound[k])
                self.lam[k] = share * self.lam[k] + (1 - share) * max(self.sign[k] * multiplier, 0)
            for j in range(size + m):
                if j < size:
                    value = clip(old.v[j], self.model.lower[j], self.model.upper[j])
                else:
                    value = old.y[j - size]
                self.q[j] = share * self.q[j] + (1 - share) * value
            self._multiply()
            self._find_residuals()

    cdef void take_reciprocals(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.pairs):
            self.over_t[k] = 1 / self.t[k]
        for k in range(self.pairs):
            self.over_lam[k] = 1 / self.lam[k]

    cdef void move(self, Direction d, double primal, double dual, System products) noexcept nogil:
        """Take these step lengths. `products` holds those of the direction, or is None."""
        cdef Py_ssize_t n = self.model.n, size = self.model.size, j
        for j in range(size):
            self.q[j] += primal * d.q[j]
        for j in range(size, self.q.shape[0]):
            self.q[j] += dual * d.q[j]
        for j in range(self.pairs):
            self.t[j] += primal * d.t[j]
            self.lam[j] += dual * d.lam[j]
        if products is None:
            self._multiply()
        else:
            add_multiple(&self.Hx[0], primal, &products.Hd[0], n)
            add_multiple(&self.Aty[0], -dual, &products.Atd[0], n)
            for j in range(self.model.m):
                self.Ax[j] += primal * products.Ad[j]
        self._find_residuals()

    cdef void _multiply(self) noexcept nogil:
        cdef const double* q = &self.q[0]
        self.model.multiply(q, q + self.model.size, &self.Hx[0], &self.Aty[0], &self.Ax[0])

    cdef void _find_residuals(self) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, m = self.model.m, size = n + m, i, j, k
        cdef double primal = 0, dual = 0, x_size = 0, y_size = 0, product = 0
        cdef double slope = 0, curvature = 0, support = 0, size_j
        for j in range(n):
            self.residual[j] = (self.model.c[j] + self.Hx[j] - self.Aty[j]) * self.keep[j]
            slope += self.q[j] * self.model.c[j]
            curvature += self.q[j] * self.Hx[j]
            if not self.keep[j]:
                support += self.q[j] * (self.model.c[j] + self.Hx[j] - self.Aty[j])
            x_size = max(x_size, fabs(self.q[j]))
            size_j = max(fabs(self.Aty[j]), fabs(self.model.c[j] + self.Hx[j]) * self.keep[j])
            y_size = max(y_size, size_j)
        for i in range(m):
            j = n + i
            self.residual[j] = self.q[j + m] * (self.model.lower[j] < self.model.upper[j])
            support += (self.q[j + m] - self.residual[j]) * self.q[j]
            curvature += self.model.compliance[j] * self.q[j + m] * self.q[j + m]
            self.residual[j + m] = self.keep[j] * (
                self.Ax[i] - self.q[j] + self.model.compliance[j] * self.q[j + m]
            )
        for k in range(self.pairs if self.started else 0):
            j = self.index[k]
            self.residual[j] -= self.sign[k] * self.lam[k]
            self.slack_residual[k] = self.sign[k] * (self.q[j] - self.bound[k]) - self.t[k]
            primal = max(primal, fabs(self.slack_residual[k]) - ROUNDING * self.t[k])
            product += self.t[k] * self.lam[k]
            support += self.sign[k] * self.lam[k] * self.bound[k]
        for j in range(size):
            dual = max(dual, fabs(self.residual[j]))
        for j in range(size, size + m):
            primal = max(primal, fabs(self.residual[j]))
        self.primal, self.dual, self.x_size, self.y_size = primal, dual, x_size, y_size
        self.gap, self.barrier = product, product / max(self.pairs, 1)
        self.slope, self.curvature, self.support = slope, curvature, support

    cdef double relative_gap(self) noexcept:
        return self.gap / (1 + fabs(self.slope + 0.5 * self.curvature))

    def note_progress(self, bint shifted):
        """An iteration is idle unless a residual, or the gap, falls to a new low.

        They may rise for as long as negative curvature leads on, which a `shifted` K shows.
        """
        cdef double[3] sizes = [self.primal, self.dual, self.gap]
        cdef int k
        self.error = max(self.primal / (1 + self.x_size), self.dual / (1 + self.y_size),
                         self.relative_gap())
        self.idle += not shifted
        self.dual_stalls = 0 if self.dual < STALL * self.lows[1] else self.dual_stalls + 1
        for k in range(3):
            if sizes[k] < STALL * self.lows[k]:
                self.lows[k], self.idle = sizes[k], 0

    def diverging(self):
        """Whether the dual objective far exceeds the primal one, as it cannot near a solution.

        The dual residual's share in that is also large on the way to a distant solution, so it
        counts only once that residual has stalled.
        """
        cdef double smaller = min(fabs(self.support), fabs(self.slope) + fabs(self.curvature))
        cdef double excess = self.support - self.slope - self.curvature
        if self.dual_stalls < DUAL_STALLS:
            excess += min(dot(&self.q[0], &self.residual[0], self.model.size), 0)
        return excess > DIVERGENCE * (1 + smaller)

    def x(self):
        return np.array(self.q[:self.model.n])

    def in_doubt(self):
        """Whether in some pair neither side clearly shrank faster in the last step."""
        cdef int k
        for k in range(self.pairs):
            if 0.5 < self.t[k] * self.over_t[k] / (self.lam[k] * self.over_lam[k]) < 2:
                return True
        return False

    def guess(self, Iterate iterate not None, bint everything):
        """Give `iterate` this point and the active set that it suggests.

        A bound is active where its slack shrank by more than its multiplier in the last step. With
        `everything`, each index is put at the bound with the larger multiplier, so none is lost.
        """
        cdef int m = self.model.m, size = self.model.size, j, k
        cdef signed char[::1] state = signs(size)
        with nogil:
            for j in range(size):
                state[j] = AT_LOWER if self.model.lower[j] == self.model.upper[j] else MOVING
            for j in range(self.model.n):
                if not self.keep[j] and has_big_cost(self.model, j):
                    state[j] = AT_LOWER if self.model.c[j] > 0 else AT_UPPER
            for k in range(self.pairs):
                j = self.index[k]
                if not self.t[k] * self.over_t[k] < self.lam[k] * self.over_lam[k]:
                    if not everything or j >= size:
                        continue
                if j >= size:
                    state[j - m] = ABOVE if self.sign[k] > 0 else BELOW
                elif state[j] == MOVING or self.lam[k] > self.lam[k - 1]:
                    state[j] = AT_LOWER if self.sign[k] > 0 else AT_UPPER
            iterate.assign(self.q, self.q[size:], state)
