"""The typical size of each variable, row and multiplier, as the data alone suggests it.

Equilibrating K relates the units within an independent part of the problem. Two factors are left
for each part: the size of its *values*, x and Ax, and that of its *prices*, z and y. Bounds and
costs give those. Medians are taken, so that a few big-M entries do not count.
"""

cdef int NOISE_DIGITS = tuning.NOISE_DIGITS, LOW_QUANTILE = tuning.LOW_QUANTILE
cdef double NOISE = two_to(-NOISE_DIGITS)
cdef double SMALLEST_X = tuning.ORDINARY_X[0], LARGEST_X = tuning.ORDINARY_X[1]
cdef double SMALLEST_COST = tuning.ORDINARY_COST[0], LARGEST_COST = tuning.ORDINARY_COST[1]
cdef double WIDEST_DRIFT = tuning.WIDEST_DRIFT
cdef enum:
    BOUNDS, COSTS
cdef enum:  # the kinds of evidence for a part's values
    VARIABLE_BOUND, ROW_BOUND, NEWTON_STEP, KINDS
cdef enum:
    WIDEST = 500  # the largest binary exponent that is counted


cdef const double* _vector(array, Py_ssize_t size) except? NULL:
    return NULL if array is None else <double*>data_of(array, FLOAT, size)


cdef Vectors vectors_of(problem, Py_ssize_t n, Py_ssize_t m) except *:
    return Vectors(
        _vector(problem.c, n), _vector(problem.lower, n), _vector(problem.upper, n),
        _vector(problem.row_lower, m), _vector(problem.row_upper, m),
        _vector(problem.soft_l1, m), _vector(problem.soft_l2, m),
    )


cdef struct Range:
    double least, most


cdef struct Sample:  # positive numbers, counted by their binary exponents
    int[2 * WIDEST] counts
    int lowest, highest  # the range of those that are in use
    double low, median  # two quantiles, once it is summed up; zero if it is empty


cdef inline void add(Sample* sample, double number) noexcept nogil:
    """Zero and infinity say nothing, and are left out."""
    cdef int place = exponent_of(number) + WIDEST
    if 0 <= place < 2 * WIDEST:
        sample.counts[place] += 1
        if not sample.lowest <= place <= sample.highest:
            sample.lowest, sample.highest = min(sample.lowest, place), max(sample.highest, place)


cdef inline void sum_up(Sample* sample) noexcept nogil:
    """And empty it. What is mere rounding beside its largest is left out."""
    cdef int first = max(sample.lowest, sample.highest - NOISE_DIGITS), total = 0, seen = 0, place
    for place in range(first, sample.highest + 1):
        total += sample.counts[place]
    sample.low = sample.median = 0
    for place in range(first, sample.highest + 1):
        if seen <= total // LOW_QUANTILE:
            sample.low = two_to(place - WIDEST)
        if seen <= total // 2:
            sample.median = two_to(place - WIDEST)
        seen += sample.counts[place]
    for place in range(sample.lowest, sample.highest + 1):
        sample.counts[place] = 0
    sample.lowest, sample.highest = 2 * WIDEST, -1


cdef inline double survey_values(Units units, int part, Vectors* data, Sample* kinds) noexcept:
    """Returns the factor that the part's values are to grow by.

    Where the kinds of evidence disagree, the largest gives the unit, since a tolerance that rests
    on too small a one could not be met. The scales are corrected only if all agree.
    """
    cdef int n = units.n, j, k
    cdef double per_value, low = INFINITY, high = 0
    for k in range(units.parts.start[part], units.parts.start[part + 1]):
        j = units.parts.members[k]
        per_value = 1 / units.value[j]
        if j < n:
            add(&kinds[<int>VARIABLE_BOUND], data.lower[j] * per_value)
            add(&kinds[<int>VARIABLE_BOUND], data.upper[j] * per_value)
            if units.curvature[j]:
                add(&kinds[<int>NEWTON_STEP], data.c[j] / units.curvature[j] * per_value)
        else:
            add(&kinds[<int>ROW_BOUND], data.row_lower[j - n] * per_value)
            add(&kinds[<int>ROW_BOUND], data.row_upper[j - n] * per_value)
    for k in range(KINDS):
        sum_up(&kinds[k])
        low, high = min(low, kinds[k].low or low), max(high, kinds[k].median)
    units.x_excess[part] = high if 0 < high < SMALLEST_X else 1
    if LARGEST_X < low < INFINITY:
        units.x_excess[part] = low
    return high or 1


