"""Choose a model's scales: Ruiz equilibration, or geometric means (thesis §9.10).

The objective is normalized first, so the result does not depend on its units.
"""

cimport cython
from libc.math cimport INFINITY, exp, exp2, fabs, frexp, ldexp, log, sqrt
from libc.string cimport memcpy

from .model cimport Model

import numpy as np

cdef enum:
    RUIZ_PASSES = 8
    GEOMETRIC_PASSES = 8
    WIDEST_EXPONENT = 80

cdef double WIDE_VARIANCE = 4  # of the binary logarithms of A's entries
cdef double UNEXPLAINED = 0.3
cdef double CURVATURE_SHARE = 0.9


def rescale(Model model, problem, str method, double boost):
    """Load the matrices under fresh scales. Costs, bounds and terms need loading afterwards.

    The normalized objective is multiplied by `boost`.
    """
    cdef int j
    model.cost = 1
    for j in range(model.size):
        model.scale[j] = model.unscale[j] = 1
    model.load_matrices(problem._base, problem._rows)
    if method == "none":
        return
    cdef Scaler scaler = Scaler(model, problem.c, problem.soft_l1, problem.soft_l2)
    if problem._low_rank is not None:
        plus = problem._low_rank.plus
        scaler.add_diagonal(np.einsum("ij,ij->i", plus, plus))
    scaler.run(method == "geometric", boost)


def spread(Model model):
    """The largest ratio between the biggest entries of two nonzero columns of K."""
    cdef double[::1] largest = np.zeros(model.size)
    cdef double low = INFINITY, high = 0, entry
    cdef int j, p
    with nogil:
        for j in range(model.size):
            for p in range(model.start[j], model.start[j + 1]):
                entry = fabs(model.value[p])
                largest[j] = max(largest[j], entry)
                largest[model.index[p]] = max(largest[model.index[p]], entry)
        for j in range(model.size):
            if largest[j] > 0:
                low, high = min(low, largest[j]), max(high, largest[j])
    return max(high, 1 / low)


cdef inline double power_of_two(double value, int widest) noexcept nogil:
    cdef int exponent
    frexp(value * sqrt(0.5), &exponent)
    return ldexp(1, max(-widest, min(exponent, widest)))


cdef inline double rough_log2(double value) noexcept nogil:
    """Of the magnitude, to within 0.09: a double's bits, read as an integer, are its logarithm."""
    cdef long long bits = 0
    value = fabs(value)
    memcpy(&bits, &value, 8)
    return bits / 4503599627370496.0 - 1023


