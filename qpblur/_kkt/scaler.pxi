"""The passes over K that scaling is made of: Ruiz's, and geometric means (thesis §9.10)."""

cdef double NARROW_RANGE = tuning.NARROW_RANGE, ORDINARY_ENTRY = tuning.ORDINARY_ENTRY
cdef int PASSES = tuning.PASSES
cdef double SETTLED = tuning.SETTLED
cdef int WIDEST_EXPONENT = tuning.WIDEST_EXPONENT


def spread(Model model):
    """The largest ratio between the biggest entries of two nonzero columns of K."""
    cdef double[::1] tops = zeros(model.size), ones = zeros(model.size)
    cdef double low = INFINITY, high = 0
    cdef int j
    with nogil:
        ones[:] = 1
        model.storage.find_largest(&ones[0], 1, &tops[0])
        for j in range(model.n):
            tops[j] = max(tops[j], fabs(model.storage.diagonal[j]))
        for j in range(model.size):
            if tops[j] > 0:
                low, high = min(low, tops[j]), max(high, tops[j])
    return max(high, 1 / low)


cdef inline double power_of_two(double value, int widest) noexcept nogil:
    return two_to(max(-widest, min(exponent_of(value * sqrt(2)), widest)))


cdef inline double rough_log2(double value) noexcept nogil:
    """Of the magnitude, to within 0.09: a double's bits, read as an integer, are its logarithm."""
    cdef long long bits = 0
    value = fabs(value)
    memcpy(&bits, &value, 8)
    return bits / 4503599627370496.0 - 1023