cdef inline double survey_prices(
    Units units, int part, Vectors* data, double growth, Sample* slopes
) noexcept:
    """The same for its prices, from the objective's slopes at values of the new unit.

    The scales are corrected by the slopes at values that scale to one. An l1 weight only bounds a
    multiplier, so one that would make the variables' slopes look like rounding is left out.
    """
    cdef int n = units.n, j, k
    cdef double slope, bend, per_price, excess = units.x_excess[part], steepest = 0, most_bent = 0
    for k in range(units.parts.start[part], units.parts.start[part + 1]):
        if (j := units.parts.members[k]) < n:
            slope, bend = fabs(data.c[j]), units.curvature[j]
        elif data.l1 or data.l2:
            slope = finite(data.l1[j - n]) if data.l1 else 0
            bend = finite(data.l2[j - n]) if data.l2 else 0
        else:
            break
        bend, per_price = bend * units.value[j], 1 / units.price[j]
        if j < n:
            steepest = max(steepest, max(slope, bend * growth) * per_price)
        elif 0 < steepest < NOISE * WIDEST_DRIFT * slope * per_price:  # with room for the others
            slope = 0
        add(&slopes[0], max(slope, bend * growth) * per_price)
        if units.indefinite and j < n:
            most_bent, bend = max(most_bent, bend * excess * per_price), 0
        add(&slopes[1], max(slope, bend * excess) * per_price)
    sum_up(&slopes[0])
    sum_up(&slopes[1])
    slope = max(slopes[1].low, two_to(exponent_of(most_bent)))
    if not slope or (excess == 1 and SMALLEST_COST < slope < LARGEST_COST):
        slope = 1
    units.objective_excess[part] = slope * excess
    return slopes[0].median or 1


cdef inline void widen(Range* sizes, double one, double other, double unit) noexcept nogil:
    cdef double least = min(fabs(one) or INFINITY, fabs(other) or INFINITY)
    cdef double most = max(finite(one), finite(other))
    if least < sizes.least * unit or most > sizes.most * unit:
        sizes.least, sizes.most = min(sizes.least, least / unit), max(sizes.most, most / unit)


@cython.final
cdef class Units:
    """They begin as the sizes that the given scales take to one. `survey` then corrects them."""

    def __init__(
        self, Parts parts, int n, const double[::1] scale, double objective_scale,
        double[::1] curvature, bint indefinite
    ):
        cdef int size = parts.label.shape[0], j
        self.n, self.size, self.parts, self.curvature = n, size, parts, curvature
        self.indefinite = indefinite
        self.value, self.price = empty(size), empty(size)
        self.x_excess, self.objective_excess = empty(parts.count), empty(parts.count)
        for j in range(size):
            self.value[j] = scale[j] if j < n else 1 / scale[j]
            self.price[j] = 1 / (self.value[j] * objective_scale)
            self.curved |= curvature[j] > 0

    def values(self):
        return np.array(self.value)

    cpdef double survey(self, problem) except -1:
        """Bring each part's units to its data. Returns the largest factor that they changed by."""
        cdef Vectors data = vectors_of(problem, self.n, self.size - self.n)
        cdef Sample[<int>KINDS] samples
        cdef double values, prices, change = 1
        cdef int part, k
        memset(samples, 0, sizeof(samples))
        for k in range(KINDS):
            sum_up(&samples[k])
        for part in range(self.parts.count):
            values = survey_values(self, part, &data, samples)
            prices = survey_prices(self, part, &data, values, samples)
            change = max(change, values, 1 / values, prices, 1 / prices)
            for k in range(self.parts.start[part], self.parts.start[part + 1]):
                self.value[self.parts.members[k]] *= values
                self.price[self.parts.members[k]] *= prices
        self.follow(problem, True, True)
        self.surveyed_least, self.surveyed_most = self.least, self.most
        return change

    def follow(self, problem, bint new_bounds, bint new_costs):
        """Note the range of new data. Returns whether it has moved enough for a new survey."""
        cdef Vectors data = vectors_of(problem, self.n, self.size - self.n)
        return self.follow_data(&data, new_bounds, new_costs)

    cdef bint follow_data(
        self, const Vectors* data, bint new_bounds, bint new_costs
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n, m = self.size - n, j
        cdef Range bounds = Range(1, 0), costs = Range(1, 0)
        if new_bounds:
            for j in range(n):
                widen(&bounds, data.lower[j], data.upper[j], self.value[j])
            for j in range(m):
                widen(&bounds, data.row_lower[j], data.row_upper[j], self.value[n + j])
            self.least[BOUNDS], self.most[BOUNDS] = max(bounds.least, NOISE), bounds.most
        if new_costs:
            for j in range(n):
                widen(&costs, data.c[j], 0, self.price[j])
            for j in range(m if data.l1 else 0):
                widen(&costs, data.l1[j], 0, self.price[n + j])
            self.least[COSTS], self.most[COSTS] = max(costs.least, NOISE), costs.most
        self.least_value, self.least_price = self.least[BOUNDS], self.least[COSTS]
        if self.curved or data.l2:
            self.least_value = self.least_price = min(self.least_value, self.least_price)
        for j in range(2):
            if (self.least[j] * WIDEST_DRIFT < self.surveyed_least[j]
                    or self.most[j] > WIDEST_DRIFT * self.surveyed_most[j]
                    or 0 < self.most[j] * WIDEST_DRIFT < self.surveyed_most[j]):
                return True
        return False
