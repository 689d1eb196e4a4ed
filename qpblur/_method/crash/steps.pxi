"""The steps of the interior crash: regularized predictor-corrector steps on K.

Eliminating the pairs from the Newton equations puts Θ = Σ λ/t on K's diagonal.
"""

cdef double CRASH_START_ACCURACY = tuning.CRASH_START_ACCURACY
cdef double CRASH_ACCURACY = tuning.CRASH_ACCURACY
cdef double CRASH_GAP_SHARE = tuning.CRASH_GAP_SHARE
cdef double LEAST_CRASH_ERROR = tuning.LEAST_CRASH_ERROR
cdef double USELESS_CRASH_STEP = tuning.USELESS_CRASH_STEP
cdef double CRASH_BIAS_SHARE = tuning.CRASH_BIAS_SHARE
cdef double UNEQUAL_STEPS = tuning.UNEQUAL_STEPS
cdef double FRESH_PRODUCTS = tuning.FRESH_PRODUCTS
cdef double STEP_FRACTION = tuning.STEP_FRACTION
cdef double TRUSTED_PREDICTOR = tuning.TRUSTED_PREDICTOR
cdef double CRASH_WORK = tuning.CRASH_WORK, CRASH_WORK_EACH = tuning.CRASH_WORK_EACH
cdef double CORRECTOR_GAIN = tuning.CORRECTOR_GAIN


