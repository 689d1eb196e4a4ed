"""The one check that grants success. It reads a point and its multipliers, and keeps nothing.

Besides the two figures in the user's units, each entry is judged in the model's own. With s the
variables' sizes and z = ∇f − J'y:

- A row's violation is within `tol` of its terms |J|s.
- z_j·s_j is within `tol` of its first-order terms, or of the objective's typical term.
- z_j is within √tol of its own terms, curvature included. So a steep term hides no other.

A multiplier counts for the share of a size that it has room to act over. An entry may be as large
as its rounding and noise, so long as those leave it a digit.
"""

cdef double ROUNDING = 16 * DBL_EPSILON  # of the magnitudes of an entry's own terms
cdef double VANISHING = tuning.VANISHING, FADED = tuning.FADED, NOISIEST = tuning.NOISIEST
cdef double SCALE_SHARE = tuning.SCALE_SHARE, BALANCE = tuning.BALANCE, OFFSET = tuning.OFFSET
cdef double SMALL_TERM = tuning.SMALL_TERM, ACCURACY = tuning.ACCURACY
cdef double TINY = 1e-290


@cython.final
@cython.freelist(8)
cdef class Errors:
    cdef readonly double violation  # the largest, in the user's units
    cdef readonly double optimality  # the largest multiplier times its room, over max(1, ‖∇f‖)
    cdef readonly double primal, dual  # the worst entries, as multiples of what they are allowed
    cdef readonly double noise_share  # of its terms, the most that an entry passes only as noise
    cdef readonly double typical  # the median change of the objective in a size of a free variable
    cdef readonly double scale  # the largest such change, by its slope alone
    cdef double steepest  # the same over all variables
    cdef bint sloped  # unless the slopes have all but gone
    cdef readonly double objective  # what `tol` is a share of, for gains in the objective
    cdef readonly object z, terms  # (n,): ∇f − J'y, and the magnitudes that it is judged by
    cdef readonly object row_terms  # (m,)

    @property
    def error(self):
        """At most one just when the point passes."""
        return max(self.primal, self.dual)


