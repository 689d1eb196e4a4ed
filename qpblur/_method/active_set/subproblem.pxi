"""The operations of the active-set loop on the regularized subproblem (thesis chapter 7):

    minimize  c'x + ½x'Hx + ½δ‖x − x̂‖² + ŷ'(s − Ax) + ‖s − Ax‖²/2μ   within the bounds on x and s.

The multipliers y = ŷ + (s − Ax)/μ are carried as unknowns of their own, since that quotient has
few digits. A moving slack's multiplier is known, so its row leaves K. At the solution the problem's
own residuals are δ(x − x̂) and μ(y − ŷ): the regularization's *bias*.
"""

cdef double STEP_ACCURACY = tuning.STEP_ACCURACY
cdef double USELESS_STEP = tuning.USELESS_STEP
cdef double IGNORED_OVERSHOOT = tuning.IGNORED_OVERSHOOT
cdef double IGNORED_SIGN = tuning.IGNORED_SIGN
cdef double FAST_CORRECTION = tuning.FAST_CORRECTION, FALL = tuning.FALL
cdef double OWN_NOISE = tuning.OWN_NOISE
cdef double ROUGH_SOLVE = tuning.ROUGH_SOLVE
cdef double STEP_WORK = tuning.STEP_WORK, STEP_WORK_EACH = tuning.STEP_WORK_EACH


cdef struct Bias:  # the largest entry of each kind, in roundings
    double dual, primal