@cython.final
cdef class InteriorSteps:
    cdef Model model  # the scaled problem
    cdef System system  # solves with K
    cdef InteriorPoint point  # the point that the steps move
    cdef double delta, mu  # the regularization in the last factorization
    cdef const double[::1] shares  # (n,), each variable's share of σ; None for a convex H
    cdef double[::1] local  # (size,), each index's multiple of it
    cdef double[::1] theta  # (size + m,), Θ; for a slack its inverse, or zero for an equality
    cdef double[::1] pull  # (size + m,), the right-hand side once the pairs are eliminated
    cdef double[::1] scratch  # (size,), K's shift, or a right-hand side, on its way to the system
    cdef double[::1] target  # for each pair, the change in t·λ that the direction aims at
    cdef double aim  # the barrier parameter that the corrector aims at
    cdef Direction d, spare  # the direction, and a trial one
    cdef double[::1] room  # their memory
    cdef bint has_products  # whether the system still holds the products of `d`
    cdef readonly double reach  # the shorter of the two step lengths
    cdef bint needed_refinement  # whether the last corrector's solves did
    cdef long long refinements  # the system's count of them, before this iteration
    cdef readonly bint primal_held, dual_held  # whether μ, or δ, kept its residual from falling

    def __init__(self, InteriorPoint point, System system, shares):
        cdef Py_ssize_t unknowns = point.q.shape[0], pairs = point.pairs + 1
        self.model, self.system, self.point, self.shares = point.model, system, point, shares
        self.theta, self.pull, self.scratch = empty(unknowns), empty(unknowns), empty(unknowns)
        self.local, self.target = empty(unknowns), empty(pairs)
        self.room = empty(2 * unknowns + 4 * pairs)
        cdef double* q = &self.room[0]
        cdef double* t = q + 2 * unknowns
        self.d = Direction(q, t, t + pairs, 0, 0)
        self.spare = Direction(q + unknowns, t + 2 * pairs, t + 3 * pairs, 0, 0)

    def start(self, double delta, double mu, double sigma):
        """Treat each bound as a unit spring, and meet the rows first and the objective second.

        Apart, neither's size swamps the other's.
        """
        cdef InteriorPoint point = self.point
        cdef Py_ssize_t j, k
        cdef double accuracy = CRASH_START_ACCURACY
        with nogil:
            point.clear()
            self.local[:] = 1
            self.theta[:] = 0
            for k in range(point.pairs):
                self.theta[point.index[k]] = 1
            for j in range(point.q.shape[0]):
                self.pull[j] = -point.residual[j] if j >= self.model.n else 0
        self._factor(delta, mu, sigma)
        self._solve(accuracy * (1 + point.dual), accuracy * (1 + point.primal))
        with nogil:
            point.shift(self.d.q)
            for j in range(point.q.shape[0]):
                self.pull[j] = -point.residual[j] if j < self.model.size else 0
        self._solve(accuracy * (1 + point.dual), accuracy * (1 + point.dual))
        with nogil:
            point.push_inside(self.d.q)

    def factor(self, double delta, double mu, double sigma):
        cdef InteriorPoint point = self.point
        cdef Py_ssize_t k
        with nogil:
            point.take_reciprocals()
            find_local_balance(self.model, &point.q[0], &point.q[0] + self.model.size,
                               &point.Hx[0], point.x_size, point.y_size, &self.local[0])
            self.theta[:] = 0
            for k in range(point.pairs):
                self.theta[point.index[k]] += point.lam[k] * point.over_t[k]
        self._factor(delta, mu, sigma)
        self.refinements = self.system.refinements
        self.system.lu.charge(CRASH_WORK + CRASH_WORK_EACH * (self.model.size + point.pairs))

    cdef int _factor(self, double delta, double mu, double sigma) except -1:
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        self.delta, self.mu = delta, mu
        with nogil:
            for j in range(n):
                self.scratch[j] = self.theta[j] + delta * self.local[j]
            for j in range(n if sigma else 0):
                self.scratch[j] += sigma * self.shares[j]
            for j in range(n, n + m):
                self.theta[j] = 1 / self.theta[j] if self.theta[j] > 0 else 0
                self.scratch[j] = -(mu * self.local[j] + self.model.compliance[j]
                                    + self.theta[j + m] + self.theta[j])
        self.system.lu.set_shift(self.scratch)
        self.system.lu.factor(self.point.keep)
        return 0

    cdef int _solve(self, double dual_target, double primal_target) except -1:
        """Find the change in q, for the right-hand side in `pull`. Infinite targets skip checks."""
        cdef Py_ssize_t n = self.model.n, m = self.model.m, j
        cdef double* dq = self.d.q
        with nogil:
            for j in range(n):
                self.scratch[j] = self.pull[j]
            for j in range(n, n + m):
                self.scratch[j] = self.pull[j + m] + self.theta[j] * self.pull[j]
        if dual_target == INFINITY:
            self.system.solve_unchecked(&self.scratch[0])
        else:
            self.system.solve(&self.scratch[0], dual_target, primal_target, USELESS_CRASH_STEP)
        with nogil:
            for j in range(n):
                dq[j] = self.system.step[j]
            for j in range(n, n + m):
                dq[j + m] = -self.system.step[j]
                dq[j] = (self.pull[j] + self.system.step[j]) * self.theta[j]
        return 0

    cdef int _find_direction(self, bint checked) except -1:
        """The Newton step that changes each t·λ by `target`, and how far it can go."""
        cdef InteriorPoint point = self.point
        cdef Direction d = self.d
        cdef Py_ssize_t k
        cdef double primal = 0.5, dual = 0.5  # a step length of two is as good as any longer one
        cdef double accuracy = CRASH_ACCURACY if checked else INFINITY
        cdef double floor = clip(CRASH_GAP_SHARE * point.relative_gap(), LEAST_CRASH_ERROR,
                                 CRASH_START_ACCURACY)
        with nogil:
            for k in range(point.q.shape[0]):
                self.pull[k] = -point.residual[k]
            for k in range(point.pairs):
                self.pull[point.index[k]] += point.sign[k] * point.over_t[k] * (
                    self.target[k] - point.lam[k] * point.slack_residual[k]
                )
        self._solve(accuracy * max(point.dual, floor * (1 + point.y_size)),
                    accuracy * max(point.primal, floor * (1 + point.x_size)))
        with nogil:
            for k in range(point.pairs):
                d.t[k] = point.sign[k] * d.q[point.index[k]] + point.slack_residual[k]
                d.lam[k] = (self.target[k] - point.lam[k] * d.t[k]) * point.over_t[k]
                primal = max(primal, -d.t[k] * point.over_t[k])
                dual = max(dual, -d.lam[k] * point.over_lam[k])
        if self.model.l1_rows or self.model.l2_rows:  # a soft row's equation holds both x and y
            primal = dual = max(primal, dual)
        self.d.primal_reach, self.d.dual_reach = 1 / primal, 1 / dual
        self.reach = min(1 / primal, 1 / dual, 1)
        return 0

    def predict(self):
        """Aim straight at the solution; how far that gets sets the next barrier parameter."""
        cdef const double* t = &self.point.t[0]
        cdef const double* lam = &self.point.lam[0]
        cdef Py_ssize_t k, pairs = self.point.pairs
        cdef double primal, dual, share
        for k in range(pairs):
            self.target[k] = -t[k] * lam[k]
        self._find_direction(self.needed_refinement)
        primal, dual = min(self.d.primal_reach, 1), min(self.d.dual_reach, 1)
        share = self.point.gap + primal * dot(self.d.t, lam, pairs)
        share += dual * (dot(t, self.d.lam, pairs) + primal * dot(self.d.t, self.d.lam, pairs))
        share = clip(share / self.point.gap, 0, 1)
        self.aim = self.point.barrier * share * share * share

    def correct(self):
        """Aim at the new barrier parameter, allowing for the predictor's second-order term.

        That term is of the whole step, so it is cut down when little of that can be taken.
        """
        cdef double weight = min(self.reach / TRUSTED_PREDICTOR, 1)
        cdef Py_ssize_t k
        for k in range(self.point.pairs):
            self.target[k] += self.aim - weight * self.d.t[k] * self.d.lam[k]
        self._find_direction(True)
        self.has_products = True
        self.needed_refinement = self.system.refinements > self.refinements

    def centre(self):
        """Try to lengthen the step by evening out the products, and return whether that paid."""
        cdef double before, after
        even_out(&self.target[0], self.aim, self.point.pairs, &self.point.t[0], self.d.t,
                 self.d.primal_reach, &self.point.lam[0], self.d.lam, self.d.dual_reach)
        before = min(self.d.primal_reach, 1) * min(self.d.dual_reach, 1)
        self.d, self.spare = self.spare, self.d
        self._find_direction(self.needed_refinement)
        after = min(self.d.primal_reach, 1) * min(self.d.dual_reach, 1)
        self.has_products &= not (after > before or self.needed_refinement)
        if not after > before:
            self.d, self.spare = self.spare, self.d
            self.reach = min(self.d.primal_reach, self.d.dual_reach, 1)
        return after > CORRECTOR_GAIN * before

    def advance(self):
        """Step most of the way to the boundary."""
        cdef InteriorPoint point = self.point
        cdef double x = 0, y = 0, Hdx = 0, primal, dual, allowed
        cdef Py_ssize_t j
        primal = min(STEP_FRACTION * self.d.primal_reach, 1)
        dual = min(STEP_FRACTION * self.d.dual_reach, 1)
        for j in range(self.model.n):
            x = max(x, fabs(self.d.q[j]) * self.local[j])
            Hdx = max(Hdx, fabs(self.system.Hd[j]) * point.keep[j])
        for j in range(self.model.size, point.q.shape[0]):
            y = max(y, fabs(self.d.q[j]) * self.local[j - self.model.m])
        if not isfinite(dot(self.d.q, self.d.q, point.q.shape[0])):
            raise Breakdown("a solution is not finite")
        # Unequal steps add their difference times H·dx to the dual residual.
        if Hdx * fabs(primal - dual) > UNEQUAL_STEPS * point.dual:
            allowed = UNEQUAL_STEPS * point.dual / Hdx
            primal, dual = min(primal, dual + allowed), min(dual, primal + allowed)
        self.dual_held = self.delta * x > CRASH_BIAS_SHARE * point.dual
        self.primal_held = self.mu * y > CRASH_BIAS_SHARE * point.primal
        self.reach = min(primal, dual)
        # Updating the products saves forming them, until the drift from rounding could matter.
        cdef bint early = point.error > FRESH_PRODUCTS
        cdef System products = self.system if self.has_products and early else None
        with nogil:
            point.move(self.d, primal, dual, products)