cdef double _median(const double[::1] values):
    return np.partition(values, values.shape[0] // 2)[values.shape[0] // 2]


cdef double mean_deviation(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double mean = 0, total = 0
    cdef Py_ssize_t k
    for k in range(count):
        mean += values[k]
    mean /= max(count, 1)
    for k in range(count):
        total += fabs(values[k] - mean)
    return total / max(count, 1)


cdef void divide_by_roots(double* values, const double* squares, Py_ssize_t count) noexcept nogil:
    """Zeros are passed over. By itself, this loop is vectorized."""
    cdef Py_ssize_t k
    for k in range(count):
        values[k] /= sqrt(squares[k] if squares[k] > 0 else 1)


@cython.final
cdef class Scaler:
    """One candidate for the scales of a model that holds the problem's unscaled matrices."""

    cdef Model model  # takes the scales at the end
    cdef Storage storage  # its matrices
    cdef object problem  # read for its vectors
    cdef const double* c  # (n,), the problem's costs
    cdef double[::1] diagonal  # (size,), H's diagonal; zero for rows
    cdef double[::1] scale  # (size,), the scales so far
    cdef double objective_scale  # the objective's, so far
    cdef double[::1] weight  # (size,), that of each index's part, once finished
    cdef bint unitless  # whether they have lost the user's units altogether
    cdef bint off_diagonal  # whether an entry of H far exceeds its two diagonals
    cdef readonly bint indefinite  # whether that, or a negative diagonal entry, shows H to be
    cdef double[::1] largest  # (size,), each index's largest entry before the last Ruiz pass
    cdef double[::1] exponent  # (size,), the scales' logarithms during geometric passes
    cdef double[::1] total, count  # (size,), scratch: sums over columns, and their lengths

    def __init__(self, Model model, problem):
        cdef int size = model.size
        self.model, self.storage, self.problem = model, model.storage, problem
        self.c, self.objective_scale = <double*>data_of(problem.c, FLOAT, model.n), 1
        self.diagonal, self.scale, self.largest = zeros(size), zeros(size), zeros(size)
        self.exponent, self.total, self.count = zeros(size), zeros(size), zeros(size)
        self.scale[:] = 1
        self.load_curvature()

    cdef int load_curvature(self) except -1:
        cdef const double[::1] whole
        cdef int j
        for j in range(self.model.n):
            self.diagonal[j] = fabs(self.storage.diagonal[j])
            self.indefinite |= self.storage.diagonal[j] < 0 and self.problem._low_rank is None
        if self.problem._low_rank is not None:
            whole = self.problem._low_rank._diagonal()
            for j in range(self.model.n):
                self.diagonal[j] = fabs(whole[j])
        elif self.storage.coupled:
            self.count_couplings()
            self.indefinite |= self.off_diagonal
        return 0

    cdef const double* vector(self, str name, Py_ssize_t size) except? NULL:
        """One of the problem's, or NULL if that is None."""
        array = getattr(self.problem, name)
        return NULL if array is None else <double*>data_of(array, FLOAT, size)

    cdef void count_couplings(self) noexcept nogil:
        """An entry of an indefinite H can far exceed its two diagonals. It then counts as them."""
        cdef Line line
        cdef int i, j, p
        cdef double entry, ratio, least = INFINITY
        for j in range(self.model.n):
            line, least = self.storage.above(j), min(least, self.diagonal[j])
            if largest(line.value, line.count) ** 2 <= 4 * least * self.diagonal[j]:
                continue
            for p in range(line.count):
                i, entry = line.index[p], fabs(line.value[p])
                if entry * entry > 4 * self.diagonal[i] * self.diagonal[j]:
                    ratio, self.off_diagonal = self.scale[j] / self.scale[i], True
                    self.diagonal[i] = max(self.diagonal[i], entry * ratio)
                    self.diagonal[j] = max(self.diagonal[j], entry / ratio)

    def needs_bounds(self):
        """Whether H cannot give the variables their units, and the bounds say that those differ."""
        if not self.off_diagonal:
            return False
        self.find_reaches(self.total)
        reaches = np.asarray(self.total[:self.model.n])
        return bool(reaches.max() > NARROW_RANGE * reaches.min())

    def multiply_by_bounds(self):
        self.find_reaches(self.scale)
        self.load_curvature()

    cdef int find_reaches(self, double[::1] reach) except -1:
        """Each variable's larger finite bound, or else the geometric mean of the others'."""
        cdef const double* lower = self.vector("lower", self.model.n)
        cdef const double* upper = self.vector("upper", self.model.n)
        cdef double total = 0, count = 0
        cdef int j
        for j in range(self.model.n):
            reach[j] = max(finite(lower[j]), finite(upper[j]))
            if reach[j] > 0:
                total, count = total + rough_log2(reach[j]), count + 1
        for j in range(self.model.n):
            reach[j] = reach[j] or exp2(total / max(count, 1))
        return 0

    def divide_rows(self):
        """Bring the largest entry in each row of A to one."""
        cdef Line line
        cdef int i, p
        cdef double high
        with nogil:
            for i in range(self.model.n, self.model.size):
                high = 0
                line = self.storage.above(i)
                for p in range(line.count):
                    high = max(high, fabs(line.value[p]) * self.scale[line.index[p]])
                self.scale[i] = 1 / high if high > 0 else 1

    def divide_columns(self):
        """Bring the largest entry in each column of A to one.

        A variable in no row gets the scale that makes its curvature like the others'.
        """
        cdef Line line
        cdef int n = self.model.n, i, j, p, curved = 0
        cdef double level = 0
        with nogil:
            self.total[:] = 0
            for i in range(n, self.model.size):
                line = self.storage.above(i)
                for p in range(line.count):
                    j = line.index[p]
                    self.total[j] = max(self.total[j], fabs(line.value[p]) * self.scale[i])
            for j in range(n):
                if self.total[j] > 0:
                    self.scale[j] = 1 / self.total[j]
                    if self.diagonal[j] > 0:
                        level += 0.5 * rough_log2(self.diagonal[j]) + rough_log2(self.scale[j])
                        curved += 1
            level = exp2(level / max(curved, 1))
            for j in range(n):
                if self.total[j] == 0 and self.diagonal[j] > 0:
                    self.scale[j] = level / sqrt(self.diagonal[j])

    def divide_by_geometric_means(self):
        """Bring the geometric mean of each row and column of A to one."""
        cdef int j, _
        self.unitless = True
        with nogil:
            for _ in range(PASSES):
                if exp2(self.geometric_pass() / 2) < SETTLED:
                    break
            for j in range(self.model.size):
                self.scale[j] = exp2(self.exponent[j])

    def equilibrate(self, bint divide):
        """Bring the largest entry in each row and column of K near one, or only find them."""
        cdef int _
        with nogil:
            self.normalize_curvature()
            for _ in range(PASSES):
                if self.ruiz_pass(divide) < SETTLED:
                    break

    def is_narrow(self):
        """Whether every start would give much the same scales. Call it before any pass.

        So it is if A's entries are all alike. It is also if the rows' and columns' largest are, and
        the entries are on the whole, since the few that chance makes tiny mislead no start.
        But they must be near one, as H's are made, or the first pass scales the variables
        with curvature quite unlike the rest.
        """
        cdef double high = 0, least_top = INFINITY
        cdef Logarithms sums = Logarithms(0, 0, INFINITY)
        cdef Py_ssize_t n = self.model.n, m = self.model.m, i
        cdef Line line
        with nogil:
            for i in range(min(m, 1) if self.storage.dense else m):  # dense rows are adjacent
                line = self.storage.above(n + i)
                add_logarithms(line.value, n * m if self.storage.dense else line.count, &sums)
            self.storage.find_largest(&self.scale[0], 0, &self.total[0])
            for i in range(n + m):
                high = max(high, self.total[i])
                least_top = min(least_top, self.total[i] or INFINITY)
        if high and not 1 / ORDINARY_ENTRY < high < ORDINARY_ENTRY:
            return False
        if high <= NARROW_RANGE * exp2(sums.least):
            return True
        return high <= sqrt(NARROW_RANGE) * min(least_top, exp2(sums.total / sums.count))

    def entry_shares(self):
        """For each variable and row, its share of A's entries that are not zero."""
        cdef double[::1] shares = zeros(self.model.size)
        cdef double total = 0, count
        cdef Py_ssize_t i, p
        cdef Line line
        with nogil:
            for i in range(self.model.n, self.model.size):
                line, count = self.storage.above(i), 0
                for p in range(line.count):
                    shares[line.index[p]] += line.value[p] != 0
                    count += line.value[p] != 0
                shares[i], total = count, total + count
            for i in range(self.model.size):
                shares[i] /= max(total, 1)
        return shares

    def entry_shortfall(self, const double[::1] shares):
        """By how many binary digits the scales shrink the entries of A, on average."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.model.size):
            total -= shares[i] * rough_log2(self.scale[i])
        return total

    def vector_spread(self):
        """How unequal the scaled bounds, costs and curvatures are, in binary digits."""
        cdef const double* lower = self.vector("lower", self.model.n)
        cdef const double* upper = self.vector("upper", self.model.n)
        cdef const double* row_lower = self.vector("row_lower", self.model.m)
        cdef const double* row_upper = self.vector("row_upper", self.model.m)
        cdef int n = self.model.n, j, count = 0
        cdef double spread, size
        with nogil:
            for j in range(self.model.size):
                if j < n:
                    size = max(finite(lower[j]), finite(upper[j])) / self.scale[j]
                else:
                    size = max(finite(row_lower[j - n]), finite(row_upper[j - n])) * self.scale[j]
                self.total[count] = rough_log2(size)
                count += size > 0
            spread, count = mean_deviation(&self.total[0], count), 0
            for j in range(n):
                self.total[count] = rough_log2(self.c[j] * self.scale[j])
                count += self.c[j] != 0
            spread, count = spread + mean_deviation(&self.total[0], count), 0
            for j in range(0 if self.indefinite else n):
                self.total[count] = 0.5 * rough_log2(self.diagonal[j]) + rough_log2(self.scale[j])
                count += self.diagonal[j] > 0
            spread += mean_deviation(&self.total[0], count)
        return spread

    def finish(self, Parts parts, double boost):
        """Round the scales to powers of two, make the objective `boost` in size, and give units.

        Geometric means leave free a factor that the variables gain and the rows lose. It is chosen
        to make their median scales equal, as Ruiz's passes do.
        """
        cdef const double* l1 = self.vector("soft_l1", self.model.m)
        cdef const double* l2 = self.vector("soft_l2", self.model.m)
        cdef int n = self.model.n, i, j
        cdef double size, most, level = 1
        if self.unitless and self.model.m:
            level = sqrt(_median(self.scale[n:]) / _median(self.scale[:n]))
        for j in range(self.model.size):
            size = self.scale[j] * level if j < n else self.scale[j] / level
            self.scale[j] = power_of_two(size, WIDEST_EXPONENT)
        size = self.objective_size() or self.weight_size(l1, l2) or 1
        self.objective_scale = power_of_two(sqrt(1 / size), WIDEST_EXPONENT) ** 2
        for j in range(n):  # only its cost gives a lone variable a unit
            if self.largest[j] == 0 and self.c[j] != 0:
                self.scale[j] = power_of_two(size / fabs(self.c[j]), WIDEST_EXPONENT)
        units = Units(parts, n, self.scale, self.objective_scale, self.diagonal, self.indefinite)
        self.correct_parts(units, boost)
        for i in range(self.model.m if l2 != NULL else 0):  # 1/weight is on K's diagonal
            most = sqrt(l2[i] * self.weight[n + i])
            if 0 < most < self.scale[n + i]:
                self.scale[n + i] = power_of_two(most, WIDEST_EXPONENT)
        return units

    cdef int correct_parts(self, Units units, double boost) except -1:
        """Bring back to one each part's x and costs, where they are far from it."""
        cdef double[::1] weights = self.total
        cdef int j, k
        units.survey(self.problem)
        for k in range(units.parts.count):
            weights[k] = sqrt(boost * self.objective_scale / units.objective_excess[k])
            weights[k] = power_of_two(weights[k], WIDEST_EXPONENT) ** 2
        self.weight = self.count
        for j in range(self.model.size):
            k = units.parts.label[j]
            self.scale[j] *= units.x_excess[k] if j < self.model.n else 1 / units.x_excess[k]
            self.weight[j] = weights[k]
        return 0

    def scales(self):
        return np.array(self.scale)

    def apply(self):
        self.model.apply_scales(self.scale, self.weight)

    cdef double geometric_pass(self) noexcept nogil:
        """Centre the logarithms of the rows, then of the columns. Returns the largest change."""
        cdef Line line
        cdef int n = self.model.n, i, j, p, count
        cdef double total, change = 0, level = 0, curved = 0
        for j in range(n):
            self.count[j] = self.total[j] = 0
        for i in range(n, self.model.size):
            total, count = 0, 0
            line = self.storage.above(i)
            for p in range(line.count):
                if line.value[p] != 0:
                    total += rough_log2(line.value[p]) + self.exponent[line.index[p]]
                    count += 1
            self.exponent[i] = -total / max(count, 1)
            for p in range(line.count):
                if line.value[p] != 0:
                    j = line.index[p]
                    self.total[j] += rough_log2(line.value[p]) + self.exponent[i]
                    self.count[j] += 1
        for j in range(n):
            if self.diagonal[j] > 0:
                level += 0.5 * rough_log2(self.diagonal[j]) + self.exponent[j]
                curved += 1
        for j in range(n):
            # A variable's curvature gives its unit directly.
            if self.diagonal[j] > 0 and not (self.indefinite and self.count[j]):
                total = level / curved - 0.5 * rough_log2(self.diagonal[j])
            else:
                total = -self.total[j] / max(self.count[j], 1)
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
                if not 1e-20 < product < 1e20:  # one logarithm for many, before it can overflow
                    logarithm += log(max(product, 1e-300))
                    product = 1
        if count:
            self.objective_scale = exp(-(logarithm + log(product)) / count)

    cdef double ruiz_pass(self, bint divide) noexcept nogil:
        """Find the largest entry in each row and column of K, and divide it by the root."""
        cdef int j
        cdef double high, low = 1, top = 1
        self.storage.find_largest(&self.scale[0], self.objective_scale, &self.largest[0])
        for j in range(self.model.n):
            high = self.diagonal[j] * (self.scale[j] * self.objective_scale) * self.scale[j]
            self.largest[j] = max(self.largest[j], high)
        for j in range(self.model.size if divide else 0):
            high = self.largest[j] if self.largest[j] > 0 else 1
            low, top = min(low, high), max(top, high)
        divide_by_roots(&self.scale[0], &self.largest[0], self.model.size if divide else 0)
        return max(top, 1 / low)

    cdef double objective_size(self) noexcept:
        """The larger of the mean curvature and the mean cost."""
        cdef double curvature = 0, slope = 0
        cdef int j
        for j in range(self.model.n):
            curvature += self.diagonal[j] * self.scale[j] * self.scale[j]
            slope += fabs(self.c[j]) * self.scale[j] * (self.largest[j] > 0)
        return max(curvature, slope) / self.model.n

    cdef double weight_size(self, const double* l1, const double* l2) noexcept:
        """The mean weight of the soft rows."""
        cdef double total = 0, scale
        cdef int i, rows = 0
        for i in range(self.model.m):
            scale = self.scale[self.model.n + i]
            if l1 != NULL and l1[i] < INFINITY:
                total, rows = total + l1[i] / scale, rows + 1
            if l2 != NULL and l2[i] < INFINITY:
                total, rows = total + l2[i] / (scale * scale), rows + 1
        return total / max(rows, 1)
