"""The compiled loop over a batch's members. Those that it does not solve, a `Solver` must."""

cdef int BATCH_ROUNDS = tuning.BATCH_ROUNDS


cdef inline const double* member_of(const double[:, ::1] rows, Py_ssize_t k) noexcept nogil:
    """One row stands for all."""
    return &rows[k if rows.shape[0] > 1 else 0, 0] if rows.shape[1] else NULL


@cython.final
cdef class Members:
    """`vectors` has c and the four bounds, for the minimization. `found` is a batch's `Arrays`."""

    cdef readonly Model model
    cdef readonly DualSteps steps
    cdef Iterate point
    cdef Check check
    cdef double[::1] roundings
    cdef double eps_abs, eps_rel, goal  # the last is the residual, in roundings, that may be left
    cdef int least_rounds, most_iterations
    cdef const double[:, ::1] c, row_lower, row_upper, lower, upper
    cdef double[:, ::1] x, y, z, figures
    cdef signed char[:, ::1] sides
    cdef int[::1] iterations

    def __init__(self, Model model, eliminated, vectors, found, settings, double goal):
        places = np.flatnonzero(~np.append(np.zeros(model.n, bool), eliminated)).astype(np.intc)
        self.steps = DualSteps(model, places, model.n + np.flatnonzero(eliminated).astype(np.intc))
        self.model, self.point, self.roundings = model, Iterate(model), empty(model.size)
        self.check, self.goal = Check.__new__(Check), goal
        self.eps_abs, self.eps_rel = settings.eps_abs, settings.eps_rel
        # Residuals do not show the error that the normal equations leave, so a second round is due.
        self.least_rounds = 2 if eliminated.any() else 1
        self.most_iterations = tuning.BATCH_ITERATIONS * len(places) + BATCH_ROUNDS
        if settings.max_iterations is not None:
            self.most_iterations = min(self.most_iterations, settings.max_iterations)
        self.c, self.row_lower, self.row_upper, self.lower, self.upper = vectors
        self.x, self.y, self.z, self.sides, self.figures, self.iterations = found

    def run(self, Py_ssize_t first, Py_ssize_t last, soft_l2):
        """Stops early at a member whose sizes call for new units. Returns where it stopped."""
        cdef Vectors data
        cdef Py_ssize_t k = first
        data.l1 = NULL
        data.l2 = NULL if soft_l2 is None else <double*>data_of(soft_l2, FLOAT, self.model.m)
        with nogil:
            while k < last:
                data.c = member_of(self.c, k)
                data.row_lower = member_of(self.row_lower, k)
                data.row_upper = member_of(self.row_upper, k)
                data.lower, data.upper = member_of(self.lower, k), member_of(self.upper, k)
                if self.model.units.follow_data(&data, True, True):
                    break
                self.model.take_costs(data.c)
                self.model.take_bounds(&data)
                if self._solve():
                    self._record(k)
                else:
                    self.steps.forget()
                k += 1
        return k

    cdef bint _solve(self) noexcept nogil:
        cdef double leeway = 0
        cdef int rounds
        self.steps.restart(self.point)
        for rounds in range(1, BATCH_ROUNDS + 1):
            if not self.steps.correct(self.point, leeway, self.most_iterations):
                return False
            if rounds < self.least_rounds:
                leeway = ROUNDING * largest(&self.point.v[0], self.model.n)
                continue
            fill_check(self.check, self.point, self.eps_abs, self.eps_rel)
            if passes(self.check) and self._noise() <= self.goal:
                return self.steps.iterations <= self.most_iterations
            leeway = ROUNDING * self.check.rows.largest
        return False

    cdef double _noise(self) noexcept nogil:
        """The largest residual on the active set, in roundings."""
        cdef Py_ssize_t n = self.model.n, j
        cdef double noise = 0, r
        find_roundings(self.point, self.check, self.check.rows.largest,
                       self.check.variables.largest, &self.roundings[0])
        for j in range(n):
            r = self.point.gradient[j] - self.point.usable(j, self.point.gradient[j])
            noise = raised(noise, fabs(r), self.roundings[j])
        for j in range(n, self.model.size):
            r = self.point.Ax[j - n] - self.point.v[j]
            r += self.model.compliance[j] * self.point.y[j - n]
            noise = raised(noise, fabs(r) * (self.point.state[j] & 1), self.roundings[j])
        return noise

    cdef void _record(self, Py_ssize_t k) noexcept nogil:
        self.point.write(&self.x[k, 0], &self.y[k, 0] if self.model.m else NULL, &self.z[k, 0],
                         &self.sides[k, 0])
        self.figures[k, 0], self.figures[k, 1] = self.check.objective, self.check.primal
        self.figures[k, 2], self.figures[k, 3] = self.check.dual, self.check.gap
        self.iterations[k] = self.steps.iterations
