"""The operations of a subproblem whose Newton steps are found roughly, by conjugate gradients.

Here μ is never tiny. So each row's slack and multiplier can be found afresh from x, and the
subproblem is one in x alone, with a piecewise quadratic objective.
"""

cdef double NEWTON_STEPS = tuning.NEWTON_STEPS, MEASURE_STEPS = tuning.MEASURE_STEPS


@cython.final
cdef class RoughSteps:
    cdef Subproblem sub  # holds the direction, for the search
    cdef Model model  # the scaled problem
    cdef Iterate point  # the iterate
    cdef readonly ConjugateGradients solver  # finds the steps
    cdef double[::1] sizes  # (m,), what multiplies each row's μ
    cdef double balance  # the schedule's
    cdef bint first  # whether this is the first subproblem, whose active set says little

    # From the last `settle`, as 2-norms.
    cdef readonly double gradient  # of the subproblem, over the moving variables
    cdef readonly double dual_bias, primal_bias  # δ(x − x̂), and μ(y − ŷ) for rows of unit length
    cdef readonly double bias  # both, in the subproblem's own norm and the gradient's units

    def __init__(self, Subproblem sub):
        self.sub, self.model, self.point = sub, sub.model, sub.point
        self.solver = ConjugateGradients(sub.model, sub.point.counts)
        self.sizes = empty(sub.model.m + 1)

    def begin(self):
        """Before a solve's first subproblem."""
        self.first = True

    def regularize(self, Schedule schedule):
        """Give δ and μ the iterate's units, and set them. It has just been measured.

        Each row gets the μ that it would have at unit length, over the moving variables. Otherwise
        a long row would swamp the diagonal, and leave the preconditioner useless.
        """
        cdef Py_ssize_t n = self.model.n, j
        cdef double x = 0, y = 0
        with nogil:
            for j in range(n):
                x += self.point.v[j] * self.point.v[j]
                y += (self.point.sums[j].magnitude + fabs(self.model.c[j])) ** 2
            for j in range(self.model.m):
                self.sizes[j] = self._squared_length(n + j)
        schedule.rebalance(sqrt(x / n), sqrt(min(x, y) / n))  # the scaled H is never above one
        self.balance, self.first = schedule.balance, False
        self.sub.regularize(schedule.delta, schedule.mu, 0, self.sizes)
        self.sub.system.lu.charge(MEASURE_STEPS * self.model.step_work())

    cdef inline double _squared_length(self, Py_ssize_t j) noexcept nogil:
        cdef Line row = self.model.storage.above(j)
        cdef double square, total = 0, most = 0
        cdef Py_ssize_t p
        for p in range(row.count):
            square = row.value[p] * row.value[p]
            total += square * (self.first | (self.point.state[row.index[p]] == MOVING))
            most = max(most, square)
        return max(total, most) if most else 1

    def settle(self):
        """Give the rows what is best for x, free the variables of wrong sign, and measure."""
        cdef Py_ssize_t n = self.model.n, j
        cdef double gradient = 0, dual = 0, primal = 0, entry
        with nogil:
            self.point.refresh()
            for j in range(n, self.model.size):
                self._settle_row(j)
                entry = self.sub.weight[j] * (self.point.y[j - n] - self.sub.centre[j])
                primal += entry * entry / self.sizes[j - n]
            self.sub._release(True)
            for j in range(n):
                entry = self.sub.variable_residual(j) * (self.point.state[j] == MOVING)
                gradient += entry * entry
                entry = self.sub.weight[j] * (self.point.v[j] - self.sub.centre[j])
                dual += entry * entry
        self.gradient, self.dual_bias, self.primal_bias = sqrt(gradient), sqrt(dual), sqrt(primal)
        self.bias = sqrt(self.balance * (dual / self.sub.delta + primal / self.sub.mu))

    cdef inline void _settle_row(self, Py_ssize_t j) noexcept nogil:
        """Solve Ax − s + compliance·y + μ(y − ŷ) = 0 for the slack s and its multiplier."""
        cdef double lower = self.model.lower[j], upper = self.model.upper[j]
        cdef double y = self.point.y[j - self.model.n], most = self.model.l1_weight[j]
        cdef double softness = self.sub.weight[j] + self.model.compliance[j]
        cdef double residual = self.sub.row_residual(j), slack
        cdef double free = self.point.v[j] + residual - softness * y  # the slack, were y zero
        cdef int state = AT_LOWER if free < lower or lower == upper else free > upper
        slack = clip(free, lower, upper)
        if state == MOVING:
            y = 0
        elif slack != self.point.v[j]:
            y = (slack - free) / softness
        elif fabs(residual) > DBL_EPSILON * self.point.sums[j].magnitude:  # or y would gain noise
            y -= residual / softness
        if fabs(y) > most:
            state, y = (BELOW, most) if y > 0 else (ABOVE, -most)
            slack = free + softness * y
        self.point.place_row(j, state, slack, y)

    def pose(self):
        """Give the solver the system for the step on the present active set."""
        cdef double dual, primal
        self.sub.mark_kept()
        with nogil:
            self.sub.form_rhs(&dual, &primal)
        self.solver.begin(self.sub.keep, self.sub.system.shift, self.sub.scratch)

    def pose_other(self, const double[::1] rhs):
        """The same matrix, with another right-hand side."""
        self.solver.begin(self.sub.keep, self.sub.system.shift, rhs)

    def take_solution(self):
        """Make the solution so far the direction."""
        self.sub.system.lu.charge(NEWTON_STEPS * self.model.step_work() + STEP_WORK)
        self.sub.system.take(self.solver)
        self.sub.read_direction()
