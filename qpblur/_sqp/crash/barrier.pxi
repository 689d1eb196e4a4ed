"""The crash's iterate, which stays strictly inside the bounds, and its errors.

The unknowns are v = (x, s), with a slack s for each row, and the multipliers y. The rows ask that
c = g(x) − s be zero. Each finite bound on v is a *pair* of a distance t and a multiplier λ. The
barrier function is φ = f − β Σ log t. Each index has a *unit*, and so has the objective.
"""

cdef double DRIFT_COST = crash_tuning.DRIFT_COST, WIDEST_PRODUCT = crash_tuning.WIDEST_PRODUCT


cdef struct Direction:  # in memory that the caller owns
    double* v  # the changes in the fields of these names
    double* y
    double* t
    double* lam
    double primal_reach, dual_reach  # the step lengths at which some t, or some λ, is zero
    double x_change, y_change  # the largest, in units


@cython.final
cdef class Barrier:
    """It begins at `v`, with each product tλ equal to `beta`."""

    cdef Py_ssize_t n, m, size, pairs
    cdef readonly double objective_unit

    # One entry for each index.
    cdef const double[::1] lower, upper
    cdef unsigned char[::1] keep  # false for fixed variables, and rows without a bound
    cdef double[::1] v, unit  # a unit never shrinks
    cdef double[::1] trial_v  # from `try_step`, and then `judge`
    cdef double[::1] slope  # of f − y'c; zero where the index cannot move
    cdef double[::1] scratch

    cdef double[::1] y, c  # (m,); c is in the rows' units

    # One entry for each pair.
    cdef int[::1] index  # its place in v
    cdef double[::1] sign  # 1 for a lower bound, and -1 for an upper one
    cdef double[::1] alone  # one if it is its index's only bound within reach, and otherwise zero
    cdef double[::1] t, trial_t, lam  # t is kept apart from v, where it could round to zero

    # From `measure`, in units.
    cdef readonly double primal, dual, gap  # the largest of c, of the slopes, and of tλ
    cdef readonly double multipliers  # their mean, or one if that is more; the last two are over it
    cdef readonly double violation, squares  # Σ|c| and ½Σc²
    cdef readonly double mean_product  # of t and λ, in the objective's own terms
    cdef readonly double logarithms  # what β multiplies in φ

    def __init__(self, Py_ssize_t n, bounds, v, units, double objective_unit, double beta):
        self.lower, self.upper = bounds
        self.v, self.unit, self.objective_unit = v, units, objective_unit
        self.n, self.size, self.m = n, len(v), len(v) - n
        cdef Py_ssize_t size = self.size, j
        self.trial_v, self.slope, self.scratch = empty(size), empty(size), empty(size)
        self.keep, self.y, self.c = flags(size), zeros(self.m + 1), zeros(self.m + 1)
        self.index, self.sign, self.alone = int_empty(2 * size), empty(2 * size), empty(2 * size)
        self.t, self.trial_t, self.lam = empty(2 * size), empty(2 * size), empty(2 * size)
        for j in range(size):
            if j < n:
                self.keep[j] = self.lower[j] < self.upper[j]
            else:
                self.keep[j] = self.lower[j] > -INFINITY or self.upper[j] < INFINITY
            if self.lower[j] < self.upper[j]:
                self._add_pair(j, 1, self.v[j] - self.lower[j])
                self._add_pair(j, -1, self.upper[j] - self.v[j])
        self.centre(beta, True)

    cdef void _add_pair(self, int j, double sign, double distance) noexcept:
        cdef Py_ssize_t k = self.pairs
        if distance < INFINITY:
            self.index[k], self.sign[k] = j, sign
            self.t[k] = distance or DBL_EPSILON * self.unit[j]
            self.alone[k] = distance < self.unit[j] / DRIFT_COST < self.upper[j] - self.lower[j]
            self.pairs += 1

    @property
    def has_pairs(self):
        return self.pairs > 0

    @property
    def error(self):
        return max(self.primal, self.dual, self.gap)

    def sizes(self):
        """The variables' units."""
        return np.array(self.unit[:self.n])

    def row_multipliers(self):
        return np.array(self.y[:self.m])

    def centre(self, double beta, bint forget_y):
        """Make each product tλ equal to `beta`."""
        cdef Py_ssize_t k
        if forget_y:
            self.y[:] = 0
        for k in range(self.pairs):
            self.lam[k] = beta / self.t[k]

    def measure(self, g, slopes):
        """Take the functions' values and slopes at x. The units grow with x and the rows' terms."""
        cdef const double* value = vector(g, self.m)
        cdef const double* gradient = vector(slopes.gradient, self.n)
        cdef Compressed J = columns_of(slopes.jacobian)
        cdef Py_ssize_t n = self.n, i, j, p
        cdef double* row_unit = &self.unit[0] + n
        cdef double total, unit
        for j in range(n):
            unit = max(self.unit[j], min(fabs(self.v[j]), self.upper[j] - self.lower[j]))
            self.unit[j], unit, total = unit, unit * self.keep[j], gradient[j]
            for p in range(J.start[j], J.start[j + 1]):
                i = J.row[p]
                total -= J.value[p] * self.y[i]
                row_unit[i] = max(row_unit[i], fabs(J.value[p]) * unit)
            self.slope[j] = total * self.keep[j]
        self.violation = self.squares = 0
        for i in range(self.m):
            self.slope[n + i] = self.y[i] * (self.lower[n + i] < self.upper[n + i])
            self.c[i] = (value[i] - self.v[n + i]) * self.keep[n + i] / row_unit[i]
            self.violation += fabs(self.c[i])
            self.squares += 0.5 * self.c[i] * self.c[i]
        self.primal = largest(&self.c[0], self.m)
        self.logarithms = self._logarithms(&self.t[0])
        self._measure_multipliers()

    cdef void _measure_multipliers(self) noexcept:
        cdef Py_ssize_t j, k
        cdef double total = 0, products = 0, dual = 0, gap = 0
        self.scratch[:] = self.slope
        for k in range(self.pairs):
            j = self.index[k]
            self.scratch[j] -= self.sign[k] * self.lam[k]
            total += self.lam[k] * self.unit[j]
            products += self.t[k] * self.lam[k]
            gap = max(gap, self.t[k] * self.lam[k])
        for j in range(self.size):
            dual = max(dual, fabs(self.scratch[j]) * self.unit[j])
        for j in range(self.m):
            total += fabs(self.y[j]) * self.unit[self.n + j]
        self.multipliers = max(total / max(self.m + self.pairs, 1) / self.objective_unit, 1)
        total = self.objective_unit * self.multipliers
        self.dual, self.gap = dual / total, gap / total
        self.mean_product = products / max(self.pairs, 1)

    cdef double _logarithms(self, const double* t) noexcept:
        """−Σ log t, and a small cost on each lone t, which the barrier would drive without end."""
        cdef double product = 1, total = 0, drift = 0
        cdef Py_ssize_t k
        for k in range(self.pairs):
            product *= t[k]
            drift += self.alone[k] * t[k] / self.unit[self.index[k]]
            if not 1e-100 < product < 1e100:  # one logarithm for many, before it can overflow
                total, product = total + log(product), 1
        return DRIFT_COST * drift - total - log(product)

    def try_step(self, Newton newton not None, double length):
        """Returns the trial x, whose rows' values must then go to `judge`."""
        cdef Py_ssize_t j
        for j in range(self.size):
            self.trial_v[j] = self.v[j] + length * newton.d.v[j]
        for j in range(self.pairs):
            self.trial_t[j] = self.t[j] + length * newton.d.t[j]
        return np.array(self.trial_v[:self.n])

    def judge(self, g):
        """Returns the trial point's `violation`, `squares` and `logarithms`.

        A slack first moves to its row's value, if that is farther inside.
        """
        cdef const double* value = vector(g, self.m)
        cdef Py_ssize_t n = self.n, j, k
        cdef double violation = 0, squares = 0, c, s, at
        self.scratch[:] = 0
        for j in range(n, self.size):
            s, at = self.trial_v[j], value[j - n]
            if (min(at - self.lower[j], self.upper[j] - at)
                    > max(min(s - self.lower[j], self.upper[j] - s), 0)):
                self.trial_v[j], self.scratch[j] = at, 1
            else:
                c = (at - s) * self.keep[j] / self.unit[j]
                violation, squares = violation + fabs(c), squares + 0.5 * c * c
        for k in range(self.pairs):
            j = self.index[k]
            if self.scratch[j]:
                at = self.lower[j] if self.sign[k] > 0 else self.upper[j]
                self.trial_t[k] = fabs(self.trial_v[j] - at)
        return violation, squares, self._logarithms(&self.trial_t[0])

    def move(self, Newton newton not None, double y_length, double beta):
        """Go to the trial point. Each product tλ is kept within a wide factor of `beta`."""
        cdef Py_ssize_t k
        cdef double centred, lam_length = newton.within_bounds(newton.d.dual_reach)
        self.v, self.trial_v, self.t, self.trial_t = self.trial_v, self.v, self.trial_t, self.t
        add_multiple(&self.y[0], y_length, newton.d.y, self.m)
        for k in range(self.pairs):
            centred = beta / self.t[k]
            self.lam[k] = clip(self.lam[k] + lam_length * newton.d.lam[k],
                               centred / WIDEST_PRODUCT, centred * WIDEST_PRODUCT)

    def guess(self):
        """Each index's side. A bound is active where, in units, λ exceeds t."""
        cdef Py_ssize_t j, k
        found = new_array(SIGN, self.size, -1)
        cdef signed char* side = <signed char*>data_of(found, SIGN, self.size)
        for j in range(self.size):
            side[j] = -<int>(self.lower[j] == self.upper[j])
        for k in range(self.pairs):
            j = self.index[k]
            if self.lam[k] * self.unit[j] / self.objective_unit > self.t[k] / self.unit[j]:
                if not side[j] or self.t[k] < self.t[k - 1]:
                    side[j] = -<int>self.sign[k]
        return found
