"""A scaled primal-dual point, its active set, and its products with H and A."""

cdef double NEAR_BOUND = tuning.NEAR_BOUND


cdef enum:  # an index's state; the odd ones are at a bound, and only an l1 row can be beyond one
    BELOW = -2
    AT_LOWER = -1
    MOVING = 0
    AT_UPPER = 1
    ABOVE = 2

cdef enum:  # how good the cached products are
    STALE
    PLAIN
    COMPENSATED
    SHARPENED  # compensated, and nothing has changed since `sharpen`


cdef inline int side(double value, double lower, double upper) noexcept nogil:
    """The bound that a value is at, or as near to as another solver would leave it."""
    cdef double margin = NEAR_BOUND * (1 + fabs(value))
    return AT_LOWER if value <= lower + margin else AT_UPPER if value >= upper - margin else MOVING


@cython.final
cdef class Iterate:
    """Other modules read its fields, and change them only through its methods."""

    cdef Model model  # the scaled problem
    cdef double[::1] v  # (size,), x and then the slacks
    cdef double[::1] y  # (m,), the rows' multipliers
    cdef signed char[::1] state  # (size,), the active set
    cdef Counts counts  # takes its changes

    cdef int products  # how good the fields below are
    cdef double[::1] Hx, Ax  # (n,) and (m,)
    cdef double[::1] gradient  # (n,), c + Hx − A'y
    cdef double[::1] remainder  # (size,), what rounding took from `gradient` and `Ax`, or zero
    cdef Sum* sums  # (size,), the compensated sums behind them, in the same block as `v`

    def __init__(self, Model model, Counts counts=None):
        cdef Py_ssize_t n = model.n, m = model.m, size = n + m
        cdef double[::1] storage = zeros(7 * size + 1)
        self.model, self.counts, self.products = model, counts or Counts(), STALE
        # y follows v in memory, and Ax the gradient.
        self.v, self.y = storage[:size], storage[size:size + m]
        self.Hx, self.remainder = storage[size + m:2 * size], storage[2 * size:3 * size]
        self.gradient, self.Ax = storage[3 * size:3 * size + n], storage[3 * size + n:4 * size]
        self.sums = <Sum*>&storage[4 * size]
        self.state = signs(size)

    def load(self, const double[::1] x, const double[::1] y, const signed char[::1] state):
        """Take an unscaled start. Any part may be None; `settle` makes it valid."""
        cdef Model model = self.model
        cdef int n = model.n, j
        for j in range(n):
            self.v[j] = x[j] * model.unscale[j] if x is not None else 0
        for j in range(model.m):
            self.y[j] = y[j] * model.unscale[n + j] * model.weight[n + j] if y is not None else 0
        for j in range(model.size):
            self.state[j] = state[j] if state is not None else MOVING
        self.products = STALE

    def export(self):
        """Return x, y, z and the sides of all indices, unscaled. They are what is measured."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m
        found = (new_array(FLOAT, n, -1), new_array(FLOAT, m, -1), new_array(FLOAT, n, -1),
                 new_array(SIGN, n + m, -1))
        self.write(<double*>data_of(found[0], FLOAT, n), <double*>data_of(found[1], FLOAT, m),
                   <double*>data_of(found[2], FLOAT, n),
                   <signed char*>data_of(found[3], SIGN, n + m))
        return found

    cdef void write(self, double* x, double* y, double* z, signed char* sides) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        cdef const signed char* state = &self.state[0]
        cdef const double* lower = &self.model.lower[0]
        cdef const double* upper = &self.model.upper[0]
        cdef signed char side
        for j in range(n):
            x[j] = clip(self.v[j] * self.model.scale[j], self.model.user_lower[j],
                        self.model.user_upper[j])
            z[j] = self.usable(j, self.gradient[j]) * self.model.unscale[j] / self.model.weight[j]
        for j in range(m):
            y[j] = self.y[j] * self.model.scale[n + j] / self.model.weight[n + j]
        for j in range(n + m):
            side = (state[j] > 0) - (state[j] < 0)
            sides[j] = AT_LOWER if lower[j] == upper[j] else side

    def split(self, sides):
        """Views of the variables' and of the rows' part of what `export` gave."""
        cdef signed char* first = <signed char*>data_of(sides, SIGN, self.model.size)
        return (view_of(sides, first, SIGN, self.model.n),
                view_of(sides, first + self.model.n, SIGN, self.model.m))

    def snapshot(self):
        """An immutable copy of the point and its active set, under the present scales."""
        cdef Py_ssize_t floats = (self.model.size + self.model.m) * sizeof(double)
        copy = PyBytes_FromStringAndSize(NULL, floats + self.model.size)
        memcpy(PyBytes_AS_STRING(copy), &self.v[0], floats)
        memcpy(PyBytes_AS_STRING(copy) + floats, &self.state[0], self.model.size)
        return copy

    def restore(self, bytes snapshot):
        cdef Py_ssize_t floats = (self.model.size + self.model.m) * sizeof(double)
        if len(snapshot) != floats + self.model.size:
            raise ValueError("the snapshot is of another model's iterate")
        memcpy(&self.v[0], PyBytes_AS_STRING(snapshot), floats)
        memcpy(&self.state[0], PyBytes_AS_STRING(snapshot) + floats, self.model.size)
        self.products = STALE

    def fix_at_bounds(self):
        """Fix each variable that lies at a bound."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.v[j] == self.model.lower[j] or self.v[j] == self.model.upper[j]:
                self.state[j] = AT_LOWER if self.v[j] == self.model.lower[j] else AT_UPPER
        self.products = min(self.products, COMPENSATED)

    def drop_noise(self, double x_floor, double y_floor):
        """Set to zero each moving variable, and each multiplier, that is below its floor."""
        cdef Py_ssize_t j
        for j in range(self.model.n):
            if self.state[j] == MOVING and fabs(self.v[j]) < x_floor:
                self.v[j] = clip(0, self.model.lower[j], self.model.upper[j])
        for j in range(self.model.m):
            if fabs(self.y[j]) < y_floor:
                self.y[j] = 0
        self.products = STALE

    def is_unconstrained(self):
        """Whether every variable moves and no row is active."""
        cdef Py_ssize_t j
        for j in range(self.model.size):
            if self.state[j] & 1:
                return False
        return True

    def fingerprint(self):
        """A hash of the active set."""
        return hash((<const char*>&self.state[0])[:self.model.size])

    cdef void assign(
        self, const double[::1] v, const double[::1] y, const signed char[::1] state
    ) noexcept nogil:
        """Take a scaled point, moved within its bounds."""
        cdef Py_ssize_t j
        for j in range(self.model.size):
            self.v[j] = clip(v[j], self.model.lower[j], self.model.upper[j])
        for j in range(self.model.size):
            self.state[j] = state[j]
        for j in range(self.model.m):
            self.y[j] = y[j]
        self.products = STALE

    def follow_model(self, bint new_matrices):
        """Say that the model has changed. Compensated products survive a change of vectors."""
        if new_matrices or self.products < COMPENSATED:
            self.products = STALE
        else:
            self._read_sums()

    def settle(self, bint guess, bint accurately=True):
        """Make any point and active set a valid start (§9.7), and find its products.

        With `guess`, the active set is read off the point: the rows' part from y, or if that is
        zero, from Ax.
        """
        cdef int n = self.model.n, i, j, state
        cdef bint by_multipliers = False
        self.products = min(self.products, COMPENSATED)
        with nogil:
            for i in range(self.model.m if guess else 0):
                by_multipliers |= self.y[i] != 0
            for j in range(self.model.size):
                state = self.state[j]
                if guess and j < n:
                    state = side(self.v[j], self.model.lower[j], self.model.upper[j])
                elif guess:
                    state = (self.y[j - n] < 0) - (self.y[j - n] > 0)
                self._settle_index(j, state)
            if accurately:
                self._multiply_accurately()
            else:
                self._snap_multipliers()
                self.refresh()
            for i in range(self.model.m):
                j = n + i
                if not self.state[j] & 1:
                    self.v[j] = clip(self.Ax[i], self.floor(j), self.ceiling(j))
                    if guess and (self.v[j] != self.Ax[i] or not by_multipliers):
                        state = side(self.Ax[i], self.floor(j), self.ceiling(j))
                        if state:
                            self.fix(j, state < 0)

    cdef inline void _settle_index(self, int j, int state) noexcept nogil:
        """Give an index the nearest state that its bounds allow, and a value to match."""
        cdef double lower = self.model.lower[j], upper = self.model.upper[j], value
        cdef int n = self.model.n
        if self.model.l1_weight[j] == INFINITY:
            state = (state > 0) - (state < 0)
        elif state and fabs(self.y[j - n]) >= self.model.l1_weight[j]:
            state = BELOW if self.y[j - n] > 0 else ABOVE
        if (state < 0 and lower == -INFINITY) or (state > 0 and upper == INFINITY):
            state = MOVING
        if lower == upper and -1 <= state <= 1:
            state = AT_LOWER
        value = lower if state == AT_LOWER else upper if state == AT_UPPER else self.v[j]
        value = clip(value, lower, upper)
        if j < n and value != self.v[j]:
            self.products = STALE
        self.state[j], self.v[j] = state, value

    def sharpen(self):
        """Make the multipliers' signs exact and the products compensated, to be measured.

        Returns False if nothing has changed since the last call.
        """
        if self.products == SHARPENED:
            return False
        with nogil:
            self.sharpen_now()
        return True

    cdef void sharpen_now(self) noexcept nogil:
        self._multiply_accurately()
        self.products = SHARPENED

    cdef void _snap_multipliers(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double usable
        for i in range(self.model.m):
            usable = self.usable(self.model.n + i, self.y[i])
            if usable != self.y[i]:
                self.y[i], self.products = usable, STALE

    cdef void _multiply_accurately(self) noexcept nogil:
        self._snap_multipliers()
        if self.products < COMPENSATED:
            self.model.multiply_accurately(self.v, self.y, self.Hx, self.sums)
            self._read_sums()

    cdef void _read_sums(self) noexcept nogil:
        cdef Py_ssize_t n = self.model.n, j
        cdef double high, low
        for j in range(n):
            high = self.sums[j].high + self.model.c[j]
            low = self.sums[j].low + sum_error(self.sums[j].high, self.model.c[j])
            self.gradient[j], self.remainder[j] = high + low, sum_error(high, low)
        for j in range(n, self.model.size):
            high, low = self.sums[j].high, self.sums[j].low
            self.Ax[j - n], self.remainder[j] = high + low, sum_error(high, low)
        self.products = COMPENSATED

    cdef void refresh(self) noexcept nogil:
        """Bring stale products up to date, in plain arithmetic."""
        cdef Py_ssize_t j
        if self.products != STALE:
            return
        cdef double* v = &self.v[0]
        cdef double* gradient = &self.gradient[0]
        self.model.multiply(v, v + self.model.size, &self.Hx[0], gradient, gradient + self.model.n)
        for j in range(self.model.n):  # `gradient` holds A'y so far
            self.gradient[j] = self.model.c[j] + self.Hx[j] - self.gradient[j]
        for j in range(self.model.size):
            self.remainder[j] = 0
        self.products = PLAIN

    cdef void advance(
        self, double length, const double[::1] direction, System system
    ) noexcept nogil:
        """Move along the system's last checked solution, whatever the bounds."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        add_multiple(&self.v[0], length, &direction[0], n + m)
        add_multiple(&self.Hx[0], length, &system.Hd[0], n)
        for j in range(n):
            self.gradient[j] += length * (system.Hd[j] + system.Atd[j])
        if m:
            add_multiple(&self.y[0], -length, &system.step[n], m)
            add_multiple(&self.Ax[0], length, &system.Ad[0], m)
        self.products = min(self.products, PLAIN)

    cdef void move(self, double length, const double[::1] step) noexcept nogil:
        """Move x, within its bounds, and y along a solution with K. The slacks stay."""
        cdef Py_ssize_t n = self.model.n, j
        for j in range(n):
            self.v[j] = clip(self.v[j] + length * step[j], self.model.lower[j], self.model.upper[j])
        for j in range(self.model.m):
            self.y[j] -= length * step[n + j]
        self.products = STALE

    cdef void confine(self) noexcept nogil:
        """Move each index that has left its interval back to the end of it."""
        cdef Py_ssize_t j
        cdef double inside
        for j in range(self.model.size):
            if not self.state[j] & 1:
                inside = clip(self.v[j], self.floor(j), self.ceiling(j))
                if inside != self.v[j]:
                    self._place(j, inside)

    cdef void fix(self, int j, bint below) noexcept nogil:
        """Fix an index at the lower, or the upper, end of its interval."""
        cdef double bound = self.floor(j) if below else self.ceiling(j)
        self._place(j, bound)
        self.state[j] = AT_LOWER if bound == self.model.lower[j] else AT_UPPER
        self.counts.active_set_changes += 1

    cdef void _place(self, Py_ssize_t j, double value) noexcept nogil:
        """Set one entry of `v`. The products follow from its column, where that is cheap."""
        cdef Py_ssize_t n = self.model.n, p, i
        cdef double change = value - self.v[j], entry
        self.v[j] = value
        self.products = min(self.products, PLAIN if j < n else COMPENSATED)
        if j >= n or self.products == STALE:
            return
        if self.model.rank or not self.model.storage.has_columns:
            self.products = STALE
            return
        self.Hx[j] += change * self.model.storage.diagonal[j]
        self.gradient[j] += change * self.model.storage.diagonal[j]
        cdef Line line = self.model.storage.column(j)
        for p in range(line.count):
            i, entry = line.index[p], change * line.value[p]
            if i < n:
                self.Hx[i] += entry
                self.gradient[i] += entry
            else:
                self.Ax[i - n] += entry

    cdef void free(self, int j, int state) noexcept nogil:
        """Let an index leave its bound. A row's multiplier is then known."""
        cdef Py_ssize_t n = self.model.n, p
        cdef double change
        self.state[j], self.products = state, min(self.products, PLAIN)
        self.counts.active_set_changes += 1
        if j < n:
            return
        change, self.y[j - n] = self.usable(j, 0) - self.y[j - n], self.usable(j, 0)
        cdef Line line = self.model.storage.above(j)
        for p in range(line.count if self.products != STALE else 0):
            self.gradient[line.index[p]] -= change * line.value[p]

    cdef void place_row(self, Py_ssize_t j, int state, double slack, double y) noexcept nogil:
        """Set all that a row has. The gradient follows its multiplier."""
        cdef double change = y - self.y[j - self.model.n]
        cdef Line line = self.model.storage.above(j)
        cdef Py_ssize_t p
        self.counts.active_set_changes += state != self.state[j]
        self.state[j], self.v[j], self.y[j - self.model.n] = state, slack, y
        self.products = min(self.products, PLAIN)
        for p in range(line.count if change else 0):
            self.gradient[line.index[p]] -= change * line.value[p]

    cdef inline double floor(self, Py_ssize_t j) noexcept nogil:
        """The lower end of the interval in which an index that is not at a bound moves."""
        if self.state[j] == MOVING:
            return self.model.lower[j]
        return self.model.upper[j] if self.state[j] == ABOVE else -INFINITY

    cdef inline double ceiling(self, Py_ssize_t j) noexcept nogil:
        """Its upper end."""
        if self.state[j] == MOVING:
            return self.model.upper[j]
        return self.model.lower[j] if self.state[j] == BELOW else INFINITY

    cdef inline int state_beyond(self, Py_ssize_t j, bint too_high) noexcept nogil:
        """The state that an index at a bound takes when its multiplier leaves its range."""
        if self.model.lower[j] < self.model.upper[j] and too_high == (self.state[j] == AT_UPPER):
            return MOVING
        return BELOW if too_high else ABOVE

    cdef inline double usable(self, Py_ssize_t j, double multiplier) noexcept nogil:
        """The nearest multiplier that the index's state allows."""
        cdef int state = self.state[j]
        if state == MOVING:
            return 0
        cdef double most = self.model.l1_weight[j]
        if state == BELOW or state == ABOVE:
            return most if state == BELOW else -most
        if self.model.lower[j] == self.model.upper[j]:
            return clip(multiplier, -most, most)
        return clip(multiplier, 0, most) if state == AT_LOWER else clip(multiplier, -most, 0)