@cython.final
cdef class Check:
    cdef const double[::1] lower, upper  # of the variables, and then of the rows
    cdef double[::1] sums  # (n + m,), scratch: first-order terms; and the rows' |J||x|
    cdef double tolerance
    cdef Py_ssize_t n, m

    def __init__(self, program, double tolerance):
        self.lower = np.concatenate([program.lower, program.row_lower])
        self.upper = np.concatenate([program.upper, program.row_upper])
        self.n, self.m, self.tolerance = program.n, program.m, tolerance + TINY
        self.sums = np.empty(self.n + self.m)

    def errors(self, point, slopes, y, units, noise):
        """`noise` has that of the rows' values, and then that of z. It may be None."""
        cdef Errors found = Errors.__new__(Errors)
        cdef const double* x = vector(point.x, self.n)
        cdef const double* size = vector(units.size, self.n)
        cdef const double* gradient = vector(slopes.gradient, self.n)
        cdef const double* multipliers = vector(y, self.m)
        self.sum_terms(found, x, size, gradient, slopes.jacobian, multipliers,
                       vector(units.curvature, self.n))
        self.find_sizes(found, x, size, gradient)
        cdef double largest = 1, greatest = 0, f = fabs(point.f), first = units.first_objective
        cdef Py_ssize_t j
        for j in range(self.n):
            largest = max(largest, fabs(gradient[j]))
            greatest = max(greatest, fabs(gradient[j] * x[j]))
            found.steepest = max(found.steepest, fabs(gradient[j]) * size[j])
        # Gains below `tol` times this are lost beside the start, the greatest term or f itself.
        cdef double faded = max(FADED * first, self.tolerance * min(greatest, found.scale),
                                ROUNDING * f / self.tolerance)
        found.objective = max(min(f, found.typical), VANISHING * found.typical, faded)
        found.scale = max(found.scale, SCALE_SHARE * min(found.typical, first), FADED * first)
        found.scale = max(found.scale, OFFSET * f) if found.scale else f or 1
        found.sloped = found.steepest > SMALL_TERM * max(first, f)
        cdef const double* blur = NULL if noise is None else vector(noise, self.m + self.n)
        self.check_rows(found, vector(point.g, self.m), multipliers,
                        vector(units.first_rows, self.m), largest, blur)
        self.check_variables(found, x, size, gradient, largest, faded,
                             blur + self.m if blur else NULL)
        return found

    cdef int sum_terms(
        self, Errors found, const double* x, const double* size, const double* gradient, jacobian,
        const double* y, const double* curvature
    ) except -1:
        cdef Compressed J = columns_of(jacobian)
        cdef Py_ssize_t n = self.n, i, j, p
        found.z, found.terms = new_array(FLOAT, n, -1), new_array(FLOAT, n, -1)
        found.row_terms = new_array(FLOAT, self.m, -1)
        cdef double* z = vector(found.z, n)
        cdef double* terms = vector(found.terms, n)
        cdef double* row_terms = vector(found.row_terms, self.m)
        for i in range(self.m):
            row_terms[i] = self.sums[n + i] = 0
        for j in range(n):
            z[j], self.sums[j] = gradient[j], fabs(gradient[j])
            for p in range(J.start[j], J.start[j + 1]):
                i = J.row[p]
                z[j] -= J.value[p] * y[i]
                self.sums[j] += fabs(J.value[p] * y[i])
                row_terms[i] += fabs(J.value[p]) * size[j]
                self.sums[n + i] += fabs(J.value[p] * x[j])
            terms[j] = self.sums[j] + curvature[j]
        return 0

    cdef inline double room(self, Py_ssize_t j, double value, double multiplier) noexcept:
        return max(value - self.lower[j] if multiplier > 0 else self.upper[j] - value, 0)

    cdef int find_sizes(
        self, Errors found, const double* x, const double* size, const double* gradient
    ) except -1:
        """The median term, to a power of two. Variables that bounds hold count only if all are."""
        cdef const double* z = vector(found.z, self.n)
        cdef const double* terms = vector(found.terms, self.n)
        cdef int[2048] counts
        cdef int free_only, total = 0, place = 0
        cdef Py_ssize_t j
        for place in range(2048):
            counts[place] = 0
        for free_only in range(1, -1, -1):
            for j in range(self.n if total == 0 else 0):
                if terms[j] > 0 and (self.room(j, x[j], z[j]) > 0 or not free_only):
                    counts[exponent_of(terms[j] * size[j]) + 1023] += 1
                    found.scale = max(found.scale, fabs(gradient[j]) * size[j])
                    total += 1
        if total:
            place, total = 0, (total + 1) // 2
            while total > counts[place]:
                place, total = place + 1, total - counts[place]
            found.typical = two_to(place - 1023)
        return 0

    cdef int check_rows(
        self, Errors found, const double* g, const double* y, const double* first, double largest,
        const double* noise
    ) except -1:
        cdef const double* terms = vector(found.row_terms, self.m)
        cdef Py_ssize_t i, j
        cdef double violation, size, rounding, blur, slack, error
        for i in range(self.m):
            j = self.n + i
            violation = max(self.lower[j] - g[i], g[i] - self.upper[j], 0)
            found.violation = max(found.violation, violation)
            size = max(terms[i], VANISHING * first[i]) + TINY
            rounding = ROUNDING * (fabs(g[i]) + self.sums[j])
            blur = min(noise[i], NOISIEST * size) if noise else 0
            error = violation / max(self.tolerance * min(size, 1), rounding)
            if error > 1 and violation <= blur:
                error = violation / blur
                found.noise_share = raised(found.noise_share, violation, size)
            found.primal = max(found.primal, error)
            if y[i] != 0:
                slack = self.room(j, g[i], y[i])
                found.optimality = raised(found.optimality, fabs(y[i]) * min(slack, 1), largest)
                if slack > max(rounding, blur):
                    error = fabs(y[i]) * min(slack, size) / (found.objective + TINY)
                    error = min(error, slack / size)
                    error = max(error, fabs(y[i]) * min(slack, 1) / largest)
                    found.dual = raised(found.dual, error, self.tolerance)
        return 0

    cdef int check_variables(
        self, Errors found, const double* x, const double* size, const double* gradient,
        double largest, double faded, const double* noise
    ) except -1:
        cdef const double* z = vector(found.z, self.n)
        cdef const double* terms = vector(found.terms, self.n)
        cdef Py_ssize_t j
        cdef bint hidden
        cdef double doubt
        cdef double room, given, gain, error, scale, bent, blur, least, root = sqrt(self.tolerance)
        for j in range(self.n):
            room = self.room(j, x[j], z[j])
            given = fabs(z[j]) * min(room, 1) / largest
            found.optimality = max(found.optimality, given)
            bent = (terms[j] - self.sums[j]) * min(fabs(x[j]) / size[j], 1)
            if room == 0:
                continue
            gain, scale = fabs(z[j]) * min(room, size[j]), terms[j] * size[j]
            # With no slope of its own, it sees only multipliers, and those are no more accurate.
            least = max(faded, 0 if gradient[j] else ACCURACY * found.scale, TINY)
            error = gain / max(self.sums[j] * size[j], VANISHING * scale, found.objective, least)
            error = max(error, given) / self.tolerance
            error = raised(error, gain, max(root * scale, self.tolerance * least, TINY))
            # Huge multipliers that cancel can hide the objective's whole slope among their terms.
            doubt = max(gain, DBL_EPSILON * self.sums[j] * min(room, size[j]))
            hidden = min(doubt / BALANCE, self.sums[j] * size[j] * BALANCE) > found.steepest
            hidden &= fabs(gradient[j]) * size[j] > BALANCE * found.steepest
            if fabs(z[j]) <= ROUNDING * (self.sums[j] + bent) and not hidden:
                error = 0
            elif hidden and found.sloped:
                found.dual = raised(found.dual, doubt, BALANCE * found.steepest)
            scale = max(terms[j], found.typical / size[j])
            blur = min(noise[j], NOISIEST * scale) if noise else 0
            if found.sloped and self.sums[j] > fabs(gradient[j]):
                # Where rows' slopes vanish, huge multipliers magnify both the terms and the noise.
                blur = min(blur, BALANCE * found.steepest / size[j])
                if noise:  # then even a small z may be all error
                    found.dual = raised(found.dual, noise[j] * min(room, size[j]), found.steepest)
            if error > 1 and fabs(z[j]) <= blur:
                error, found.noise_share = 1, raised(found.noise_share, fabs(z[j]), scale)
            found.dual = max(found.dual, error)
        return 0
