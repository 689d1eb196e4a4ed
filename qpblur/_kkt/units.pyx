"""The typical size of each variable, row and multiplier, as the data alone suggests it.

Equilibrating K relates the units within an independent part of the problem. Two factors are left
for each part: the size of its *values*, x and Ax, and that of its *prices*, z and y. Bounds and
costs give those. Medians are taken, so that a few big-M entries do not count.
"""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp
from libc.string cimport memcpy

from qpblur_backends._arrays cimport FLOAT, data_of, empty, int_empty, int_zeros, zeros

from .parts cimport Parts
from .vectors cimport clip, finite

import numpy as np

from qpblur import _tuning as tuning

cdef int NOISE_DIGITS = tuning.NOISE_DIGITS
cdef double SMALLEST_X = tuning.ORDINARY_X[0], LARGEST_X = tuning.ORDINARY_X[1]
cdef double SMALLEST_COST = tuning.ORDINARY_COST[0], LARGEST_COST = tuning.ORDINARY_COST[1]
cdef double WIDEST_DRIFT = tuning.WIDEST_DRIFT
cdef enum:
    BOUNDS, COSTS
cdef enum:  # the kinds of evidence for a part's values
    VARIABLE_BOUND, ROW_BOUND, NEWTON_STEP, KINDS


cdef struct Vectors:  # a problem's
    const double* c
    const double* lower
    const double* upper
    const double* row_lower
    const double* row_upper
    const double* l1  # NULL if there are no such weights
    const double* l2


cdef const double* _vector(array, Py_ssize_t size) except? NULL:
    return NULL if array is None else <double*>data_of(array, FLOAT, size)


cdef Vectors vectors_of(problem, Py_ssize_t n, Py_ssize_t m) except *:
    return Vectors(
        _vector(problem.c, n), _vector(problem.lower, n), _vector(problem.upper, n),
        _vector(problem.row_lower, m), _vector(problem.row_upper, m),
        _vector(problem.soft_l1, m), _vector(problem.soft_l2, m),
    )


@cython.final
cdef class Sample:
    """Positive numbers in groups, each kept to its binary exponent."""

    cdef int[::1] group, exponent  # of each number
    cdef int count  # of the numbers
    cdef int[::1] top  # each group's largest exponent
    cdef double[::1] low, median  # each group's, once it is `sorted`; zero if it is empty

    def __init__(self, int groups, int most):
        self.group, self.exponent, self.top = int_empty(most), int_empty(most), int_zeros(groups)
        self.low, self.median = zeros(groups), zeros(groups)

    cdef inline void add(self, int group, double number) noexcept nogil:
        """Zero and infinity say nothing, and are left out."""
        cdef long long bits = 0
        if 1e-150 < number < 1e150:
            memcpy(&bits, &number, 8)
            self.group[self.count], self.exponent[self.count] = group, bits >> 52
            self.top[group] = max(self.top[group], bits >> 52)
            self.count += 1

    cdef int sort(self) except -1:
        """By counting. What is mere rounding beside its group's largest is left out."""
        cdef int kept = 0, lowest = 2047, highest = 0, k, g, e
        cdef int[::1] total = int_zeros(self.top.shape[0]), seen = int_zeros(self.top.shape[0])
        for k in range(self.count):
            g, e = self.group[k], self.exponent[k]
            if e >= self.top[g] - NOISE_DIGITS:
                self.group[kept], self.exponent[kept] = g, e
                lowest, highest, kept = min(lowest, e), max(highest, e), kept + 1
                total[g] += 1
        cdef int[::1] start = int_zeros(max(highest - lowest, 0) + 2), order = int_empty(kept)
        for k in range(kept):
            start[self.exponent[k] - lowest + 1] += 1
        for e in range(highest - lowest):
            start[e + 1] += start[e]
        for k in range(kept):
            e = self.exponent[k] - lowest
            order[start[e]] = self.group[k]
            start[e] += 1
        e = 0
        for k in range(kept):
            while start[e] <= k:
                e += 1
            g = order[k]
            if seen[g] == total[g] // 16:
                self.low[g] = ldexp(1, e + lowest - 1023)
            if seen[g] == total[g] // 2:
                self.median[g] = ldexp(1, e + lowest - 1023)
            seen[g] += 1
        return 0


cdef Sample sample_values(Units units, Vectors* data):
    cdef Sample sample = Sample(KINDS * units.parts.count, 2 * units.size + units.n)
    cdef int n = units.n, j, first
    cdef double per_value
    for j in range(units.size):
        first, per_value = KINDS * units.parts.label[j], 1 / units.value[j]
        if j < n:
            sample.add(first + VARIABLE_BOUND, fabs(data.lower[j]) * per_value)
            sample.add(first + VARIABLE_BOUND, fabs(data.upper[j]) * per_value)
            if units.curvature[j]:
                sample.add(first + NEWTON_STEP, fabs(data.c[j]) / units.curvature[j] * per_value)
        else:
            sample.add(first + ROW_BOUND, fabs(data.row_lower[j - n]) * per_value)
            sample.add(first + ROW_BOUND, fabs(data.row_upper[j - n]) * per_value)
    sample.sort()
    return sample


