"""Newton's directions for the barrier problem, each aimed at a *target* for every product tλ.

Eliminating the pairs puts Θ = Σ λ/t on the diagonal, and eliminating the slacks leaves

    [ H + Θx + (δ + σ)I      J'       ] [  dx ]
    [        J          −(Θs⁻¹ + μI)  ] [ −dy ]

in units. That is the K of the QP solver, which then goes on with the same analysis.
"""

cdef double NEWTON_ACCURACY = crash_tuning.ACCURACY, USELESS_NEWTON = crash_tuning.USELESS
cdef double LEAST_RESIDUAL = crash_tuning.LEAST_RESIDUAL, LONG_STEP = crash_tuning.LONG_STEP
cdef double STEP_FRACTION = crash_tuning.STEP_FRACTION, LONGEST_MOVE = crash_tuning.LONGEST_MOVE


@cython.final
cdef class Newton:
    """With `restoring`, the objective and y are left out, and μ weighs the barrier against c."""

    cdef Barrier point
    cdef System system  # of the last `scale`
    cdef double[::1] theta  # (size,), Θ in units; for a slack its inverse, or zero for an equality
    cdef double[::1] pull, rhs  # (size,), right-hand sides: with the slacks, and without them
    cdef double[::1] scales, weights  # (size,), for the model
    cdef double[::1] target, over_t, over_lam  # (pairs,); the last two are reciprocals
    cdef double beta  # what the targets are near
    cdef Direction d, spare  # the direction, and a trial one
    cdef double[::1] room  # their memory
    cdef bint restoring
    cdef bint rough  # whether the last checked solve needed refinement

    def __init__(self, Barrier point not None):
        cdef Py_ssize_t size = point.size, m = point.m, pairs = point.pairs + 1
        self.point, self.theta, self.pull, self.rhs = point, empty(size), empty(size), empty(size)
        self.scales, self.weights = empty(size), empty(size)
        self.target, self.over_t, self.over_lam = empty(pairs), empty(pairs), empty(pairs)
        self.weights[:] = 1 / point.objective_unit
        self.room = zeros(2 * (size + m + 2 * pairs))
        cdef double* v = &self.room[0]
        cdef double* y = v + 2 * size
        cdef double* t = y + 2 * m
        self.d = Direction(v, y, t, t + pairs, 0, 0, 0, 0)
        self.spare = Direction(v + size, y + m, t + 2 * pairs, t + 3 * pairs, 0, 0, 0, 0)

    def scale(self, System system not None, bint restoring):
        """Bring to the units a model that has just been loaded without scales."""
        cdef Barrier point = self.point
        cdef Py_ssize_t j, k
        self.system, self.restoring = system, restoring
        self.theta[:] = 0
        for k in range(point.pairs):
            self.over_t[k], self.over_lam[k] = 1 / point.t[k], 1 / point.lam[k]
            self.theta[point.index[k]] += point.lam[k] * self.over_t[k]
        for j in range(point.size):
            self.theta[j] *= point.unit[j] * self.weights[j] * point.unit[j]
            self.scales[j] = point.unit[j]
        for j in range(point.n, point.size):
            self.theta[j] = 1 / self.theta[j] if self.theta[j] > 0 else 0
            self.scales[j] = 1 / point.unit[j]
        system.model.apply_scales(self.scales, self.weights)

    def factor(self, double delta, double mu, const double[::1] sigmas):
        cdef Py_ssize_t j, n = self.point.n
        for j in range(self.point.size):
            self.rhs[j] = self.theta[j] + delta if j < n else -self.theta[j] - mu
        for j in range(0 if sigmas is None else n):
            self.rhs[j] += sigmas[j]
        self.system.lu.set_shift(self.rhs)
        self.system.lu.factor(self.point.keep)

    cdef int _find_direction(self, bint checked) except -1:
        cdef Barrier point = self.point
        cdef Direction d = self.d
        cdef Py_ssize_t n = point.n, j, k
        cdef double primal = 0.5, dual = 0.5  # a step length of two is as good as any longer one
        cdef double drift = DRIFT_COST * self.beta, weight = self.weights[0]
        for j in range(point.size):
            self.pull[j] = 0 if self.restoring else -point.slope[j] * point.unit[j]
        for k in range(point.pairs):
            j = point.index[k]
            self.pull[j] += point.sign[k] * (
                self.target[k] * self.over_t[k] * point.unit[j] - drift * point.alone[k]
            )
        for j in range(n):
            self.rhs[j] = self.pull[j] * weight
        for j in range(n, point.size):
            self.rhs[j] = self.theta[j] * self.pull[j] * weight - point.c[j - n]
        self._solve(checked)
        cdef const double* step = &self.system.step[0]
        for j in range(n):
            d.v[j] = step[j] * point.unit[j]
        for j in range(n, point.size):
            d.v[j] = self.theta[j] * (self.pull[j] * weight + step[j]) * point.unit[j]
            d.y[j - n] = -step[j] * point.objective_unit * self.scales[j]
        for k in range(point.pairs):
            d.t[k] = point.sign[k] * d.v[point.index[k]]
            d.lam[k] = (self.target[k] - point.lam[k] * d.t[k]) * self.over_t[k] - point.lam[k]
            primal = max(primal, -d.t[k] * self.over_t[k])
            dual = max(dual, -d.lam[k] * self.over_lam[k])
        self.d.primal_reach, self.d.dual_reach = 1 / primal, 1 / dual
        self.d.x_change, self.d.y_change = largest(step, n), largest(step + n, point.m)
        return 0

    cdef int _solve(self, bint checked) except -1:
        """A large Θ inflates its equation, so such an entry does not set the accuracy."""
        cdef Py_ssize_t n = self.point.n, j
        cdef const double* rhs = &self.rhs[0]
        cdef double size = self.point.primal
        cdef long long refinements = self.system.refinements
        if not (checked or self.rough):
            self.system.solve_unchecked(rhs)
            if not isfinite(dot(&self.system.step[0], &self.system.step[0], self.point.size)):
                raise Breakdown("a solution is not finite")
            return 0
        for j in range(n):
            size = raised(size, fabs(rhs[j]), max(self.theta[j], 1))
        size = NEWTON_ACCURACY * max(size, LEAST_RESIDUAL)
        self.system.solve(rhs, max(size, 4 * ROUNDING * largest(rhs, n)),
                          max(size, 4 * ROUNDING * largest(rhs + n, self.point.m)), USELESS_NEWTON)
        self.rough = self.system.refinements > refinements
        return 0

    def predict(self):
        """Aim at products of zero. Returns the share of their mean that the longest step keeps."""
        cdef Barrier point = self.point
        cdef Py_ssize_t k
        cdef double total = 0
        self.target[:], self.beta = 0, 0
        self._find_direction(False)
        cdef double primal = min(self.d.primal_reach, 1), dual = min(self.d.dual_reach, 1)
        for k in range(point.pairs):
            total += (point.t[k] + primal * self.d.t[k]) * (point.lam[k] + dual * self.d.lam[k])
        return total / point.pairs / point.mean_product

    def aim(self, double beta, bint second_order):
        """Aim at products of `beta`, perhaps less the predictor's `second_order` term."""
        cdef Py_ssize_t k
        self.beta = beta
        for k in range(self.point.pairs):
            self.target[k] = beta - self.d.t[k] * self.d.lam[k] if second_order else beta
        self._find_direction(True)

    def lengthen(self):
        """Try to lengthen a short step by evening out the products. Returns whether that paid."""
        cdef double primal = min(self.d.primal_reach, 1), dual = min(self.d.dual_reach, 1)
        if min(primal, dual) > LONG_STEP:
            return False
        even_out(&self.target[0], self.beta, self.point.pairs, &self.point.t[0], self.d.t, primal,
                 &self.point.lam[0], self.d.lam, dual)
        self.d, self.spare = self.spare, self.d
        self._find_direction(False)
        cdef double longer = min(self.d.primal_reach, 1)
        if longer >= primal and longer * min(self.d.dual_reach, 1) > primal * dual:
            return True
        self.d, self.spare = self.spare, self.d
        return False

    @property
    def reaches(self):
        """The step lengths at which some t, and some λ, is zero."""
        return self.d.primal_reach, self.d.dual_reach

    @property
    def x_change(self):
        """The direction's largest entry in x, in units."""
        return self.d.x_change

    @property
    def y_change(self):
        return self.d.y_change

    cdef double within_bounds(self, double reach) noexcept:
        """The step length that goes most of the way."""
        return min(max(STEP_FRACTION, 1 - self.beta / self.point.objective_unit) * reach, 1)

    def longest_step(self):
        return min(self.within_bounds(self.d.primal_reach), LONGEST_MOVE / self.d.x_change)

    def slope(self, gradient):
        """Of φ along the direction."""
        cdef Barrier point = self.point
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(point.pairs):
            total += self.d.t[k] * (
                DRIFT_COST * point.alone[k] / point.unit[point.index[k]] - self.over_t[k]
            )
        return dot(vector(gradient, point.n), self.d.v, point.n) + self.beta * total