@cython.final
cdef class Subproblem:
    cdef Model model  # the scaled problem
    cdef System system  # solves with K
    cdef Iterate point  # the iterate that the steps move
    cdef readonly double delta, mu  # the regularization and the penalty parameter
    cdef readonly double sigma  # what K has on its variables' diagonal, beyond the subproblem's own

    # One entry for each index.
    cdef double[::1] centre  # x̂ and then ŷ
    cdef double[::1] weight  # δ or μ; zero where the index's own curvature is enough
    cdef double[::1] direction  # the last step in x and in the slacks
    cdef double[::1] scratch  # K's shift, or a right-hand side, on its way to the system
    cdef double[::1] roundings  # of its equation, in `remove_bias`
    cdef unsigned char[::1] keep  # whether it belongs in K: a moving variable or an active row

    cdef double x_size, y_size  # of the iterate, when it was last measured
    cdef Check check  # that measure's, for its tolerances
    cdef double overshoot, wrong_sign  # the shares of those that are ignored

    # From the last `remove_bias`.
    cdef Bias first_bias  # what it began with
    cdef Bias solve_error  # what the solve before it first left, unrefined
    cdef double goal  # what it aimed at
    cdef int corrections  # the solves that it took

    def __init__(self, Model model, System system, Iterate point):
        cdef Py_ssize_t size = model.size
        self.model, self.system, self.point = model, system, point
        self.centre, self.weight, self.direction = zeros(size), zeros(size), zeros(size)
        self.scratch, self.roundings, self.keep = zeros(size), zeros(size), flags(size)

    cpdef regularize(self, double delta, double mu, double sigma=0, const double[::1] sizes=None):
        """Set δ and μ. An index whose own curvature is at least that much gets none.

        σ convexifies K, and so the directions, but is no part of the objective. Each row's μ is
        multiplied by its entry of `sizes`.
        """
        cdef Py_ssize_t j, n = self.model.n
        cdef double own
        for j in range(n):
            self.weight[j] = delta if delta > self.model.curvature[j] else 0
            self.scratch[j] = self.weight[j] + sigma
        for j in range(n, self.model.size):
            own = mu if sizes is None else mu * sizes[j - n]
            self.weight[j] = own if own > self.model.curvature[j] else 0
            self.scratch[j] = -self.weight[j] - self.model.compliance[j]
        self.delta, self.mu, self.sigma = delta, mu, sigma
        self.system.lu.set_shift(self.scratch)

    cpdef recentre(self, bint proximal):
        """Move x̂ and ŷ to the iterate. Tikhonov regularization keeps x̂ at zero."""
        cdef Py_ssize_t j, n = self.model.n
        for j in range(n):
            self.centre[j] = self.point.v[j] if proximal else 0
        for j in range(self.model.m):
            self.centre[n + j] = self.point.y[j]

    cpdef set_tolerances(self, Measure now, double tightness):
        """Ignore overshoots and wrong signs well below `tightness` times the final tolerances."""
        self.check, self.x_size, self.y_size = now.check, now.x_size, now.y_size
        self.overshoot, self.wrong_sign = IGNORED_OVERSHOOT * tightness, IGNORED_SIGN * tightness

    cpdef double growth(self) noexcept:
        """How many times larger than at the last measure x or y now is.

        Where a set's rows conflict, or leave a flat direction, it grows as 1/μ or 1/δ.
        """
        cdef double x = largest(&self.point.v[0], self.model.n)
        cdef double y = largest(&self.point.y[0], self.model.m) if self.model.m else 0
        return max(x, y) / (1 + self.x_size + self.y_size)

    def last_move(self):
        """How far x is from the centre, scaled."""
        return np.subtract(self.point.v[:self.model.n], self.centre[:self.model.n])

    cpdef select(self):
        """Bring the iterate's products, `keep` and the factors up to date."""
        self.mark_kept()
        self.system.lu.update(self.keep)

    def kept(self):
        """Whether each index belongs in K."""
        self.mark_kept()
        return np.array(self.keep, bool)

    cdef void mark_kept(self) noexcept:
        cdef Py_ssize_t n = self.model.n, j
        cdef const signed char* state = &self.point.state[0]
        cdef unsigned char* keep = &self.keep[0]
        with nogil:
            self.point.refresh()
            for j in range(n):
                keep[j] = state[j] == MOVING
            for j in range(n, self.model.size):
                keep[j] = state[j] & 1

    cdef void form_rhs(self, double* dual, double* primal) noexcept nogil:
        """Fill `scratch`, and give the largest entry of each kind of equation."""
        cdef Py_ssize_t n = self.model.n, j
        for j in range(n):
            self.scratch[j] = -self.variable_residual(j) * self.keep[j]
        for j in range(n, self.model.size):
            self.scratch[j] = -self.row_residual(j) * self.keep[j]
        dual[0] = largest(&self.scratch[0], n)
        primal[0] = largest(&self.scratch[0] + n, self.model.m)

    cpdef find_direction(self):
        """Solve for the step to the minimizer on the current active set, system (7.12)."""
        cdef double dual, primal, ratio = balance_of(self.x_size, self.y_size)
        self.select()
        with nogil:
            self.form_rhs(&dual, &primal)
        self.system.lu.charge(STEP_WORK + STEP_WORK_EACH * self.model.size)
        dual = STEP_ACCURACY * max(dual, ratio * primal)
        self.system.solve(&self.scratch[0], dual, dual / ratio, USELESS_STEP)
        self.read_direction()

    cdef void read_direction(self) noexcept:
        """From the system's step."""
        cdef Py_ssize_t n = self.model.n, j
        with nogil:
            for j in range(n):
                self.direction[j] = self.system.step[j]
            for j in range(n, self.model.size):
                self.direction[j] = self.row_residual(j) + self.system.Ad[j - n]
                self.direction[j] *= 1 - self.keep[j]

    cpdef int count_violations(self) noexcept:
        """How many indices the whole step would take beyond a bound, or to a wrong sign."""
        cdef Iterate point = self.point
        cdef Py_ssize_t n = self.model.n, j, count = 0
        cdef double end
        with nogil:
            for j in range(self.model.size):
                if not point.state[j] & 1:
                    end = point.v[j] + self.direction[j]
                    end = max(point.floor(j) - end, end - point.ceiling(j))
                    count += end > 0 and end > self.leeway(j)
                    continue
                if j < n:
                    end = self.variable_residual(j) + self.system.Hd[j] + self.system.Atd[j]
                else:
                    end = point.y[j - n] - self.system.step[j]
                end = fabs(end - point.usable(j, end))
                count += end > 0 and end > self.sign_leeway(j)
        return count

    cpdef int swap(self) noexcept:
        """Take the whole step, then fix each index beyond a bound and free each of wrong sign.

        Returns the number of changes.
        """
        cdef Iterate point = self.point
        cdef int j, count
        cdef double under, over
        cdef bint outside = False
        with nogil:
            point.advance(1, self.direction, self.system)
            count = self._release(True)
            for j in range(self.model.size):
                if point.state[j] & 1:
                    continue
                under, over = point.floor(j) - point.v[j], point.v[j] - point.ceiling(j)
                if under <= 0 and over <= 0:
                    continue
                if max(under, over) > self.leeway(j):
                    point.fix(j, under > 0)
                    count += 1
                else:
                    outside = True
            if outside:
                point.confine()
        return count

    def step_past_bounds(self):
        """Take the whole step, and leave the active set as it is."""
        self.point.advance(1, self.direction, self.system)

    cpdef tuple remove_bias(self, double goal):
        """At the subproblem's solution, go on to those of the next ones, on the same active set.

        The residual that they remove is the bias and what the last solve left, so it takes no
        product to find them. They stop at `goal` roundings, or when the bias falls too slowly for
        unchecked steps to be safe. Returns the dual and the primal bias that is left, in roundings.
        """
        cdef Bias left, after
        cdef Py_ssize_t n = self.model.n
        cdef double x_size, y_size
        with nogil:  # from cold, the last measure has not seen the solution's size
            x_size = max(self.x_size, LEAST_TERMS * largest(&self.point.v[0], n))
            y_size = max(self.y_size, LEAST_TERMS * largest(&self.point.Hx[0], n))
            find_roundings(self.point, self.check, x_size, y_size, &self.roundings[0])
            left = self._form_bias()
        self.solve_error = Bias(self.system.dual_left / (DBL_EPSILON * y_size + TINY),
                                self.system.primal_left / (DBL_EPSILON * x_size + TINY))
        self.first_bias, self.corrections, self.goal = left, 0, goal
        while max(left.dual, left.primal) > goal:
            self.system.solve_unchecked(&self.scratch[0])
            self.corrections += 1
            with nogil:
                after = self._form_next_bias()
            if not max(after.dual, after.primal) < FAST_CORRECTION * max(left.dual, left.primal):
                break
            self.recentre(True)
            with nogil:
                self.point.move(1, self.system.step)
            left = after
        return left.dual, left.primal

    cpdef tuple better_falls(self):
        """By what factors δ and μ could fall to save solves, as the last `remove_bias` showed.

        The bias falls with them and the factors' error rises, so they are best where the two meet.
        A factor below one asks for a rise. The error in each kind of equation comes from the
        reciprocal of the other kind's parameter.
        """
        cdef double dual_error = max(self.solve_error.dual, self.goal)
        cdef double primal_error = max(self.solve_error.primal, self.goal)
        cdef double error = max(dual_error, primal_error)
        cdef double most = FALL if self.corrections > 1 else 1
        cdef double delta_by = sqrt(max(self.first_bias.dual, self.goal) / error)
        cdef double mu_by = sqrt(max(self.first_bias.primal, self.goal) / error)
        cdef bint rough = error > ROUGH_SOLVE * self.goal
        return (clip(delta_by, 1 / FALL if rough and primal_error > dual_error else 1, most),
                clip(mu_by, 1 / FALL if rough and dual_error > primal_error else 1, most))

    cdef Bias _form_bias(self) noexcept nogil:
        """Put the next subproblem's right-hand side in `scratch`, and return its size."""
        cdef Py_ssize_t n = self.model.n, j
        for j in range(n):
            self.scratch[j] = self.weight[j] * (self.point.v[j] - self.centre[j])
        for j in range(n, self.model.size):
            self.scratch[j] = self.weight[j] * (self.point.y[j - n] - self.centre[j])
        for j in range(self.model.size):
            self.scratch[j] = (self.scratch[j] + self.system.residual[j]) * self.keep[j]
        return self._size_of_bias()

    cdef Bias _form_next_bias(self) noexcept nogil:
        """The same for the subproblem after that, were the system's step taken."""
        cdef Py_ssize_t n = self.model.n, j
        cdef const double* step = &self.system.step[0]
        if not isfinite(dot(step, step, self.model.size)):
            return Bias(INFINITY, INFINITY)
        for j in range(n):
            self.scratch[j] = self.weight[j] * step[j]
        for j in range(n, self.model.size):
            self.scratch[j] = -self.weight[j] * step[j]
        return self._size_of_bias()

    cdef Bias _size_of_bias(self) noexcept nogil:
        cdef Py_ssize_t n = self.model.n
        return Bias(largest_ratio(&self.scratch[0], &self.roundings[0], n),
                    largest_ratio(&self.scratch[0] + n, &self.roundings[0] + n, self.model.m))

    def release(self, bint many):
        """After a whole step, free every index of wrong sign, or the worst. Count them."""
        cdef int count
        with nogil:
            count = self._release(many)
        return count

    cdef int _release(self, bint many) noexcept nogil:
        cdef int n = self.model.n, j, target, count = 0, chosen = -1, chosen_target = 0
        cdef double multiplier, wrong, worst = 0
        for j in range(self.model.size):
            if not self.point.state[j] & 1:
                continue
            multiplier = self.variable_residual(j) if j < n else self.point.y[j - n]
            wrong = multiplier - self.point.usable(j, multiplier)
            if wrong == 0:
                continue
            if fabs(wrong) <= self.sign_leeway(j):
                continue
            target = self.point.state_beyond(j, wrong > 0)
            if many:
                self.point.free(j, target)
                count += 1
            elif fabs(wrong) > worst:
                worst, chosen, chosen_target = fabs(wrong), j, target
        if chosen >= 0:
            self.point.free(chosen, chosen_target)
            count = 1
        return count

    cdef inline double variable_residual(self, Py_ssize_t j) noexcept nogil:
        """The subproblem's gradient, which for a fixed variable is its multiplier."""
        return self.point.gradient[j] + self.weight[j] * (self.point.v[j] - self.centre[j])

    cdef inline double row_residual(self, Py_ssize_t j) noexcept nogil:
        """Of the row with index j in the subproblem: Ax − s + compliance·y + μ(y − ŷ)."""
        cdef double y = self.point.y[j - self.model.n]
        return ((self.point.Ax[j - self.model.n] - self.point.v[j]) + self.model.compliance[j] * y
                + self.point.remainder[j] + self.weight[j] * (y - self.centre[j]))

    cdef inline double leeway(self, Py_ssize_t j) noexcept nogil:
        """An overshoot so small that clipping it is better than a change of the active set."""
        cdef bint row = j >= self.model.n
        cdef double one = self.model.scale[j] if row else self.model.unscale[j]
        cdef double own = self.point.sums[j].magnitude if row else fabs(self.point.v[j])
        cdef double size = ordinary_size(&self.check.rows, self.model.typical_value[j])
        return self.overshoot * min(self.check.rows.normwise * one,
                                    self.check.unit_tolerance * size + OWN_NOISE * own)

    cdef inline double sign_leeway(self, Py_ssize_t j) noexcept nogil:
        """The same, for a multiplier of the wrong sign."""
        cdef bint row = j >= self.model.n
        cdef double one = self.model.unscale[j] if row else self.model.scale[j]
        cdef double own = 0 if row else self.point.sums[j].magnitude
        cdef double size = ordinary_size(&self.check.variables, self.model.typical_price[j])
        return self.wrong_sign * min(self.check.variables.normwise * one * self.model.weight[j],
                                     self.check.unit_tolerance * size + OWN_NOISE * own)