@cython.final
cdef class Scaler:
    cdef Model model
    cdef const double[::1] c, l1, l2
    cdef double[::1] high, low, diagonal, exponent, scale
    cdef double cost
    cdef bint has_l1, has_l2

    def __init__(self, Model model, c, l1, l2):
        cdef double[:, ::1] vectors = np.zeros((4, model.size))
        cdef int j
        self.model, self.c, self.l1, self.l2, self.scale = model, c, l1, l2, model.scale
        self.has_l1, self.has_l2, self.cost = l1 is not None, l2 is not None, 1
        self.high, self.low, self.diagonal = vectors[0], vectors[1], vectors[2]
        self.exponent = vectors[3]
        for j in range(model.n):
            self.diagonal[j] = fabs(model.value[model.start[j + 1] - 1])

    cdef add_diagonal(self, const double[::1] extra):
        cdef int j
        for j in range(self.model.n):
            self.diagonal[j] += extra[j]

    cdef run(self, bint geometric, double boost):
        cdef int j, _
        with nogil:
            self.geometric(geometric)
            self.normalize_curvature()
            for _ in range(RUIZ_PASSES):
                if self.ruiz_pass(not geometric) < 1.3:
                    break
            for j in range(self.model.size):
                self.scale[j] = power_of_two(self.scale[j], WIDEST_EXPONENT)
                self.model.unscale[j] = 1 / self.scale[j]
            self.normalize_objective()
            self.model.cost = power_of_two(sqrt(boost * self.cost), 200) ** 2
            for j in range(self.model.n):  # only its cost gives a lone variable a unit
                if self.high[j] == 0 and self.c[j] != 0:
                    self.scale[j] = power_of_two(1 / fabs(self.c[j] * self.cost), WIDEST_EXPONENT)
                    self.model.unscale[j] = 1 / self.scale[j]
            self.model._apply_scaling()

    cdef void geometric(self, bint always) noexcept nogil:
        """Bring the geometric mean of each row and column of A to one.

        Ruiz alone cannot undo badly chosen units, which this does. But entries that are merely
        small mislead it, so unless `always` it is kept only if it explains most of the spread.
        """
        cdef double before = self.log_variance()
        cdef int j, _
        if before < WIDE_VARIANCE and not always:
            return
        for _ in range(GEOMETRIC_PASSES):
            if self.geometric_pass() < 0.7:
                break
        if always or self.log_variance() < UNEXPLAINED * before:
            for j in range(self.model.size):
                self.scale[j] = exp2(self.exponent[j])

    cdef double log_variance(self) noexcept nogil:
        cdef double total = 0, squares = 0, count = 1e-9, entry
        cdef int i, p
        for i in range(self.model.n, self.model.size):
            for p in range(self.model.start[i], self.model.start[i + 1] - 1):
                if self.model.value[p] != 0:
                    entry = rough_log2(self.model.value[p])
                    entry += self.exponent[i] + self.exponent[self.model.index[p]]
                    total, squares, count = total + entry, squares + entry * entry, count + 1
        return squares / count - (total / count) ** 2

    cdef double geometric_pass(self) noexcept nogil:
        """Centre the logarithms of the rows, then of the columns. Returns the largest change."""
        cdef int n = self.model.n, i, j, p, count
        cdef double total, share, change = 0, level = 0, curved = 0
        for j in range(n):
            self.low[j] = self.high[j] = 0
        for i in range(n, self.model.size):
            total, count = 0, 0
            for p in range(self.model.start[i], self.model.start[i + 1] - 1):
                if self.model.value[p] != 0:
                    total += rough_log2(self.model.value[p]) + self.exponent[self.model.index[p]]
                    count += 1
            self.exponent[i] = -total / max(count, 1)
            for p in range(self.model.start[i], self.model.start[i + 1] - 1):
                if self.model.value[p] != 0:
                    j = self.model.index[p]
                    self.high[j] += rough_log2(self.model.value[p]) + self.exponent[i]
                    self.low[j] += 1
        for j in range(n):
            if self.diagonal[j] > 0:
                level += 0.5 * rough_log2(self.diagonal[j]) + self.exponent[j]
                curved += 1
        for j in range(n):
            total = -self.high[j] / max(self.low[j], 1)
            if self.diagonal[j] > 0:  # H's diagonal has a say too
                share = CURVATURE_SHARE if self.low[j] else 1
                total += share * (level / curved - 0.5 * rough_log2(self.diagonal[j]) - total)
            change, self.exponent[j] = max(change, fabs(total - self.exponent[j])), total
        return change

    cdef void normalize_curvature(self) noexcept nogil:
        """Bring the geometric mean of H's diagonal to one."""
        cdef double logarithm = 0, product = 1
        cdef int j, count = 0
        for j in range(self.model.n):
            if self.diagonal[j] > 0:
                count += 1
                product *= self.diagonal[j] * self.scale[j] * self.scale[j]
                if not 1e-20 < product < 1e20:
                    logarithm += log(max(product, 1e-300))
                    product = 1
        if count:
            self.cost = exp(-(logarithm + log(product)) / count)

    cdef double ruiz_pass(self, bint divide) noexcept nogil:
        """Find the largest entry in each row and column of K, and divide it by the root."""
        cdef int n = self.model.n, i, j, p
        cdef double factor, entry, high, low = 1, top = 1
        for j in range(self.model.size):
            factor = self.scale[j] * (self.cost if j < n else 1)
            high = self.diagonal[j] * factor * self.scale[j]
            for p in range(self.model.start[j], self.model.start[j + 1] - 1):
                i = self.model.index[p]
                entry = fabs(self.model.value[p]) * factor * self.scale[i]
                high, self.high[i] = max(high, entry), max(self.high[i], entry)
            self.high[j] = high
        for j in range(self.model.size if divide else 0):
            high = self.high[j] if self.high[j] > 0 else 1
            self.scale[j] /= sqrt(high)
            low, top = min(low, high), max(top, high)
        return max(top, 1 / low)

    cdef void normalize_objective(self) noexcept nogil:
        """Bring the largest of the mean curvature, cost and soft weight to one."""
        cdef int n = self.model.n, j, i, rows = 0
        cdef double curvature = 0, slope = 0, weight = 0, size
        for j in range(n):
            curvature += self.diagonal[j] * self.scale[j] * self.scale[j]
            slope += fabs(self.c[j]) * self.scale[j] * (self.high[j] > 0)
        size = max(curvature, slope) / n
        for i in range(self.model.m if size == 0 else 0):
            if self.has_l1 and self.l1[i] < INFINITY:
                weight += self.l1[i] / self.scale[n + i]
                rows += 1
            if self.has_l2 and self.l2[i] < INFINITY:
                weight += self.l2[i] / (self.scale[n + i] * self.scale[n + i])
                rows += 1
        size = size if size > 0 else weight / max(rows, 1)
        self.cost = 1 / size if size > 0 else 1