cdef Sample sample_prices(Units units, Vectors* data, const double[::1] high):
    """The objective's slopes: at values of the new unit, and at those that scale to one."""
    cdef Sample sample = Sample(2 * units.parts.count, 2 * units.size)
    cdef int n = units.n, j, k
    cdef double slope, bend, per_price
    for j in range(units.size if data.l1 or data.l2 else n):
        k, per_price = units.parts.label[j], 1 / units.price[j]
        if j < n:
            slope, bend = fabs(data.c[j]), units.curvature[j]
        else:
            slope = finite(data.l1[j - n]) if data.l1 else 0
            bend = finite(data.l2[j - n]) if data.l2 else 0
        bend *= units.value[j]
        sample.add(2 * k, max(slope, bend * high[k]) * per_price)
        sample.add(2 * k + 1, max(slope, bend * units.x_excess[k]) * per_price)
    sample.sort()
    return sample


cdef inline void widen(double* least, double* most, double size) noexcept nogil:
    least[0] = min(least[0], size if size > 0 else INFINITY)
    most[0] = max(most[0], size if size < INFINITY else 0)


@cython.final
cdef class Units:
    """They begin as the sizes that the given scales take to one. `survey` then corrects them."""

    def __init__(
        self, Parts parts, int n, const double[::1] scale, double objective_scale,
        double[::1] curvature
    ):
        cdef int size = parts.label.shape[0], j
        self.n, self.size, self.parts, self.curvature = n, size, parts, curvature
        self.value, self.price = empty(size), empty(size)
        self.x_excess, self.objective_excess = empty(parts.count), empty(parts.count)
        for j in range(size):
            self.value[j] = scale[j] if j < n else 1 / scale[j]
            self.price[j] = 1 / (self.value[j] * objective_scale)
            self.curved |= curvature[j] > 0

    def values(self):
        return np.array(self.value)

    cpdef double survey(self, problem) except -1:
        """Bring each part's units to its data. Returns the largest factor that they changed by.

        Where the kinds of evidence disagree, the largest gives the unit, since a tolerance that
        rests on too small a one could not be met. The scales are corrected only if all agree.
        """
        cdef Vectors data = vectors_of(problem, self.n, self.size - self.n)
        cdef Sample values = sample_values(self, &data)
        cdef double[::1] high = zeros(self.parts.count)
        cdef double low, cost, change = 1
        cdef int j, k
        for k in range(self.parts.count):
            low = INFINITY
            for j in range(KINDS * k, KINDS * (k + 1)):
                low, high[k] = min(low, values.low[j] or low), max(high[k], values.median[j])
            high[k] = high[k] or 1
            self.x_excess[k] = high[k] if high[k] < SMALLEST_X else 1
            if LARGEST_X < low < INFINITY:
                self.x_excess[k] = low
        cdef Sample prices = sample_prices(self, &data, high)
        for k in range(self.parts.count):
            cost = prices.low[2 * k + 1]
            if not cost or (self.x_excess[k] == 1 and SMALLEST_COST < cost < LARGEST_COST):
                cost = 1
            self.objective_excess[k] = cost * self.x_excess[k]
            cost = prices.median[2 * k] or 1
            change = max(change, high[k], 1 / high[k], cost, 1 / cost)
        for j in range(self.size):
            k = self.parts.label[j]
            self.value[j] *= high[k]
            self.price[j] *= prices.median[2 * k] or 1
        self.follow(problem, True, True)
        self.surveyed_least, self.surveyed_most = self.least, self.most
        return change

    cpdef bint follow(self, problem, bint new_bounds, bint new_costs) except -1:
        """Note the range of new data. Returns whether it has moved enough for a new survey."""
        cdef Py_ssize_t n = self.n, m = self.size - n, j
        cdef double least = INFINITY, most = 0, per_value, noise = ldexp(1, -NOISE_DIGITS)
        cdef Vectors data = vectors_of(problem, n, m)
        if new_bounds:
            for j in range(n):
                per_value = 1 / self.value[j]
                widen(&least, &most, fabs(data.lower[j]) * per_value)
                widen(&least, &most, fabs(data.upper[j]) * per_value)
            for j in range(m):
                per_value = 1 / self.value[n + j]
                widen(&least, &most, fabs(data.row_lower[j]) * per_value)
                widen(&least, &most, fabs(data.row_upper[j]) * per_value)
            self.least[BOUNDS], self.most[BOUNDS] = clip(least, noise, 1), most
        if new_costs:
            least, most = INFINITY, 0
            for j in range(n):
                widen(&least, &most, fabs(data.c[j]) / self.price[j])
            for j in range(m if data.l1 else 0):
                widen(&least, &most, data.l1[j] / self.price[n + j])
            self.least[COSTS], self.most[COSTS] = clip(least, noise, 1), most
        self.least_value, self.least_price = self.least[BOUNDS], self.least[COSTS]
        if self.curved or data.l2:
            self.least_value = self.least_price = min(self.least_value, self.least_price)
        for j in range(2):
            if (self.least[j] * WIDEST_DRIFT < self.surveyed_least[j]
                    or self.most[j] > WIDEST_DRIFT * self.surveyed_most[j]
                    or 0 < self.most[j] * WIDEST_DRIFT < self.surveyed_most[j]):
                return True
        return False
